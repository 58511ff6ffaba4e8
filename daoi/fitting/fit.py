"""Complete an error model by maximum likelihood, for one variable or several and one time or many.

1. A plain model is fitted with a loss that outliers do not inflate.
2. The reports that it finds far from their neighbours' analysis are set aside.
3. Each variable's structure is searched for, on the reports that tell mainly of it.
   An ensemble's term, and an earlier run's model, are then rivals to what was found.
4. Where the reports show it, the errors get a map of their size.
5. All parameters are fitted together. Few reports also get the other errors that they allow.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from daoi import progress
from daoi.covariates.terrain import HEIGHT_TRAITS
from daoi.faults import TooFew
from daoi.fitting import variation
from daoi.fitting.aloft import SearchAloft
from daoi.fitting.alternatives import FEW, alternatives_of
from daoi.fitting.blocks import ENOUGH, Effort, enough_of, first_hour_km, in_canonical_order
from daoi.fitting.fitter import FINAL, ROBUST, SEARCH, Fit, Fitter
from daoi.fitting.gaps import template_of
from daoi.fitting.hybrid import with_ensemble_tried
from daoi.fitting.prior import with_prior_tried
from daoi.fitting.search import Search
from daoi.fitting.spread import with_profiles
from daoi.fitting.template import Template
from daoi.model.group import GroupErrors
from daoi.model.parameters import SIGMA, SIGMA_O, UNKNOWN, WEIGHT
from daoi.model.points import ELEVATION, HOURS, LAND, Points
from daoi.qc.group_checks import contradicted, far_from_their_band
from daoi.qc.single_checks import is_tied
from daoi.reports.group import PREDICTORS
from daoi.reports.sample import Sample

SEARCHED_TRAITS = frozenset(
    {*HEIGHT_TRAITS, LAND, HOURS, PREDICTORS}
)  # of a point, which the models that `fit` tries may use
ROUGHLY_SEARCHED_TRAITS = frozenset({ELEVATION})  # the same for `fit_roughly`

# The plain model knows nothing of rough terrain, so only reports this many σ out are kept from the full fit.
# A tighter limit would trim real tails, and the variance would promise too much.
OUT_OF_FIT = 5.5
STUDENT_TO_SIGMA = 1.2  # a standard deviation over Student's scale, where the errors are Gaussian
FOR_MEDIANS = 50  # reports, with fewer of which none is set aside before the first fit
FOR_CLEANING = 25  # reports that must be left when the outliers are set aside


def _usable(given: GroupErrors, sample: Sample) -> tuple[Template, Sample]:
    """A report at a bound would be taken for an exact value, so those are left out if the rest are enough."""

    if sample.is_bound.any() and not (sample.is_bound.all() or sample.is_latent):
        try:
            exact = sample[~sample.is_bound]
            return template_of(given, exact), exact
        except TooFew:
            pass
    return template_of(given, sample), sample


def _searches(template: Template, sample: Sample, effort: Effort, hour_km: float) -> list[Search]:
    """The mass comes first, as the errors of the rest lean on its."""
    keys = sorted(template.leaders, key=lambda key: key != template.errors.roles.mass)
    return [
        (SearchAloft if template.errors.on_levels and key in template.free else Search)(
            template, key, sample, effort, hour_km
        )
        for key in keys
        if sample.about(*template.followers(key)).any()
    ]


def _hour_km(best: Fit, sample: Sample) -> float:
    """The distance that an hour counts as, by a fitted time range or else by a first guess."""
    errors = best.model if best.values else best.template.errors
    timed = [c for model in errors.variables.values() for c in model.background if c.time_range_h]
    if best.values:
        return timed[0].length_scale_km / (timed[0].time_range_h or 1) if timed else 0.0
    return first_hour_km(sample) if timed or (best.template.free and not errors.on_levels) else 0.0


def _has_ties(sample: Sample) -> bool:
    """Student's loss would then take all the other reports for outliers."""
    return bool(sample.is_censored.any()) or any(is_tied(sample.d[sample.of(name)]).any() for name in sample.names)


def _robust_fit(template: Template, sample: Sample) -> Fit:
    effort = replace(ROBUST, robust=not _has_ties(sample))
    plausible = sample[~far_from_their_band(sample)] if len(sample) > FOR_MEDIANS else sample
    hour_km = _hour_km(Fit(template, {}), sample)
    fitter = Fitter(plausible, template.errors.on_levels, effort, None, hour_km)
    best = fitter.fit(with_profiles(template, plausible), {})
    for search in _searches(template, plausible, effort, hour_km):
        best = search.run(best, [search.heights, search.times])
    best = with_ensemble_tried(best, fitter)
    values = {
        u: value * (STUDENT_TO_SIGMA if u.parameter in (SIGMA, SIGMA_O, WEIGHT) and effort.robust else 1)
        for u, value in best.values.items()
    }
    return Fit(best.template, values)


def _without_outliers(template: Template, sample: Sample) -> tuple[Sample, Fit]:
    """The reports to fit, and the model to start from. Unchecked variables keep all reports, and start afresh."""
    is_checked = ~sample.of(*sample.unchecked)
    if not is_checked.any() or _has_ties(sample):
        return sample, Fit(template, {})
    rough = _robust_fit(template, sample)
    is_kept = np.ones(len(sample), bool)
    checked = sample[is_checked]
    is_kept[is_checked] = ~contradicted(checked, rough.model, OUT_OF_FIT)[0]
    starts = {
        unknown: value
        for unknown, value in rough.values.items()
        if not unknown.variable
        or checked.of(unknown.variable).any()
        or checked.about(*template.followers(unknown.variable)).any()
    }
    start = Fit(template if template.errors.on_levels else rough.template, starts)
    return (sample[is_kept], start) if is_kept.sum() > FOR_CLEANING else (sample, start)


def _alone(template: Template) -> list[str]:
    """The variables whose models neither the user, nor levels, nor a balance limits."""
    errors = template.errors
    return [] if errors.on_levels else [key for key in template.free if key not in errors.roles.keys]


def _with_sigma_maps(best: Fit, sample: Sample) -> Fit:
    """With a map of σb where one helps. Its power in each component, the contrast, is left to be fitted."""
    template = best.template
    for key in _alone(template):
        reports = sample[sample.about(*template.followers(key))]
        if (
            len(reports) >= variation.FEWEST
            and not reports.is_censored.any()
            and (sigma_map := variation.sigma_map_of(reports, best.model))
        ):
            components = template.errors.variables[key].background
            template = template.changed(
                key, background=tuple(replace(c, sigma_map=sigma_map, contrast=UNKNOWN) for c in components)
            )
    return Fit(template, best.values)


def _with_maps_read(errors: GroupErrors, points: Points) -> Points:
    maps = {c.sigma_map for model in errors.variables.values() for c in model.background if c.sigma_map}
    return points.with_traits({sigma_map.trait: sigma_map.logarithm(points) for sigma_map in maps})


def _with_alternatives(best: Fit, fitter: Fitter) -> GroupErrors:
    errors = best.model
    (key, model), *others = errors.variables.items()
    if fitter.sample.is_censored.any():
        return errors
    if (
        others
        or key not in _alone(best.template)
        or len(fitter.sample) >= FEW
        or len(model.background) > 1
        or errors.ensemble
        or model.observation
        or model.sigma_o_by_type
    ):
        return errors
    return errors.changed(key, alternatives=alternatives_of(best, key, fitter))


def _terrain_last(errors: GroupErrors, chosen: list[str]) -> GroupErrors:
    for key in chosen:
        errors = errors.changed(
            key, background=tuple(sorted(errors.variables[key].background, key=lambda c: c.is_terrain))
        )
    return errors


def _without_idle(errors: GroupErrors) -> GroupErrors:
    """Without the variables that only an ensemble could have changed, if that has no part."""
    active = (key for key in errors.state if errors.variables[key].background or key in errors.roles.keys)
    return errors if errors.ensemble else replace(errors, state=tuple(active))


@progress.stage("fitting")
def fit_roughly(given: GroupErrors, sample: Sample) -> tuple[GroupErrors, bool]:
    """The first step alone, which is good enough to check reports with. It returns what `fit` does."""
    template, sample = _usable(given, sample)
    if not (template.unknowns or template.ensemble):
        return _without_idle(template.model({})), False
    return _without_idle(_robust_fit(template, enough_of(in_canonical_order(sample))).model), True


@progress.stage("fitting")
def fit(given: GroupErrors, sample: Sample) -> tuple[GroupErrors, bool]:
    """The completed model, and whether any of it had to be fitted. Raises `TooFew`."""
    template, sample = _usable(given, sample)
    if not (template.unknowns or template.ensemble):
        return _without_idle(template.model({})), False
    whole = in_canonical_order(sample)
    sample, best = _without_outliers(template, enough_of(whole, _hour_km(Fit(template, {}), whole)))
    hour_km = _hour_km(best, sample) if not given.on_levels else 0.0
    best = Fit(with_profiles(best.template, sample), best.values)
    searches = _searches(template, sample, SEARCH, hour_km)
    for search in searches:
        best = search.run(best, search.structure())
    fitter = Fitter(sample, given.on_levels, SEARCH, None, hour_km)
    best = with_prior_tried(with_ensemble_tried(best, fitter), fitter, searches)
    best = _with_sigma_maps(best, whole if len(whole) > ENOUGH else sample)
    sample = sample.with_points(partial(_with_maps_read, best.template.errors))
    fitter = Fitter(sample, given.on_levels, FINAL, None, _hour_km(best, sample) if hour_km else 0.0)
    best = fitter.fit(best.template, best.values)
    errors = _without_idle(_with_alternatives(best, fitter))
    return _terrain_last(errors, [key for leader in template.open for key in template.followers(leader)]), True

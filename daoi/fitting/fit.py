"""Complete an error model from the innovations and the priors, for one variable or several and one time or many.

1. A few remote reports are set aside.
2. A plain model is fitted with a loss that outliers do not inflate, and the outliers that it finds are set aside too.
3. Each variable's structure is searched for, on the reports that tell mainly of it.
4. An ensemble's term is added and, where the reports show it, a map of the errors' size.
5. The best model and its close rivals are each fitted whole, and weighted by their scores.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from daoi import progress
from daoi.covariates.terrain import HEIGHT_TRAITS
from daoi.fitting import mixture, variation
from daoi.fitting.blocks import ENOUGH, Effort, enough_of, first_hour_km, in_canonical_order, in_layers, without_remote
from daoi.fitting.candidates import AFTER_ANY_CHANGE, CANDIDATES, ROUGH
from daoi.fitting.fitter import FINAL, ROBUST, SEARCH, Fit, Fitter
from daoi.fitting.gaps import template_of
from daoi.fitting.hybrid import with_ensemble_tried
from daoi.fitting.prior import earlier_model
from daoi.fitting.search import Candidate, Search
from daoi.fitting.spread import with_profiles
from daoi.fitting.template import Template
from daoi.model.axes import Time
from daoi.model.group import GroupErrors
from daoi.model.parameters import LENGTH_SCALE, SIGMA, SIGMA_O, WEIGHT
from daoi.model.points import ELEVATION, HOURS, LAND
from daoi.model.sigma_map import Mapped
from daoi.qc.buddy import LIMIT
from daoi.qc.group_checks import contradicted, far_from_their_band
from daoi.qc.single_checks import is_tied
from daoi.qc.tails import as_student
from daoi.reports.group import PREDICTORS
from daoi.reports.sample import Sample

SEARCHED_TRAITS = frozenset({*HEIGHT_TRAITS, LAND, HOURS, PREDICTORS})  # of a point, which `fit` may try
ROUGHLY_SEARCHED_TRAITS = frozenset({ELEVATION})  # the same for `fit_roughly`

# The plain model knows nothing of rough terrain, so only reports this many σ out are kept from the full fit.
# A tighter limit would trim real tails, and the variance would promise too much.
OUT_OF_FIT = 5.5
STUDENT_TO_SIGMA = 1.2  # a standard deviation over Student's scale, where the errors are Gaussian


class Fitted(NamedTuple):
    errors: GroupErrors
    # The share of the priors' variance that the reports leave, in the first σ, L and σo. None if nothing was fitted.
    doubt: float | None


def _usable(given: GroupErrors, sample: Sample) -> tuple[Template, Sample]:
    """A report at a bound that is not censored would be taken for an exact value, so it goes if others are left."""
    is_exact = ~sample.is_bound | sample.is_censored
    sample = without_remote(sample[is_exact] if is_exact.any() else sample)
    if not given.is_layered:
        return template_of(given, sample), sample
    return with_profiles(template_of(given, sample), sample[~far_from_their_band(sample)]), in_layers(sample)


def _profiled(template: Template, sample: Sample) -> Template:
    """A variable in layers has its profiles already, from before its sample was thinned."""
    return template if template.errors.is_layered else with_profiles(template, sample)


def _searched(start: Fit, sample: Sample, effort: Effort, hour_km: float, candidates: Sequence[Candidate]) -> list[Fit]:
    """The best model, and then rivals that each differ from it in one variable.

    The mass comes first, as the errors of the rest lean on its.
    """
    best = start
    searches = []
    for key in sorted(start.template.leaders, key=lambda key: key != start.template.errors.roles.mass):
        if sample.about(*start.template.followers(key)).any():
            searches.append(Search(best, key, sample, effort, hour_km))
            best = searches[-1].run(candidates, always=AFTER_ANY_CHANGE)
    best = with_ensemble_tried(best, Fitter(sample, start.template.errors.on_levels, effort, None, hour_km))
    behind = [(rival.score - s.best.score, s, rival) for s in searches for rival in s.rivals]
    closest = sorted((x for x in behind if x[0] < mixture.margin(len(sample))), key=lambda x: x[0])[: mixture.MOST]
    return [best, *(_grafted(best, rival, {search.key, *search.names}) for _, search, rival in closest)]


def _grafted(best: Fit, rival: Fit, keys: set[str]) -> Fit:
    """The best, with these variables as the rival has them."""
    theirs = rival.template.errors.variables
    variables = {
        key: model.as_in(theirs[key]) if key in keys or best.template.copies.get(key) in keys else model
        for key, model in best.template.errors.variables.items()
    }
    priors = {
        u: x
        for fit, is_its in ((best, False), (rival, True))
        for u, x in fit.template.priors.items()
        if (u.variable in keys) == is_its
    }
    template = replace(best.template, errors=replace(best.template.errors, variables=variables), priors=priors)
    values = {**best.values, **{u: x for u, x in rival.values.items() if u.variable in keys}}
    return Fit(template, {u: values[u] for u in template.unknowns}, rival.score, rival.plain)


def _hour_km(best: Fit, sample: Sample) -> float:
    """The distance that an hour counts as, by a fitted time range or else by a first guess."""
    errors = best.model if best.values else best.template.errors
    speeds = [
        c.length_scale_km / t.hours for m in errors.variables.values() for c in m.background if (t := c.part(Time))
    ]
    if best.values:
        return speeds[0] if speeds else 0.0
    return first_hour_km(sample) if speeds or (best.template.free and not errors.on_levels) else 0.0


def _has_ties(sample: Sample) -> bool:
    """Whether any report is censored, or many are equal. Student's loss would take all the others for outliers."""
    return bool(sample.is_censored.any()) or any(is_tied(sample.d[sample.of(name)]).any() for name in sample.names)


def _robust_fit(template: Template, sample: Sample) -> tuple[Fit, Fitted]:
    """The best plain model, and the mixture that it leads."""
    effort = replace(ROBUST, robust=not _has_ties(sample))
    plausible = sample[~far_from_their_band(sample)]
    hour_km = _hour_km(Fit(template, {}), sample)
    fitter = Fitter(plausible, template.errors.on_levels, effort, None, hour_km)
    first = fitter.fit(_profiled(template, plausible), {})
    fits = _searched(first, plausible, effort, hour_km, ROUGH)
    fits = [fitter.fit(fit.template, fit.values) for fit in fits] if len(fits) > 1 else fits
    fits = [_out_of_sample(_scaled(fit, STUDENT_TO_SIGMA if effort.robust else 1), fitter) for fit in fits]
    return fits[0], _mixed(fits, len(sample))


def _without_outliers(template: Template, sample: Sample) -> tuple[Sample, Fit]:
    """The reports to fit, and the model to start from. Unchecked variables keep all reports, and start afresh."""
    is_checked = ~sample.of(*sample.unchecked)
    if not is_checked.any() or _has_ties(sample):
        return sample, Fit(template, {})
    rough, fitted = _robust_fit(template, sample)
    is_kept = np.ones(len(sample), bool)
    checked = sample[is_checked]
    is_kept[is_checked] = ~contradicted(checked, fitted.errors, OUT_OF_FIT * as_student(LIMIT, len(checked)) / LIMIT)[0]
    starts = {
        unknown: value
        for unknown, value in rough.values.items()
        if not unknown.variable
        or checked.of(unknown.variable).any()
        or checked.about(*template.followers(unknown.variable)).any()
    }
    return sample[is_kept] if is_kept.any() else sample, Fit(
        template if template.errors.on_levels else rough.template, starts
    )


def _with_sigma_maps(fits: list[Fit], sample: Sample) -> tuple[list[Fit], list[Mapped]]:
    """With a map of σb where one helps the best. Its power in each component, the contrast, is left to be fitted."""
    best = fits[0]
    errors = best.template.errors
    maps = {}
    for key in (key for key in best.template.free if not errors.on_levels and key not in errors.roles.keys):
        reports = sample[sample.about(*best.template.followers(key))]
        if not reports.is_censored.any() and (sigma_map := variation.sigma_map_of(reports, best.model)):
            maps[key] = Mapped(sigma_map)

    def mapped(template: Template) -> Template:
        for key, part in maps.items():
            template = template.changed(
                key, background=tuple(c.with_part(part) for c in template.errors.variables[key].background)
            )
        return template

    return [replace(fit, template=mapped(fit.template)) for fit in fits], list(maps.values())


def _tidy(fit: Fit) -> GroupErrors:
    """The fitted model with the terrain's terms last. A variable with no part in B is dropped from its state."""
    errors = fit.model
    for key in (key for leader in fit.template.open for key in fit.template.followers(leader)):
        errors = errors.changed(
            key, background=tuple(sorted(errors.variables[key].background, key=lambda c: c.is_terrain))
        )
    active = (key for key in errors.state if errors.variables[key].background or key in errors.roles.keys)
    return errors if errors.ensemble else replace(errors, state=tuple(active))


def _scaled(fit: Fit, factor: float) -> Fit:
    return replace(
        fit, values={u: x * (factor if u.parameter in (SIGMA, SIGMA_O, WEIGHT) else 1) for u, x in fit.values.items()}
    )


def _out_of_sample(fit: Fit, fitter: Fitter) -> Fit:
    """p numbers that are fitted to n reports err by 1 + 2p/n times the variance elsewhere (Akaike 1970).

    Where every σ is fitted, widening them all leaves the analysis as it is.
    """
    template = fit.template
    is_given = any(not math.isnan(template.errors.variables[name].sigma_o) for name in template.observed)
    if is_given or set(template.leaders) - set(template.free) or not np.isnan(fitter.sample.stated_sigma_o).all():
        return fit
    numbers = sum(1 - min(doubt, 1) for doubt in fit.doubts.values())
    return _scaled(fit, math.sqrt(1 + 2 * numbers / len(fitter.likelihood)))


def _mixed(fits: Sequence[Fit], reports: int) -> Fitted:
    best = min(fits, key=lambda fit: fit.score)
    doubts = [
        x
        for u, x in best.doubts.items()
        if u.parameter in (SIGMA, LENGTH_SCALE, SIGMA_O) and not (u.number or u.type or u in best.template.priors)
    ]
    errors = mixture.mixed(list(map(_tidy, fits)), [fit.score for fit in fits], reports)
    return Fitted(errors, float(np.mean(doubts)) if doubts else 0.0)


@progress.stage("fitting")
def fit_roughly(given: GroupErrors, sample: Sample) -> Fitted:
    """The plain model alone, which is good enough to check reports with."""
    template, sample = _usable(given, sample)
    if not (template.unknowns or template.ensemble):
        return Fitted(_tidy(Fit(template, {})), None)
    return _robust_fit(template, enough_of(sample))[1]


@progress.stage("fitting")
def fit(given: GroupErrors, sample: Sample) -> Fitted:
    """Raises `TooFew` if a variable has no report to fit."""
    template, sample = _usable(given, sample)
    if not (template.unknowns or template.ensemble):
        return Fitted(_tidy(Fit(template, {})), None)
    whole = in_canonical_order(sample)
    sample, start = _without_outliers(template, enough_of(whole, _hour_km(Fit(template, {}), whole)))
    hour_km = _hour_km(start, sample) if not given.on_levels else 0.0
    start = Fit(_profiled(start.template, sample), start.values)
    fits = _searched(start, sample, SEARCH, hour_km, [*CANDIDATES, earlier_model])
    fits, maps = _with_sigma_maps(fits, whole if len(whole) > ENOUGH else sample)
    for part in maps:
        sample = sample.with_points(part.prepared)
    fitter = Fitter(sample, given.on_levels, FINAL, None, _hour_km(fits[0], sample) if hour_km else 0.0)
    return _mixed([_out_of_sample(fitter.fit(fit.template, fit.values), fitter) for fit in fits], len(sample))

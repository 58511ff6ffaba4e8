"""Complete an error model by maximum likelihood, for one variable or several and one time or many.

1. A plain model is fitted with a loss that outliers do not inflate.
2. The reports that it finds far from their neighbours' analysis are set aside.
3. Each variable's structure is searched for, on the reports that tell mainly of it.
4. All parameters are fitted together.
"""

import numpy as np

from daoi.errors.group import GroupErrors
from daoi.errors.parameters import SIGMA, SIGMA_O
from daoi.errors.points import ELEVATION, LAND
from daoi.errors.terrain import HEIGHT_TRAITS
from daoi.faults import TooFew
from daoi.fitting.blocks import Effort, enough_of
from daoi.fitting.fitter import FINAL, ROBUST, SEARCH, Fit, Fitter
from daoi.fitting.gaps import template_of
from daoi.fitting.search import Search
from daoi.fitting.spread import with_profiles
from daoi.fitting.template import Template, Values
from daoi.observing.sample import Sample
from daoi.qc.group_checks import contradicted, far_from_their_band

SEARCHED_TRAITS = frozenset({*HEIGHT_TRAITS, LAND})  # of a point, which the models that `fit` tries may use
ROUGHLY_SEARCHED_TRAITS = frozenset({ELEVATION})  # the same for `fit_roughly`

# The plain model knows nothing of rough terrain, so only reports this many σ out are kept from the full fit.
# A tighter limit would trim real tails, and the variance would promise too much.
OUT_OF_FIT = 5.5
STUDENT_TO_SIGMA = 1.2  # a standard deviation over Student's scale, where the errors are Gaussian
FOR_MEDIANS = 50  # reports, with fewer of which none is set aside before the first fit
FOR_CLEANING = 25  # reports that must be left when the outliers are set aside


def _usable(given: GroupErrors, sample: Sample) -> tuple[Template, Sample]:
    """A report at a bound would be taken for an exact value, so those are left out if the rest are enough."""
    if sample.is_bound.any() and not sample.is_bound.all():
        try:
            exact = sample[~sample.is_bound]
            return template_of(given, exact), exact
        except TooFew:
            pass
    return template_of(given, sample), sample


def _searches(template: Template, sample: Sample, effort: Effort) -> list[Search]:
    """The mass comes first, as the errors of the rest lean on its."""
    keys = sorted(template.leaders, key=lambda key: key != template.errors.roles.mass)
    return [Search(template, key, sample, effort) for key in keys if sample.about(*template.followers(key)).any()]


def _robust_fit(template: Template, sample: Sample) -> Fit:
    plausible = sample[~far_from_their_band(sample)] if len(sample) > FOR_MEDIANS else sample
    best = Fitter(plausible, template.errors.on_levels, ROBUST).fit(with_profiles(template, plausible), {})
    for search in _searches(template, plausible, ROBUST):
        best = search.run(best, [search.heights])
    values = {
        u: value * (STUDENT_TO_SIGMA if u.parameter in (SIGMA, SIGMA_O) else 1) for u, value in best.values.items()
    }
    return Fit(best.template, values)


def _without_outliers(template: Template, sample: Sample) -> tuple[Sample, Values]:
    """The reports to fit, and the values to start from. Unchecked variables keep all reports, and start afresh."""
    is_checked = ~sample.of(*sample.unchecked)
    if not is_checked.any():
        return sample, {}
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
    return sample[is_kept] if is_kept.sum() > FOR_CLEANING else sample, starts


def _terrain_last(errors: GroupErrors, chosen: list[str]) -> GroupErrors:
    for key in chosen:
        errors = errors.changed(
            key, background=tuple(sorted(errors.variables[key].background, key=lambda c: c.is_terrain))
        )
    return errors


def fit_roughly(given: GroupErrors, sample: Sample) -> tuple[GroupErrors, bool]:
    """The first step alone, which is good enough to check reports with. It returns what `fit` does."""
    template, sample = _usable(given, sample)
    if not template.unknowns:
        return template.model({}), False
    return _robust_fit(template, enough_of(sample)).model, True


def fit(given: GroupErrors, sample: Sample) -> tuple[GroupErrors, bool]:
    """The completed model, and whether any of it had to be fitted. Raises `TooFew`."""
    template, sample = _usable(given, sample)
    if not template.unknowns:
        return template.model({}), False
    sample, starts = _without_outliers(template, enough_of(sample))
    best = Fit(with_profiles(template, sample), starts)
    for search in _searches(template, sample, SEARCH):
        best = search.run(best, search.structure())
    best = Fitter(sample, given.on_levels, FINAL).fit(best.template, best.values)
    return _terrain_last(best.model, [key for leader in template.open for key in template.followers(leader)]), True

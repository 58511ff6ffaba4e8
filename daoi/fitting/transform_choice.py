"""Choose the transform of a quantity that cannot be negative, by the likelihood of its reports (Box and Cox 1964)."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from daoi import progress, vocabulary
from daoi.arrays import Floats
from daoi.fitting.blocks import first_hour_km, in_canonical_order
from daoi.fitting.candidates import times
from daoi.fitting.fitter import SEARCH, Fit
from daoi.fitting.gaps import template_of
from daoi.fitting.search import Search
from daoi.linalg import curve
from daoi.model.expectations import typical_error
from daoi.model.points import HOURS
from daoi.model.predictors import BACKGROUND, MEAN
from daoi.model.transforms import Transform
from daoi.reports.group import Group
from daoi.reports.problem import GroupProblem
from daoi.reports.reports import Reports

POWERS = (1.0, 0.7, 0.5, 0.35, 0.25)  # below these, the mean rests on a tail that no report has shown
USUAL_POWER = 0.5
EVIDENCE = 2.0  # the gain in log likelihood that a transform needs over none
CLEAR_OF_ZERO = 20  # reports, with which the least of them stands for the driest twentieth of the map
POWER_WIDTH = 0.35  # of the prior of the power's logarithm, about the usual one
HOPELESS = 3.0  # in log likelihood: a power this far behind has no weight, and those beyond it are not tried
ROUNDING = 3e-3  # of the mean report: less is left by subtracting totals, and is no gauge's step
LEAST_SHARE = 0.02  # of the wet reports, that show the gauges' step. One alone does not
TRACE = 1 / 40  # of the mean wet report, or of the variable's typical error if that is less: 0.05 mm of rain
MOST = 1500  # reports that the choice is made on


def _amounts(reports: Reports) -> Floats:
    return (reports.rows["value"] - reports.rows["bias"]).to_numpy()[reports.used]


def _wetness(amounts: Floats) -> Floats:
    """One for a wet report and zero for a dry one, with no step between, so that its last digits change nothing."""
    return np.square(amounts) / (np.square(amounts) + (ROUNDING * amounts.mean()) ** 2 + 1e-300)


def of_reports(power: float, reports: Reports, is_mean: bool) -> Transform:
    """The reference is the mean wet report. The floor is half of the least ones, and at most a trace.

    A typical error counts as one more wet report, and so gives a size where all are dry.
    """
    amounts = _amounts(reports).clip(min=0)
    quantity = vocabulary.quantity(reports.key)
    typical = typical_error(reports.key, reports.forecast.units or vocabulary.units_of(quantity) * (not amounts.any()))
    amounts = np.sort(np.append(amounts, typical) if typical > 0 else amounts)
    wetness = _wetness(amounts)
    reference = wetness @ amounts / wetness.sum()
    least = np.interp(max(LEAST_SHARE * wetness.sum(), 2), wetness.cumsum(), amounts)
    floor = min(least / 2, TRACE * np.fmin(reference, typical))
    return Transform(float(f"{power:.3g}"), float(f"{floor:.3g}"), float(f"{reference:.3g}"), True, is_mean)


def _with(group: Group, key: str, transform: Transform) -> Group:
    """Under a transform the background is no more than a predictor, whose offset and scale are estimated."""
    model = group.errors.variables[key].with_predictors((MEAN, BACKGROUND) if group.reports[key].forecast.field else ())
    return replace(group, errors=group.errors.changed(key, transform=transform, predictors=model.predictors))


def _score(group: Group, key: str, transform: Transform) -> float:
    """Of a plain model; lower is better. It has the Jacobian that makes it one of the reports themselves."""
    reports = group.reports[key]
    rows = np.flatnonzero(reports.used)
    if len(rows) > MOST:
        rows = rows[np.argsort(curve.keys_of(reports.surroundings.stations.xyz[rows]), kind="stable")][
            :: len(rows) // MOST + 1
        ]
    chosen = np.isin(np.arange(len(reports.rows)), rows)
    group = replace(_with(group, key, transform), spare_traits=frozenset({HOURS}))
    sample = in_canonical_order(GroupProblem(group, {key: chosen}).linearised().sample)
    amounts = (reports.rows["value"] - reports.rows["bias"]).to_numpy()[chosen]
    jacobian = np.log(transform.control_slope(amounts[amounts > transform.floor])).sum()
    start = Fit(template_of(group.errors, sample), {})
    return Search(start, key, sample, SEARCH, first_hour_km(sample)).run([times]).score - jacobian


def _key_to_transform(group: Group) -> str | None:
    """The variable, if it is by itself on one level with nothing given of its B, and has a report that gives a size."""
    (key, model), *others = group.errors.variables.items()
    is_open = not (others or group.errors.vertically) and model.is_free and model.may_choose_transform
    amounts = _amounts(group.reports[key])
    is_sized = (amounts > 0).any() or (len(amounts) and vocabulary.of(key).is_amount)
    return key if is_open and is_sized else None


def with_usual_transform(group: Group) -> Group:
    """With no search: the square root if there are dry reports. One that is named applies to the reports too."""
    if (key := _key_to_transform(group)) is None:
        return group
    model = group.errors.variables[key]
    amounts = _amounts(group.reports[key])
    if named := model.transform:
        is_open = math.isnan(model.sigma_o) and not named.of_reports
        return _with(group, key, of_reports(named.power, group.reports[key], named.is_mean)) if is_open else group
    if not group.reports[key].nature.is_amount:
        return group
    usual = of_reports(USUAL_POWER, group.reports[key], is_mean=True)
    return _with(group, key, usual) if (amounts <= usual.floor).any() else group


@progress.stage("choosing a transform")
def with_chosen_transform(group: Group) -> Group:
    """The power is the mean of its posterior, or an earlier run's while that will do."""
    key = _key_to_transform(group)
    if key is None or group.errors.variables[key].transform or not group.reports[key].nature.is_amount:
        return with_usual_transform(group)
    reports = group.reports[key]

    @cache
    def score(power: float) -> float:
        return _score(group, key, of_reports(power, reports, is_mean=True))

    def cost(power: float) -> float:
        return score(power) + (math.log(power / USUAL_POWER) / POWER_WIDTH) ** 2 / 2

    is_wet = _amounts(reports) > of_reports(USUAL_POWER, reports, is_mean=True).floor
    tried = [USUAL_POWER]
    for side in (
        (POWERS[POWERS.index(USUAL_POWER) + 1 :], POWERS[: POWERS.index(USUAL_POWER)][::-1]) if is_wet.any() else ()
    ):
        last = USUAL_POWER
        for power in side:
            if cost(last) > min(map(cost, tried)) + HOPELESS:
                break
            tried.append(last := power)
    # A few reports above zero do not show that the quantity stays clear of it, so they must speak against a transform.
    evidence = EVIDENCE * (len(is_wet) - CLEAR_OF_ZERO) / (len(is_wet) + CLEAR_OF_ZERO)
    earlier = (prior := group.errors.variables[key].prior) and prior.reports_transform
    if earlier and earlier.power and score(earlier.power) < min(map(score, tried)) + HOPELESS:
        return _with(group, key, of_reports(earlier.power, reports, is_mean=True))
    may_hide_zeros = reports.nature.record.omits_zeros and reports.forecast.field
    if is_wet.all() and not may_hide_zeros and score(1.0) < min(map(score, tried)) + evidence:
        return group
    costs = np.array(list(map(cost, tried))) if is_wet.any() else np.zeros(1)
    weights = np.maximum(np.exp(costs.min() - costs) - math.exp(-HOPELESS), 0)
    return _with(group, key, of_reports(math.exp(np.average(np.log(tried), weights=weights)), reports, is_mean=True))

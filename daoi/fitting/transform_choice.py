"""Choose the transform of a quantity that cannot be negative, by the likelihood of its reports (Box and Cox 1964)."""

import math
from dataclasses import replace

import numpy as np

from daoi import progress, units, vocabulary
from daoi.arrays import Floats
from daoi.faults import TooFew
from daoi.fitting.blocks import in_canonical_order
from daoi.fitting.fitter import SEARCH, Fitter
from daoi.fitting.gaps import template_of
from daoi.linalg import curve
from daoi.model.predictors import BACKGROUND, MEAN
from daoi.model.transforms import Transform
from daoi.reports.group import Group
from daoi.reports.problem import Observations
from daoi.reports.reports import Reports

POWERS = (1.0, 0.7, 0.5, 0.35, 0.25)  # below these, the mean rests on a tail that no report has shown
USUAL_POWER = 0.5
EVIDENCE = 2.0  # the gain in log likelihood that a transform needs over none
LOYALTY = 1.0  # the same, that another power needs over the usual one
MOST = 1500  # reports that the choice is made on
LEAST_SPREAD = 0.3  # of an unknown quantity, over its mean: with less, it is too far from zero for that to matter


def _amounts(reports: Reports) -> Floats:
    return (reports.rows["value"] - reports.rows["bias"]).to_numpy()[reports.used]


def _cannot_be_negative(reports: Reports) -> bool:
    """By its name or, if daoi does not know that, by its unit and its values."""
    amounts = _amounts(reports)
    if (quantity := vocabulary.quantity(reports.key)) in vocabulary.VARIABLES:
        return quantity in vocabulary.NOT_NEGATIVE and (amounts < 0).mean() < 0.05
    background = reports.rows["background"].to_numpy()[reports.used]
    is_signed = units.is_same_kind(reports.forecast.units, "K") or amounts.min() < 0 or background.min() < 0
    return not is_signed and amounts.std() > LEAST_SPREAD * amounts.mean()


def _of_reports(power: float, amounts: Floats, is_mean: bool) -> Transform:
    """A report of zero is anything below the floor. The reference is the mean wet report.

    The floor is half of the least wet report, but at most 1/40 of their mean, as a network may catch only heavy rain.
    """
    wet = amounts[amounts > 0]
    floor = min(wet.min(), wet.mean() / 20) / 2
    return Transform(power, float(f"{floor:.3g}"), float(f"{wet.mean():.3g}"), of_reports=True, is_mean=is_mean)


def _with(group: Group, key: str, transform: Transform) -> Group:
    """Under a transform the background is no more than a predictor, whose offset and scale are estimated."""
    predictors = (
        *group.errors.variables[key].predictors,
        *((MEAN, BACKGROUND) if group.reports[key].forecast.field else ()),
    )
    return replace(
        group, errors=group.errors.changed(key, transform=transform, predictors=tuple(dict.fromkeys(predictors)))
    )


def _score(group: Group, key: str, transform: Transform) -> float:
    """Of a plain model; lower is better. It has the Jacobian that makes it one of the reports themselves."""
    reports = group.reports[key]
    rows = np.flatnonzero(reports.used)
    if len(rows) > MOST:
        rows = rows[np.argsort(curve.keys_of(reports.surroundings.stations.xyz[rows]), kind="stable")][
            :: len(rows) // MOST + 1
        ]
    chosen = np.isin(np.arange(len(reports.rows)), rows)
    group = _with(group, key, transform)
    sample = in_canonical_order(Observations(group, {key: chosen}).linearised().sample)
    amounts = (reports.rows["value"] - reports.rows["bias"]).to_numpy()[chosen]
    jacobian = np.log(transform.control_slope(amounts[amounts > transform.floor])).sum()
    return Fitter(sample, False, SEARCH).fit(template_of(group.errors, sample), {}).score - jacobian


def _key_to_transform(group: Group) -> str | None:
    """The variable, if it is by itself on one level with nothing given of its B, and has a wet report."""
    (key, model), *others = group.errors.variables.items()
    is_open = not (others or group.errors.on_levels) and model.is_free and model.may_choose_transform
    return key if is_open and (_amounts(group.reports[key]) > 0).any() else None


def with_usual_transform(group: Group) -> Group:
    """With no search: the square root if there are dry reports. One that is named applies to the reports too."""
    if (key := _key_to_transform(group)) is None:
        return group
    model = group.errors.variables[key]
    amounts = _amounts(group.reports[key])
    if named := model.transform:
        is_open = math.isnan(model.sigma_o) and not named.of_reports
        return _with(group, key, _of_reports(named.power, amounts, named.is_mean)) if is_open else group
    has_dry = (amounts == 0).any() and _cannot_be_negative(group.reports[key])
    return _with(group, key, _of_reports(USUAL_POWER, amounts, is_mean=True)) if has_dry else group


@progress.stage("choosing a transform")
def with_chosen_transform(group: Group) -> Group:
    """The search goes from the usual power in the direction that helps. With no dry report, a power of one is none."""
    key = _key_to_transform(group)
    if key is None or group.errors.variables[key].transform or not _cannot_be_negative(group.reports[key]):
        return with_usual_transform(group)
    amounts = _amounts(group.reports[key])
    is_all_wet = bool((amounts > 0).all())
    transforms = [_of_reports(power, amounts, is_mean=True) for power in POWERS]
    best = POWERS.index(USUAL_POWER)
    try:
        scores = {best: _score(group, key, transforms[best])}
        for step in (1, -1):
            while 0 <= (tried := best + step) < len(POWERS) and tried not in scores:
                scores[tried] = _score(group, key, transforms[tried])
                if scores[tried] > scores[best] - (LOYALTY if POWERS[best] == USUAL_POWER else 0):
                    break
                best = tried
        is_needless = is_all_wet and (best == 0 or _score(group, key, transforms[0]) < scores[best] + EVIDENCE)
    except TooFew:
        return with_usual_transform(group)
    return group if is_needless else _with(group, key, transforms[best])

"""Feedback: each report with the analysis at its place, and with those made without it and without its source."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from daoi.arrays import Floats, Indices, Mask
from daoi.model.controls import Control
from daoi.model.transforms import Transform
from daoi.nature import Nature, about_zero
from daoi.observations.sources import sources
from daoi.observations.table import SHIFT, SIGMA_MEAN, Status
from daoi.output.analysed_group import AnalysedGroup
from daoi.reports import fingerprint
from daoi.reports.observer import Observer
from daoi.reports.problem import GroupProblem
from daoi.solvers.base import Update
from daoi.solvers.method import Method

_NUMBERS = (
    "change",
    "sigma_b",
    "sigma_a",
    "loo",
    "sigma_loo",
    "sigma_o",
    "withheld",
    "sigma_withheld",
    "impact",
    "benefit",
)


@dataclass(frozen=True)
class _Solved:
    """For each report, in the terms in which it is compared. Each update is H(x) − H(xb), with a variance."""

    prior: Floats  # σb²
    noise: Floats  # σo²
    analysis: Update
    alone: Update  # without the report; the variance is that of the report's departure from it
    apart: Update  # the same without its source
    influence: Floats  # two rows: impact and benefit

    def __getitem__(self, rows: slice) -> "_Solved":
        analysis, alone, apart = (
            Update(x.increment[rows], x.variance[rows]) for x in (self.analysis, self.alone, self.apart)
        )
        return _Solved(self.prior[rows], self.noise[rows], analysis, alone, apart, self.influence[:, rows])


def _witnesses(labels: Indices, used: Mask) -> Indices:
    """For each row, the place among the used rows of one from the same source, or −1."""
    witness = np.full(labels.max() + 1, -1)
    witness[labels[used]] = np.arange(used.sum())
    return witness[labels]


def _solved(analysed: AnalysedGroup, observations: GroupProblem) -> _Solved:
    errors = analysed.group.errors
    mixture = analysed.mixture
    used = observations.column("status") == Status.USED
    increment = analysed.at(observations.probes, with_variance=False).increment
    change = observations.change(increment)
    sample = observations.linearised(increment).sample
    models, _, weights = zip(*errors.models, strict=True)
    noise = np.array(weights) @ [sample.sigma_o(model) ** 2 for model in models]
    is_latent = sample.of(*(observer.key for observer in observations.observers if observer.of_reports))[used]
    variance = np.full(len(sample), np.nan)
    influence = np.zeros((2, len(sample)))
    if mixture:
        posterior = mixture.best
        alone = mixture.withheld()
        r = mixture.r
        influence[0, used] = np.nan_to_num(mixture.self_sensitivities(alone)).clip(0, 1)
        noise[used] = np.where(is_latent, noise[used], r)
        if posterior.method.is_global and not (errors.R_correlated or len(mixture) > 1):  # HPaHᵀ = R − R Q R
            variance[used] = np.maximum(r * (1 - r / alone.variance), 0)
    if (unknown := np.isnan(variance) | sample.is_censored).any():
        variance[unknown] = analysed.at(sample.H[unknown], with_variance=True).variance
    whole_noise = noise + np.array(weights) @ [model.R_correlated.diagonal(sample.H.centres) for model in models]
    without = [Update(change.copy(), variance + whole_noise) for _ in range(2)]
    if mixture:
        labels = sources(observations.places)
        apart = mixture.withheld(labels[used]) if np.bincount(labels[used]).max() > 1 else alone
        influence[1, used] = posterior.benefits(labels[used])
        # The solve has stand-ins for a censored report, which is noisier, and for clear air, which follows the state.
        d = np.where(is_latent, posterior.d, observations.innovations[used])
        slack = np.nan_to_num(observations.clear_air_bounds[used] - posterior.d)  # from that stand-in up to the floor
        for update, withheld, reported in zip(without, (alone, apart), (d, d - slack), strict=True):
            update.increment[used] = reported - withheld.residual
            update.variance[used] = np.maximum(withheld.variance - r + noise[used], 0)
        witnesses = _witnesses(labels, used)  # an unused report's analysis must lose what its source's others told
        if (beside := ~used & (witnesses >= 0)).any():
            owed = posterior.owed_to(labels[used], apart.residual, sample.H[beside], witnesses[beside])
            without[1].increment[beside] -= owed.increment
            without[1].variance[beside] += owed.variance
    return _Solved(analysed.prior(sample.H), whole_noise, Update(change, variance), without[0], without[1], influence)


def _as_they_are(observer: Observer, solved: _Solved) -> list[Floats]:
    """The columns for reports that are compared in their own unit.

    A report at an operator's floor is not missed by an analysis that is at the floor too.
    """
    floor = observer.view.operator.floor
    least = -np.inf if floor is None else floor - observer.rows["background"].to_numpy()
    loo, withheld = (observer.innovations - np.maximum(x.increment, least) for x in (solved.alone, solved.apart))
    sigma_b, sigma_a, sigma_loo, sigma_o, sigma_withheld = np.sqrt(
        [solved.prior, solved.analysis.variance, solved.alone.variance, solved.noise, solved.apart.variance]
    )
    return [solved.analysis.increment, sigma_b, sigma_a, loo, sigma_loo, sigma_o, withheld, sigma_withheld]


def _as_amounts(observer: Observer, solved: _Solved, transform: Transform, nugget: float) -> list[Floats]:
    """The columns for transformed reports, converted back to amounts.

    σo is what the variation at a point adds to the amount's spread, and at least the rounding of a dry report.
    """
    xb = observer.rows["background"].to_numpy()
    y = observer.rows["omb"].to_numpy() + xb
    rounding = transform.floor**2 / 3
    analysis, whole = transform.moments(xb, solved.analysis.increment, solved.analysis.variance + nugget)
    smooth = transform.moments(xb, solved.analysis.increment, solved.analysis.variance)[1]
    sigma_b = np.sqrt(transform.moments(xb, np.zeros(len(xb)), solved.prior)[1])
    sigma_o = np.sqrt(np.maximum(whole - smooth, 0) + rounding)
    moments = (transform.moments(xb, x.increment, x.variance) for x in (solved.alone, solved.apart))
    alone, apart = ((y - estimate, np.sqrt(variance + rounding)) for estimate, variance in moments)
    return [analysis - xb, sigma_b, np.sqrt(smooth), *alone, sigma_o, *apart]


def _from_scale(observer: Observer, solved: _Solved, scale: Control) -> list[Floats]:
    """The columns for reports that are compared on `Observer.scale`, converted back to their own unit.

    A σ is converted by the slope midway between the report and its estimate, so that the departure over σ is kept.
    """
    xb = observer.rows["background"].to_numpy()
    y = observer.rows["omb"].to_numpy() + xb
    analysis, *without = (scale.moved(xb, x.increment) for x in (solved.analysis, solved.alone, solved.apart))
    sigma_b, sigma_o = np.sqrt([solved.prior, solved.noise]) / scale.control_slope((y + xb) / 2)
    alone, apart = (
        (y - x, np.sqrt(update.variance) / scale.control_slope((y + x) / 2))
        for x, update in zip(without, (solved.alone, solved.apart), strict=True)
    )
    return [
        analysis - xb,
        sigma_b,
        np.sqrt(solved.analysis.variance) / scale.control_slope(analysis),
        *alone,
        sigma_o,
        *apart,
    ]


def _numbers(analysed: AnalysedGroup, observations: GroupProblem) -> Floats:
    """The feedback's columns in the reports' units, as rows in the order of `_NUMBERS`."""
    solved = _solved(analysed, observations)
    ends = np.cumsum([len(observer.rows) for observer in observations.observers])
    parts = []
    for observer, start, end in zip(observations.observers, [0, *ends], ends, strict=False):
        part = solved[start:end]
        if observer.of_reports:
            columns = _as_amounts(observer, part, observer.of_reports, analysed.nugget(observer.key))
        elif observer.scale:
            columns = _from_scale(observer, part, observer.scale)
        else:
            columns = _as_they_are(observer, part)
        parts.append([*columns, *part.influence])
    return np.hstack(parts)


def possible(values: pd.Series, nature: Nature) -> pd.Series:
    """Aloft, a humidity may be as supersaturated as the background's."""
    return (
        values % nature.turn
        if nature.turn
        else values.clip(nature.low, None if nature.record.is_aloft else nature.high)
    )


def feedback(analysed: AnalysedGroup, method: Method) -> list[pd.DataFrame]:
    """The rows of each of a group's variables. For a report that was not used, leave-one-out equals O−A."""
    group = analysed.group
    state = set(group.errors.state)
    compared = {
        key: reports.rows["background"].notna().to_numpy()
        & bool(state & set(reports.operator.analyses if reports.operator else [key]))
        for key, reports in group.reports.items()
    }
    observations = GroupProblem(group, compared, on_grid=method.footprint == "grid")
    numbers = _numbers(analysed, observations) if len(observations) else np.empty((len(_NUMBERS), 0))
    by_name = {name: observations.by_variable(values) for name, values in zip(_NUMBERS, numbers, strict=True)}
    tables = []
    for key in group.reports:
        rows = analysed.reports(key).rows
        columns = {name: np.where(compared[key], by_name[name][key], np.nan) for name in _NUMBERS}
        increment = columns.pop("change") - analysed.mean_shift(key)
        from_model = rows["sigma_o"].isna()
        columns["sigma_o"] = rows["sigma_o"].mask(from_model, columns["sigma_o"])
        reports = group.reports[key]
        if reports.background_shift and not reports.unknown_mean:
            columns[SHIFT] = np.full(len(rows), reports.background_shift)
        if key in analysed.means:
            columns[SIGMA_MEAN] = np.full(len(rows), analysed.means[key][1])
        analysis = possible(rows["background"] + increment, reports.nature)
        oma = about_zero(rows["omb"] - increment + (rows["background"] + increment - analysis), reports.nature.turn)
        tables.append(
            rows.assign(
                analysis=analysis,
                oma=oma,
                sigma_o_source=np.where(from_model, "model", "row"),
                **columns,
            )
        )
    return tables


def some_residuals(analysed: AnalysedGroup, method: Method) -> Iterator[tuple[str, pd.DataFrame]]:
    """For each variable, the few rows that an analysis is known by, with the feedback's O−A. It withholds nothing."""
    for key, reports in analysed.group.reports.items():
        chosen = fingerprint.sampled(reports.rows)
        if chosen.any():
            observer = Observer(analysed.group, key, chosen, method.footprint == "grid")
            update = analysed.at(observer.probes(), with_variance=bool(observer.of_reports))
            change = observer.change(observer.by_field(update.increment))
            xb = observer.rows["background"].to_numpy()
            if observer.of_reports:
                xa = observer.of_reports.moments(xb, change, update.variance + analysed.nugget(key))[0]
            else:
                xa = observer.scale.moved(xb, change) if observer.scale else xb + change
            analysis = possible(pd.Series(xa, observer.rows.index), reports.nature)
            yield key, observer.rows.assign(oma=about_zero(observer.rows["omb"] + xb - analysis, reports.nature.turn))

"""Learn from a fixed network's record: what each place always has, the shapes, and each time's own numbers."""

from dataclasses import replace

import numpy as np
import pandas as pd

from daoi import progress
from daoi.analysis.conditioning import conditioned
from daoi.analysis.screening import fit_and_check
from daoi.analysis.settings import Settings
from daoi.arrays import Floats, Indices, Mask
from daoi.covariates.network import Seen
from daoi.covariates.sites import sites_of
from daoi.covariates.timing import Timing
from daoi.fitting import departures
from daoi.fitting.neighbours_in_time import expected
from daoi.fitting.transform_choice import USUAL_POWER, of_reports
from daoi.linalg.parallel import chunks, in_parallel
from daoi.model.balance import Balance, Roles
from daoi.model.component import Component
from daoi.model.correlations import Exponential
from daoi.model.predictors import COAST, HEIGHT, TREND, VALLEY
from daoi.model.transforms import Transform
from daoi.model.variable import VariableErrors
from daoi.observations.table import HOURS_OFF, Status
from daoi.output.analysed_group import AnalysedGroup
from daoi.output.analysed_record import AnalysedRecord, Places, Setting, Times
from daoi.output.contributions import contributions
from daoi.output.wanted import Wanted
from daoi.qc.tails import as_student
from daoi.reports.group import group_of
from daoi.reports.record import Record, stations_in
from daoi.reports.reports import Reports
from daoi.solvers.each_time import PRIOR_REPORTS, Time

LEAST_REPEATS = 4  # times at which most stations have reported, for their means to be more than the weather
MOST_STATIONS = 2000  # whose covariance is held as one matrix
FITTED_STATIONS = 250
FITTED_WORK = 1.5e8  # the sum of the cubes of the fitted times' numbers of reports
MOST_FITTED_TIMES = 120
LIMIT = 6.0  # standard deviations from what the other stations foretell
BEYOND_THE_RECORD = 2.0  # times the amount that one report in a thousand passes: a storm or a smog is less
SLIPS = 10  # of a record's highest amounts, that may be slips and so set no limit
SPOILING = 0.005  # the share of the departures' variance that rejected reports must have, for all to be fitted again
SHORT = 0.2  # of the usual length: the mean of a record that is shorter says too little of its place
MOSTLY_WET = 0.6  # of the wet reports on the wettest days
ROUGHLY = 4.0  # times the variance, in the first pass, which knows nothing yet of each station's own noise
SHARED_FREEDOM = 30  # degrees of freedom that the other times lend to the check of one time's reports
SPOT_KM = 0.1  # the length scale that a spot's own lasting error is saved with


def has_record(reports: Reports, errors: VariableErrors, settings: Settings) -> bool:
    """Whether a variable that stands alone can learn from all its times. Errors that are given stand as they are."""
    checks, comparison = settings.checks, settings.comparison
    is_plain = not (
        reports.operator or reports.has_levels or reports.nature.turn or errors.ensemble or errors.barriers == "mask"
    )
    is_open = (
        errors.is_free
        and np.isnan(errors.sigma_o)
        and not (errors.prior or errors.observation)
        and settings.method.is_global
    )
    is_open &= not (checks.thin or checks.superob or comparison.anchor or comparison.background_bias == "mean")
    if not (is_plain and is_open and reports.used.any() and (reports.unknown_mean or reports.forecast.field)):
        return False
    counts = np.bincount(stations_in(reports.rows[["lat", "lon", "elevation", "station"]][reports.used]))
    return len(counts) <= MOST_STATIONS and counts[counts >= LEAST_REPEATS].sum() > counts.sum() / 2


def _transform(reports: Reports, errors: VariableErrors) -> Transform | None:
    if named := errors.transform:
        return of_reports(named.power, reports, named.is_mean)
    return of_reports(USUAL_POWER, reports, True) if reports.nature.is_amount and errors.may_choose_transform else None


def _climate(reports: Reports, errors: VariableErrors, rows: pd.DataFrame, settings: Settings) -> AnalysedGroup:
    """The analysis of the stations' means. `rows` has one for each, with its mean as `omb`."""
    timing = Timing(reports.timing.centres[:1], None)
    rows = rows.assign(time=timing.centres[0], sigma_o=np.nan, bias=0.0, **{HOURS_OFF: 0.0})
    surroundings = replace(reports.surroundings, stations=sites_of(rows))
    xb = np.nan_to_num(surroundings.xb(sites_of(rows), timing.times(rows))) + reports.background_shift
    rows = rows.assign(background=xb, value=xb + rows["omb"])
    means = replace(reports, rows=rows, surroundings=surroundings, timing=timing).with_network()
    model = replace(errors, transform=None, may_choose_transform=False)
    group = group_of([means], {reports.key: model}, [reports.key], Roles(), Balance())
    return conditioned(fit_and_check(group, settings), settings.method)


def _stations(
    reports: Reports, errors: VariableErrors, record: Record, settings: Settings
) -> tuple[Setting, Places, Floats]:
    """Analyse the stations' means. Return that setting, the stations as places, and what is left of each report.

    What is left is its innovation less its station's mean and its time's. The mean of a station with a short record
    is drawn toward the analysis of all the means.
    """
    key = reports.key
    count = np.bincount(record.station)
    means, left = record.lasting(len(count))
    is_long = count >= np.median(count[record.station]) * SHORT
    rows = reports.rows.iloc[record.rows[np.unique(record.station, return_index=True)[1]]]
    rows = rows.assign(omb=means, status=np.where(is_long, Status.USED.value, Status.THINNED.value))
    climate = _climate(reports, errors, rows, settings)
    sites = replace(sites_of(rows), hours=np.zeros(len(rows)))
    m = contributions(climate, {key: Wanted(sites, np.zeros((1, len(rows))), {key: np.ones(1)})}, True)[key]
    unknown = m.variance[0] + climate.noise(key)
    sampling = left.var() * (1 / count - 1 / count.max())
    means += (m.increment[0] - means) * sampling / (sampling + unknown)
    predictors = climate.group.reports[key].predictors
    assert predictors
    names = [name for name in (HEIGHT, TREND, VALLEY, COAST) if name in predictors.available(False)]
    setting = Setting(climate, key, names, Seen.of(means)).standardised(sites, means)
    points, F, land = setting.columns(sites, means)
    return setting, Places(points, land, F, means, m.variance[0], np.zeros((0, len(means)))), left


def _shapes(times: Times, left: Floats, setting: Setting) -> departures.Shapes:
    """From some of the times, evenly spread among those that are mostly wet, and from a random set of stations."""
    record = times.record
    stations = len(times.noise)
    chosen = np.sort(np.random.default_rng(0).permutation(stations)[:FITTED_STATIONS])
    place = np.full(stations, -1)
    place[chosen] = np.arange(len(chosen))
    telling = np.bincount(record.time, ~record.is_censored, record.times)
    candidates = np.flatnonzero(telling >= max(MOSTLY_WET * np.quantile(telling[record.counts > 0], 0.9), 1))
    size = np.median(record.counts[candidates]) * len(chosen) / stations if len(candidates) else 1
    seen = []
    for number in candidates[:: int(len(candidates) / np.clip(FITTED_WORK / size**3, 12, MOST_FITTED_TIMES)) + 1]:
        rows = np.r_[record.at(number)]
        rows = rows[place[record.station[rows]] >= 0]
        F = times.design(times.stations.F[record.station[rows]], record.xb[rows])
        if len(rows) and (spread := left[rows].std()) > 0:
            seen.append(departures.Seen(place[record.station[rows]], left[rows] / spread, F))
    predictors = setting.climate.group.reports[setting.key].predictors
    assert predictors
    span_km = max(float(np.linalg.norm(predictors.network.core.std(axis=0))) * 2, 1.0)
    some = times.stations.taken(chosen)
    return departures.fitted_shapes(
        some.points, some.land, seen, span_km, max(predictors.network.local_spacing_km, 0.1)
    )


def _checked(time: Time, is_censored: Mask, may_fail: Mask, expect: float, rough: Floats) -> tuple[Time, Mask]:
    """Without the reports that the others contradict, worst first. `rough` widens each one's variance."""
    is_kept = np.ones(len(time.d), bool)
    while True:
        settled = time[is_kept].settled(is_censored[is_kept], expect)
        squares, count = settled.evidence
        own = np.square(settled.weights) / settled.precisions * settled.scale
        without = (PRIOR_REPORTS * expect + np.maximum(squares - own, 0)) / (PRIOR_REPORTS + np.maximum(count - 1, 0))
        surprise = np.where(may_fail[is_kept], own / without / rough[is_kept], 0)
        if surprise.max(initial=0) <= LIMIT**2 or surprise.max() <= as_student(LIMIT, int(count) + SHARED_FREEDOM) ** 2:
            return settled, is_kept
        is_kept[np.flatnonzero(is_kept)[surprise.argmax()]] = False


class _Pass:
    """Each time solved by itself, with the priors that `times` has."""

    def __init__(self, times: Times, may_fail: Mask, rough: Floats) -> None:
        record = times.record
        self.d, self.noise = record.d.copy(), record.noise.copy()
        self.is_kept = np.ones(len(self.d), bool)
        self.left, self.surprise, self.spread = np.zeros((3, len(self.d)))  # over s, or s²
        self.beta, self.beta_variance, self.scale = times.mean.copy(), times.doubt.copy(), times.scale.copy()

        def solve(part: slice) -> None:
            for number in (number for number in range(part.start, part.stop) if counts[number]):
                at = record.at(number)
                time, is_kept = _checked(
                    times.alone(number),
                    record.is_censored[at],
                    may_fail[at],
                    times.scale[number],
                    rough[record.station[at]],
                )
                self.is_kept[at] = is_kept
                rows = at.start + np.flatnonzero(is_kept)
                self.d[rows], self.noise[rows] = time.d, time.noise
                self.left[rows] = (time.d - time.F @ time.beta) / time.scale**0.5
                self.surprise[rows] = np.square(time.weights) / time.precisions
                self.spread[rows] = 1 / time.precisions / time.scale
                self.beta[number], self.beta_variance[number], self.scale[number] = (
                    time.beta,
                    time.beta_variance,
                    time.scale,
                )

        counts = record.counts
        parts = chunks(record.times, 64)
        list(progress.counted("fitting each time", in_parallel(solve, parts), len(parts)))


def _memory(record: Record, left: Floats, centres: np.ndarray) -> Floats:
    """For each time, the correlation of its departures with the next one's."""
    steps = np.diff(centres).astype(float)
    order = np.lexsort((record.time, record.station))
    earlier, later = order[:-1], order[1:]
    is_pair = (record.station[earlier] == record.station[later]) & (record.time[later] == record.time[earlier] + 1)
    a, b = (np.where(record.is_censored[rows], 0, left[rows])[is_pair] for rows in (earlier, later))
    usual = np.clip(a @ b / max(np.sqrt((a @ a) * (b @ b)), 1e-300), 0, 0.95)
    return usual ** (steps / np.median(steps))


def _with_priors(times: Times, found: _Pass) -> Times:
    """What each time's neighbours lead one to expect of it."""
    counts = times.record.counts
    weight = counts / (counts + 2 * PRIOR_REPORTS)
    mean, doubt = np.stack(
        [expected(*pair, weight) for pair in zip(found.beta.T, found.beta_variance.T, strict=True)], axis=-1
    )
    wet = np.bincount(times.record.time, ~times.record.is_censored, len(counts))
    scale = expected(np.log(found.scale), 2 / (counts + PRIOR_REPORTS), wet / (wet + 2 * PRIOR_REPORTS) + 1e-6 * weight)
    return replace(times, mean=mean, doubt=doubt, scale=np.exp(scale[0] + scale[1] / 2))


def _fitted(times: Times, left: Floats, may_fail: Mask, centres: np.ndarray) -> tuple[Times, Indices]:
    """A first pass shows each station's noise and each time's numbers. A second has them as its priors."""
    record = times.record
    stations = len(times.noise)
    first = _Pass(times, may_fail, np.full(stations, ROUGHLY))
    telling = record[first.is_kept & ~record.is_censored]
    count = np.bincount(telling.station, None, stations)
    surprise, spread = (
        telling.by_station(x[first.is_kept & ~record.is_censored], stations) for x in (first.surprise, first.spread)
    )
    excess = (
        (surprise / max(np.average(surprise, weights=count + 1e-9), 1e-9) - 1) * count / (count + 4 * PRIOR_REPORTS)
    )
    noise = np.maximum(times.noise + 0.5 * excess * spread, times.noise / 2)
    times = _with_priors(replace(times, noise=noise), first)
    second = _Pass(times, may_fail, np.ones(stations))
    solved = replace(record, d=second.d, noise=second.noise)[second.is_kept]
    memory = _memory(solved, second.left[second.is_kept], centres)
    return replace(times, record=solved, scale=second.scale, memory=memory), record.rows[~second.is_kept]


def _as_one_time(setting: Setting, times: Times, transform: Transform | None) -> VariableErrors:
    """The errors of a usual time that is analysed by itself: all that does not change joins B."""
    model = setting.climate.group.errors.variables[setting.key]
    size = float(np.average(times.scale, weights=times.record.counts)) ** 0.5
    spot = Component(setting.climate.noise(setting.key) ** 0.5, Exponential(), SPOT_KM)
    background = (*(replace(c, sigma=c.sigma * size) for c in times.shapes.components), *model.background, spot)
    sigma_o = size * float(times.noise.mean()) ** 0.5
    return replace(
        model, background=background, sigma_o=sigma_o, sigma_o_by_type={}, alternatives=(), transform=transform
    )


def analysed_record(
    reports: Reports, errors: VariableErrors, settings: Settings, is_again: bool = False
) -> tuple[AnalysedRecord, Reports]:
    """With the reports, of which those that the other stations contradict are rejected."""
    transform = _transform(reports, errors)
    record = Record.of(reports, transform)
    setting, stations, left = _stations(reports, errors, record, settings)
    record = replace(record, d=record.d - stations.m[record.station])
    of_background = (
        (float(record.xb.mean()), float(record.xb.std())) if reports.forecast.field and record.xb.std() > 0 else None
    )
    typical = max(float(record.d.std()), 1e-3 * setting.climate.noise(reports.key) ** 0.5) ** 2
    width = stations.F.shape[1] + bool(of_background)
    times = Times(
        record,
        stations,
        shapes=departures.Shapes((), 0, np.zeros(0)),
        noise=np.zeros(len(stations.m)),
        of_background=of_background,
        scale=np.full(record.times, max(left.var(), 1e-4 * typical)),
        mean=np.zeros((record.times, width)),
        doubt=np.full((record.times, width), typical) * [9, *[1] * (width - 1)],  # the constant is the freest
        memory=np.zeros(0),
    )
    with progress.stage("fitting"):
        shapes = _shapes(times, left, setting)
    values = reports.rows["value"].to_numpy()[record.rows]
    may_fail = ~record.is_censored & (settings.checks.qc == "full")
    if reports.nature.is_amount:
        may_fail &= (left < 0) | (
            values > BEYOND_THE_RECORD * np.sort(values)[-min(max(len(values) // 1000, SLIPS), len(values) // 2 + 1)]
        )
    times = replace(times, shapes=shapes, noise=np.full(len(stations.m), shapes.noise))
    times, rejected = _fitted(times, left, may_fail, reports.timing.centres)

    place = np.arange(len(reports.rows))
    reports = reports.rejecting(np.isin(place, rejected), Status.BUDDY)
    if not is_again and np.square(left[np.isin(record.rows, rejected)]).sum() > SPOILING * np.square(left).sum():
        return analysed_record(reports, errors, settings, is_again=True)
    reports = reports.rejecting(~np.isin(place, record.rows), Status.DUPLICATE)
    group = setting.climate.group
    means = group.reports[reports.key]
    predictors = means.predictors and replace(
        means.predictors, background=reports.rows["background"].to_numpy()[record.rows]
    )
    view = replace(means, timing=reports.timing, predictors=predictors)
    errors_of = replace(group.errors, variables={reports.key: _as_one_time(setting, times, transform)})
    return AnalysedRecord(
        replace(group.with_reports(view), errors=errors_of), None, setting=setting, times=times
    ), reports

"""Several times in one run. Each is a small problem of its own, and they share one model."""

import logging
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from daoi import progress
from daoi.analysis import run
from daoi.analysis.comparing import Compared, compared
from daoi.analysis.conditioning import conditioned, require_reports
from daoi.analysis.plan import Plan
from daoi.analysis.record import analysed_record, has_record
from daoi.analysis.request import Request
from daoi.analysis.screening import checked_with, fit_and_check, screened
from daoi.analysis.settings import Settings
from daoi.arrays import Indices
from daoi.background.background import Background
from daoi.background.layers import Layer
from daoi.background.mean_profile import MeanProfile
from daoi.background.timeline import Timeline
from daoi.cached import cached_property
from daoi.covariates.real_ground import RealGround
from daoi.covariates.sites import sites_of
from daoi.diagnostics.summary import one_line
from daoi.faults import UsageError
from daoi.linalg.parallel import chunks, spread
from daoi.model.description import describe
from daoi.observations.table import is_used
from daoi.output.analysed_group import AnalysedGroup
from daoi.output.analysed_record import AnalysedRecord
from daoi.output.analysed_run import AnalysedRun
from daoi.output.feedback import feedback, some_residuals
from daoi.output.record_feedback import record_feedback
from daoi.output.result import Analysis, Parts, Region
from daoi.output.table import whole_table
from daoi.output.time_axis import TIME, along_time, without_times
from daoi.output.wanted import elsewhere
from daoi.per_variable import PerVariable
from daoi.quantities import show_time
from daoi.reports import fingerprint
from daoi.reports.group import Group
from daoi.reports.reports import Reports

log = logging.getLogger("daoi")

VALUES_AT_A_TIME = 200_000  # of one variable, in the times that are made and written together
MOST_AT_A_TIME = 32  # times
EACH_FITTED = 3  # up to so many times, each has a fit of its own
SHOWN_WARNINGS = 4
_held: ContextVar[list[str] | None] = ContextVar("held", default=None)


def _is_to_be_shown(record: logging.LogRecord) -> bool:
    if (held := _held.get()) is not None and record.levelno >= logging.WARNING:
        held.append(record.getMessage())
    return held is None


log.addFilter(_is_to_be_shown)


@contextmanager
def _quietly() -> Iterator[list[str]]:
    """What one time has to say is kept back, and its warnings are gathered."""
    token = _held.set(held := list[str]())
    try:
        with progress.shown_by(None):
            yield held
    finally:
        _held.reset(token)


class _Made(NamedTuple):
    """Some consecutive times."""

    dataset: xr.Dataset | None
    parts: Sequence[tuple[pd.Timestamp, Parts]]  # if they are asked for
    rows: list[pd.DataFrame]  # of the variables that have no record
    warnings: list[str]


@dataclass(frozen=True)
class _Series:
    times: pd.DatetimeIndex
    plan: Plan
    background: Background
    settings: Settings
    request: Request
    real: RealGround
    records: Sequence[AnalysedRecord]
    rest: Plan | None  # the other variables, which each time analyses by itself
    rows: Mapping[int, Indices]  # of that plan's table, by time
    usual: Mapping[str, float]  # the mean that stands in at a time with no report and no background
    points: Mapping[int, Indices] | None  # by time, if the points have their own
    fitted: dict[Hashable, Group] = field(default_factory=dict)  # by their keys. The fullest time fills it

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.background)

    @cached_property
    def _blanks(self) -> pd.DataFrame:
        """A row with no value for each variable, which tells its unit where no report does. Their index is negative."""
        assert self.rest
        first = self.rest.table.drop_duplicates("variable")
        return first.assign(value=np.nan).set_axis(-1 - np.arange(len(first)))

    def _screen(self, group: Group, settings: Settings) -> Group:
        keys = tuple(group.reports)
        has_reports = any(reports.used.any() for reports in group.reports.values())
        if keys in self.fitted and (len(self.times) > EACH_FITTED or not has_reports):
            return checked_with(group, self.fitted[keys], settings)
        group = fit_and_check(group, settings)
        if group.is_complete and has_reports:
            self.fitted.setdefault(keys, replace(group, reports={}))
        return group

    def by_itself(self, number: int, background: Background) -> list[AnalysedGroup]:
        """The variables that have no record."""
        if self.rest is None:
            return []
        table = self.rest.table.iloc[self.rows.get(number, [])]
        settings = self.settings
        reported = set(table["variable"][is_used(table) & table["value"].notna()])
        if lacking := {key: mean for key, mean in self.usual.items() if key not in reported}:
            means = PerVariable("--mean", {**settings.comparison.mean.values, **lacking})
            settings = replace(settings, comparison=replace(settings.comparison, mean=means))
        if not background.layers:
            table = pd.concat([table, self._blanks])
        for key in lacking:
            log.warning(f"{key} has no report, and is the mean of its whole record")
        groups = screened(
            compared(replace(self.rest, table=table), background, settings, self.real), settings, self._screen
        )
        return [
            conditioned(group, settings.method).drawing(
                replace(self.request.uncertainty, seed=self.request.uncertainty.seed + number)
            )
            for group in groups
        ]

    def _one(self, number: int) -> tuple[Parts | None, list[pd.DataFrame]]:
        time = self.times[number]
        request = self.request
        background = self.timeline.at(time)
        alone = self.by_itself(number, background)
        rows = [
            t
            for group in alone
            for t in (
                feedback(group, self.settings.method)
                if request.feedback
                else [r.rows for r in group.group.reports.values()]
            )
        ]
        rows = [table[table.index >= 0] for table in rows]
        if request.points is not None and self.points is not None:
            request = replace(request, points=request.points.iloc[self.points.get(number, [])])
        if request.points is not None and not len(request.points):
            return None, rows
        records = [replace(record, number=number) for record in self.records]
        groups = [*(record.within(background) if background.layers else record for record in records), *alone]
        written = run.written(self.plan, [analysed.group for analysed in groups])
        solved = AnalysedRun(
            background, groups, written, time, request.variance, request.uncertainty, self.plan.derived
        )
        return run.whole(solved, request), rows

    def made(self, part: slice) -> _Made:
        times = self.times[part]
        with _quietly() as warnings:
            results = [self._one(number) for number in range(part.start, part.stop)]
        rows = [table for _, tables in results for table in tables]
        made = [(time, parts) for time, (parts, _) in zip(times, results, strict=True) if parts]
        if not made or self.request.each_time:
            return _Made(None, made, rows, warnings)
        if self.points is not None:
            return _Made(_joined([parts.datasets[0] for _, parts in made], "point"), [], rows, warnings)
        datasets = [without_times(parts.together(time)) for time, parts in made]
        return _Made(along_time(datasets, times, _fixed(made[0][1].carried, self.plan)), [], rows, warnings)


def _fixed(carried: Sequence[Layer], plan: Plan) -> set[str]:
    """The names of the fields that are the same at every time, and so get no time axis."""
    ground = {"orog"} - set(plan.written)
    return ground | {
        layer.name
        for layer in carried
        if (layer.valid_time is None and not layer.is_computed) or layer.key in ("orog", "lsm")
    }


def _joined(datasets: Sequence[xr.Dataset], dim: str) -> xr.Dataset:
    return xr.concat(datasets, dim, data_vars="minimal", coords="minimal", compat="override", join="override")


def _by_time(epochs: Indices) -> dict[int, Indices]:
    return pd.Series(epochs).groupby(epochs).indices


def _points_by_time(request: Request, reports: Reports, is_asked: bool) -> dict[int, Indices] | None:
    """None if the points have no times, and so are wanted at each."""
    points = request.points
    if points is None or points["time"].isna().all():
        return None
    if points["time"].isna().any():
        raise UsageError("--at: some points have a time and some have none.\nGive all of them one, or none.")
    if is_asked and (is_off := reports.timing.is_outside_window(points)).any():
        raise UsageError(
            f"--at has a point at {show_time(points['time'][is_off].iloc[0])}, and no analysis is near that time.\n"
            "Add it to --time, or leave out the points' times."
        )
    return _by_time(reports.timing.epochs(points))


def _prepared(
    comparison: Compared, background: Background, settings: Settings, request: Request
) -> tuple[_Series, dict[str, Reports]]:
    """With the checked reports of the variables that have a record."""
    plan = comparison.plan
    alone = [keys[0] for keys in plan.groups() if len(keys) == 1 and keys[0] in plan.state]
    keys = [key for key in alone if has_record(comparison.reports[key], comparison.errors[key], settings)]
    with _quietly():
        learnt = {key: analysed_record(comparison.reports[key], comparison.errors[key], settings) for key in keys}
    records = [record.drawing(request.uncertainty) for record, _ in learnt.values()]
    others = [key for key in plan.keys if key not in learnt]
    first = next(iter(comparison.reports.values()))
    rest = None
    rows = {}
    if others:
        table = plan.table.loc[np.concatenate([comparison.reports[key].rows.index for key in others])]
        rest = replace(plan, table=table, keys=others, state=[key for key in plan.state if key in others])
        rows = _by_time(np.concatenate([r.timing.epochs(r.rows) for r in map(comparison.reports.__getitem__, others)]))
    unknown = (comparison.reports[key] for key in others if comparison.reports[key].unknown_mean)
    usual = {reports.key: reports.background_shift for reports in unknown}
    profiles = {k: r.forecast for k, r in comparison.reports.items() if isinstance(r.forecast, MeanProfile)}
    background = background.with_choice(replace(background.choice, mean_profiles=profiles)) if profiles else background
    times = pd.DatetimeIndex(background.choice.epochs)
    points = _points_by_time(request, first, bool(settings.when.times or background.layers))
    settings = replace(settings, resources=replace(settings.resources, scheduler=None))  # a client stays here
    series = _Series(
        times, plan, background, settings, request, first.surroundings.real, records, rest, rows, usual, points
    )
    return series, {key: reports for key, (_, reports) in learnt.items()}


def _primed(series: _Series) -> list[AnalysedGroup]:
    """Fit what the times share, and find what they share of the places. Then the rest can run side by side.

    It returns the fullest time's analyses of the variables that have no record.
    """
    points = series.request.points
    groups = []
    with _quietly():
        if series.rest:
            fullest = max(series.rows, key=lambda number: len(series.rows[number]), default=0)
            groups = series.by_itself(fullest, series.timeline.at(series.times[fullest]))
        if series.records and series.points is not None and points is not None:
            distinct = sites_of(points.drop_duplicates(["lat", "lon", "elevation", "height"]))
            for record in series.records:
                surroundings = record.group.reports[record.key].surroundings
                record.places(elsewhere(surroundings, distinct, series.times.to_numpy()[:1]))
    return groups


def _log_summary(series: _Series, groups: Sequence[Group], table: pd.DataFrame, warnings: Counter[str]) -> None:
    times = series.times
    log.info(f"{len(times):,} times, from {show_time(times[0])} to {show_time(times[-1])}")
    steps = pd.Series(times).diff().dropna()
    if steps.min() <= pd.Timedelta(days=1) and steps.nunique() > 1 and not series.settings.when.times:
        log.info("they are not evenly spaced; --time START/END fills the gaps")
    records = {record.key: record for record in series.records}
    for group in groups:
        for key, model in group.errors.variables.items():
            reports = group.reports[key]
            unit = reports.forecast.units
            log.info(one_line(table[table["variable"] == key], reports.label, unit))
            if record := records.get(key):
                if silent := (record.times.record.counts == 0).sum():
                    log.warning(f"{reports.label}: {silent:,} of the times have no report, and rest on the others")
                unit = f" {unit}".rstrip()
                amount = f" (at an amount of {record.transform.reference:g})" if record.transform else ""
                sizes = np.sqrt(np.quantile(record.times.scale, [0.05, 0.95]) / np.mean(record.times.scale))
                log.info(
                    f"{reports.label}: learnt from {len(record.times.noise):,} stations: a spot's own lasting error is "
                    f"{record.persistent**0.5:.3g}{unit}, and σo is {model.sigma_o:.3g}{unit}"
                    f"{amount}; a time's errors are "
                    f"{sizes[0]:.2g} to {sizes[1]:.2g} times the usual"
                )
            elif group.is_complete:
                totals = describe(model, unit).splitlines()[0]
                log.info(f"{reports.label}: {'fitted' if group.is_fitted else 'given'} errors: {totals}")
    for warning, count in warnings.most_common(SHOWN_WARNINGS):
        log.warning(f"at {count:,} of the times: {warning}")
    if len(warnings) > SHOWN_WARNINGS:
        log.warning(
            f"there are {len(warnings) - SHOWN_WARNINGS:,} more warnings; a run with one --time shows that time's"
        )


def analyse_series(comparison: Compared, background: Background, settings: Settings, request: Request) -> Analysis:
    """`comparison` is of the whole record, and the background's choice has its times."""
    if request.covariance:
        raise UsageError("--covariance is for one time, and this run has several.\nPick one with --time.")
    plan = comparison.plan
    require_reports([comparison.reports], request.allow_empty)
    series, checked = _prepared(comparison, background, settings, request)
    del comparison
    fullest = _primed(series)
    groups = [*(record.group for record in series.records), *(analysed.group for analysed in fullest)]
    sampled = dict(pair for analysed in fullest for pair in some_residuals(analysed, settings.method))
    for record in series.records:
        chosen = fingerprint.sampled(checked[record.key].rows)
        sampled[record.key] = record_feedback(record, checked[record.key], settings.method, chosen)[chosen]
    errors = run.errors_used(plan, groups, settings)
    analysis = Analysis(errors, None, None, fingerprint=fingerprint.of_reports(sampled), times=series.times)

    count = len(series.times)
    size = int(
        np.clip(
            VALUES_AT_A_TIME // (run.places_of(request, background, plan) * (1 + len(request.uncertainty))),
            1,
            MOST_AT_A_TIME,
        )
    )
    parts = chunks(count, MOST_AT_A_TIME if series.points is not None else size)
    datasets: list[xr.Dataset] = []
    rows: list[pd.DataFrame] = []
    warnings: Counter[str] = Counter()

    def each() -> Iterator[None]:
        """The first part fills what is kept of the places."""
        others = map(series.made, parts[1:]) if request.each_time else spread(_Series.made, parts[1:], series)
        for part in parts:
            made = next(others) if part.start else series.made(part)
            rows.extend(made.rows)
            warnings.update(made.warnings)
            for time, fields in made.parts:
                assert request.each_time
                request.each_time(replace(analysis, time=time, parts=fields))
            if made.dataset is not None and request.each_region and series.points is None:
                request.each_region(Region(analysis.described(made.dataset), {TIME: part}, {TIME: count}))
            elif made.dataset is not None:
                datasets.append(made.dataset)
            yield from [None] * (part.stop - part.start)

    list(progress.counted("times", each(), count))
    with progress.stage("withholding each source"):
        for record in series.records:
            reports = checked[record.key]
            rows.append(record_feedback(record, reports, settings.method) if request.feedback else reports.rows)
    table = (
        whole_table(plan.table, rows)
        if request.feedback
        else pd.concat([r[["variable", "units", "status", "omb"]] for r in rows])
    )
    _log_summary(series, groups, table, warnings)
    analysis = replace(analysis, feedback=table if request.feedback else None)
    if not datasets:
        return analysis
    if series.points is None:
        return replace(analysis, series=_joined(datasets, TIME))
    in_order = np.argsort(np.concatenate([series.points[number] for number in sorted(series.points)]))
    return replace(analysis, series=_joined(datasets, "point").isel(point=in_order))

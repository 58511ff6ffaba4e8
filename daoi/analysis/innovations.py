"""`daoi innovations`: compare and screen."""

import logging

import numpy as np
import pandas as pd

from daoi.analysis import calendar, memory
from daoi.analysis.comparing import compared, planned
from daoi.analysis.images import Domain, first_field
from daoi.analysis.plan import Plan
from daoi.analysis.screening import check_quickly, screened
from daoi.analysis.settings import Settings
from daoi.background.background import Background
from daoi.diagnostics.summary import one_line
from daoi.observations.table import LEAD_TIME, Status, is_used
from daoi.output.table import whole_table
from daoi.reports.periods import with_periods_matched
from daoi.reports.reports import Reports
from daoi.reports.unused import why_unused

log = logging.getLogger("daoi")


def _runs(plan: Plan, background: Background) -> list[Background]:
    """Each forecast by itself, if several are valid at the same time."""
    layers = [layer for key in plan.state for layer in background.selected(key)]
    pairs = {(layer.start, layer.valid_time) for layer in layers}
    if len(pairs) == len({valid for _, valid in pairs}) or any(start is None for start, _ in pairs):
        return [background]
    starts = sorted({start for start, _ in pairs if start})
    others = [layer for layer in background.layers if layer.start is None or layer.key in ("orog", "lsm")]
    runs = []
    for start in starts:
        own = [layer for layer in background.layers if layer.start == start]
        keys = {layer.key for layer in own}
        runs.append(background.with_layers(own + [layer for layer in others if layer.key not in keys]))
    return runs


def _with_lead_times(reports: Reports, is_one_of_several: bool) -> Reports:
    """That of the forecast's nearest step, if it has several."""
    field = reports.forecast.field
    layers = field.layers if field else []
    steps = [
        (layer.valid_time - layer.start) / pd.Timedelta(hours=1) if layer.start and layer.valid_time else np.nan
        for layer in layers
    ]
    if not (np.isfinite(steps).any() and (is_one_of_several or len(set(steps)) > 1)):
        return reports
    nearest = pd.DatetimeIndex([layer.valid_time for layer in layers]).get_indexer(
        pd.DatetimeIndex(reports.timing.times(reports.rows)), "nearest"
    )
    return reports.with_columns(
        **{LEAD_TIME: np.where(reports.rows["status"] == Status.WINDOW, np.nan, np.take(steps, nearest))}
    )


def _compared(plan: Plan, background: Background, settings: Settings) -> dict[str, Reports]:
    background = with_periods_matched(
        plan.table, plan.state, calendar.with_climatology_dated(background, plan, settings)
    )
    has_times = any(layer.valid_time and not layer.is_climatology for layer in background.layers)
    if settings.when.times or settings.when.every is not None or not has_times:
        background = calendar.with_times(plan, background, settings)
    if not settings.given.balance_kind:  # on one level, each variable is quicker checked by itself
        plan = plan.with_balance_on_levels_only(background)
    memory.budget(plan, background, settings, places=0, by_region=False)
    background = memory.windowed_to_reports(plan, background, settings)
    groups = screened(compared(plan, background, settings), settings, check_quickly)
    return {key: reports for group in groups for key, reports in group.reports.items()}


def innovations(background: Background, frames: list[pd.DataFrame], settings: Settings) -> pd.DataFrame:
    """Against several runs, a report has a row for each one that covers it. `frames` is emptied, to free its text."""
    plan = planned(frames, background, settings, Domain(first_field(background), None, settings.checks.superob))
    frames.clear()
    background = calendar.with_window(plan, background, settings)
    runs = [_compared(plan, run, settings) for run in _runs(plan, background)]
    parts = []
    for key in plan.keys:
        first, *others = (_with_lead_times(run[key], len(runs) > 1) for run in runs)
        rows = pd.concat([first.rows, *(reports.rows for reports in others)]) if others else first.rows
        if others:
            is_beyond = rows["status"].isin([Status.WINDOW, Status.MISSING])
            rows = pd.concat([rows[~is_beyond], first.rows[is_beyond.groupby(level=0).all()]])
        if len(rows) or not len(plan.table):
            log.info(one_line(rows, first.label, first.forecast.units))
            if not is_used(rows).any():
                log.warning(why_unused(first))
        parts.append(rows)
    return whole_table(plan.table, parts)

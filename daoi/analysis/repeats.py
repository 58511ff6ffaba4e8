"""Reports from several times. With a time range in B, a station's reports at different times are not duplicates."""

import logging
from collections.abc import Sequence

import numpy as np
import pandas as pd

from daoi.observations.table import Status
from daoi.qc.statuses import with_other_times_used
from daoi.quantities import show_time
from daoi.reports.group import Group
from daoi.reports.reports import Reports

log = logging.getLogger("daoi")


def with_repeats(group: Group, keys: Sequence[str]) -> Group:
    for key in keys:
        group = group.with_reports(with_other_times_used(group.reports[key]))
    return group


def timed(group: Group) -> list[str]:
    return [key for key in group.errors.state if group.errors.variables[key].has_time_range]


def _span(reports: Reports) -> pd.Series:
    """The first and the last time, if neither the user nor a background gives the analysis time."""
    is_compared = reports.rows["status"].isin([Status.USED, Status.DUPLICATE])
    times = reports.rows["time"][is_compared & (reports.timing.window is None)].dropna()
    return times.agg(["min", "max"]) if len(times) else times


def warn_of_span(group: Group) -> None:
    for key, reports in group.reports.items():
        span = _span(reports)
        window = reports.surroundings.background.choice.window
        is_untimed = (
            key not in timed(group) and not reports.surroundings.is_layered
        )  # profiles are made when they can be
        if len(span) and is_untimed and np.ptp(span.to_numpy()) > 2 * window:
            log.warning(f"the reports of {key} span {span['max'] - span['min']}; pass --time to pick some")


def middle_of_span(groups: Sequence[Group]) -> pd.Timestamp | None:
    """The time that an analysis in space and time stands for, if none is given."""
    spans = [span for group in groups for key in timed(group) if len(span := _span(group.reports[key]))]
    if not spans:
        return None
    first, last = pd.concat(spans).agg(["min", "max"])
    middle = (first + (last - first) / 2).round("min")
    log.info(
        f"the reports from {show_time(first)} to {show_time(last)} are one problem in space and time; "
        f"a grid, or a point with no time, stands for {show_time(middle)}"
    )
    return middle

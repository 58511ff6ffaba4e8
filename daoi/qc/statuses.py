"""The statuses that need no error model."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from daoi import vocabulary
from daoi.arrays import Mask
from daoi.covariates.sites import sites_of
from daoi.faults import UsageError, listing
from daoi.grids.levels import Vertically
from daoi.observations.table import DEPTH, PERIOD, Status, is_from_same_report, station_keys
from daoi.operators.base import Operator
from daoi.per_variable import means
from daoi.qc import single_checks
from daoi.qc.copies import copies
from daoi.reports.options import Comparison
from daoi.reports.periods import is_of_other_period
from daoi.reports.reports import Reports

log = logging.getLogger("daoi")


@dataclass(frozen=True)
class Checks:
    """What the user says about quality control. Each attribute is the option of the same name."""

    qc: str
    blacklist: pd.DataFrame | None
    thin: float | None  # km
    superob: float | None  # km

    def __post_init__(self) -> None:
        if self.thin and self.superob:
            raise UsageError("--thin and --superob are two ways to do one thing.\nChoose one.")


def _is_listed(reports: Reports, blacklist: pd.DataFrame) -> Mask:
    if "variable" in blacklist:
        words = blacklist["variable"].fillna("")
        blacklist = blacklist[np.array([not w or means(w, reports.key, reports.forecast.name) for w in words], bool)]
    return station_keys(reports.rows["station"]).isin(station_keys(blacklist["station"])).to_numpy()


def warn_of_unknown_stations(table: pd.DataFrame, asked: Checks) -> None:
    if asked.blacklist is not None and len(asked.blacklist) and len(table):
        listed = asked.blacklist["station"]
        if not station_keys(listed).isin(station_keys(pd.Series(table["station"].unique()))).any():
            stations = listing(table["station"].unique(), 4)
            log.warning(f"the blacklist ({listing(listed, 4)}) names none of the stations ({stations}).\nCheck it.")


def _is_impossible(reports: Reports) -> Mask:
    forecast = reports.forecast
    values = reports.rows["value"].to_numpy()
    usual = reports.rows["background"].to_numpy() if forecast.field else values
    impossible = single_checks.impossible(values, usual, forecast.key, forecast.units)
    limits = reports.operator and reports.operator.limits
    return impossible | (values < limits[0]) | (values > limits[1]) if limits else impossible


def _is_repeated(reports: Reports, *distinct: str) -> Mask:
    operator = reports.operator
    also: tuple[str, ...] = (
        ("lat", "lon", *operator.distinct, *operator.columns) if operator and not operator.restates else ()
    )
    also += (PERIOD,) if PERIOD in reports.rows and vocabulary.quantity(reports.key) in vocabulary.OVER_A_PERIOD else ()
    also += ("lat", "lon", DEPTH) if reports.surroundings.forecast.vertically == Vertically.DEPTH else ()
    also += distinct
    used = reports.used
    rows = reports.rows if used.all() else reports.rows[used]
    repeated = np.zeros(len(used), bool)
    seconds_off = np.abs(reports.timing.seconds_after(rows))
    repeated[used] = single_checks.repeated(rows, reports.key, reports.timing.epochs(rows), seconds_off, also)
    return repeated


def _without_copies(reports: Reports) -> Reports:
    used = reports.used
    if reports.operator and not reports.operator.restates:
        return reports
    rows = reports.rows if used.all() else reports.rows[used]
    is_copy = np.zeros(len(used), bool)
    seconds = (rows["time"] - rows["time"].min()).dt.total_seconds().to_numpy()
    is_copy[used] = copies(rows, sites_of(rows), seconds, reports.levels_of(rows))
    if is_copy.any() and not reports.has_copies:
        log.info(f"{reports.label}: duplicates of another station's reports: {is_copy.sum():,}")
    return replace(reports.rejecting(is_copy, Status.DUPLICATE), has_copies=bool(is_copy.any()))


def with_statuses(reports: Reports, asked: Checks, comparison: Comparison) -> Reports:
    """Give each report the status of the first of these checks that it fails."""
    if asked.blacklist is not None and len(asked.blacklist):
        reports = reports.rejecting(_is_listed(reports, asked.blacklist), Status.BLACKLIST)
    reports = reports.rejecting(reports.rows["background"].isna().to_numpy(), Status.OUTSIDE)
    reports = reports.rejecting(reports.timing.is_outside_window(reports.rows), Status.WINDOW)
    reports = reports.rejecting(is_of_other_period(reports), Status.PERIOD)
    if asked.qc != "none":
        reports = reports.rejecting(_is_impossible(reports), Status.GROSS)
    reports = reports.rejecting(_is_repeated(reports), Status.DUPLICATE)
    if asked.qc != "none":
        reports = _without_copies(reports)
    is_assimilated = comparison.is_assimilated(reports.key, reports.forecast.name)
    return reports if is_assimilated else reports.rejecting(reports.used, Status.PASSIVE)


def with_other_times_used(reports: Reports) -> Reports:
    """With only those reports as duplicates that repeat a station at the same time."""
    status = reports.rows["status"]
    if not (reports.used.any() and (status == Status.DUPLICATE).any()):
        return reports
    reports = reports.with_columns(status=status.mask(status == Status.DUPLICATE, Status.USED.value))
    reports = reports.rejecting(_is_repeated(reports, "time"), Status.DUPLICATE)
    return _without_copies(reports) if reports.has_copies else reports


def without_restatements(by_variable: Mapping[str, Reports], operators: Mapping[str, Operator]) -> dict[str, Reports]:
    """A report's speed beside its u and v, or its relative humidity beside its dew point, is a duplicate."""
    by_variable = dict(by_variable)
    told_by: dict[str, list[str]] = {}  # for each field, the variables that have told of it so far
    for key, operator in operators.items():
        others = told_by.setdefault(operator.analyses[0], [operator.analyses[0]])
        if key in by_variable and operator.restates:
            for other in (by_variable[other] for other in others if other in by_variable):
                repeats = is_from_same_report(by_variable[key].rows, other.rows[other.used])
                by_variable[key] = by_variable[key].rejecting(repeats, Status.DUPLICATE)
            others.append(key)
    return by_variable


def centred(reports: Reports, among: Callable[[Reports], Mask], comparison: Comparison) -> Reports:
    """Apply `--bias mean` or `--background-bias mean`, with the mean innovation of the selected rows."""
    to_background = comparison.background_bias == "mean" or (reports.unknown_mean and not reports.has_levels)
    if not ((to_background or comparison.removes_mean_from_reports) and (chosen := among(reports)).any()):
        return reports
    rows = reports.rows
    mean = float(np.sort(rows["omb"].to_numpy()[chosen]).mean())  # sorted, so that the rows' order cannot matter
    return (
        reports.shifted(mean)
        if to_background
        else reports.with_columns(bias=rows["bias"] + mean, omb=rows["omb"] - mean)
    )


def is_plausible(reports: Reports) -> Mask:
    """Which rows are used, and not far from the rest."""
    plausible = reports.used.copy()
    plausible[plausible] = ~single_checks.far_from_the_rest(reports.rows["omb"].to_numpy()[plausible])
    return plausible

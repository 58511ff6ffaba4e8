"""A sum or an extreme is compared only with a background of the same period. One that is not stated matches any."""

import logging
from collections.abc import Sequence

import numpy as np
import pandas as pd

from daoi import quantities, units, vocabulary
from daoi.arrays import Floats, Mask
from daoi.background import selection
from daoi.background.background import Background
from daoi.background.layers import Layer
from daoi.background.meaning import statistic
from daoi.background.totals import is_differenced, over_period, with_periods_inferred
from daoi.covariates.timing import SAME_END
from daoi.faults import DataError, listing
from daoi.observations.table import PERIOD, PERIOD_END
from daoi.reports.reports import Reports

log = logging.getLogger("daoi")

SAME_LENGTH = 0.02  # of the period


def show(hours: Floats) -> str:
    return listing((f"{length:.4g} h" for length in np.unique(hours[np.isfinite(hours)])), 6)


def _selected(background: Background) -> float:
    asked = background.choice.select.get(PERIOD)
    return (
        np.nan
        if asked is None
        else quantities.hours(f"{asked}h" if quantities.as_float(asked) > 0 else asked, "--select period")
    )


def _commonest(reports: Reports, stated: Floats) -> float:
    """The period that --select asks for, or else the commonest among the reports."""
    if np.isfinite(hours := _selected(reports.surroundings.background)):
        return hours
    known = pd.Series(stated[reports.used]).dropna()
    return float(known.mode().iloc[0]) if len(known) else np.nan


def _cadence(rows: pd.DataFrame) -> list[float]:
    """The hours between one station's reports, if they are nearly always the same."""
    times = (
        rows.iloc[:20_000].drop_duplicates(["lat", "lon", "time"]).sort_values("time").groupby(["lat", "lon"])["time"]
    )
    shares = (times.diff() / pd.Timedelta(hours=1)).value_counts(normalize=True)
    return shares.index[shares > 0.8].tolist()


def _over(layers: Sequence[Layer], hours: float, is_sum: bool) -> list[Layer]:
    matched = [layer for layer in layers if layer.period_h and abs(layer.period_h - hours) < SAME_LENGTH * hours]
    return (over_period(layers, hours) if is_sum and len(matched) < len(layers) else []) or matched


def _matched(rows: pd.DataFrame, layers: Sequence[Layer], asked: float, is_sum: bool) -> tuple[list[Layer], str]:
    """The layers of the reports' period, and a remark for the log. The list is empty if the layers need no change."""
    stated = pd.to_numeric(rows[PERIOD], errors="coerce").value_counts().index.tolist() if PERIOD in rows else []
    wanted = stated if np.isnan(asked) else [asked]
    is_unstated = is_sum and all(layer.period_h is None for layer in layers)
    cadence = _cadence(rows) if is_sum and not wanted and len(layers) > 1 else []
    inferred = with_periods_inferred(layers) if is_unstated and (wanted or cadence) else []
    accumulates = any(map(is_differenced, inferred)) or len({layer.period_h for layer in layers}) > 1
    for hours in wanted or (cadence if accumulates or inferred else []):
        if matched := _over(inferred or layers, hours, is_sum):
            said = [f"the reports state no period, and are {hours:g} h apart"] * (not wanted)
            kind = "an accumulation" if accumulates else "the total since the time before"
            said += [f"the background states no period, and is taken for {kind}"] * bool(inferred)
            is_changed = {layer.read for layer in matched} - {layer.read for layer in layers}
            said += [f"the background's totals are turned into those of {hours:g} h"] * bool(is_changed)
            return matched, "; ".join(said) if wanted or is_changed else ""
    if inferred and wanted and not accumulates and np.isnan(asked):
        raise DataError(
            f'{layers[0].source}, "{layers[0].name}" states no period, and times {inferred[0].period_h:g} h apart '
            f"do not make up the reports' {show(np.array(wanted))}.\n"
            f"If it is of their period, pass --select period={wanted[0]:g}."
        )
    if cadence and accumulates and cadence[0] < min((x.period_h for x in inferred or layers if x.period_h), default=0):
        raise DataError(
            f'the reports state no period and are {cadence[0]:g} h apart, and {layers[0].source}, "{layers[0].name}" '
            "has no total of so short a time.\nSay what period they are of, as with --select period=24."
        )
    if accumulates and not (wanted or inferred):
        return [], "the reports state no period, and meet the totals since the forecast's start (see --select period=…)"
    return inferred if accumulates else [], ""


def with_periods_matched(
    table: pd.DataFrame, state: Sequence[str], background: Background, is_member: bool = False
) -> Background:
    """With each sum over the period that --select names, or else the reports' commonest that it can be had for."""
    for key in (key for key in state if vocabulary.quantity(key) in vocabulary.OVER_A_PERIOD):
        layers = background.by_key.get(key, [])
        if layers := layers and selection.selected(layers, background.choice.select):
            rows = table[(table["variable"] == key) & table["value"].notna()]
            is_sum = vocabulary.of(key).period == "sum" and bool(units.conversion(layers[0].units or "m", "m"))
            matched, remark = _matched(rows, selection.with_one_expver(layers), _selected(background), is_sum)
            if remark and not is_member:
                log.info(f"{layers[0].name}: {remark}")
            background = background.with_field(key, matched) if matched else background
    return background.with_members([with_periods_matched(table, state, member, True) for member in background.members])


def with_periods_of_the_record(table: pd.DataFrame, state: Sequence[str], background: Background) -> pd.DataFrame:
    """Where nothing states a period, a total or an extreme that is reported at a steady step is of that step.

    A daily one with no hour is of the day that its date names.
    """
    for key in (key for key in state if vocabulary.of(key).period):
        is_its = table["variable"] == key
        is_stated = PERIOD in table and table[PERIOD][is_its].notna().any()
        is_stated |= any(x.period_h and np.isfinite(x.period_end_h) for x in background.by_key.get(key, ()))
        for hours in [] if is_stated else _cadence(table[is_its]):
            times = table["time"][is_its]
            end = 24.0 * (hours == 24 and (times == times.dt.normalize()).all())
            if hours <= 24:
                period = "their date" if end else f"{hours:g} h"
                log.info(f"{key}: the reports state no period, and are taken to be of {period}")
                table = table.assign(**{PERIOD: np.where(is_its, hours, table.get(PERIOD, np.nan))})
                if end or PERIOD_END in table:
                    table = table.assign(**{PERIOD_END: np.where(is_its, end, table.get(PERIOD_END, 0.0))})
    return table


def of_analysis(reports: Reports, time: pd.Timestamp | None) -> tuple[float, float] | None:
    """The hours that the analysis is of, and those to their end: the background's, or what the reports agree on."""
    field = reports.forecast.field
    layer = field.layers[field.nearest(time)] if field else None
    if layer and layer.period_h is not None and np.isfinite(layer.period_end_h):
        return layer.period_h, layer.period_end_h
    if PERIOD not in reports.rows or vocabulary.quantity(reports.key) not in vocabulary.OVER_A_PERIOD:
        return None
    used = reports.rows[reports.used]
    stated = pd.to_numeric(used[PERIOD], errors="coerce").dropna().unique()
    end = used[PERIOD_END].fillna(24).median() if PERIOD_END in used else 0.0
    return (float(stated[0]), float(end)) if len(stated) == 1 else None


def of_reports(reports: Reports) -> Floats:
    """Each report's period, or else the one that --select or the background gives; NaN if there is none."""
    rows = reports.rows
    if vocabulary.of(reports.key).period != "sum" and not units.is_same_kind(reports.forecast.units, "kg m-2 s-1"):
        return np.full(len(rows), np.nan)
    hours = pd.to_numeric(rows[PERIOD], errors="coerce") if PERIOD in rows else pd.Series(np.nan, rows.index)
    otherwise = pd.Series(of_background(reports)[0], rows.index)
    return hours.fillna(_selected(reports.surroundings.background)).fillna(otherwise).to_numpy(float)


def of_background(reports: Reports) -> tuple[Floats, Floats]:
    """For each report, the period of the background's nearest time, and the hours between their ends."""
    rows = reports.rows
    layers = reports.forecast.field.layers if reports.forecast.field else []
    if not any(layer.valid_time and layer.period_h is not None for layer in layers):
        return np.full(len(rows), np.nan), np.zeros(len(rows))
    stamps = np.array([layer.valid_time for layer in layers], "datetime64[s]")
    times = reports.timing.times(rows)
    nearest = np.searchsorted(stamps[:-1] + np.diff(stamps) / 2, times)
    apart = np.abs(times - stamps[nearest]) / np.timedelta64(1, "h")
    is_dated = np.isnan([layer.period_end_h for layer in layers])[nearest]
    return np.array([layer.period_h for layer in layers], float)[nearest], np.where(is_dated, 0, apart)


def is_of_other_period(reports: Reports) -> Mask:
    field = reports.forecast.field
    is_over_a_period = vocabulary.quantity(reports.key) in vocabulary.OVER_A_PERIOD
    if PERIOD not in reports.rows or not (is_over_a_period or (field and statistic(field.first.attrs))):
        return np.zeros(len(reports.rows), bool)
    stated = pd.to_numeric(reports.rows[PERIOD], errors="coerce").to_numpy(float)
    hours, apart = of_background(reports)
    hours = np.where(np.isnan(hours), _commonest(reports, stated), hours)
    is_other = (np.abs(stated - hours) > SAME_LENGTH * hours) | (apart > SAME_END * stated)
    if (left_out := is_other & reports.used).any():
        ending = ", or end at another time" if (apart > SAME_END * stated)[left_out].any() else ""
        theirs = show(stated[left_out]) + ending
        log.info(
            f"{reports.label}: {left_out.sum():,} reports are left out: they are of {theirs}, and the analysis is of "
            f"{show(hours[left_out])} (see --select period=…)"
        )
    return is_other

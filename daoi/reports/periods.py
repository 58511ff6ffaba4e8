"""A sum or an extreme is compared only with a background of the same period. One that is not stated matches any."""

import logging
from collections.abc import Sequence

import numpy as np
import pandas as pd

from daoi import quantities, vocabulary
from daoi.arrays import Floats, Mask
from daoi.background import selection
from daoi.background.background import Background
from daoi.background.meaning import statistic
from daoi.background.totals import over_period
from daoi.faults import listing
from daoi.observations.table import PERIOD
from daoi.reports.reports import Reports

log = logging.getLogger("daoi")

SAME_LENGTH = 0.02  # of the period
SAME_END = 0.25  # of the period: a report that ends further than this from the background's is of other weather


def show(hours: Floats) -> str:
    return listing((f"{length:.4g} h" for length in np.unique(hours[np.isfinite(hours)])), 6)


def _selected(background: Background) -> float:
    asked = background.choice.select.get(PERIOD)
    return (
        np.nan
        if asked is None
        else quantities.hours(f"{asked}h" if quantities.as_float(asked) > 0 else asked, "--select period")
    )


def _of_analysis(reports: Reports, stated: Floats) -> float:
    """The period that --select asks for or, with no background, the commonest among the reports."""
    if np.isfinite(hours := _selected(reports.surroundings.background)):
        return hours
    known = pd.Series(stated[reports.used]).dropna()
    return float(known.mode().iloc[0]) if len(known) and not reports.forecast.field else np.nan


def with_periods_matched(
    table: pd.DataFrame, state: Sequence[str], background: Background, is_member: bool = False
) -> Background:
    """With each sum over the period that --select names, or else the reports' commonest that it can be had for."""
    for key in (key for key in state if vocabulary.quantity(key) in vocabulary.OVER_A_PERIOD):
        layers = background.by_key.get(key, [])
        wanted = [_selected(background)]
        if np.isnan(wanted[0]):
            rows = table[(table["variable"] == key) & table["value"].notna()]
            wanted = (
                pd.to_numeric(rows[PERIOD], errors="coerce").value_counts().index.tolist() if PERIOD in rows else []
            )
        selected = selection.selected(layers, background.choice.select) if layers else []
        for hours in wanted:
            matched = [
                layer for layer in selected if layer.period_h and abs(layer.period_h - hours) < SAME_LENGTH * hours
            ]
            if vocabulary.of(key).period == "sum" and len(matched) < len(selected):
                matched = over_period(selected, hours) or matched
            if any(layer not in selected for layer in matched) and not is_member:
                log.info(f"{layers[0].name}: the background's totals are turned into those of {hours:g} h")
            if matched:
                background = background.with_field(key, matched)
                break
    return background.with_members([with_periods_matched(table, state, member, True) for member in background.members])


def of_analysis(reports: Reports, time: pd.Timestamp | None) -> float | None:
    """The hours that the analysis is of: the background's, or else those that the used reports agree on."""
    field = reports.forecast.field
    if field and (hours := field.layers[field.nearest(time)].period_h) is not None:
        return hours
    if PERIOD not in reports.rows or vocabulary.quantity(reports.key) not in vocabulary.OVER_A_PERIOD:
        return None
    stated = pd.to_numeric(reports.rows[PERIOD][reports.used], errors="coerce").dropna().unique()
    return float(stated[0]) if len(stated) == 1 else None


def of_background(reports: Reports) -> tuple[Floats, Floats]:
    """For each report, the period of the background's nearest time, and the hours between their ends."""
    rows = reports.rows
    layers = reports.forecast.field.layers if reports.forecast.field else []
    if not any(layer.valid_time and layer.period_h is not None for layer in layers):
        return np.full(len(rows), np.nan), np.zeros(len(rows))
    ends = np.array([layer.valid_time for layer in layers], "datetime64[s]")
    apart = np.abs(reports.timing.times(rows)[:, None] - ends) / np.timedelta64(1, "h")
    return np.array([layer.period_h for layer in layers], float)[apart.argmin(axis=1)], apart.min(axis=1)


def is_of_other_period(reports: Reports) -> Mask:
    field = reports.forecast.field
    is_over_a_period = vocabulary.quantity(reports.key) in vocabulary.OVER_A_PERIOD
    if PERIOD not in reports.rows or not (is_over_a_period or (field and statistic(field.first.attrs))):
        return np.zeros(len(reports.rows), bool)
    stated = pd.to_numeric(reports.rows[PERIOD], errors="coerce").to_numpy(float)
    hours, apart = of_background(reports)
    hours = np.where(np.isnan(hours), _of_analysis(reports, stated), hours)
    is_other = (np.abs(stated - hours) > SAME_LENGTH * hours) | (apart > SAME_END * stated)
    if (left_out := is_other & reports.used).any():
        ending = ", or end at another time" if (apart > SAME_END * stated)[left_out].any() else ""
        theirs = show(stated[left_out]) + ending
        log.info(
            f"{reports.label}: {left_out.sum():,} reports are left out: they are of {theirs}, and the analysis is of "
            f"{show(hours)} (see --select period=…)"
        )
    elif np.isnan(hours).all() and len(mixed := np.unique(stated[reports.used & np.isfinite(stated)])) > 1:
        log.warning(
            f"{reports.label}: the reports are of {show(mixed)}, and the background does not state its period.\n"
            f"Pick one, as with --select period={mixed[0]:g}."
        )
    return is_other

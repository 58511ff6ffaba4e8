"""A raw table, long or wide, as one row for each observed value."""

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from daoi import units, vocabulary
from daoi.faults import DataError, listing
from daoi.observations import account, clues, dates
from daoi.observations.footers import footer_rows
from daoi.observations.headings import role_of
from daoi.observations.layout import PERIOD_START
from daoi.observations.long import from_long
from daoi.observations.matching import Matcher
from daoi.observations.numbers import numbers
from daoi.observations.pixels import widened
from daoi.observations.quality import FLAG
from daoi.observations.reports import Columns, Reading, reports
from daoi.observations.stations import Stations
from daoi.observations.table import (
    ABOVE_GROUND,
    DEPTH,
    MAST_M,
    PERIOD,
    PERIOD_END,
    PIXELS,
    SIGMA_SHARED,
    STATED_BIAS,
    SUPEROB,
    is_in_profiles,
    origin_of,
    written_by_daoi,
)
from daoi.observations.wide import from_wide

log = logging.getLogger("daoi")


class Tidied(NamedTuple):
    table: pd.DataFrame  # with the matcher's keys in `variable`
    offered: list[str]  # the names of all that the raw table holds
    warnings: list[str]
    unused: list[str]  # headings
    doubts: list[str]  # the messages that stop a run, if this is the table that it goes on with


def prepared(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """With text for headings, a named index among the columns, and no rows that are not reports."""
    origin = origin_of(frame)
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    frame = frame.rename(columns=str)
    if written_by_daoi(frame.columns):
        return frame[frame["type"] != SUPEROB] if "type" in frame else frame
    if origin.is_image:
        return widened(frame)
    if not origin.decoded and (count := footer_rows(frame)):
        log.info(f"{origin.name}: skipped as a footer: {origin.row_word} {listing(frame.index[-count:], 6)}")
        frame = frame.iloc[:-count]
    return reading.stations.stacked(frame) if reading.stations else frame


def with_stations(reading: Reading, frame: pd.DataFrame | None) -> Reading:
    """With the table of --stations, which is read as the reports are. Its times are not those of reports."""
    if frame is None:
        return reading
    frame = prepared(frame, reading)
    columns = Columns(frame, replace(reading, columns={**reading.columns, "time": "none"}))
    table = reports(columns)
    for doubt in account.doubts(columns, table, ()):
        raise DataError(doubt)
    return replace(reading, stations=Stations.of(frame, table))


def _in_plain_units(table: pd.DataFrame) -> pd.DataFrame:
    """With tenths of a unit, and their like, as the unit itself."""
    for stated in table["units"].unique():
        multiple, unit = units.split_multiple(stated)
        if multiple != 1:
            rows = table["units"] == stated
            table.loc[rows, ["value", "sigma_o"]] *= multiple
            table.loc[rows, "units"] = unit
    return table


def _is_in_water(table: pd.DataFrame, matcher: Matcher, columns: Columns) -> bool:
    """One depth at each station, well above the sea, is more likely that of the snow."""
    if columns.ours or is_in_profiles(table.iloc[: clues.FIRST_ROWS]):
        return True
    is_upland = (table["elevation"] > MAST_M).mean() > 0.5 and matcher.keys is None
    return DEPTH in table and table[DEPTH].notna().any() and bool(matcher.of_water()) and not is_upland


def tidy(frame: pd.DataFrame, matcher: Matcher, reading: Reading) -> Tidied:
    """The frame is one that `prepared` returned."""
    # A column that --var pairs with a field holds its values, even if it is headed as a level is.
    levels = {key: h for key, h in matcher.columns.items() if role_of(h) in ("pressure", "height", "elevation")}
    columns = Columns(
        frame, reading if written_by_daoi(frame.columns) else replace(reading, columns={**levels, **reading.columns})
    )
    table = reports(columns).reset_index(drop=True)
    for role, read in (
        (DEPTH, lambda: columns.depths(table["lat"].to_numpy())),
        (PERIOD, columns.periods),
        (PERIOD_END, lambda: columns.numbers(PERIOD_END)),
    ):
        if role in columns.roles:
            table[role] = read()
    if PERIOD_START in columns.roles:
        layout = replace(columns.layout, roles={"time": columns.roles[PERIOD_START]})
        hours = (table["time"] - dates.times(frame, layout, reading.dates)[0]) / pd.Timedelta(hours=1)
        table[PERIOD] = hours.where(hours > 0).round(2)
    if ABOVE_GROUND in columns.roles:
        table[ABOVE_GROUND] = columns.measured(ABOVE_GROUND, "m", ())
    if "barometer_height" in columns.roles:
        table["_barometer"] = columns.measured("barometer_height", "m", (9999, 99999))

    for heading in (
        {PIXELS, SIGMA_SHARED, STATED_BIAS} & set(table.columns) if columns.ours or columns.origin.decoded else ()
    ):
        table[heading] = numbers(frame[heading], columns.origin, columns.decimal)
    if not (columns.ours or columns.origin.decoded):  # a user's columns of those names mean something else
        table = table.rename(columns={heading: f"{heading}_input" for heading in (PIXELS, SIGMA_SHARED, STATED_BIAS)})
    matcher = replace(matcher, is_in_water=_is_in_water(table, matcher, columns))

    paired = [h for h in columns.layout.labels if any(matcher.key("", False, h) == key for key in matcher.columns)]
    is_long = columns.layout.is_long and not (paired and "variable" not in columns.roles)
    first = table.iloc[: clues.FIRST_ROWS]
    table, offered = (from_long if is_long else from_wide)(columns, table, matcher)
    table = _in_plain_units(table.reset_index(drop=True))

    if "_barometer" in table:
        barometer = table.pop("_barometer").where(table["variable"].map(vocabulary.quantity) == "sp")
        table["elevation"] = barometer.fillna(table["elevation"])
    if (negative := np.flatnonzero(table["sigma_o"] < 0)).size:
        raise DataError(
            f"{columns.origin.place(columns.roles['sigma_o'])}: {table['sigma_o'].iloc[negative[0]]:g} cannot be a "
            "standard deviation.\nCorrect it, or leave the cell empty to use the variable's."
        )
    doubts = list(account.doubts(columns, first, table["variable"].unique()))
    if columns.origin.lacking and FLAG not in columns.layout.refused:
        doubts.append(
            f"{columns.origin.name} lacks its quality flags ({columns.origin.lacking}), and its bad values look like "
            f"good ones.\nFetch it with them, or pass --column {FLAG}=none to use every value."
        )
    return Tidied(table, offered, columns.warnings, account.unused(columns), doubts)

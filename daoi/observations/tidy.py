"""A raw table, long or wide, as one row for each observed value."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from daoi import limits, vocabulary
from daoi.arrays import Floats
from daoi.faults import DataError, listing
from daoi.observations import wind
from daoi.observations.dates import Conventions
from daoi.observations.headings import understand
from daoi.observations.matching import Matcher
from daoi.observations.numbers import numbers, without_marks
from daoi.observations.reports import Columns, reports
from daoi.observations.table import REPORT, SUPEROB, written_by_daoi

PLACE = "_place"  # a working column: the file and column that a value came from, for messages
MAST_M = 20  # a report from higher above its ground than this is not a surface report
_POLAR = {("ws", "wdir"): ("u_wind", "v_wind"), ("si10", "wdir10"): ("u10", "v10")}


@dataclass(frozen=True)
class Reading:
    """What the user says about their tables."""

    columns: Mapping[str, str] = field(default_factory=dict)
    dates: Conventions = field(default_factory=Conventions)


def prepared(frame: pd.DataFrame) -> pd.DataFrame:
    """With text for headings, a named index among the columns, and no rows that daoi itself made."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    frame = frame.rename(columns=str)
    if written_by_daoi(frame.columns) and "type" in frame:
        frame = frame[frame["type"] != SUPEROB]
    return frame


def tidy(frame: pd.DataFrame, matcher: Matcher, reading: Reading) -> tuple[pd.DataFrame, list[str]]:
    """The table, with the matcher's keys in `variable`, and the names of all that the raw table offers."""
    frame = prepared(frame)
    columns = Columns(frame, understand(frame, reading.columns))
    table = reports(columns, reading.dates).reset_index(drop=True)
    paired = [h for h in columns.layout.labels if any(matcher.key("", False, h) == key for key in matcher.columns)]
    if columns.layout.is_long and not (paired and "variable" not in columns.roles):
        table, offered = _long(columns, table, matcher)
    else:
        table, offered = _wide(columns, table, matcher)
    if (negative := np.flatnonzero(table["sigma_o"] < 0)).size:
        raise DataError(
            f"{columns.origin.place(columns.roles['sigma_o'])}: {table['sigma_o'].iloc[negative[0]]:g} cannot be a "
            "standard deviation.\nCorrect it, or leave the cell empty to use the variable's."
        )
    return table.reset_index(drop=True), offered


def _sigma_o(columns: Columns) -> Floats:
    sigma_o = columns.numbers("sigma_o")
    if "sigma_o_source" in columns.frame:  # a feedback table also shows the σo that the error model supplied
        sigma_o[(columns.frame["sigma_o_source"] == "model").to_numpy()] = np.nan
    return sigma_o


def _polar_pairs(labels: Mapping[str, str]) -> list[tuple[str, str, tuple[str, str]]]:
    """Among (name → label), the names of each speed and its direction, and the labels of their u and v."""
    by_variable = {vocabulary.name_for(label): name for name, label in reversed(list(labels.items()))}
    return [
        (by_variable[speed], by_variable[direction], components)
        for (speed, _), components in _POLAR.items()
        for _, direction in _POLAR
        if speed in by_variable and direction in by_variable
    ]


def _long(columns: Columns, table: pd.DataFrame, matcher: Matcher) -> tuple[pd.DataFrame, list[str]]:
    origin = columns.origin
    heading = columns.roles["value"]
    labels = columns.text("variable").reset_index(drop=True)
    values = numbers(columns.frame[heading], origin, columns.decimal)
    units = columns.text("units").reset_index(drop=True).replace("", columns.unit("value"))
    if columns.has_marks:
        for rows in labels.groupby(labels).indices.values():
            values[rows] = without_marks(values[rows])
    if "variable" not in columns.roles:
        if matcher.keys is not None and len(matcher.keys) != 1:
            raise DataError(
                f"{origin.place(heading)}: nothing says which variable this is; it could be {listing(matcher.keys)}.\n"
                "Say which with --var NAME, or add a variable column."
            )
        labels[:] = matcher.keys[0] if matcher.keys else "value"

    aloft = table["pressure"].notna() | (table["height"] > table["elevation"] + MAST_M)
    offered = list(labels.unique())
    for speed, direction, components in _polar_pairs({label: label for label in offered}):
        if any(matcher.key(label, level) for label in components for level in (False, True)):
            _pair_rows(table, labels, values, units, (speed, direction), components)
    variable = labels.copy()
    matched = np.zeros(len(table), bool)
    for (label, level), rows in table.groupby([labels, aloft]).indices.items():
        if key := matcher.key(label, level) or (label if matcher.keys is None else None):
            variable.iloc[rows] = key
            matched[rows] = True
            units.iloc[rows] = units.iloc[rows].replace("", matcher.implied_unit(label, key))
    table = table.assign(variable=variable, value=values, units=units, sigma_o=_sigma_o(columns))
    table[PLACE] = origin.place(heading)
    return table[matched] if origin.decoded else table, offered


def _pair_rows(
    table: pd.DataFrame,
    labels: pd.Series,
    values: Floats,
    units: pd.Series,
    polar: tuple[str, str],
    into: tuple[str, str],
) -> None:
    """Turn each speed's row into u, and the row with its direction into v."""
    keys = [*REPORT, "repeat"]
    sides = [table.loc[labels == label, list(REPORT)] for label in polar]
    sides = [side.assign(repeat=side.groupby(list(REPORT), dropna=False).cumcount(), row=side.index) for side in sides]
    pairs = sides[0].merge(sides[1], on=keys)
    speed = pairs["row_x"].to_numpy()
    direction = pairs["row_y"].to_numpy()
    values[speed], values[direction] = wind.components(values[speed], values[direction])
    labels.iloc[speed], labels.iloc[direction] = into
    units.iloc[direction] = units.iloc[speed].to_numpy()


def _has_levels(table: pd.DataFrame) -> bool:
    """Whether "pressure" is a level. A barometer's readings are high, one to a report, and seldom round."""
    placed = table.dropna(subset="pressure")
    pressure = placed["pressure"]
    one_each = not placed.drop_duplicates(list(REPORT)).duplicated(["station", "time", "lat", "lon"]).any()
    return bool(len(placed)) and not (one_each and pressure.min() > 500 and (pressure % 25 == 0).mean() <= 0.5)


def _wide(columns: Columns, table: pd.DataFrame, matcher: Matcher) -> tuple[pd.DataFrame, list[str]]:
    layout = columns.layout
    origin = columns.origin
    aloft = _has_levels(table)

    def read(heading: str) -> Floats:
        values = numbers(columns.frame[heading], origin, columns.decimal)
        return without_marks(values) if columns.has_marks else values

    claims: dict[str, list[str]] = {}
    for heading, label in layout.labels.items():
        if key := matcher.key(label, aloft, heading):
            claims.setdefault(key, []).append(heading)
    chosen = {key: _best(key, headings, columns, matcher) for key, headings in claims.items()}
    sources = {key: (heading, read(heading)) for key, heading in chosen.items()}
    for speed, direction, components in _polar_pairs(layout.labels):
        keys = [matcher.key(label, aloft) for label in components]
        if any(key and key not in sources for key in keys):
            winds = zip(keys, wind.components(read(speed), read(direction)), strict=True)
            sources = {key: (speed, values) for key, values in winds if key} | sources
            if matcher.keys is None:  # what was not asked for by name is better analysed as a vector
                sources = {key: source for key, source in sources.items() if chosen.get(key) not in (speed, direction)}

    limits.check(
        len(table) * len(sources), limits.ROWS, "values", origin.name, "Pick fewer with --var, or split the file."
    )
    table = table.drop(columns=list(layout.labels if origin.decoded else chosen.values()), errors="ignore")
    table = table.assign(variable="", value=np.nan, units=columns.text("units").to_numpy(), sigma_o=_sigma_o(columns))
    parts = [
        table.assign(variable=key, value=values, **{PLACE: origin.place(heading)}).assign(
            units=layout.units.get(heading) or matcher.implied_unit(layout.labels[heading], key) or table["units"]
        )
        for key, (heading, values) in sources.items()
    ]
    offered = [
        f"{label} (with a pressure level)" if aloft and vocabulary.name_for(label) in vocabulary.ALOFT else label
        for label in layout.labels.values()
    ]
    return pd.concat(parts or [table.iloc[:0].assign(**{PLACE: ""})]).sort_index(kind="stable"), offered


def _best(key: str, headings: list[str], columns: Columns, matcher: Matcher) -> str:
    """Choose among columns for one variable: the one asked for, or else the one with its exact name."""
    labels = columns.layout.labels
    asked = [
        h for h in headings if vocabulary.folded(matcher.columns.get(key, "")) in map(vocabulary.folded, (h, labels[h]))
    ]
    mapped = [h for h in headings if vocabulary.folded(labels[h]) not in vocabulary.folded(h)]
    best = (
        asked or mapped or [h for h in headings if vocabulary.folded(labels[h]) == vocabulary.folded(key)] or headings
    )
    stated = {columns.layout.units.get(h) for h in best}
    if len(best) > 1 and (None in stated or len(stated) < len(best)):  # tmpf and tmpc are one measurement twice
        raise DataError(
            f"{columns.origin.name}: the columns {listing(best)} could each be {key}.\n"
            f"Pick one with --var {key}={best[0]}."
        )
    return best[0]

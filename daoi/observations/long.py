"""A table that has one column of values, and says in another which variable each is."""

from dataclasses import replace

import numpy as np
import pandas as pd

from daoi import vocabulary
from daoi.arrays import Floats
from daoi.faults import DataError, listing
from daoi.observations import wind
from daoi.observations.headings import split_period
from daoi.observations.matching import Matcher
from daoi.observations.numbers import numbers, with_traces, without_marks
from daoi.observations.providers import IRRELEVANT, Column
from daoi.observations.reports import Columns
from daoi.observations.spans import stacked, with_period
from daoi.observations.table import DEPTH, MAST_M, PERIOD, PLACE, REPORT, SYSTEM, UPPER_AIR, rows_by


def _labels(columns: Columns, matcher: Matcher) -> pd.Series:
    labels = columns.text("variable").reset_index(drop=True)
    if "variable" not in columns.roles:
        if matcher.keys is not None and len(matcher.keys) != 1:
            raise DataError(
                f"{columns.origin.place(columns.roles['value'])}: nothing says which variable this is; it could be "
                f"{listing(matcher.keys)}.\nSay which with --var NAME, or add a variable column."
            )
        labels[:] = matcher.keys[0] if matcher.keys else "value"
    return labels


def _values(columns: Columns, labels: pd.Series) -> Floats:
    def respelt(text: pd.Series) -> pd.Series:
        text = text.copy()
        for (label,), rows in rows_by(labels).items():
            if wind.is_direction(label):
                text.iloc[rows] = wind.with_compass_points(text.iloc[rows]).to_numpy()
            elif vocabulary.of(split_period(label)[0]).depth_unit:
                text.iloc[rows] = with_traces(text.iloc[rows]).to_numpy()
        return text

    values = numbers(columns.frame[columns.roles["value"]], columns.origin, columns.decimal, respelt)
    if columns.has_marks:
        for rows in rows_by(labels).values():
            values[rows] = without_marks(values[rows])
    return values


def _pair_rows(table: pd.DataFrame, polar: tuple[str, str], into: tuple[str, str]) -> pd.DataFrame:
    """Turn each speed's row into u, and the row with its direction into v."""
    sides = [table.loc[table["variable"] == label, list(REPORT)] for label in polar]
    sides = [side.assign(repeat=side.groupby(list(REPORT), dropna=False).cumcount(), row=side.index) for side in sides]
    pairs = sides[0].merge(sides[1], on=[*REPORT, "repeat"])
    speeds = table.loc[pairs["row_x"]]
    directions = table.loc[pairs["row_y"]]
    degrees = directions["value"].to_numpy().copy()
    for unit, rows in directions.groupby("units").indices.items():
        degrees[rows] = wind.from_in_degrees(degrees[rows], polar[1], unit)
    table = table.copy()
    for rows, label, values in zip(
        (speeds, directions), into, wind.components(speeds["value"].to_numpy(), degrees), strict=True
    ):
        table.loc[rows.index, "variable"] = label
        table.loc[rows.index, "value"] = values
        table.loc[rows.index, "units"] = speeds["units"].to_numpy()
    return table


def _key(label: str, is_aloft: bool, matcher: Matcher) -> str | None:
    """With no background, a name that daoi does not know is a variable too."""
    if matcher.keys is None:
        return label if vocabulary.keeps_its_name(label) else matcher.key(label, is_aloft) or label
    return matcher.key(label, is_aloft) or matcher.key(split_period(label)[0], is_aloft)


def _as_provider_says(
    table: pd.DataFrame, known: dict[str, Column], columns: Columns, matcher: Matcher
) -> pd.DataFrame:
    parts = [table[~table["variable"].isin(known)]]
    for label, column in known.items():
        rows = table[table["variable"] == label]
        name = label if vocabulary.name_for(label) == column.means else column.means
        key = matcher.of_provider(name, False, label)
        unit = rows["units"].replace("", columns.providers_unit(column, key or name))
        parts.append(with_period(rows.assign(variable=key or name, units=unit), column.hours, column))
    return stacked(parts).sort_index()


def from_long(columns: Columns, table: pd.DataFrame, matcher: Matcher) -> tuple[pd.DataFrame, list[str]]:
    labels = _labels(columns, matcher)
    offered = list(labels.unique())
    provider = columns.layout.provider
    known = {label: column for label in offered if (column := provider.column(label)) and column.means != IRRELEVANT}
    known = {
        label: column for label, column in known.items() if vocabulary.quantity(column.means) in vocabulary.VARIABLES
    }
    values = _values(columns, labels)
    table = table.assign(
        variable=labels,
        value=values,
        status=columns.statuses(table["status"], values, columns.roles["value"]),
        units=columns.text("units").reset_index(drop=True).replace("", columns.unit("value")),
        sigma_o=columns.sigma_o(),
    )
    table[PLACE] = pd.Categorical([columns.origin.place(columns.roles["value"])]).repeat(len(table))
    if periods := {label: hours for label in offered if (hours := split_period(label)[1])}:
        table[PERIOD] = labels.map(periods).fillna(table.get(PERIOD, np.nan))
    if known:
        table = _as_provider_says(table, known, columns, matcher)
    names = table["variable"].unique() if known else offered
    for speed, direction, components in wind.polar_pairs({label: label for label in names}, frozenset()):
        if any(matcher.key(label, level) for label in components for level in (False, True)):
            table = _pair_rows(table, (speed, direction), components)

    aloft = table["pressure"].notna() | (table["height"] > table["elevation"] + MAST_M)
    if vocabulary.ALOFT & set(offered):
        aloft |= table["type"].isin(UPPER_AIR) & table["variable"].isin(vocabulary.ALOFT)
        aloft |= table["height"].notna() & table["variable"].isin(vocabulary.ALOFT) & (SYSTEM in table)
    variable = table["variable"].copy()
    units = table["units"].copy()
    matched = np.zeros(len(table), bool)
    is_wet = table[DEPTH].notna() if DEPTH in table else pd.Series(False, table.index)
    for (label, level, wet), rows in rows_by(table["variable"], aloft, is_wet).items():
        is_in_water = matcher.is_in_water and (label == "temp" if columns.ours else wet)
        if key := _key(label, level, replace(matcher, is_in_water=is_in_water)):
            matched[rows] = True
            if key != label:
                variable.iloc[rows] = key
                units.iloc[rows] = units.iloc[rows].replace("", matcher.implied_unit(label, key))
    table = table.assign(variable=variable, units=units)
    return table[matched] if columns.origin.decoded and not columns.ours else table, offered

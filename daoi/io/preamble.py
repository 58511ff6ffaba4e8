"""What the lines above a table's header say of its stations."""

import re
from collections.abc import Iterator, Sequence

import pandas as pd

from daoi.observations.clues import is_headed_as_elevation
from daoi.observations.headings import ROLE_AND_RANK, plain, role_of, split_unit
from daoi.observations.numbers import as_text
from daoi.observations.table import station_keys

_FACT = re.compile(r"([^\W\d_][^:=;,\t]*?)\s*(?:[:=][;,\t]?|[;,\t])\s*([^;\t]+?)\s*(?=[;\t]|,\s*[^\W\d_]|,*$)")
_PLACE = {"lat": "lat", "lon": "lon", "elevation": "elevation", "height": "elevation", "station": "station"}


def _lists(lines: Sequence[str]) -> Iterator[pd.DataFrame]:
    """Small tables that have a latitude and a longitude. With spaces between the cells, the last may hold some."""
    for number, line in enumerate(lines):
        for separator in (";", ",", "\t", None):
            headings = [cell.strip() for cell in line.split(separator)]
            if {"lat", "lon"} <= set(map(role_of, headings)) and len(set(headings)) == len(headings):
                rows = []
                for row in (below.split(separator, len(headings) - 1) for below in lines[number + 1 :]):
                    if len(row) < len(headings) or not all(
                        re.match(r"\s*-?\d", cell) for h, cell in zip(headings, row, strict=True) if role_of(h) == "lat"
                    ):
                        break
                    rows.append([cell.strip().rstrip(":") for cell in row])
                yield pd.DataFrame(rows, columns=headings, dtype="str")
                break


def _by_role(table: pd.DataFrame) -> pd.DataFrame:
    """Its columns that place a station, headed by their roles. A height keeps a unit of feet."""
    found: dict[str, pd.Series] = {}
    for heading in sorted(table.columns, key=lambda h: ROLE_AND_RANK.get(plain(split_unit(h)[0]), ("", 0))[1]):
        role = _PLACE.get(role_of(heading) or ("elevation" if is_headed_as_elevation(heading) else ""))
        column = table[heading]
        if role == "elevation":
            is_in_feet = re.search(r"(?i)\b(ft|feet)\b", f"{heading} {column.iloc[0]}")
            metres = pd.to_numeric(column.str.extract(r"^(-?[\d.,]+)")[0].str.replace(",", "."), errors="coerce")
            column = as_text(metres * (0.3048 if is_in_feet else 1))
        elif role in ("lat", "lon") and re.fullmatch(r"(?i)°? ?(s|w|south|west)", split_unit(heading)[1]):
            column = "-" + column
        if role and (role == "station" or column.str.match(r"[NSEW]? ?[-+]?\d").all()):
            found.setdefault(role, column)
    return pd.DataFrame(found)


def with_stations_placed(frame: pd.DataFrame, lines: Sequence[str]) -> pd.DataFrame:
    """A table that has no positions, with those that are listed above it or, for one station, stated there."""
    roles = {role_of(heading): heading for heading in reversed(frame.columns)}
    if not len(frame) or roles.keys() & {"lat", "lon"} or roles.keys() >= {"x", "y"}:
        return frame
    lines = [line.lstrip("#%/! ").replace('"', "").rstrip(" ,;\t\r\n") for line in lines]
    facts = pd.DataFrame([dict(reversed([pair for line in lines for pair in _FACT.findall(line)]))], dtype="str")
    tables = [table for table in (*_lists(lines), facts) if len(table)]
    zones = [table[h].iloc[0] for table in tables for h in table.columns if plain(h) in ("timezone", "tz")]
    frame = frame.assign(timezone=zones[0]) if zones and "timezone" not in frame else frame
    for listed in map(_by_role, tables):
        listed = listed.drop_duplicates()
        if not {"lat", "lon"} <= set(listed):
            continue
        name = "{} {}".format(*listed[["lat", "lon"]].iloc[0])  # if the file gives none
        names = station_keys(frame[roles["station"]]) if "station" in roles else pd.Series(name, frame.index)
        if len(listed) == 1 and names.nunique() == 1:
            rows = listed.iloc[[0] * len(frame)]
        elif "station" in listed and "station" in roles and listed["station"].is_unique:
            rows = listed.set_axis(station_keys(listed["station"])).reindex(names)
        else:
            continue
        added = {"station": names} | {role: rows[role].to_numpy() for role in rows}
        return frame.assign(**{role: cells for role, cells in added.items() if role not in roles})
    return frame

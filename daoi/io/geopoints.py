"""Metview's geopoints files."""

import re

import pandas as pd

from daoi import limits, vocabulary
from daoi.faults import DataError, listing
from daoi.io.source import Source
from daoi.io.text import lines_of
from daoi.observations.table import Origin

_WHERE = ("lat", "lon", "level", "date", "time")
FORMATS = {
    "TRADITIONAL": (*_WHERE, "value"),
    "XYV": ("lon", "lat", "value"),
    "XY_VECTOR": (*_WHERE, "u", "v"),
    "POLAR_VECTOR": (*_WHERE, "wind_speed", "wind_direction"),
    "NCOLS": (),  # named on the line after #COLUMNS
}
_DESCRIPTORS = {
    12004: "t2m",
    12006: "d2m",
    10051: "msl",
    10004: "sp",
    12001: "t",
    12101: "t",
    12103: "dpt",
}  # BUFR table B


def read_geopoints(source: Source) -> pd.DataFrame:
    rows: dict[int, dict[str, str]] = {}
    extra: dict[str, str] = {}
    columns = FORMATS["TRADITIONAL"]
    in_data = False
    previous = ""
    for number, line in enumerate(map(str.strip, lines_of(source)), 1):
        if line == "#GEO":
            columns = FORMATS["TRADITIONAL"]
            in_data = False
            extra = {}
        elif match := re.fullmatch(r"#\s*FORMAT\s+(\w+)", line):
            if match[1] not in FORMATS:
                raise DataError(
                    f"{source.name}, line {number}: unknown format {match[1]}.\nUse one of: {listing(FORMATS)}."
                )
            columns = FORMATS[match[1]]
        elif previous == "#COLUMNS":
            columns = tuple(line.split())
        elif not in_data and (match := re.fullmatch(r"(?i)param(?:eter)?\s*=\s*(\w+)", line)) and "value" in columns:
            name = _DESCRIPTORS.get(int(match[1])) if match[1].isdecimal() else vocabulary.name_for(match[1])
            extra = (
                {"variable": name, "units": vocabulary.VARIABLES[name].units if match[1].isdecimal() else ""}
                if name
                else {}
            )
        elif in_data and line and not line.startswith("#"):
            if len(cells := line.split()) != len(columns):
                raise DataError(
                    f"{source.name}, line {number}: {len(cells)} values, but the format has {len(columns)}.\n"
                    "The file may be cut short, or its #FORMAT line is wrong."
                )
            rows[number] = dict(zip(columns, cells, strict=True)) | extra
            limits.check(len(rows), limits.ROWS, "rows", source.name, "Split the file by time or area.")
        in_data = in_data or line == "#DATA"
        previous = line
    if not in_data:
        raise DataError(f"{source.name}: there is no #DATA line.\nThe file may be cut short: fetch it again.")

    frame = pd.DataFrame(list(rows.values()), list(rows), None if rows else list(columns), "str")
    if "level" in frame:  # 0, 2 and 10 stand for the surface
        level = frame.pop("level")
        frame["pressure"] = level.mask(pd.to_numeric(level, errors="coerce") <= 10, "")
    if "date" in frame:
        frame["date"] = frame["date"].replace("0", "")
    if "time" in frame:
        frame["time"] = frame["time"].mask(frame["time"].str.len() > 2, frame["time"].str.zfill(4))
    return Origin(source.name, "line").attach(frame)

"""DART's observation sequences, as text or as Fortran's unformatted records."""

import mmap
import re
import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from daoi import flags, vocabulary
from daoi.faults import DataError
from daoi.io.source import Source
from daoi.io.systems.table import at_the_surface, check_size, damaged, table_of
from daoi.observations.table import DEPTH, SPREAD

MISSING = -888888.0
DAYS_TO_1970 = 134_774  # from 1601, where DART counts from
SURFACE, MODEL_LEVEL, PRESSURE, HEIGHT, SCALE_HEIGHT = -1, 1, 2, 3, 4  # what a location's third number is
# Patterns for the names of the copies, in lower case. They differ in number and order.
_COPIES = {
    "value": r".*observations?\b.*|.*\bobs\b.*",
    "background": "prior ensemble mean",
    "analysis": "posterior ensemble mean",
    SPREAD: "prior ensemble spread",
    "dart_qc": "dart quality control",
    "data_qc": r"(?!dart).*(qc|quality).*",
}
# The platforms of DART's obs_def_ocean_mod. A type with none is the sea's too, if its values are not kelvins.
_IN_WATER = "(FLOAT|ARGO|ADCP|CTD|XBT|XCTD|MBT|DBT|STD|TCTD|APB|BOTTLE|GLIDER|MOORING|DRIFTER)"
COLDEST_K = 100
# Patterns for the names of types, with their variable and its unit. The first that fits stands.
_VARIABLES = {
    f"{_IN_WATER}_TEMPERATURE": ("temp", "degC"),
    r".*(POTENTIAL|BRIGHTNESS|SOIL|SKIN|VIRTUAL|ION|ELECTRON|SEA_SURFACE|SEAICE).*TEMP.*": None,
    r"(.*_)?TEMPERATURE(_2_METER)?": ("t", "K"),
    r"(.*_)?DEWPOINT(_2_METER)?": ("dpt", "K"),
    r".*_GEOPOTENTIAL_HGT": ("gh", "m"),
    r"(.*_)?U_(WIND_COMPONENT|10_METER_WIND)": ("u", "m s-1"),
    r"(.*_)?V_(WIND_COMPONENT|10_METER_WIND)": ("v", "m s-1"),
    r"(.*_)?SPECIFIC_HUMIDITY(_2_METER)?": ("q", "kg kg-1"),
    r"(.*_)?RELATIVE_HUMIDITY(_2_METER)?": ("r", "1"),
    r".*_(SURFACE|SFC)_PRESSURE": ("sp", "Pa"),
}
_DEFINITION = ["lon", "lat", "vertical", "coordinate", "kind", "seconds", "days", "variance"]


class _Header(NamedTuple):
    types: dict[int, str]
    copies: list[str]  # with the quality controls
    size: int  # observations
    end: int  # the byte after it

    @property
    def wanted(self) -> dict[str, int]:
        """The place of each copy that is read. With none named as the observation, that is the first."""
        names = [" ".join(name.lower().split()) for name in self.copies]
        found = {
            role: [k for k, name in enumerate(names) if re.fullmatch(pattern, name)]
            for role, pattern in _COPIES.items()
        }
        if names and not found["value"] and 0 not in found["data_qc"] + found["dart_qc"]:
            found["value"] = [0]
        return {role: places[0] for role, places in found.items() if places}


def _text_header(data: mmap.mmap) -> _Header:
    def line() -> str:
        return data.readline().decode("latin-1")

    line(), line()
    types = {int(number): name for number, name in (line().split() for _ in range(int(line())))}
    copies, qcs = (int(word) for word in re.findall(r"\d+", line()))
    count = int(re.findall(r"\d+", line())[0])
    if copies + qcs > len(data):
        raise ValueError
    return _Header(types, [line() for _ in range(copies + qcs)], count, data.tell())


def _text_records(data: mmap.mmap, header: _Header, source: Source) -> Iterator[list[float]]:
    """Some types have more lines before the time, so that and the error are counted from the record's end."""
    places = [place + 2 for place in header.wanted.values()]
    start = data.find(b"OBS", header.end)
    while start >= 0:
        middle = data.find(b"obdef", start)
        end = data.find(b"OBS ", middle) if middle >= 0 else -1
        copies, definition = data[start:middle].split(), data[middle : end if end >= 0 else len(data)].split()
        if len(definition) > 1 and definition[1] != b"loc3d":
            raise DataError(
                f"{source.name}: its locations are {definition[1].decode('latin-1')}, which are not on the earth.\n"
                "Give the sequence of a model whose locations are loc3d."
            )
        # Around the copies: OBS, its number, and three links. Then: obdef, loc3d, four numbers, kind, and four or more.
        if len(copies) != len(header.copies) + 5 or len(definition) < 11 or definition[6] != b"kind":
            raise ValueError
        if end < 0 and not data[-1:].isspace():  # the last number may have lost digits
            raise ValueError
        words = *(copies[place] for place in places), *definition[2:6], definition[7]
        yield [*map(float, words), int(definition[-3]), int(definition[-2]), float(definition[-1])]
        start = end


class _Records:
    """Each has its length in four bytes before it and after it."""

    def __init__(self, data: mmap.mmap) -> None:
        self.data = data
        self.order = "<" if data[0] else ">"
        self.place = 0

    def size_at(self, place: int) -> int:
        return struct.unpack_from(f"{self.order}i", self.data, place)[0] if place + 4 <= len(self.data) else -1

    def next(self) -> bytes:
        size, start = self.size_at(self.place), self.place + 4
        if size < 0 or self.size_at(start + size) != size:
            raise ValueError
        self.place = start + size + 4
        return self.data[start : start + size]

    def numbers(self, layout: str) -> tuple[float, ...]:
        return struct.unpack_from(self.order + layout, self.next())

    def header(self) -> _Header:
        self.next(), self.next()
        listed = (self.next() for _ in range(int(self.numbers("i")[0])))
        types = {struct.unpack_from(f"{self.order}i", x)[0]: x[4:].decode("latin-1").strip() for x in listed}
        copies, qcs, count, _ = map(int, self.numbers("4i"))
        names = [self.next().decode("latin-1") for _ in range(copies + qcs)]
        self.next()
        return _Header(types, names, count, self.place)

    def observations(self, header: _Header) -> Iterator[list[float]]:
        """DART may be built with reals of four bytes. The time is the record of eight before a record's last."""
        size = self.size_at(self.place)
        real = {4: "f", 8: "d"}.get(size, "d")
        span = len(header.copies) * (size + 8)
        offsets = [place * (size + 8) + 4 for place in header.wanted.values()]
        while self.place < len(self.data):
            copies = [struct.unpack_from(self.order + real, self.data, self.place + offset)[0] for offset in offsets]
            self.place += span
            self.numbers("3i")
            definition = [*self.numbers(f"3{real}i"), *self.numbers("i")]
            while not self._is_at_time(size, span):
                self.next()
            yield [*copies, *definition, *self.numbers("2i"), *self.numbers(real)]

    def _is_at_time(self, size: int, span: int) -> bool:
        """Whether two integers and a real come next, and then the file's end or another observation."""
        end = self.place + 16 + size + 8
        is_last = end + span + 4 > len(self.data) or (self.size_at(end), self.size_at(end + span)) == (size, 12)
        return self.size_at(self.place) == 8 and self.size_at(self.place + 16) == size and is_last


def _read(source: Source) -> tuple[_Header, pd.DataFrame]:
    rows: list[list[float]] = []
    place = "in its header"
    try:
        with source.path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            binary = _Records(data) if b"\0" in data[:4] else None
            header = binary.header() if binary else _text_header(data)
            check_size(header.size, source)
            place = ""
            rows.extend(binary.observations(header) if binary else _text_records(data, header, source))
    except DataError:
        raise
    except (ValueError, IndexError, struct.error):
        raise damaged(source, place or f"observation {len(rows) + 1}") from None
    if len(rows) != header.size:
        raise damaged(source, f"observation {len(rows)}", f"it ends there, and its header counts {header.size:,}")
    table = pd.DataFrame(rows, np.arange(1, len(rows) + 1), [*header.wanted, *_DEFINITION], dtype=float)
    return header, table.where((table != MISSING) & np.isfinite(table)).reindex(columns=[*_COPIES, *_DEFINITION])


def _meaning(name: str, usual_value: float) -> tuple[str, str]:
    known = next((known for pattern, known in _VARIABLES.items() if re.fullmatch(pattern, name)), None)
    key, unit = known or (name, "")
    if key == "t" and usual_value < COLDEST_K:
        return "temp", "degC"
    return vocabulary.at_surface(key) if re.search("_SFC_|_METER|^METAR", name) else key, unit


def read_dart(source: Source) -> pd.DataFrame:
    header, read = _read(source)
    kinds = read["kind"].map(header.types).fillna("IDENTITY").astype("str")  # those are numbered below zero
    meanings = {name: _meaning(name, usual) for name, usual in read["value"].groupby(kinds).median().items()}
    seconds = (read["days"] - DAYS_TO_1970) * 86_400 + read["seconds"]
    is_wet = kinds.map(
        {name: key == "temp" or bool(re.match(_IN_WATER, name)) for name, (key, _) in meanings.items()}
    ).astype(bool)
    metres = read["vertical"].where(read["coordinate"] == HEIGHT)
    is_judged = read["dart_qc"].notna().any()
    rows = pd.DataFrame(
        {
            "time": pd.to_datetime(seconds.where(seconds.abs() < 9e9), unit="s"),
            "lat": np.degrees(read["lat"]).round(6),
            "lon": np.degrees(read["lon"]),
            "elevation": read["vertical"].where(read["coordinate"] == SURFACE),
            "pressure": read["vertical"].where(read["coordinate"] == PRESSURE) / 100,
            "height": metres.mask(is_wet),
            DEPTH: metres.where(is_wet),
            "model_level": read["vertical"].where(read["coordinate"] == MODEL_LEVEL),
            "scale_height": read["vertical"].where(read["coordinate"] == SCALE_HEIGHT),
            "variable": kinds.map({name: key for name, (key, _) in meanings.items()}),
            "value": read["value"],
            "units": kinds.map({name: unit for name, (_, unit) in meanings.items()}),
            "sigma_o": read["variance"].clip(lower=0) ** 0.5,
            "type": kinds,
            "omb": read["value"] - read["background"],
            "oma": read["value"] - read["analysis"],
            SPREAD: read[SPREAD],
            "ranks": (flags.DART if is_judged else flags.PREPBUFR).ranks(
                read["dart_qc" if is_judged else "data_qc"].to_numpy()
            ),
        }
    )
    is_surface = (read["coordinate"] == SURFACE) | rows["variable"].map(vocabulary.is_surface).astype(bool)
    return table_of([at_the_surface(rows, is_surface.to_numpy())], source, "observation")

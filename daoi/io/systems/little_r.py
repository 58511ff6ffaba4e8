"""The little_r reports of WRF's OBSGRID and OBSPROC: a header, levels, an ending record, and three counts."""

import logging
from collections.abc import Iterator

import numpy as np
import pandas as pd

from daoi import flags
from daoi.arrays import Floats, Indices, Mask
from daoi.faults import listing
from daoi.io.source import Source
from daoi.io.systems.fixed_width import Lines
from daoi.io.systems.table import at_the_surface, table_of
from daoi.observations import wind
from daoi.observations.table import MAST_M

log = logging.getLogger("daoi")

MISSING = (-888888, -999999)
ENDING = "-777777"
FAILED = 2**15  # OBSGRID's flags from this one up are of checks that failed
AT_SEA_LEVEL_M = 5  # a station this low may well have the same pressure
PAIR = 20  # columns, of a value and its flag
FIRST_PAIR = 340  # of a header
_OF_A_LEVEL = ("p", "gh", "t", "dpt", "speed", "direction", "u", "v", "r")
_OF_A_HEADER = {"msl": 0, "sst": 3, "sp": 4}  # the number of the pair
_UNITS = {"t": "K", "dpt": "K", "sst": "K", "r": "%", "gh": "m", "u": "m s-1", "v": "m s-1", "sp": "Pa", "msl": "Pa"}
# By the WMO's code form.
_TYPES = {12: "synop", 13: "ship", 14: "synop", 15: "metar", 16: "metar", 18: "buoy", 19: "buoy", 281: "scatterometer"}
_ALOFT = dict.fromkeys(range(32, 35), "pilot") | dict.fromkeys(range(35, 39), "temp")
_ALOFT |= dict.fromkeys((42, 96, 97, 101), "aircraft") | {86: "satem", 88: "satob", 132: "profiler", 133: "airs"}
_OF_GNSS = (111, 114, 116, 118)  # they put other things in the levels' fields


def _pair(lines: Lines, start: int) -> tuple[Floats, flags.Ranks]:
    flag = lines.numbers(start + 13, start + PAIR, MISSING)
    is_bad = (flag < 0) | (flag >= FAILED)
    return lines.numbers(start, start + 13, MISSING), is_bad * np.uint8(flags.RANKS[flags.Verdict.BAD])


def _reports(headers: Lines, is_one_low_level: Mask) -> pd.DataFrame:
    """Converters set the mark of a sounding as they please, so a report with no code form is told by its levels."""
    platform = headers.words(120, 160)
    form = pd.to_numeric(platform.str.extract(r"(?i)FM-?\s*(\d+)")[0])
    time = pd.to_datetime(headers.words(320, 340).str.zfill(14), format="%Y%m%d%H%M%S", errors="coerce")
    headers.require(time.notna().to_numpy(), "its time is not one such as 20200101120000")
    is_bogus, is_discarded = (headers.words(start, start + 10).str.upper().str.contains("T") for start in (280, 290))
    return pd.DataFrame(
        {
            "station": headers.words(40, 80),
            "time": time,
            "lat": headers.numbers(0, 20, MISSING),
            "lon": headers.numbers(20, 40, MISSING),
            "elevation": headers.numbers(200, 220, MISSING),
            "type": form.map(_TYPES | _ALOFT).fillna(platform).mask(is_bogus, "bogus"),
            "ranks": is_discarded * np.uint8(flags.RANKS[flags.Verdict.BAD]),
            "is_surface": form.isin(_TYPES) | (is_one_low_level & ~form.isin(_ALOFT)),
            "is_read": ~form.isin(_OF_GNSS),
        }
    )


def _rows(
    places: pd.DataFrame, key: str, values: Floats, ranks: flags.Ranks, applies: Mask | bool = True
) -> pd.DataFrame:
    rows = places.assign(
        variable=key, value=values, units=_UNITS[key], ranks=places["ranks"].to_numpy(np.uint8) | ranks
    )
    rows = rows[np.isfinite(values) & applies & places["is_read"].to_numpy()]
    return at_the_surface(rows, rows["is_surface"].to_numpy()).drop(columns=["is_surface", "is_read"])


def _is_one_low_level(ground: Floats, report: Indices, pa: Floats, height: Floats) -> Mask:
    lowest_pa = 0.9 * 101_325 * np.exp(-np.nan_to_num(ground[report], nan=3000) / 7500)
    is_high = (height > ground[report] + MAST_M) | (pa < lowest_pa)
    return (np.bincount(report, minlength=len(ground)) <= 1) & (np.bincount(report, is_high, len(ground)) == 0)


def _parts(headers: Lines, levels: Lines, report: Indices) -> Iterator[pd.DataFrame]:
    stated = {name: _pair(levels, PAIR * number) for number, name in enumerate(_OF_A_LEVEL)}
    pa, height = stated["p"][0], stated["gh"][0]
    reports = _reports(headers, _is_one_low_level(headers.numbers(200, 220, MISSING), report, pa, height))
    if not reports["is_read"].all():
        unread = reports["type"][~reports["is_read"]]
        log.warning(f"{headers.source.name}: {len(unread):,} reports of {listing(unread.unique())} are not read")
    places = reports.iloc[report].set_axis(levels.text.index)
    places = places.assign(pressure=pa / 100, height=np.where(np.isnan(pa), height, np.nan))
    is_surface = places["is_surface"].to_numpy()
    for key in ("t", "dpt", "r"):
        yield _rows(places, key, *stated[key])
    yield _rows(places, "gh", *stated["gh"], (places["type"] == "temp").to_numpy() & np.isfinite(pa))
    speed, direction = stated["speed"][0], stated["direction"][0]
    has_errors_as_components = (places["type"] == "scatterometer").to_numpy()
    is_polar = np.isfinite(speed) & (np.isfinite(direction) | np.isnan(stated["u"][0]) | has_errors_as_components)
    if lone := (is_polar & np.isnan(direction) & (speed > 0)).sum():
        log.info(f"{headers.source.name}: {lone:,} wind speeds have no direction, and are not listed")
    for key, values in zip("uv", wind.components(speed, direction), strict=True):
        ranks = np.where(is_polar, stated["speed"][1] | stated["direction"][1], stated[key][1])
        yield _rows(places, key, np.where(is_polar, values, stated[key][0]), ranks)

    own = {key: _pair(headers, FIRST_PAIR + PAIR * number) for key, number in _OF_A_HEADER.items()}
    is_new = is_surface & np.isnan(own["sp"][0][report]) & ~pd.Series(report).duplicated().to_numpy()
    own["sp"][0][report[is_new]] = pa[is_new]
    own["sp"][1][report[is_new]] = stated["p"][1][is_new]
    # Some writers give the pressure at sea level again where they have none at the station.
    is_repeat = (own["sp"][0] == own["msl"][0]) & ~(reports["elevation"].abs() <= AT_SEA_LEVEL_M).to_numpy()
    for key, (values, ranks) in own.items():
        yield _rows(reports, key, values, ranks, ~is_repeat | (key != "sp"))


def read_little_r(source: Source) -> pd.DataFrame:
    lines = Lines.of(source)
    is_ending = lines.words(0, 13).str.startswith(ENDING).to_numpy()
    is_counts = np.append(False, is_ending[:-1])
    is_header = np.append(True, is_counts[:-1])
    is_level = ~(is_ending | is_counts | is_header)
    lines[-1:].require(is_counts[-1:], "the report has no ending")
    lines[is_counts].require(
        (lines[is_counts].text.str.strip().str.len() < 2 * PAIR).to_numpy(), "it should hold three counts"
    )
    parts = _parts(lines[is_header], lines[is_level], is_header.cumsum()[is_level] - 1)
    table = pd.concat(parts).sort_index(kind="stable")
    if empty := is_header.sum() - len(np.unique(is_header.cumsum()[lines.text.index.isin(table.index)])):
        log.info(f"{source.name}: {empty:,} of its {is_header.sum():,} reports have no value that daoi reads")
    return table_of([table], source, "line")

"""NCEP's PrepBUFR. Each value is a stack of events, with the newest first, and the newest has the mark that counts."""

import logging
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from daoi import flags
from daoi.faults import listing
from daoi.io.bufr.messages import messages
from daoi.io.source import Source
from daoi.io.systems.ncep_bufr import OF_TABLES, Tables
from daoi.io.systems.table import VIRTUAL, at_the_surface, check_size, damaged, is_of_the_surface, labels, table_of

log = logging.getLogger("daoi")


class _Measured(NamedTuple):
    variable: str
    unit: str
    names: str  # of its value, its mark, its forecast, its analysis and its error
    factor: float = 1.0
    offset: float = 0.0


_MEASURED = (
    _Measured("t", "K", "TOB TQM TFC TAN TOE", offset=273.15),
    _Measured("q", "kg kg-1", "QOB QQM QFC QAN -", 1e-6),  # its error is one of relative humidity
    _Measured("u", "m s-1", "UOB WQM UFC UAN WOE"),
    _Measured("v", "m s-1", "VOB WQM VFC VAN WOE"),
    _Measured("gh", "m", "ZOB ZQM ZFC ZAN ZOE"),
    _Measured("sp", "Pa", "POB PQM PFC PAN POE", 100),
    _Measured("msl", "Pa", "PMO PMQ - - -", 100),
    _Measured("sst", "K", "SST1 SSTQM SSTFC SSTAN SSTOE"),
    _Measured("PWO", "mm", "PWO PWQ PWF PWA PWE"),
)
_OF_A_REPORT = ("SID", "XOB", "YOB", "DHR", "ELV", "TYP", "RSRD")
_OF_A_LEVEL = ("CAT", "XDR", "YDR", "HRDR", "TPC", *(name for one in _MEASURED for name in one.names.split()))
VIRTUAL_STEP = 8  # the program code of VIRTMP, unless the file's tables give another
SOUNDINGS = (120, 132)  # the types whose heights are measured
ESTIMATED_PRESSURE = 183  # the type whose station pressure is made from that at sea level
DRY = "dry"  # a working name: TOB from before it was made virtual, or NaN if there is none

Level = dict[str, float | str]


def _levels(values: list[tuple[str, float | str]], virtual_step: int) -> list[Level]:
    """CAT begins a level. Of each stack, the top event is kept, and the TOB under the event that made it virtual."""
    report: Level = {}
    levels: list[Level] = []
    is_under_virtual = False
    for name, value in values:
        if name in _OF_A_REPORT:
            report.setdefault(name, value)
            continue
        if name == "CAT" or not levels:
            levels.append({})
        level = levels[-1]
        if name == "TOB" and (is_under_virtual or name not in level):
            level[DRY] = value
        if name == "TPC" and value == virtual_step:
            level[DRY] = np.nan
        is_under_virtual = (name == "TPC" and value == virtual_step) or (
            is_under_virtual and name != "TOB" and name != "CAT"
        )
        level.setdefault(name, value)
    return [report | level for level in levels]


def _read(data: bytes, source: Source, tables: Tables) -> Iterator[pd.DataFrame]:
    """A row for each level, indexed by its message."""
    count = 0
    skipped = []
    for message in messages(data):
        try:
            if not message.template:
                raise ValueError
            if message.category == OF_TABLES:
                tables.add(message)
            elif message.compressed:
                skipped.append(message.number)
            elif message.subsets:
                step = int(tables.numbers["VIRTMP"][3:]) if "VIRTMP" in tables.numbers else VIRTUAL_STEP
                levels = [level for values in tables.reports(message) for level in _levels(values, step)]
                cycle = pd.Timestamp(*message.date)
                yield pd.DataFrame(levels, np.full(len(levels), message.number)).assign(cycle=cycle)
                count += len(levels)
        except (ValueError, KeyError, IndexError, OverflowError):
            raise damaged(source, f"message {message.number}") from None
        check_size(count, source)
    if skipped:
        log.warning(f"{source.name}: message {listing(skipped, 6)}: compressed PrepBUFR is not read")


def _rows(levels: pd.DataFrame, measured: _Measured) -> pd.DataFrame:
    names = measured.names.split()
    is_mass = levels["TYP"] < 200
    is_ground = (levels["CAT"] == 0) | is_of_the_surface(levels["TYP"].to_numpy())
    applies = {"sp": is_mass & is_ground, "gh": levels["TYP"].isin(SOUNDINGS) & ~is_ground, "msl": is_mass}
    levels = levels[levels[names[0]].notna() & applies.get(measured.variable, True)]
    top, mark, forecast, analysis, error = (levels[name] for name in names)
    is_virtual = (measured.variable == "t") & levels[DRY].isna()
    value = levels[DRY].fillna(top) if measured.variable == "t" else top
    is_estimated = (measured.variable == "sp") & (levels["TYP"] == ESTIMATED_PRESSURE)
    rows = pd.DataFrame(
        {
            "station": levels["SID"],
            "time": levels["cycle"] + pd.to_timedelta(levels["HRDR"].fillna(levels["DHR"]).clip(-1e4, 1e4), "h"),
            "lat": levels["YDR"].fillna(levels["YOB"]),
            "lon": levels["XDR"].fillna(levels["XOB"]),
            "elevation": levels["ELV"].where((levels["ELV"] < 9000) & ~_is_airborne(levels["TYP"])),
            "pressure": levels["POB"],
            "height": levels["ZOB"].where(levels["POB"].isna()),
            "variable": np.where(is_virtual, VIRTUAL, measured.variable),
            "value": (value * measured.factor + measured.offset).round(9),
            "units": measured.unit,
            "sigma_o": error * measured.factor,
            "type": labels(levels["TYP"].to_numpy()),
            "omb": (top - forecast) * measured.factor,
            "oma": (top - analysis) * measured.factor,
            "ranks": flags.PREPBUFR.ranks(mark.to_numpy())
            | is_estimated * np.uint8(flags.RANKS[flags.Verdict.MONITORED]),
            "restricted": levels["RSRD"],
        }
    )
    return at_the_surface(rows, is_of_the_surface(levels["TYP"].to_numpy()))


def _is_airborne(types: pd.Series) -> pd.Series:
    """An aircraft's or a cloud's ELV is its own height."""
    return (types % 100).between(30, 60)


def read_prepbufr(source: Source) -> pd.DataFrame:
    tables = Tables({*_OF_A_REPORT, *_OF_A_LEVEL})
    data = source.path.read_bytes()
    if b"XOB " not in data and any(m.template and m.category != OF_TABLES for m in messages(data)):
        from daoi.io.bufr.reader import read_bufr  # NCEP puts its tables before other BUFR too

        return read_bufr(source)
    frames = list(_read(data, source, tables))
    if not frames:
        raise damaged(source, "after its tables", "it has no report")
    levels = pd.concat(frames)
    numbers = levels.index
    levels = levels.reset_index(drop=True).reindex(
        columns=list(dict.fromkeys([*_OF_A_REPORT, *_OF_A_LEVEL, DRY, "cycle"]))
    )
    levels = levels.assign(**{name: pd.to_numeric(levels[name], errors="coerce") for name in levels.columns[1:-1]})
    table = pd.concat([_rows(levels, measured) for measured in _MEASURED]).sort_index(kind="stable")
    log.info(f"{source.name}: of each report, only the values that NCEP's analyses take are read")
    if restricted := (table["restricted"] > 0).sum():
        log.warning(f"{source.name}: {restricted:,} values may not be passed on; see the column restricted")
    return table_of([table.set_axis(numbers[table.index])], source, "message")

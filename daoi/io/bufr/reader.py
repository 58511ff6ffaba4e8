"""BUFR reports as a long table."""

import logging

import numpy as np
import pandas as pd

from daoi.faults import DataError, listing
from daoi.flags import statuses
from daoi.io.bufr import measurements
from daoi.io.bufr.decode import Block, Template, Undecodable
from daoi.io.bufr.elements import Elements
from daoi.io.bufr.measurements import GROUND, LAND, OCEAN, SEA, SOUNDING, Measured
from daoi.io.bufr.messages import Message, messages
from daoi.io.source import Source
from daoi.observations.numbers import as_text
from daoi.observations.table import DEPTH, PERIOD, PERIOD_END, Origin
from daoi.vocabulary import VARIABLES

log = logging.getLogger("daoi")

_NUMBERS = ("blockNumber", "stationNumber", "wigosIdentifierSeries", "wigosIssuerOfIdentifier", "wigosIssueNumber")
_OTHER_NAMES = (
    *("icaoLocationIndicator", "shipOrMobileLandStationIdentifier", "marineObservingPlatformIdentifier"),
    *("buoyOrPlatformIdentifier", "aircraftRegistrationNumberOrOtherIdentification", "aircraftFlightNumber"),
    *("stationOrSiteName", "longStationName"),
)
_IDENTITY = (*_NUMBERS, "wigosLocalIdentifierCharacter", *_OTHER_NAMES)
_WHEN_AND_WHERE = ("year", "month", "day", "hour", "minute", "second", "latitude", "longitude")
_WANTED = {*_IDENTITY, *_WHEN_AND_WHERE, *measurements.KEYS}
_OF_A_VALUE = ("lat", "lon", "elevation", "pressure", "height", "seconds", DEPTH, PERIOD, PERIOD_END)

Columns = dict[str, np.ndarray]


def _stations(frame: pd.DataFrame) -> pd.Series:
    def text(key: str) -> pd.Series:
        return as_text(frame[key]) if key in frame else pd.Series("", frame.index, "str")

    wmo = as_text(frame["blockNumber"] * 1000 + frame["stationNumber"])
    local = text("wigosLocalIdentifierCharacter")
    wigos = (
        text("wigosIdentifierSeries")
        + "-"
        + text("wigosIssuerOfIdentifier")
        + "-"
        + text("wigosIssueNumber")
        + "-"
        + local
    )
    station = wmo.str.zfill(5).mask(wmo == "", wigos.mask((local == "") | wigos.str.contains("^-|--"), ""))
    for key in _OTHER_NAMES:
        station = station.mask(station == "", text(key)) if key in frame else station
    return station


def _type(category: int, elements: Elements) -> str:
    if category == LAND:
        return "metar" if elements.has("icaoLocationIndicator") else "synop"
    if category == SEA:
        is_buoy = elements.has("buoyOrPlatformIdentifier") or elements.has("marineObservingPlatformIdentifier")
        return "buoy" if is_buoy else "ship" if elements.has("shipOrMobileLandStationIdentifier") else "surface"
    if category == OCEAN:
        return "float" if elements.has("floatCycleNumber") else "cast"
    return "temp" if category == SOUNDING else "aircraft"


def _reports(elements: Elements) -> Columns:
    """Who reported, when and where."""
    block = elements.block
    names = {key: elements.first(key) for key in _IDENTITY if elements.has(key) or key in _NUMBERS[:2]} | block.texts
    return names | {key: elements.first(key) for key in _WHEN_AND_WHERE} | {
        "elevation": elements.first(*GROUND),
        "type": np.full(elements.count, _type(block.category, elements), object),
        "message": block.message,
    }  # fmt: skip


def _rows(measured: Measured, first_report: int) -> Columns:
    is_kept = np.isfinite(measured.values) | measured.is_expected
    report = np.nonzero(is_kept)[0]
    return {name: np.broadcast_to(values, is_kept.shape)[is_kept] for name, values in measured.columns.items()} | {
        "report": report + first_report,
        "variable": np.full(len(report), list(VARIABLES).index(measured.variable)),
        "value": measured.values[is_kept],
        "ranks": measured.ranks[is_kept],
    }


def _joined(parts: list[Columns], length: str) -> Columns:
    """A column that a part lacks is missing there. Every part has the column `length`."""
    keys = dict.fromkeys(key for part in parts for key in part)
    return {k: np.concatenate([p[k] if k in p else np.full(len(p[length]), np.nan) for p in parts]) for k in keys}


def _table(reports: pd.DataFrame, values: Columns) -> pd.DataFrame:
    """In the order of the file. The index is the number of the message."""
    level = np.nan_to_num(values.get("order", np.zeros(len(values["report"]))))
    order = np.lexsort((level, values["report"], reports["message"].to_numpy()[values["report"]]))
    own = {name: values[name][order] if name in values else np.full(len(order), np.nan) for name in _OF_A_VALUE}
    report = values["report"][order]
    variable = values["variable"][order]

    def of_report(column: pd.Series, name: str) -> np.ndarray:
        return np.where(np.isnan(own[name]), column.to_numpy()[report], own[name])

    seconds = reports["hour"] * 3600 + reports["minute"].fillna(0) * 60 + reports["second"].fillna(0)
    is_a_year = reports["year"].between(1700, 2200)
    days = pd.to_datetime(reports[["year", "month", "day"]].where(is_a_year), errors="coerce")
    times = (days + pd.to_timedelta(seconds, "s")).to_numpy()[report]
    table = pd.DataFrame(
        {
            "station": _stations(reports).array.take(report),
            "time": times + np.nan_to_num(own["seconds"]).round().astype("timedelta64[s]"),
            "lat": of_report(reports["latitude"], "lat"),
            "lon": of_report(reports["longitude"], "lon"),
            "elevation": of_report(reports["elevation"], "elevation"),
            "pressure": own["pressure"],
            "height": own["height"],
            "type": reports["type"].astype("str").array.take(report),
            "variable": pd.array(list(VARIABLES), "str").take(variable),
            "value": values["value"][order],
            "units": pd.array([known.units for known in VARIABLES.values()], "str").take(variable),
        },
        reports["message"].to_numpy()[report],
    )
    for name in (DEPTH, PERIOD):
        if np.isfinite(own[name]).any():
            table[name] = own[name]
    if (ends := np.nan_to_num(own[PERIOD_END])).any() and PERIOD in table:
        table[PERIOD_END] = ends
    if (ranks := values["ranks"][order]).any():
        table["status"] = statuses(ranks)
    return table


def _blocks(group: list[Message], failures: dict[int, str]) -> list[Block]:
    """The reports of messages that share a template."""
    try:
        return Template(group[0], _WANTED).blocks(group, failures)
    except Undecodable as cause:
        failures |= {message.number: str(cause) for message in group}
        return []


def read_bufr(source: Source) -> pd.DataFrame:
    groups: dict[bytes, list[Message]] = {}
    failures: dict[int, str] = {}
    framed = list(messages(source.path.read_bytes()))
    for message in framed:
        if not message.template:
            failures[message.number] = "cut short or damaged"
        elif message.category not in measurements.MEASURED:
            failures[message.number] = f"data category {message.category}, which is not one that daoi reads"
        else:
            groups.setdefault(message.template, []).append(message)

    reports = []
    values = []
    count = 0
    for block in (block for group in groups.values() for block in _blocks(group, failures)):
        elements = Elements(block)
        measure = measurements.MEASURED[block.category]
        values += [_rows(measured, count) for measured in measure(elements, block.category)]
        reports.append(_reports(elements))
        count += elements.count

    faults = f"message {listing(sorted(failures), 6)}: {listing(failures.values(), 3)}"
    if not any(len(part["value"]) for part in values):
        cause = f"no message can be decoded ({faults})" if failures else "no message holds weather that daoi knows"
        raise DataError(
            f"{source.name}: {cause}.\ndaoi reads SYNOP, SHIP, BUOY, METAR, TEMP, PILOT, aircraft and ocean reports, "
            "and not daily or monthly statistics."
        )
    if failures:
        log.warning(f"{source.name}: {len(failures):,} of {len(framed):,} messages could not be decoded ({faults})")
    table = _table(pd.DataFrame(_joined(reports, "message")), _joined(values, "value"))
    # Every cell's units are stated, so that a pressure of 10 hPa is not left to a guess.
    return Origin(source.name, "message", {"pressure": "hPa"}, decoded=True).attach(table)

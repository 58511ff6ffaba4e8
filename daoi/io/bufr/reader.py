"""BUFR reports as a long table."""

import logging

import numpy as np
import pandas as pd

from daoi.faults import DataError, listing
from daoi.io.bufr.decode import SOUNDING, Elements, Template, Undecodable
from daoi.io.bufr.messages import Message, messages
from daoi.io.source import Source
from daoi.observations import wind
from daoi.observations.numbers import as_text
from daoi.observations.table import Origin
from daoi.vocabulary import VARIABLES

log = logging.getLogger("daoi")

LAND = 0  # data categories of BUFR table A
SEA = 1
AIRCRAFT = 4
_AT_SURFACE = {
    "t2m": ("airTemperatureAt2M", "airTemperature"),
    "d2m": ("dewpointTemperatureAt2M", "dewpointTemperature"),
    "r2": ("relativeHumidity",),
    "msl": ("pressureReducedToMeanSeaLevel",),
    "sp": ("nonCoordinatePressure",),
    "sst": ("oceanographicWaterTemperature",),
    "si10": ("windSpeedAt10M", "windSpeed"),
    "wdir10": ("windDirectionAt10M", "windDirection"),
}
_ALOFT = {
    "t": ("airTemperature",),
    "dpt": ("dewpointTemperature",),
    "r": ("relativeHumidity",),
    "z": ("nonCoordinateGeopotential",),
    "gh": ("nonCoordinateGeopotentialHeight", "geopotentialHeight"),
    "ws": ("windSpeed",),
    "wdir": ("windDirection",),
}


def _first(frame: pd.DataFrame, *keys: str) -> pd.Series:
    """The first of these elements that each report has."""
    first = pd.Series(np.nan, frame.index)
    for key in (key for key in keys if key in frame):
        first = first.fillna(frame[key])
    return first


def _stations(frame: pd.DataFrame) -> pd.Series:
    def text(key: str) -> pd.Series:
        return as_text(frame[key]) if key in frame else pd.Series("", frame.index, "str")

    wmo = as_text(_first(frame, "blockNumber") * 1000 + _first(frame, "stationNumber"))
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
    for key in (
        *("icaoLocationIndicator", "shipOrMobileLandStationIdentifier", "marineObservingPlatformIdentifier"),
        *("buoyOrPlatformIdentifier", "aircraftRegistrationNumberOrOtherIdentification", "aircraftFlightNumber"),
        "stationOrSiteName",
    ):
        station = station.mask(station == "", text(key)) if key in frame else station
    return station


def _type(category: int, keys: pd.Index) -> str:
    if category == LAND:
        return "metar" if "icaoLocationIndicator" in keys else "synop"
    if category == SEA:
        buoy = "buoyOrPlatformIdentifier" in keys or "marineObservingPlatformIdentifier" in keys
        return "buoy" if buoy else "ship" if "shipOrMobileLandStationIdentifier" in keys else "surface"
    return "temp" if category == SOUNDING else "aircraft"


def _standard_pressure(altitude_m: pd.Series) -> pd.Series:
    """hPa at a flight level, which is a height in the ICAO standard atmosphere."""
    troposphere = 1013.25 * (1 - 0.0065 * altitude_m.clip(upper=11_000) / 288.15) ** 5.25588
    return troposphere * np.exp(-(altitude_m - 11_000).clip(lower=0) / 6341.62)


def _values(frame: pd.DataFrame, category: int) -> dict[str, pd.Series]:
    sources = _AT_SURFACE if category in (LAND, SEA) else _ALOFT
    values = {name: _first(frame, *keys) for name, keys in sources.items() if any(key in frame for key in keys)}
    if category == LAND and "airTemperatureAt2M" not in frame:  # automatic stations also report at 5 cm
        low = _first(frame, "heightOfSensorAboveLocalGroundOrDeckOfMarinePlatform").between(0.001, 0.5)
        values |= {name: values[name].mask(low) for name in ("t2m", "d2m", "r2") if name in values}
    for speed, direction, into in (("si10", "wdir10", ("u10", "v10")), ("ws", "wdir", ("u", "v"))):
        bearing = values.pop(direction, None)
        if bearing is not None and speed in values:  # north is 360; 0 is a calm or a variable wind
            u_and_v = wind.components(values[speed].to_numpy(), bearing.mask(bearing == 0).to_numpy())
            values |= {name: pd.Series(part, frame.index) for name, part in zip(into, u_and_v, strict=True)}
    return values


def _long(frame: pd.DataFrame, category: int) -> list[pd.DataFrame]:
    date = pd.DataFrame({part: _first(frame, part) for part in ("year", "month", "day")})
    seconds = _first(frame, "hour") * 3600 + _first(frame, "minute").fillna(0) * 60 + _first(frame, "second").fillna(0)
    pressure = _first(frame, "pressure") / 100
    reports = pd.DataFrame(
        {
            "message": frame["message"],
            "report": frame.index,
            "station": _stations(frame),
            "time": pd.to_datetime(date, errors="coerce") + pd.to_timedelta(seconds, "s"),
            "lat": _first(frame, "latitude") + _first(frame, "latitudeDisplacement").fillna(0),
            "lon": _first(frame, "longitude") + _first(frame, "longitudeDisplacement").fillna(0),
            "elevation": _first(frame, "heightOfStationGroundAboveMeanSeaLevel", "heightOfStation"),
            "pressure": pressure.fillna(_standard_pressure(_first(frame, "flightLevel", "height", "heightOrAltitude"))),
            "type": _type(category, frame.columns),
        }
    )
    parts = [
        reports.assign(variable=name, value=v, units=VARIABLES[name].units)
        for name, v in _values(frame, category).items()
    ]
    # A sounding's wind levels have no temperature, and the reverse: that is not a missing observation.
    return [part.dropna(subset="value") for part in parts] if category == SOUNDING else parts


def _decoded(group: list[Message], failures: dict[int, str]) -> list[Elements]:
    """The reports of messages that share a template."""
    try:
        template = Template(group[0])
    except Undecodable as cause:
        failures |= {message.number: str(cause) for message in group}
        return []
    parts = []
    single = [m for m in group if m.subsets == 1 and not m.compressed]
    try:
        together = template.decode_together(single) if len(single) > 1 else None
    except Undecodable:
        together = None
    if together:
        parts.append(together | {"message": np.array([m.number for m in single])})
        group = [m for m in group if m.subsets != 1 or m.compressed]
    for message in group:
        try:
            decoded = [part for part in template.decode(message) if part]
        except Undecodable as cause:
            failures[message.number] = str(cause)
        else:
            parts += [part | {"message": np.full(len(next(iter(part.values()))), message.number)} for part in decoded]
    return parts


def _joined(parts: list[Elements]) -> pd.DataFrame:
    keys = dict.fromkeys(key for part in parts for key in part)
    return pd.DataFrame(
        {k: np.concatenate([p[k] if k in p else np.full(len(p["message"]), np.nan) for p in parts]) for k in keys}
    )


def read_bufr(source: Source) -> pd.DataFrame:
    groups: dict[bytes, list[Message]] = {}
    failures: dict[int, str] = {}
    total = 0
    for total, message in enumerate(messages(source.path.read_bytes()), 1):  # noqa: B007  (the last is the count)
        if not message.template:
            failures[message.number] = "cut short or damaged"
        elif message.category not in (LAND, SEA, SOUNDING, AIRCRAFT):
            failures[message.number] = f"data category {message.category}, which is not surface, sounding or aircraft"
        else:
            groups.setdefault(message.template, []).append(message)

    decoded = ((_decoded(group, failures), group[0].category) for group in groups.values())
    parts = [part for subsets, category in decoded if subsets for part in _long(_joined(subsets), category)]
    faults = f"message {listing(sorted(failures), 6)}: {listing(failures.values(), 3)}"
    if not parts:
        cause = f"no message can be decoded ({faults})" if failures else "no message holds weather that daoi knows"
        raise DataError(f"{source.name}: {cause}.\ndaoi reads SYNOP, SHIP, BUOY, METAR, TEMP and aircraft reports.")
    if failures:
        log.warning(f"{source.name}: {len(failures):,} of {total:,} messages could not be decoded ({faults})")
    table = (
        pd.concat(parts).sort_values(["message", "report"], kind="stable").drop(columns="report").set_index("message")
    )
    # Every cell's units are stated, so that a pressure of 10 hPa is not left to a guess.
    return Origin(source.name, "message", {"pressure": "hPa"}, decoded=True).attach(table.rename_axis(None))

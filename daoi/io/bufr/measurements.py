"""What a block of BUFR reports measures, whatever its template: by each element and the qualifiers in force at it.

A qualifier, such as a level or a period, is *in force* from where it stands until it is given again. See `Elements` for
places. A missing qualifier is NaN and rules nothing out, so limits are tested as ~(x > limit).
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from daoi import seawater, units
from daoi.arrays import Floats, Indices, Mask
from daoi.flags import RANKS, Ranks, Verdict
from daoi.io.bufr.elements import Elements
from daoi.observations import wind
from daoi.observations.table import DEPTH, PERIOD, PERIOD_END

LAND = 0  # data categories of table A
SEA = 1
SOUNDING = 2
AIRCRAFT = 4
OCEAN = 31

_ABOVE_GROUND = "heightOfSensorAboveLocalGroundOrDeckOfMarinePlatform"
_ABOVE_WATER = "heightOfSensorAboveWaterSurface"
_DEPTHS = ("depthBelowWaterSurface",)
_AT_SURFACE = {
    "t2m": ("airTemperatureAt2M", "airTemperature"),
    "d2m": ("dewpointTemperatureAt2M", "dewpointTemperature"),
    "r2": ("relativeHumidity",),
    "msl": ("pressureReducedToMeanSeaLevel",),
    "sp": ("nonCoordinatePressure",),
    "sst": ("oceanographicWaterTemperature", "seaSurfaceTemperature"),
}
_IN_WATER = {"temp": "oceanographicWaterTemperature", "psal": "salinity"}
_SPEEDS = ("windSpeedAt10M", "windSpeed")
_DIRECTIONS = ("windDirectionAt10M", "windDirection")
_TOTALS = {f"totalPrecipitationPast{n}Hour{'s' * (n > 1)}": float(n) for n in (1, 3, 6, 12, 24)}
_TOTALS |= {"totalPrecipitationOrTotalWaterEquivalent": np.nan}  # over the period in force
_ALOFT = {
    "t": ("airTemperature",),
    "dpt": ("dewpointTemperature",),
    "r": ("relativeHumidity",),
    "z": ("nonCoordinateGeopotential",),
    "gh": ("nonCoordinateGeopotentialHeight",),
    "u": ("u",),
    "v": ("v",),
}
_PRESSURE_ALTITUDES = ("flightLevel", "height", "heightOrAltitude", "indicatedAircraftAltitude")  # of an aircraft
_HEIGHTS = ("geopotentialHeight", "height", "heightOrAltitude")  # in a sounding
GROUND = ("heightOfStationGroundAboveMeanSeaLevel", "heightOfStation")
KEYS = {
    *(key for table in (_AT_SURFACE, _ALOFT) for keys in table.values() for key in keys),
    *(
        *_SPEEDS,
        *_DIRECTIONS,
        *_TOTALS,
        *_PRESSURE_ALTITUDES,
        *_HEIGHTS,
        *_DEPTHS,
        *GROUND,
        _ABOVE_GROUND,
        _ABOVE_WATER,
    ),
    *("temperature", "totalSnowDepth", "maximumWindGustSpeed", "heightOfBarometerAboveMeanSeaLevel", "timePeriod"),
    *("firstOrderStatistics", "timeSignificance", "pressure", "geopotential", "heightAboveStation", "latitude"),
    *("longitude", "latitudeDisplacement", "longitudeDisplacement", "globalNavigationSatelliteSystemAltitude"),
    *("aircraftRollAngleQuality", "qualifierForGtsppQualityFlag", "waterPressure", "salinity", "floatCycleNumber"),
}

SINCE_LAUNCH = 4086  # the descriptor of a level's time
SCREEN_M = 0.5, 20.0  # on land, a thermometer outside these heights is not the screen's: some are at 5 cm, or on a mast
HIGHEST_ANEMOMETER_M = 150
DEEPEST_M = 10  # of a sea surface temperature
# The roughness lengths with which a wind is brought to 10 m by the neutral logarithmic profile: those of open flat
# land and of the open sea in the Davenport–Wieringa classes (WMO-No. 8, chapter 5, annex).
ROUGHNESS_M = {LAND: 0.03, SEA: 0.0002}


@dataclass(frozen=True)
class Measured:
    """One variable, as reports × occurrences."""

    variable: str
    values: Floats
    ranks: Ranks  # of the provider's flags
    # Where this is true, a missing value is a missing observation, and not an unused part of a template.
    is_expected: Mask | np.bool | bool = False
    columns: dict[str, Floats] = field(default_factory=dict)  # what it has of its own, such as a level or a period


def _first_that(suits: Mask, values: Floats) -> Floats:
    """For each report, the value at the first occurrence that suits, as one column."""
    chosen = np.take_along_axis(values, suits.argmax(axis=1)[:, None], axis=1)
    return np.where(suits.any(axis=1, keepdims=True), chosen, np.nan if values.dtype.kind == "f" else 0)


def _at_surface(elements: Elements, variable: str, category: int) -> Iterator[Measured]:
    keys = _AT_SURFACE[variable]
    places = np.concatenate([elements.places(key) for key in keys])
    if not len(places):
        return
    is_of_a_moment = elements.is_of_a_moment(places)
    values = elements.at(places)
    suits = is_of_a_moment.copy()
    if sum(map(elements.has, keys)) > 1:  # either name may be the one that is filled in
        suits &= np.isfinite(values)
    if variable == "sst":
        suits &= ~(elements.in_force(places, *_DEPTHS) > DEEPEST_M)
    elif variable in ("t2m", "d2m", "r2") and category == LAND and not elements.has("airTemperatureAt2M"):
        height = elements.in_force(places, _ABOVE_GROUND)  # some write zero for a height that they do not know
        suits &= ~(((height > 0) & (height <= SCREEN_M[0])) | (height > SCREEN_M[1]))
    columns = {"elevation": elements.first("heightOfBarometerAboveMeanSeaLevel")[:, None]} if variable == "sp" else {}
    ranks = _first_that(suits, elements.ranks[:, places])
    yield Measured(variable, _first_that(suits, values), ranks, is_of_a_moment.any(axis=1, keepdims=True), columns)


def _winds(elements: Elements) -> tuple[Indices, Floats, Floats, Ranks]:
    """The place, the speed, the direction and the flag of each wind. METAR gives one speed in up to three units."""
    speeds = elements.places(*_SPEEDS)
    directions = elements.places(*_DIRECTIONS)
    if len(speeds) and len(directions) and speeds[0] < directions[0]:
        paired = np.append(directions, -1)[np.searchsorted(directions, speeds)]
    else:
        paired = elements.before(speeds, *_DIRECTIONS)
    values = elements.at(speeds)
    stated = elements.block.units[speeds]
    repeats = np.flatnonzero((np.diff(speeds) == 1) & (stated[1:] != stated[:-1]))
    for k in repeats:
        values[:, k + 1] = np.where(np.isnan(values[:, k + 1]), values[:, k], values[:, k + 1])
    speeds, paired, values = (np.delete(x, repeats, axis=-1) for x in (speeds, paired, values))
    bearing = elements.at(paired)
    ranks = elements.ranks[:, speeds] | (elements.ranks[:, paired] * (paired >= 0))
    return speeds, values, np.where(bearing == 0, np.nan, bearing), ranks  # north is 360; 0 is calm or variable


def _anemometer_m(elements: Elements, places: Indices, category: int) -> Floats:
    """NaN where it is not known. A height above a ship's deck is not one above the sea."""
    height = elements.in_force(places, _ABOVE_WATER if category == SEA else _ABOVE_GROUND)
    return np.where((height >= 1) & ~np.isin(elements.block.keys[places], _SPEEDS[0]), height, np.nan)


def _surface_wind(elements: Elements, category: int) -> Iterator[Measured]:
    places, speeds, bearings, ranks = _winds(elements)
    if not len(places):
        return
    height = _anemometer_m(elements, places, category)
    roughness = ROUGHNESS_M[category]
    speeds = np.where(np.abs(height - 10) > 0, speeds * np.log(10 / roughness) / np.log(height / roughness), speeds)
    is_of_a_moment = elements.is_of_a_moment(places)
    suits = is_of_a_moment & ~(height > HIGHEST_ANEMOMETER_M)
    suits &= ~(np.abs(height - 10) > np.fmin.reduce(np.abs(height - 10), axis=1, keepdims=True))
    speed, bearing, ranks = (_first_that(suits, values) for values in (speeds, bearings, ranks))
    measured = Measured("si10", speed, ranks, is_of_a_moment.any(axis=1, keepdims=True))
    yield measured
    if len(elements.places(*_DIRECTIONS)):
        for variable, values in zip(("u10", "v10"), wind.components(speed, bearing), strict=True):
            yield replace(measured, variable=variable, values=values)


def _rain_snow_and_gusts(elements: Elements) -> Iterator[Measured]:
    """The only negative amounts are the codes for a trace, or for snow that lies in patches."""

    def measured(variable: str, places: Indices, hours: Floats | None, end: Floats | float = 0) -> Measured:
        values = elements.at(places)
        is_plain = np.isnan(elements.in_force(places, "firstOrderStatistics")) | (variable == "fg10")
        values = np.where(is_plain, np.where(values < 0, 0.0, values), np.nan)
        columns = {} if hours is None else {PERIOD: np.where(hours > 0, hours, np.nan), PERIOD_END: np.asarray(end)}
        return Measured(variable, values, elements.ranks[:, places], columns=columns)

    if len(places := elements.places(*_TOTALS)):
        fixed = np.array([_TOTALS[key] for key in elements.block.keys[places]])
        is_free = np.isnan(fixed)
        yield measured("tp", places, np.where(is_free, elements.hours(places), fixed), is_free * elements.end(places))
    if len(places := elements.places("totalSnowDepth")):
        yield measured("sde", places[:1], None)
    if len(places := elements.places("maximumWindGustSpeed")):
        yield measured("fg10", places, elements.hours(places), elements.end(places))


def at_surface(elements: Elements, category: int) -> Iterator[Measured]:
    for variable in _AT_SURFACE:
        yield from _at_surface(elements, variable, category)
    yield from _surface_wind(elements, category)
    yield from _rain_snow_and_gusts(elements)
    if category == SEA:
        yield from in_water(elements, category)


def in_water(elements: Elements, category: int) -> Iterator[Measured]:
    """A buoy's one temperature is the surface's alone. A pressure stands in for a depth that is not given."""
    for variable, key in _IN_WATER.items():
        places = elements.places(key)
        if len(places) > (category == SEA):
            depth, pressure = (elements.before(places, name) for name in (*_DEPTHS, "waterPressure"))
            from_pressure = seawater.depth_m(elements.at(pressure) / 1e4, elements.first("latitude")[:, None])
            metres = _first_known(elements.at(depth), from_pressure.round(2))
            values = np.where(np.isnan(metres), np.nan, elements.at(places))
            values[np.isfinite(values).sum(axis=1) <= (category == SEA)] = np.nan
            ranks = elements.ranks[:, places] | elements.ranks[:, depth] * (depth >= 0)
            ranks |= elements.ranks[:, pressure] * (pressure >= 0)
            yield Measured(variable, values, ranks, columns={DEPTH: metres, "order": places})


def _standard_pressure(altitude_m: Floats) -> Floats:
    """hPa at a flight level, which is a height in the ICAO standard atmosphere."""
    troposphere = 1013.25 * (1 - 0.0065 * np.minimum(altitude_m, 11_000) / 288.15) ** 5.25588
    return troposphere * np.exp(-np.maximum(altitude_m - 11_000, 0) / 6341.62)


def _first_known(*candidates: Floats) -> Floats:
    known = candidates[0]
    for other in candidates[1:]:
        known = np.where(np.isnan(known), other, known)
    return known


def _where_in_flight(elements: Elements, places: Indices) -> dict[str, Floats]:
    pressure = _first_known(
        elements.coordinate(places, "pressure") / 100,
        _standard_pressure(elements.coordinate(places, *_PRESSURE_ALTITUDES)),
    )
    height = elements.coordinate(places, "globalNavigationSatelliteSystemAltitude")
    return {
        "lat": elements.coordinate(places, "latitude"),
        "lon": elements.coordinate(places, "longitude"),
        "pressure": pressure,
        "height": np.where(np.isnan(pressure), height, np.nan),
        "order": elements.before(places, "pressure", *_PRESSURE_ALTITUDES),
    }


def _where_in_sounding(elements: Elements, places: Indices) -> dict[str, Floats]:
    pressure = elements.in_force(places, "pressure") / 100
    level = elements.before(places, "pressure", "geopotential", "heightAboveStation", *_HEIGHTS)
    height = np.full(pressure.shape, np.nan)
    if np.isnan(pressure).any():
        measured = elements.before(places, *_ALOFT["z"], *_ALOFT["gh"])
        to_metres = np.where(elements.block.keys[measured] == _ALOFT["z"][0], 1 / units.GRAVITY, 1)
        height = _first_known(
            elements.in_force(places, *_HEIGHTS),
            elements.in_force(places, "geopotential") / units.GRAVITY,
            elements.in_force(places, "heightAboveStation") + elements.first(*GROUND)[:, None],
            elements.at(np.where(measured > level, measured, -1)) * to_metres,
        )
    # A level's geopotential stands before its two displacements, and the rest of its values after them.
    drifted = places + 3 * (elements.before(places + 2, "latitudeDisplacement") == places + 1)
    since_launch = elements.before(places, "timePeriod")
    since_launch[elements.block.codes[since_launch] != SINCE_LAUNCH] = -1
    return {
        "lat": elements.first("latitude")[:, None] + np.nan_to_num(elements.in_force(drifted, "latitudeDisplacement")),
        "lon": elements.first("longitude")[:, None]
        + np.nan_to_num(elements.in_force(drifted, "longitudeDisplacement")),
        "pressure": pressure,
        "height": np.where(np.isnan(pressure), height, np.nan),
        "seconds": np.nan_to_num(elements.at(since_launch)) * 3600,  # `at` gives hours
        "order": level,
    }


def aloft(elements: Elements, category: int) -> Iterator[Measured]:
    """A sounding's wind levels have no temperature, and the reverse: that is not a missing observation."""
    where = _where_in_sounding if category == SOUNDING else _where_in_flight

    def measured(variable: str, places: Indices, values: Floats, ranks: Ranks) -> Measured:
        columns = where(elements, places)
        if variable in ("z", "gh"):  # without a pressure it is where the level is, and no measurement
            values = np.where(np.isnan(columns["pressure"]), np.nan, values)
        return Measured(variable, values, ranks, (places == places[0]) & (category != SOUNDING), columns)

    for variable, keys in _ALOFT.items():
        if len(places := elements.places(*keys)):
            yield measured(variable, places, elements.at(places), elements.ranks[:, places])
    places, speeds, bearings, ranks = _winds(elements)
    if len(places):
        is_banking = elements.first("aircraftRollAngleQuality")[:, None] == 1
        yield (speed := measured("ws", places, speeds, ranks | is_banking * np.uint8(RANKS[Verdict.BAD])))
        if len(elements.places(*_DIRECTIONS)):
            for variable, values in zip(("u", "v"), wind.components(speeds, bearings), strict=True):
                yield replace(speed, variable=variable, values=values)


MEASURED = {LAND: at_surface, SEA: at_surface, SOUNDING: aloft, AIRCRAFT: aloft, OCEAN: in_water}  # by data category

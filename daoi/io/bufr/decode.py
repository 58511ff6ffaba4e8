"""The elements that daoi uses, out of messages that share a template.

ecCodes decodes everything, but builds an object for each element of each message. Where the wanted elements
lie at fixed bit offsets, as in most SYNOP files, it only supplies those offsets, and NumPy reads them from
all the messages at once. The first message is decoded both ways as a check.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from daoi import units
from daoi.io.bufr.messages import Message
from daoi.io.eccodes_library import eccodes

Elements = dict[str, np.ndarray]  # by ecCodes key, one entry for each report or level

SOUNDING = 2  # table A
IDENTITY = (
    *("blockNumber", "stationNumber", "wigosIdentifierSeries", "wigosIssuerOfIdentifier", "wigosIssueNumber"),
    *("wigosLocalIdentifierCharacter", "icaoLocationIndicator", "shipOrMobileLandStationIdentifier"),
    *("marineObservingPlatformIdentifier", "buoyOrPlatformIdentifier", "aircraftFlightNumber"),
    *("aircraftRegistrationNumberOrOtherIdentification", "stationOrSiteName"),
)
PLACE = (
    *("year", "month", "day", "hour", "minute", "second", "latitude", "longitude"),
    *("heightOfStationGroundAboveMeanSeaLevel", "heightOfStation"),
)
WEATHER = ("airTemperature", "dewpointTemperature", "windSpeed", "windDirection", "relativeHumidity")
SURFACE = (
    *("airTemperatureAt2M", "dewpointTemperatureAt2M", "windSpeedAt10M", "windDirectionAt10M", "nonCoordinatePressure"),
    *("pressureReducedToMeanSeaLevel", "oceanographicWaterTemperature"),
    "heightOfSensorAboveLocalGroundOrDeckOfMarinePlatform",
)
FLIGHT = ("pressure", "flightLevel", "height", "heightOrAltitude")
LEVELS = (
    *("pressure", *WEATHER, "nonCoordinateGeopotential", "nonCoordinateGeopotentialHeight", "geopotentialHeight"),
    *("latitudeDisplacement", "longitudeDisplacement"),
)
_SI = {
    "airTemperature": "K",
    "dewpointTemperature": "K",
    "windSpeed": "m/s",
}  # METAR has them in °C, km/h and knots too


class Undecodable(Exception):
    pass


@contextmanager
def _handle(content: bytes) -> Iterator[Any]:
    handle = None
    try:
        handle = eccodes.codes_new_from_message(content)
        yield handle
    except (eccodes.CodesInternalError, UnicodeError) as cause:
        raise Undecodable(str(cause)) from None
    finally:
        if handle is not None:
            eccodes.codes_release(handle)


@dataclass(frozen=True)
class Element:
    """One occurrence of a key in a template: value = (bits + reference) / 10^scale, in `unit`."""

    key: str
    rank: int
    unit: str
    offset: int | None  # in bits; None after a replication or an operator
    width: int
    scale: int
    reference: int


class Template:
    def __init__(self, example: Message) -> None:
        self.by_level = example.category == SOUNDING
        keys = {0: SURFACE + WEATHER, 1: SURFACE + WEATHER, SOUNDING: LEVELS}.get(example.category, FLIGHT + WEATHER)
        with _handle(example.content) as handle:
            names = ("Codes", "Abbreviations", "Units", "OriginalWidths", "OriginalScales", "OriginalReferences")
            codes, *table = (list(eccodes.codes_get_array(handle, f"expanded{name}")) for name in names)
        fixed = next((k for k, code in enumerate(codes) if code >= 100_000), len(codes))
        self.elements: dict[str, list[Element]] = {}
        seen: dict[str, int] = {}
        offset = 0
        for k, (own_key, unit, width, scale, reference) in enumerate(zip(*table, strict=True)):
            key = "airTemperature" if (own_key, unit) == ("temperature", "C") else own_key  # METAR's 0 12 023
            seen[key] = seen.get(own_key, 0) + 1 if key == own_key else 1
            earlier = self.elements.get(key, [])
            in_other_units = key in _SI and key in table[0][max(k - 2, 0) : k] and len(earlier) == seen[key] - 1
            in_other_units = in_other_units and unit not in [e.unit for e in earlier]
            if key in IDENTITY + PLACE + keys and (not earlier or in_other_units):
                element = Element(
                    own_key, seen[key], unit, offset if k < fixed else None, int(width), int(scale), int(reference)
                )
                self.elements[key] = [*earlier, element]
            offset += int(width)

    def _in_si(self, key: str, readings: list[np.ndarray]) -> np.ndarray:
        """Of a value reported in several units, the last that is there: METAR ends with m/s."""
        if key not in _SI:
            return readings[0]
        converted = [units.converted(r, e.unit, _SI[key]) for r, e in zip(readings, self.elements[key], strict=True)]
        result = np.full(len(readings[0]), np.nan)
        for values in converted:
            result = result if values is None else np.where(np.isnan(values), result, values)
        return result

    def decode(self, message: Message) -> list[Elements]:
        with _handle(message.content) as handle:
            eccodes.codes_set(handle, "skipExtraKeyAttributes", 1)
            eccodes.codes_set(handle, "unpack", 1)
            if message.subsets == 1 or (message.compressed and not self.by_level):
                return [self._levels(handle) if self.by_level else self._firsts(handle, self.elements, message.subsets)]
            return [self._subset(handle, number, message) for number in range(1, message.subsets + 1)]

    def _subset(self, handle: Any, number: int, message: Message) -> Elements:
        if message.compressed:  # soundings with the same levels: an element's rank is its level
            count = eccodes.codes_get(handle, "numberOfSubsets")

            def series(key: str) -> np.ndarray:
                ranks = range(1, 10**6 if key in LEVELS else 2)
                taken = []
                for rank in ranks:
                    if not eccodes.codes_is_defined(handle, f"#{rank}#{key}"):
                        break
                    taken.append(np.broadcast_to(self._array(handle, f"#{rank}#{key}", key), count)[number - 1])
                return np.array(taken)
        else:

            def series(key: str) -> np.ndarray:
                return self._array(handle, f"/subsetNumber={number}/{key}", key)

        return self._from_series({key: series(key) for key in self.elements})

    def _levels(self, handle: Any) -> Elements:
        return self._from_series({k: self._array(handle, k if k in LEVELS else f"#1#{k}", k) for k in self.elements})

    def _from_series(self, series: Elements) -> Elements:
        """One report, from every occurrence of each key in it."""
        series = {key: values for key, values in series.items() if len(values)}
        if not self.by_level:
            return {
                key: self._in_si(key, [v[e.rank - 1 :][:1] for e in self.elements[key]]) for key, v in series.items()
            }
        # Wind shear levels follow the sounding's own, and repeat its coordinates but not its weather.
        lengths = {len(series[key]) for key in WEATHER if key in series}
        levels = max(lengths, default=0)
        if len(lengths) > 1 or any(len(series[key]) < levels for key in LEVELS if key in series):
            raise Undecodable("its levels do not all hold the same elements")
        return {key: v[:levels] if key in LEVELS else np.repeat(v[:1], levels) for key, v in series.items()}

    def _firsts(self, handle: Any, keys: Any, count: int) -> Elements:
        arrays = {key: [self._array(handle, f"#{e.rank}#{key}", key) for e in self.elements[key]] for key in keys}
        return {
            key: self._in_si(key, [np.broadcast_to(v, count) for v in repeats])
            for key, repeats in arrays.items()
            if all(map(len, repeats))
        }

    def _array(self, handle: Any, query: str, key: str) -> np.ndarray:
        element = self.elements[key][0]
        query = query.removesuffix(key) + element.key
        try:
            if element.unit == "CCITT IA5":
                return _identifiers(eccodes.codes_get_string_array(handle, query))
            values = eccodes.codes_get_double_array(handle, query)
        except eccodes.KeyValueNotFoundError:  # inside a replication that this report leaves empty
            return np.empty(0)
        return np.where(values == eccodes.CODES_MISSING_DOUBLE, np.nan, values).round(8)

    def decode_together(self, group: Sequence[Message]) -> Elements | None:
        """All these single-report messages at once; None if their elements are not at fixed offsets."""
        elements = [element for repeats in self.elements.values() for element in repeats]
        if self.by_level or not elements or any(element.offset is None for element in elements):
            return None
        size = (max((e.offset or 0) + e.width for e in elements) + 7) // 8
        data = b"".join(m.content[m.data_start : -4][:size] for m in group)
        if len(data) != size * len(group):
            return None
        bits = np.unpackbits(np.frombuffer(data, np.uint8).reshape(-1, size), axis=1)
        by_key = {
            key: self._in_si(key, [_unpacked(bits, e) for e in repeats]) for key, repeats in self.elements.items()
        }
        (check,) = self.decode(group[0])
        same = (
            key in check and (a[0] == check[key][0] or (a[0] != a[0] and check[key][0] != check[key][0]))
            for key, a in by_key.items()
        )
        return by_key if all(same) else None


def _identifiers(texts: Any) -> np.ndarray:
    return np.array(["" if not (text := t.strip("\0 ")).isascii() else text for t in texts], object)


def _unpacked(bits: np.ndarray, element: Element) -> np.ndarray:
    element_bits = bits[:, element.offset :][:, : element.width]
    if element.unit == "CCITT IA5":
        return _identifiers(row.tobytes().decode("latin-1") for row in np.packbits(element_bits, axis=1))
    integers = element_bits @ 2.0 ** np.arange(element.width)[::-1]
    return np.where(element_bits.all(axis=1), np.nan, (integers + element.reference) / 10.0**element.scale).round(8)

"""JEDI's IODA files: with groups, or flat with names such as air_temperature@ObsValue."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from daoi import flags, units, vocabulary
from daoi.arrays import Floats, Mask
from daoi.flags import Ranks
from daoi.io.source import Source
from daoi.io.systems.table import (
    at_the_surface,
    check_size,
    damaged,
    floats,
    is_of_the_surface,
    labels,
    opened,
    table_of,
    texts,
)  # fmt: skip
from daoi.observations.table import CHANNEL, DEPTH, MAST_M, SPREAD
from daoi.vocabulary import folded

# By folded name, where the vocabulary does not know it or takes it for something else.
_NAMES = {"brightnesstemperature": "tb", "windeastward": "u", "windnorthward": "v", "watertemperature": "temp"}
_NAMES |= {"windeastwardat10m": "u10", "windnorthwardat10m": "v10", "specifichumidityat2m": "sh2"}
_PRESSURES = ("pressure", "air_pressure")
# Each has any bias in it, as GsiHofXBc has and GsiHofX has not.
_JEDI_BACKGROUNDS = ("hofx", "hofx0", "hofx_y_mean_xb0")


class _File:
    def __init__(self, file: Any) -> None:
        self.file = file
        self.groups: dict[str, dict[str, Any]] = {name: group.variables for name, group in file.groups.items()}
        for name, variable in file.variables.items():
            if "@" in name:
                self.groups.setdefault(name.rpartition("@")[2], {})[name.rpartition("@")[0]] = variable

    def find(self, groups: tuple[str, ...], *names: str) -> Any:
        """The first that there is, or None."""
        found = (self.groups[group][name] for group in groups for name in names if name in self.groups.get(group, ()))
        return next(found, None)

    def about(self, *names: str) -> Any:
        return self.find(("MetaData", "VarMetaData"), *names)

    def times(self) -> Any:
        if (stated := self.about("dateTime", "datetime")) is not None and stated.dtype not in (str, np.dtype("S1")):
            epoch = pd.to_datetime(getattr(stated, "units", "1970-01-01").rpartition("since")[2].strip(), utc=True)
            return epoch.tz_localize(None) + pd.to_timedelta(floats(stated, 4e9).ravel(), "s")
        if stated is not None:
            return pd.to_datetime(texts(stated), errors="coerce", utc=True, format="ISO8601").tz_localize(None)
        cycle = pd.to_datetime(str(getattr(self.file, "date_time", "")), format="%Y%m%d%H", errors="coerce")
        hours = self.about("time")
        return cycle if hours is None else cycle + pd.to_timedelta(floats(hours, 1e5).ravel(), "h")

    def places(self) -> pd.DataFrame:
        stated = {
            "lat": self.about("latitude"),
            "lon": self.about("longitude"),
            "elevation": self.about("stationElevation", "station_elevation"),
            "height": self.about("height", "geopotentialHeight", "geopotential_height"),
            "pressure": self.find(("MetaData", "ObsValue"), *_PRESSURES),
            DEPTH: self.about("depth", "depthBelowWaterSurface"),
        }
        places = pd.DataFrame({name: floats(x, 1e8).ravel() for name, x in stated.items() if x is not None})
        if "pressure" in places:
            places["pressure"] *= units.factor(getattr(stated["pressure"], "units", "") or "Pa", "hPa", 0.01)
        if "elevation" in places:
            places["elevation"] = places["elevation"].where(places["elevation"] < 9000)
        station = self.about("stationIdentification", "station_id")
        names = (
            ""
            if station is None
            else texts(station)
            if station.dtype in (str, np.dtype("S1"))
            else labels(floats(station))
        )
        return places.assign(time=self.times(), station=names).set_axis(places.index + 1)

    def channels(self, count: int) -> Floats:
        stated = [
            self.about("sensorChannelNumber", "sensor_channel"),
            *map(self.file.variables.get, ("Channel", "nchans")),
        ]
        numbers = (floats(x).ravel() for x in stated if x is not None and x.size == count)
        return next((x for x in numbers if len(set(x)) == count), np.arange(1.0, count + 1))

    def instrument(self) -> str:
        words = (getattr(self.file, name, "") for name in ("sensor", "satellite", "platform"))
        return " ".join(str(word).strip() for word in words if str(word).strip())


class _Observed:
    """One variable of ObsValue, and what the other groups have under its name. Arrays are flat, place after place."""

    def __init__(self, file: _File, name: str) -> None:
        self.file = file
        self.name = name
        self.values = floats(file.groups["ObsValue"][name]).ravel()

    def get(self, *groups: str) -> Floats | None:
        variable = self.file.find(groups, self.name)
        return None if variable is None else floats(variable).ravel()

    def _numbered(self, pattern: str) -> list[str]:
        names = (
            name for name in self.file.groups if re.fullmatch(pattern, name) and self.name in self.file.groups[name]
        )
        return sorted(names, key=lambda name: (len(name), name))

    def departures(self) -> dict[str, Any]:
        """A variational run numbers its loops from hofx0, and an ensemble its members from hofx0_1."""
        bias = self.get("ObsBias", "ObsBias0")
        background = self.get(*_JEDI_BACKGROUNDS)
        if background is None:
            background, plain = self.get("GsiHofXBc"), self.get("GsiHofX")
            if background is not None:
                bias = None if plain is None else background - plain
            elif plain is not None:
                background = plain if bias is None else plain + np.nan_to_num(bias)
        members = [self.get(name) for name in self._numbered(r"hofx0_\d+")]
        analyses = self._numbered(r"(hofx|hofx_y_mean_xb)[1-9]")[-1:]
        columns = {"bias": bias, SPREAD: np.std(np.array(members), axis=0, ddof=1) if len(members) > 1 else None}
        for column, own, simulated in (("omb", "ombg", background), ("oma", "oman", self.get(*analyses))):
            stated = self.get(own)
            columns[column] = self.values - simulated if stated is None and simulated is not None else stated
        columns["sigma_o"] = self.get("EffectiveError", "EffectiveError0", "ObsError")
        return {name: values for name, values in columns.items() if values is not None}

    def ranks(self, has_report_types: bool) -> Ranks:
        """By the latest judge: JEDI, GSI, or else the provider."""
        if (codes := self.get("EffectiveQC", "EffectiveQC0")) is not None:
            return flags.JEDI.ranks(codes)
        if (use := self.get("GsiUseFlag")) is not None:
            usage = self.get("PreUseFlag")
            return flags.of_gsi(use == 1, True if usage is None else usage >= flags.GSI_MONITORED)
        marks = self.get("PreQC", "QualityMarker", "QualityMarks")
        scheme = flags.PREPBUFR if has_report_types else flags.ZERO_IS_GOOD
        return np.zeros(len(self.values), np.uint8) if marks is None else scheme.ranks(marks)


def _stands_on_the_ground(places: pd.DataFrame) -> Mask | bool:
    """Of a whole file that gives no types. A sounding's lowest level is not a surface report."""
    if not {"pressure", "height"} & set(places.dropna(axis=1, how="all").columns):
        return True
    known = {"height", "elevation"} <= set(places.columns)
    return known and bool(((places["height"] - places["elevation"]).abs() <= MAST_M).mean() > 0.9)


def _unit(key: str, stated: str, values: Floats) -> str:
    """Old files state none. They have the usual one, but for the sea's Celsius and humidities that are fractions."""
    if stated.strip() or not np.isfinite(values).any():
        return stated.strip()
    usual = "K" if key == "tb" else vocabulary.units_of(key)
    if usual == "K" and np.nanmedian(values) < 100:
        return "degC"
    return "1" if usual == "%" and np.nanmedian(values) < 1.5 else usual


def _parts(file: _File) -> Iterator[pd.DataFrame]:
    places = file.places()
    for name in (name for name in file.groups["ObsValue"] if name not in _PRESSURES):
        if file.groups["ObsValue"][name].dtype in (str, np.dtype("S1")):
            continue
        observed = _Observed(file, name)
        each = len(observed.values) // max(len(places), 1)
        stem, channel = match.groups() if (match := re.fullmatch(r"(.+)_(\d+)", name)) else (name, "")
        key = _NAMES.get(folded(stem)) or vocabulary.name_for(stem) or stem
        kinds = observed.get("ObsType")
        has_kinds = kinds is not None and bool(((kinds >= 100) & (kinds < 300)).any())
        rows = places.iloc[np.repeat(np.arange(len(places)), each)].assign(
            variable=key,
            value=observed.values,
            units=_unit(key, str(getattr(file.groups["ObsValue"][name], "units", "")), observed.values),
            type=labels(kinds) if kinds is not None and has_kinds else file.instrument(),
            ranks=observed.ranks(has_kinds),
            **observed.departures(),
        )
        if each > 1 or channel or key == "tb":
            rows[CHANNEL] = float(channel) if channel else np.tile(file.channels(each), len(places))
            yield rows.drop(columns=["height", "pressure"], errors="ignore")
        else:
            yield at_the_surface(
                rows, is_of_the_surface(kinds) if kinds is not None and has_kinds else _stands_on_the_ground(places)
            )


def read_ioda(source: Source) -> pd.DataFrame:
    with opened(source) as dataset:
        file = _File(dataset)
        if file.about("latitude") is None or file.about("longitude") is None:
            raise damaged(source, "MetaData", "it has no latitude or no longitude")
        check_size(sum(variable.size for variable in file.groups["ObsValue"].values()), source)
        parts = list(_parts(file))
    return table_of(parts, source, "location")

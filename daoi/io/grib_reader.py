"""GRIB 1 and 2: one layer for each message, decoded by cfgrib when it is needed."""

import re
import threading
from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from daoi import limits, vocabulary
from daoi.arrays import Floats, Indices
from daoi.background.geometry import Geometry, grib_mapping
from daoi.background.hybrid import from_half_levels
from daoi.background.layers import Layer, Level
from daoi.background.meaning import key_for
from daoi.faults import DataError
from daoi.grids.projected import Projection
from daoi.grids.rotated import Rotated
from daoi.grids.rows import LatLon
from daoi.io.eccodes_library import eccodes
from daoi.io.grib_sections import check_messages
from daoi.io.source import Source

# isort: split
import cfgrib.messages
from cfgrib.xarray_plugin import CfGribBackend

_PROJECTION_KEYS = (
    *("radius", "earthIsOblate", "earthMajorAxisInMetres", "earthMinorAxisInMetres", "LaDInDegrees"),
    *("orientationOfTheGridInDegrees", "projectionCentreFlag", "iScansNegatively", "angleOfRotationInDegrees"),
    *("latitudeOfSouthernPoleInDegrees", "longitudeOfSouthernPoleInDegrees", "Latin1InDegrees", "Latin2InDegrees"),
    *("LoVInDegrees", "longitudeOfFirstGridPointInDegrees", "longitudeOfLastGridPointInDegrees", "gridType"),
)
_HOURS_BY_UNIT = {0: 1 / 60, 1: 1, 2: 24, 3: 730.5, 4: 8766, 10: 3, 11: 6, 12: 12, 13: 1 / 3600}  # code table 4.4
_ONE_READER = threading.Lock()  # ecCodes' multi-field mode is one switch for all threads
_TO_HPA = {"isobaricInhPa": 1.0, "isobaricInPa": 0.01}


@dataclass(frozen=True)
class Place:
    """Where a message lies: its offset, or that and its number within a message of several fields."""

    source: Source
    offset: int | tuple[int, int]

    def message(self) -> cfgrib.messages.Message:
        """The message of one field. Without multi-field mode, ecCodes returns all the fields that share a message."""
        offset, number = self.offset if isinstance(self.offset, tuple) else (self.offset, 0)
        with self.source.path.open("rb") as file:
            if number:
                return cfgrib.messages.Message.from_file(file, self.offset)
            with cfgrib.messages.multi_enabled(file):
                return cfgrib.messages.Message.from_file(file, offset)


def scan_order(message: cfgrib.messages.Message) -> Indices | None:
    """For each point of the rows × columns array, its place among the message's values; None without rows."""
    nx, ny = (message.get(key) for key in ("Nx", "Ny"))
    nx = nx or message.get("Ni")
    ny = ny or message.get("Nj")
    if not nx or not ny or nx * ny != message["numberOfDataPoints"] or "reduced" in message["gridType"]:
        return None
    by_columns = message.get("jPointsAreConsecutive")
    order = np.arange(nx * ny).reshape((nx, ny) if by_columns else (ny, nx))
    if message.get("alternativeRowScanning"):
        order[1::2] = order[1::2, ::-1].copy()
    return order.T if by_columns else order


class _InRows(cfgrib.messages.Message):
    """A message whose values run along rows, all in one direction: the only order that cfgrib is sure of."""

    order: Indices | None = None

    def __getitem__(self, key: str) -> Any:
        if key in ("distinctLatitudes", "distinctLongitudes") and self.order is not None:  # ecCodes sorts these
            positions = np.reshape(self[key.removeprefix("distinct").lower()], self.order.shape)
            return positions[:, 0] if key == "distinctLatitudes" else positions[0]
        value = super().__getitem__(key)
        if key == "md5GridSection":  # cfgrib caches coordinates under it, and its own may differ from these
            return f"{value} in rows"
        if key == "values":
            return np.atleast_1d(value) if self.order is None else np.atleast_1d(value)[self.order.ravel()]
        return value


def _in_rows(place: Place) -> _InRows:
    original = place.message()
    message = _InRows.from_message(original)
    message.order = scan_order(original)
    for key in ("jPointsAreConsecutive", "alternativeRowScanning"):
        if message.order is not None and message.get(key):
            message[key] = 0
    return message


@lru_cache(4)
def _map_coordinates(
    mapping: tuple[Any, ...], first: tuple[float, float], steps: tuple[float, float], shape: tuple[int, int]
) -> dict[str, Any]:
    """From the first point and the steps, as ecCodes gives positions on a map for one scanning order only."""
    projection = Projection(dict(mapping))
    origin = projection.forward(np.array(first[0]), np.array(first[1]))
    y, x = (start + step * np.arange(size) for start, step, size in zip(origin, steps, shape, strict=True))
    lat, lon = projection.inverse(y[:, None], x)
    return {
        "y": ("y", y, {"standard_name": "projection_y_coordinate", "units": "m", "axis": "Y"}),
        "x": ("x", x, {"standard_name": "projection_x_coordinate", "units": "m", "axis": "X"}),
        "latitude": (("y", "x"), lat, {"standard_name": "latitude", "units": "degrees_north"}),
        "longitude": (("y", "x"), lon % 360, {"standard_name": "longitude", "units": "degrees_east"}),
    }


def _on_map(field: xr.DataArray, message: _InRows, mapping: dict[str, Any]) -> xr.DataArray:
    assert message.order is not None
    dy, dx = (message.get(f"D{a}InMetres") or message[f"D{b}InMetres"] for a, b in ("yj", "xi"))
    coordinates = _map_coordinates(
        tuple((key, tuple(value) if isinstance(value, list) else value) for key, value in mapping.items()),
        (message["latitudeOfFirstGridPointInDegrees"], message["longitudeOfFirstGridPointInDegrees"]),
        (dy if message["jScansPositively"] else -dy, -dx if message["iScansNegatively"] else dx),
        message.order.shape,
    )
    scalars = {name: c.variable for name, c in field.coords.items() if not c.ndim}
    values: Floats = field.to_numpy().reshape(message.order.shape)
    return xr.DataArray(values, scalars | coordinates, ("y", "x"), field.name, field.attrs)


def _rotated_coordinates(dataset: xr.Dataset, name: str) -> dict[Any, Any]:
    geometry = Geometry(dataset, name)
    grid = geometry.grid()
    if not isinstance(grid, Rotated):
        return {}
    lat, lon = (grid.inner.latitudes, grid.inner.longitudes) if isinstance(grid.inner, LatLon) else grid.inner.lat_lon
    lon = np.unwrap(lon, period=360) if isinstance(grid.inner, LatLon) else lon
    y, x = geometry.dims if isinstance(grid.inner, LatLon) else ("rlat", "rlon")
    return {
        y: (geometry.dims[0], lat.round(4), {"standard_name": "grid_latitude", "units": "degrees"}),
        x: (geometry.dims[-1], lon.round(4), {"standard_name": "grid_longitude", "units": "degrees"}),
    }


def _relative_to_grid(message: cfgrib.messages.Message) -> int:
    """Whether winds are along the grid's axes. ecCodes does not name this flag on every kind of grid."""
    return int(bool(message.get("uvRelativeToGrid") or message.get("resolutionAndComponentFlags", 0) & 8))


def _attributes(field: xr.DataArray, message: _InRows) -> dict[str, Any]:
    """cfgrib's, less the scanning order, which is now that of the coordinates."""
    attrs = {key: value for key, value in field.attrs.items() if not re.search("Scans|Consecutive", key)}
    attrs["GRIB_centre"] = message["centre"]
    attrs["GRIB_uvRelativeToGrid"] = _relative_to_grid(message)
    if not vocabulary.name_for(named := attrs.get("standard_name", "")) or vocabulary.keeps_its_name(named):
        attrs.pop("standard_name", None)  # some of ecCodes' do not suit its own units
    if attrs["GRIB_uvRelativeToGrid"] and not message["gridType"].startswith(("regular", "reduced_gg", "reduced_ll")):
        axis = {"u": "x_wind", "u10": "x_wind", "v": "y_wind", "v10": "y_wind"}.get(str(field.name))
        attrs |= {"standard_name": axis} if axis else {}
    return attrs


def _read(place: Place, name: str) -> xr.Dataset:
    where = f'{place.source.name}, "{name}"'
    try:
        with _ONE_READER:
            message = _in_rows(place)
        if message["gridType"].endswith("sh"):
            raise DataError(
                f"{where}: this field is spherical harmonics, not values on a grid.\n"
                "Transform it first, as with `cdo sp2gp`, or ask MARS for a GRID."
            )
        mapping = grib_mapping({key: value for key in _PROJECTION_KEYS if (value := message.get(key)) is not None})
        precision = np.dtype("f8" if message.get("bitsPerValue", 0) > 24 else "f4")
        decoded = CfGribBackend().open_dataset([message], indexpath=None, decode_timedelta=True, values_dtype=precision)
        (field,) = decoded.load().data_vars.values()
    except (eccodes.CodesInternalError, LookupError, ValueError, OverflowError) as cause:
        if isinstance(cause, DataError):
            raise
        raise DataError(
            f"{where}: ecCodes cannot decode the message ({cause}).\nIf the file is whole, convert it to netCDF."
        ) from None
    if "latitude" not in field.coords:
        raise DataError(
            f"{where}: the message ({message['gridType']}) does not say where its points are.\n"
            "Join it to its grid file first, as with `cdo -f nc setgrid,GRID.nc`."
        )
    if "false_easting" in mapping:
        field = _on_map(field, message, mapping)
    dataset = field.to_dataset(name=name)
    dataset[name].attrs = _attributes(field, message)
    if mapping:
        dataset["crs"] = xr.Variable((), np.int32(0), mapping)
        dataset[name].attrs["grid_mapping"] = "crs"
    if "grid_north_pole_latitude" in mapping:
        dataset = dataset.assign_coords(_rotated_coordinates(dataset, name))
    return dataset


def time_in(message: cfgrib.messages.Message, date: str, time: str) -> pd.Timestamp:
    return pd.Timestamp(f"{message[date]:08d}T{message[time]:04d}")


def _period_hours(message: cfgrib.messages.Message) -> float | None:
    """The length of a sum, a mean or an extreme. A mean over many forecasts, as of a month, does not give it so."""
    hours = (message["endStep:int"] - message["startStep:int"]) * _HOURS_BY_UNIT.get(message["stepUnits:int"], np.nan)
    return float(hours) if hours >= 0 and message["stepType"] in ("accum", "avg", "max", "min") else None


def _is_since_start(message: cfgrib.messages.Message, name: str) -> bool:
    """ECMWF's GRIB 1 codes the total from a forecast's start as if it were of one moment."""
    is_ecmwfs = message["edition"] == 1 and message["centre"] == "ecmf"
    return is_ecmwfs and message["stepType"] == "instant" and vocabulary.of(name).period == "sum"


def _derivation(message: cfgrib.messages.Message) -> str | None:
    """What a field is that is made from all of an ensemble's members; empty for their mean (code table 4.7)."""
    if message.get("probabilityType") is not None or message.get("marsType") == "ep":
        return "probability"
    if message.get("percentileValue") is not None:
        return "percentile"
    if (kind := message.get("derivedForecast:int")) is not None:
        return "" if kind in (0, 1, 6) else "spread"
    return {"em": "", "es": "spread"}.get(message.get("marsType"))


class _Named(NamedTuple):
    name: str
    long_name: str
    units: str


def _named(message: cfgrib.messages.Message, known: dict[Hashable, _Named]) -> _Named:
    """ecCodes searches a long table for each of these, so those of a parameter that is `known` are not asked again."""
    parameter = message["paramId"], message["edition"], message["centre"], message["typeOfLevel"], message["stepType"]
    if parameter[0] and parameter in known:
        return known[parameter]
    name = next((n for n in (message.get("cfVarName"), message["shortName"]) if n not in (None, "unknown", "~")), None)
    numbers = ("discipline", "parameterCategory", "parameterNumber", "table2Version", "indicatorOfParameter")
    name = name or "param_" + "_".join(str(message[key + ":int"]) for key in numbers if message.get(key) is not None)
    known[parameter] = _Named(name, message["name"], message["units"])
    return known[parameter]


def _layer(source: Source, number: int, offset: Any, message: cfgrib.messages.Message, named: _Named) -> Layer:
    points = message.get("numberOfDataPoints", 0)
    limits.check(points, limits.GRID_POINTS, "grid points", source.name, "Cut out the area that you need.")
    name = named.name
    kind = str(message["typeOfLevel"])
    value = float(message.get("level:float") or 0)
    near_ground = kind == "surface" or (kind == "heightAboveGround" and value <= 10)
    level = Level(
        kind,
        value,
        value * _TO_HPA[kind] if kind in _TO_HPA else None,
        near_ground,
        height_m=value if kind in ("heightAboveGround", "heightAboveSea") else None,
        is_above_ground=kind == "heightAboveGround",
        formula=from_half_levels(np.array(message["pv"]), value) if kind == "hybrid" and message.get("NV") else None,
    )
    attrs = {
        "units": named.units,
        "long_name": named.long_name,
        "GRIB_paramId": message["paramId"],
        "GRIB_centre": message["centre"],
        "GRIB_stepType": message["stepType"],
        "GRIB_gridType": message["gridType"],
        "GRIB_uvRelativeToGrid": _relative_to_grid(message),
    }
    start = time_in(message, "dataDate", "dataTime")
    valid = time_in(message, "validityDate", "validityTime")
    if message["minute"] > 59:  # ecCodes would carry it into the hour
        raise ValueError("its time is not a time")
    place = Place(source, offset)
    hours = None if attrs["GRIB_stepType"] == "instant" else _period_hours(message)
    if _is_since_start(message, name) and valid > start:
        hours = (valid - start) / pd.Timedelta(hours=1)
    key = key_for(name, attrs, level, hours=hours)
    derivation = _derivation(message)
    number_in_ensemble = (message.get("number") or 0) if derivation is None else None
    return Layer(
        source=source.name,
        name=name,
        key=f"{key}_{derivation}" if derivation and key in vocabulary.VARIABLES else key,
        attrs=attrs,
        valid_time=valid,
        level=level,
        labels={"number": number_in_ensemble, "stepType": message["stepType"], "gridType": message["gridType"]},
        versions={
            "time": start,
            "step": valid - start,
            **({"period": pd.Timedelta(hours=hours)} if hours is not None else {}),
            "dataType": message.get("dataType", ""),
            "edition": message["edition"],
            "message": number,
        },
        grid_key=_grid_key(message),
        read=partial(_read, place, name),
        origin=place,
        period_h=hours,
    )


def _grid_key(message: cfgrib.messages.Message) -> tuple[Any, ...]:
    """Equal for one grid in either edition, which a checksum of its section would not be."""
    ends = [f"{a}OfFirstGridPointInDegrees" for a in ("latitude", "longitude")]
    ends += [key.replace("First", "Last") for key in ends]
    sizes = ("gridType", "numberOfDataPoints", "Ni", "DxInMetres", "LoVInDegrees", "latitudeOfSouthernPoleInDegrees")
    return (*(round((message.get(key) or 0) % 360, 2) for key in ends), *(message.get(key) for key in sizes))


def read_grib(source: Source) -> list[Layer]:
    check_messages(source)
    layers: list[Layer] = []
    known: dict[Hashable, _Named] = {}
    try:
        for offset, message in cfgrib.messages.FileStream(str(source.path), errors="raise").items():
            layers.append(_layer(source, len(layers) + 1, offset, message, _named(message, known)))
    except DataError:
        raise
    except (eccodes.CodesInternalError, EOFError, KeyError, ValueError) as cause:
        raise DataError(
            f"{source.name}, message {len(layers) + 1}: the GRIB data are cut short or damaged ({cause}).\n"
            "Fetch the file again."
        ) from None
    return layers

"""Find a variable's horizontal coordinates, and the grid that they describe."""

import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from daoi import units
from daoi.arrays import Floats
from daoi.background import wrf
from daoi.cached import cached_property
from daoi.grids.base import Grid
from daoi.grids.projected import Projected, Projection
from daoi.grids.rotated import Rotated, Rotation
from daoi.grids.rows import LatLon, Reduced, row_numbers
from daoi.grids.sphere import wrapped

# Standard names, units (CF §4.1, §4.2) and usual names.
_MARKS = {
    "lat": ("latitude", r"degrees?_?n(orth)?", r"(x|c|nav_|grid|t)?lat(itude)?s?(_\w+|\d)?"),
    "lon": ("longitude", r"degrees?_?e(ast)?", r"(x|c|nav_|grid|t)?lon(g|gitude)?s?(_\w+|\d)?"),
    "y": ("projection_y_coordinate|grid_latitude", None, r"y\d?|yc|rlat|northing"),
    "x": ("projection_x_coordinate|grid_longitude", None, r"x\d?|xc|rlon|easting"),
}
FARTHEST_M = 4e7
REGULAR = 0.01  # of a cell: points this near a rectangular mesh are on it


def _coordinate(dataset: xr.Dataset, name: Hashable, role: str) -> Hashable | None:
    standard_name, unit, usual = _MARKS[role]
    array = dataset.variables[name]
    ranked: list[tuple[bool, bool, int, Hashable]] = []
    listed = str(array.encoding.get("coordinates") or array.attrs.get("coordinates", "")).split()
    for other, variable in dataset.variables.items():
        stated = str(variable.attrs.get("standard_name", ""))
        by_attribute = re.fullmatch(standard_name, stated) or (
            unit and re.fullmatch(unit, str(variable.attrs.get("units", "")), re.I)
        )
        rotated = role in ("lat", "lon") and (stated.startswith("grid_") or other in ("rlat", "rlon"))
        fits = other != name and set(variable.dims) <= set(array.dims) and variable.dtype.kind in "fiu"
        if fits and not rotated and (by_attribute or re.fullmatch(usual, str(other), re.I)):
            ranked.append((other not in listed and other not in array.dims, not by_attribute, len(ranked), other))
    return min(ranked)[-1] if ranked else None


def mapping_name(dataset: xr.Dataset, name: Hashable) -> str | None:
    """The variable that holds the grid mapping."""
    variable = dataset.variables[name]
    words = (
        str(variable.attrs.get("grid_mapping") or variable.encoding.get("grid_mapping", "")).replace(":", " ").split()
    )
    return words[0] if words and words[0] in dataset.variables else None


def grib_mapping(keys: Mapping[str, Any]) -> dict[str, Any]:
    """The CF grid mapping that cfgrib's GRIB_ attributes describe; empty if they describe none."""
    key = {name.removeprefix("GRIB_").removesuffix("InDegrees"): value for name, value in keys.items()}
    kind = str(key.get("gridType"))
    earth = {"earth_radius": float(key["radius"])} if "radius" in key else {}
    if key.get("earthIsOblate"):
        earth = {"semi_major_axis": key["earthMajorAxisInMetres"], "semi_minor_axis": key["earthMinorAxisInMetres"]}
    origin = {"false_easting": 0.0, "false_northing": 0.0}
    if "rotated" in kind and "latitudeOfSouthernPole" in key and not key.get("angleOfRotation"):
        return {
            "grid_mapping_name": "rotated_latitude_longitude",
            "grid_north_pole_latitude": -key["latitudeOfSouthernPole"],
            "grid_north_pole_longitude": wrapped(key["longitudeOfSouthernPole"] + 180),
        }
    if kind == "lambert":
        return earth | origin | {
            "grid_mapping_name": "lambert_conformal_conic",
            "standard_parallel": key["Latin1"] if key["Latin1"] == key["Latin2"] else [key["Latin1"], key["Latin2"]],
            "longitude_of_central_meridian": wrapped(key["LoV"]),
            "latitude_of_projection_origin": key["Latin1"],
        }  # fmt: skip
    if kind == "polar_stereographic" and "orientationOfTheGrid" in key:
        side = -1.0 if key.get("southPoleOnProjectionPlane") or key.get("projectionCentreFlag", 0) & 128 else 1.0
        return earth | origin | {
            "grid_mapping_name": "polar_stereographic",
            "straight_vertical_longitude_from_pole": wrapped(key["orientationOfTheGrid"]),
            "latitude_of_projection_origin": 90 * side,
            "standard_parallel": abs(key["LaD"]) * side,
        }  # fmt: skip
    if kind == "mercator" and "LaD" in key:
        first = key["longitudeOfFirstGridPoint"]
        last = key["longitudeOfLastGridPoint"]
        west, east = (last, first) if key.get("iScansNegatively") else (first, last)
        return earth | origin | {
            "grid_mapping_name": "mercator",
            "standard_parallel": key["LaD"],
            "longitude_of_projection_origin": wrapped(west + (east - west) % 360 / 2),
        }  # fmt: skip
    return {}


def map_axes(y: Floats, x: Floats, crs: Any) -> dict[str, Any]:
    """The CF coordinates of a grid with the dimensions y and x, in a pyproj system's own unit."""
    if crs.is_geographic:
        return {
            "y": ("y", y, {"standard_name": "latitude", "units": "degrees_north"}),
            "x": ("x", x, {"standard_name": "longitude", "units": "degrees_east"}),
        }
    metres = crs.axis_info[0].unit_conversion_factor
    return {
        axis: (
            axis,
            values,
            {
                "standard_name": f"projection_{axis}_coordinate",
                "units": f"{metres!r} m".removeprefix("1.0 "),
                "axis": axis.upper(),
            },
        )
        for axis, values in (("y", y), ("x", x))
    } | {"crs": ((), np.int32(0), crs.to_cf())}


class Geometry:
    """The horizontal coordinates of one variable. It is false if there are none."""

    def __init__(self, dataset: xr.Dataset, name: Hashable) -> None:
        self.dataset = dataset
        variable = dataset.variables[name]
        self.attrs = variable.attrs
        holder = mapping_name(dataset, name)
        self.mapping = dict(dataset.variables[holder].attrs) if holder else grib_mapping(variable.attrs)
        if self.mapping.get("grid_mapping_name") == "latitude_longitude":
            self.mapping = {}
        lat, lon, y, x = (_coordinate(dataset, name, role) for role in _MARKS)
        self.geographic = (lat, lon) if lat is not None and lon is not None else ()
        self.planar = (y, x) if self.mapping and y is not None and x is not None else ()
        spanned = [dim for c in self.planar or self.geographic for dim in dataset.variables[c].dims]
        self.dims = tuple(dim for dim in dict.fromkeys(spanned) if "time" not in str(dim).lower())

    def __bool__(self) -> bool:
        return 1 <= len(self.dims) <= 2

    @cached_property
    def _positions(self) -> list[xr.Variable]:
        """At the first time alone, if they are the same at all."""
        variables = [self.dataset.variables[c].compute() for c in self.planar or self.geographic]
        firsts = [v.isel({dim: 0 for dim in v.dims if dim not in self.dims and v.size}) for v in variables]
        is_still = all(v.ndim == first.ndim or (v == first).all() for v, first in zip(variables, firsts, strict=True))
        return firsts if is_still else variables

    @property
    def moves(self) -> tuple[Hashable, ...]:
        """The dimensions along which the grid changes, as a nest does that follows a storm."""
        return tuple(dict.fromkeys(dim for v in self._positions for dim in v.dims if dim not in self.dims))

    @cached_property
    def fingerprint(self) -> Hashable:
        """Equal for the same grid in different files."""
        return tuple((v.shape, hash(v.values.astype("f4").tobytes())) for v in self._positions)

    def _values(self, name: Hashable) -> Floats:
        variable = self.dataset.variables[name]
        variable = variable.isel({dim: 0 for dim in variable.dims if dim not in self.dims})
        values = np.asarray(variable.transpose(*[dim for dim in self.dims if dim in variable.dims]), dtype=float)
        unit = str(variable.attrs.get("units", ""))
        if name in self.planar and "perspective_point_height" in self.mapping and units.is_same_kind(unit, "rad"):
            return values * units.factor(unit, "rad") * float(self.mapping["perspective_point_height"])
        if unit.lower().startswith("rad"):
            return np.degrees(values)
        in_metres = units.converted(values, unit, "m") if name in self.planar else None
        return values if in_metres is None else in_metres

    def _mapping_in_metres(self) -> dict[str, Any]:
        """CF gives the false origin in the unit of x and y. One that would then be off the Earth is in metres."""
        assert self.planar
        metres = units.factor(str(self.dataset.variables[self.planar[1]].attrs.get("units", "m")), "m")
        origin = {
            key: float(self.mapping[key]) * metres for key in ("false_easting", "false_northing") if key in self.mapping
        }
        return self.mapping | (origin if max(map(abs, origin.values()), default=0) < FARTHEST_M else {})

    def grid(self) -> Grid:
        """Raises ValueError if the coordinates make no sense."""
        if not self.geographic:
            y, x = map(self._values, self.planar)
            if turn := self._rotation():
                return Rotated(LatLon(y, x), turn)
            return Projected(y, x, Projection(self._mapping_in_metres()))
        lat, lon = map(self._values, self.geographic)
        backwards = self.attrs.get("GRIB_iScansNegatively") and lon.ndim == 1 and lon[0] < lon[-1]
        if len(self.dims) == 2 and (backwards or self.attrs.get("GRIB_jPointsAreConsecutive")):
            raise ValueError("cfgrib misplaces values in this scanning order; `daoi analyse -b` reads the GRIB itself")
        lat = np.where((np.abs(lat) > 900) | (np.abs(lon) > 900), np.nan, lat) if lat.shape == lon.shape else lat
        if not np.nanmax(np.abs(lat), initial=0) <= 90.001:
            raise ValueError(f"its latitude, {self.geographic[0]}, reaches {np.nanmax(np.abs(lat)):g}°")
        if len(self.dims) == 2 and lat.ndim == 1:
            if any(len(np.unique(axis[np.isfinite(axis)])) < len(axis) for axis in (lat, lon)):
                raise ValueError("its latitudes or longitudes repeat or are missing")
            return Rotated(LatLon(lat, lon), turn) if (turn := self._rotation()) else LatLon(lat, lon)
        lat, lon = np.broadcast_arrays(lat, lon)
        return self._rectangular(lat, lon) or self._irregular(lat, lon)

    def _rotation(self) -> Rotation | None:
        if "grid_north_pole_latitude" not in self.mapping:
            return None
        angles = ("grid_north_pole_latitude", "grid_north_pole_longitude", "north_pole_grid_longitude")
        return Rotation(*(float(np.ravel(self.mapping.get(angle, 0))[0]) for angle in angles))

    def _rectangular(self, lat: Floats, lon: Floats) -> Grid | None:
        """The grid on whose rows and columns the points lie, on the map if there is one."""
        if not np.isfinite(lat + lon).all():
            return None
        if rotation := self._rotation():
            inner = _on_rows(*rotation.forward(lat, lon))
            return inner and Rotated(inner, rotation)
        if (mapping := self.mapping or wrf.mapping(self.dataset.attrs)) and lat.ndim == 2:
            try:
                projection = Projection(mapping)
            except ValueError:
                return None  # the positions themselves are enough
            y, x = projection.forward(lat, lon)
            ys = np.median(y, axis=1)
            xs = np.median(x, axis=0)
            return Projected(ys, xs, projection) if _near(y - ys[:, None], ys) and _near(x - xs, xs) else None
        return _on_rows(lat, lon)

    def _irregular(self, lat: Floats, lon: Floats) -> Grid:
        from daoi.grids.irregular import Curvilinear, Unstructured

        placed = np.isfinite(lat + lon)
        if not placed.any():
            raise ValueError("none of its points has a latitude and a longitude")
        has_cells = lat.ndim == 2 and (placed[:-1, :-1] & placed[:-1, 1:] & placed[1:, :-1] & placed[1:, 1:]).any()
        return Curvilinear(lat, lon) if has_cells else Unstructured(lat, lon)


def _near(offsets: Floats, axis: Floats) -> bool:
    return len(axis) > 1 and bool(np.abs(offsets).max() < REGULAR * np.abs(np.diff(axis)).min())


def _on_rows(lat: Floats, lon: Floats) -> Grid | None:
    if lat.ndim == 2:
        lats = np.median(lat, axis=1)
        lons = lon[np.abs(lats).argmin()]
        off_meridian = wrapped(lon - lons) * np.cos(np.radians(lat))
        regular = _near(lat - lats[:, None], lats) and _near(off_meridian, np.unwrap(lons, period=360))
        return LatLon(lats, lons) if regular else None
    latitudes, row = row_numbers(lat)
    if lat.size < 3 * len(latitudes) or (np.abs(np.diff(row)) > 1).any():
        return None
    if len(latitudes) % 4 == 3 and lat.size == 12 * ((len(latitudes) + 1) // 4) ** 2:
        return None  # HEALPix, whose staggered rings make triangles
    steps = wrapped(np.diff(lon))
    same_row = np.diff(row) == 0
    even = (np.abs(np.diff(steps))[same_row[1:] & same_row[:-1]] < 2e-3).all()
    return Reduced(lat, lon) if even else None

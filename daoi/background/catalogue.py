"""The layers of an xarray dataset."""

import math
import re
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from daoi import limits, units
from daoi.background import hybrid, times
from daoi.background.geometry import Geometry, mapping_name
from daoi.background.layers import Layer, Level, Slice
from daoi.background.meaning import is_over_a_period, key_for, statistic
from daoi.background.totals import wrf_totals
from daoi.faults import DataError, UsageError, listing

_VERTICAL_NAMES = {
    "level",
    "lev",
    "plev",
    "height",
    "depth",
    "deptht",
    "bottom_top",
    "bottom_top_stag",
    "hybrid",
    "surface",
}
_HEIGHT_NAMES = {"z", "alt", "altitude", "heightAboveSea", "heightAboveGround"}


def layers_of(dataset: xr.Dataset, source: str) -> list[Layer]:
    dataset = times.decoded(dataset, source)
    bounds = {v.attrs.get("bounds") or v.encoding.get("bounds") for v in dataset.variables.values()}
    geometries = {
        name: Geometry(dataset, name)
        for name, array in dataset.data_vars.items()
        if array.dtype.kind in "fiu" and name not in bounds
    }
    positions = {name for geometry in geometries.values() for name in geometry.geographic + geometry.planar}
    dataset = dataset.set_coords(list(positions))
    layers: list[Layer] = []
    for name, geometry in geometries.items():
        if geometry and name not in positions:
            layers += _slices(dataset, name, geometry, source)
    if not layers:
        raise DataError(
            f"{source}: no variable has a latitude and a longitude (it holds: {listing(dataset.variables)}).\n"
            "Give the coordinates their CF units, degrees_north and degrees_east, or a grid_mapping."
        )
    return layers + wrf_totals(layers)


def _own_coordinates(dataset: xr.Dataset, name: Hashable) -> dict[Hashable, xr.Variable]:
    """The coordinates that the file lists for this variable. xarray would attach every scalar one to it."""
    array = dataset[name]
    listed = array.encoding.get("coordinates")
    return {
        other: c.variable
        for other, c in array.coords.items()
        if c.ndim or listed is None or other in listed.split() or c.dtype.kind in "mMO"
    }


def _vertical(name: Hashable, variable: xr.Variable, field_attrs: dict[str, Any]) -> bool:
    attrs = variable.attrs
    marked = "positive" in attrs or attrs.get("axis") == "Z" or name == field_attrs.get("GRIB_typeOfLevel")
    in_pressure = units.conversion(str(attrs.get("units", "")), "hPa") is not None
    named = name in _VERTICAL_NAMES or (name in _HEIGHT_NAMES and variable.size > 1)
    return variable.dtype.kind in "fiu" and variable.ndim <= 1 and (marked or in_pressure or named)


def _level(name: Hashable, variable: xr.Variable, value: float) -> Level:
    unit = str(variable.attrs.get("units", ""))
    to_hpa = units.conversion(unit, "hPa")
    is_height = unit == "m" and variable.attrs.get("positive") != "down" and "height" in str(name).lower()
    near_ground = is_height and variable.size == 1 and value <= 10
    words = f"{name} {variable.attrs.get('standard_name', '')} {variable.attrs.get('long_name', '')}".lower()
    is_downward = variable.attrs.get("positive") == "down" or "depth" in words
    to_m = units.conversion(unit or ("m" if name == "depth" else ""), "m")
    is_below_sea = is_downward or (variable.size > 1 and variable.values.max() <= 0)
    is_in_water = is_below_sea and not re.search("soil|land|snow|ice", words)
    return Level(
        str(name),
        value,
        value * to_hpa[0] if to_hpa else None,
        near_ground,
        height_m=value * to_m[0] if to_m and not is_below_sea else None,
        depth_m=abs(value) * to_m[0] if to_m and is_in_water else None,
        is_above_ground="ground" in words or (variable.attrs.get("standard_name") == "height" and "sea" not in words),
        is_numbered=unit in ("", "1", "level") and (name in _VERTICAL_NAMES or "model" in words),
    )


def _label(value: Any) -> Any:
    if isinstance(value, np.timedelta64):
        return pd.Timedelta(value)
    if isinstance(value, np.datetime64) or hasattr(value, "calendar"):
        return times.timestamp(value) or str(value)
    value = value.item() if isinstance(value, np.generic) else value
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def _slices(dataset: xr.Dataset, name: Hashable, geometry: Geometry, source: str) -> Iterator[Layer]:
    array = dataset[name]
    outer = {dim: size for dim, size in array.sizes.items() if dim not in geometry.dims}
    place = f'{source}, "{name}"'
    points = math.prod(array.sizes[dim] for dim in geometry.dims)
    limits.check(points, limits.GRID_POINTS, "grid points", place, "Cut out the area that you need.")
    limits.check(math.prod(outer.values()), limits.LAYERS, "slices", place, "Cut out the times that you need.")
    if not array.size:
        return

    attached = _own_coordinates(dataset, name)
    holder = mapping_name(dataset, name)
    coordinates = {dim: xr.Variable(dim, np.arange(size)) for dim, size in outer.items()}
    coordinates |= {c: v for c, v in attached.items() if set(v.dims) <= set(outer) and c != holder}
    verticals = [c for c, variable in coordinates.items() if _vertical(c, variable, array.attrs)]
    vertical = min(verticals, key=lambda c: -coordinates[c].size, default=None)
    timing = {c for c, v in coordinates.items() if v.dtype.kind == "m" or times.is_date(v)}
    valid = times.valid_times(coordinates)
    timing |= {c for c, v in coordinates.items() if valid is not None and v.dims and set(v.dims) <= set(valid.dims)}
    spread = {c: variable.to_base_variable().set_dims(outer).values for c, variable in coordinates.items()}
    when = valid.to_base_variable().set_dims(outer).values if valid is not None else None

    is_ours = "daoi_version" in dataset.attrs  # its bounds are those of the analysed variables alone
    cells = times.cells(dataset, coordinates) if is_over_a_period(str(name), array.attrs, is_ours) else None
    hours, ends = (x.set_dims(outer).values for x in cells or [xr.Variable((), np.nan), xr.Variable((), 0.0)])
    timing |= {"expver"} & set(coordinates)  # ERA5's last months are a later version of the same series

    bounds = [attached[c].attrs.get("bounds") for c in attached if set(attached[c].dims) & set(geometry.dims)]
    terms = list(hybrid.term_names(dataset, coordinates[vertical]).values()) if vertical else []
    terms = [term for term in terms if term in dataset.variables and not set(dataset[term].dims) & set(geometry.dims)]
    companions = [other for other in (*bounds, holder, *terms) if other in dataset.variables]
    whole = dataset[[name, *companions]]
    whole = whole.drop_vars([c for c in whole.coords if c not in attached and c not in companions])
    is_climatology = any("climatology" in (c.encoding | c.attrs) and c.size > 1 for c in coordinates.values())
    is_usual = is_climatology and statistic(array.attrs) == "mean"  # the usual value of the variable itself
    usual = {key: value for key, value in array.attrs.items() if not (is_usual and key == "cell_methods")}
    wrf = "MAP_PROJ" in dataset.attrs or "stagger" in array.attrs

    for index in np.ndindex(*outer.values()):
        valid_time = None if when is None else times.timestamp(when[index])
        if when is not None and valid_time is None and when.size > 1:
            continue  # a day that the real calendar lacks, among others
        labels = {str(c): _label(values[index]) for c, values in spread.items() if c != vertical}
        level = None if vertical is None else _level(vertical, coordinates[vertical], float(spread[vertical][index]))
        if level and vertical and (terms or hybrid.PV in array.attrs):
            level = hybrid.with_formula(level, dataset, name, coordinates[vertical])
        if level and vertical and not level.formula and hybrid.is_parametric(coordinates[vertical]):
            level = replace(level, pressure_hpa=None, height_m=None, is_numbered=True)
        period_h = None if np.isnan(hours[index]) else float(hours[index])
        end = float(np.nan_to_num(ends[index]))
        if array.attrs.get(times.PERIOD_HOURS):
            period_h, end = (float(array.attrs.get(key, 0)) for key in (times.PERIOD_HOURS, times.PERIOD_END_HOURS))
        position = dict(zip(outer, index, strict=True))
        yield Layer(
            source=source,
            name=str(name),
            key=key_for(str(name), usual, level, wrf, period_h),
            is_climatology=is_climatology,
            attrs=array.attrs,
            valid_time=valid_time,
            level=level,
            labels={c: value for c, value in labels.items() if c not in timing},
            versions={c: value for c, value in labels.items() if c in timing},
            grid_key=(geometry.fingerprint, tuple(position[dim] for dim in geometry.moves)),
            read=partial(whole.isel, {dim: slice(i, i + 1) for dim, i in position.items()}, missing_dims="ignore"),
            origin=Slice(whole, position, dataset),
            period_h=period_h,
            period_end_h=end,
        )


Gridded = xr.Dataset | xr.DataArray | Sequence[xr.Dataset | xr.DataArray | Layer]


def as_layers(given: Gridded, source: str) -> list[Layer]:
    layers: list[Layer] = []
    for item in [given] if isinstance(given, xr.Dataset | xr.DataArray) else given:
        if isinstance(item, xr.DataArray):
            item = item.to_dataset(name=item.name or "field")
        if not isinstance(item, Layer | xr.Dataset):
            raise UsageError(f"{source}: {type(item).__name__} is no kind of field.\nGive a path or an xarray object.")
        layers += [item] if isinstance(item, Layer) else layers_of(item, source)
    return layers

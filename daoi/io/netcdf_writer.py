"""A dataset as CF netCDF."""

import os
import re
from collections.abc import Hashable
from pathlib import Path

import numpy as np
import xarray as xr

from daoi import units
from daoi.background.geometry import Geometry
from daoi.background.times import is_date

_TRUE_OF_THE_INPUT_ONLY = ("valid_range", "valid_min", "valid_max", "actual_range", "GRIB_missingValue", "_ChunkSizes")
HEADER_BYTES = 4096  # for each variable, generously
_BY_UNITS = {r"degrees?_?n(orth)?": "latitude", r"degrees?_?e(ast)?": "longitude"}


def _attributes(name: str, variable: xr.Variable, dataset: xr.Dataset) -> dict[str, object]:
    attrs = {key: value for key, value in variable.attrs.items() if key not in _TRUE_OF_THE_INPUT_ONLY}
    if attrs.get("standard_name") == "unknown" or (
        attrs.get("standard_name") == "atmosphere_hybrid_sigma_pressure_coordinate" and "formula_terms" not in attrs
    ):
        del attrs["standard_name"]
    for pointer in ("bounds", "grid_mapping", "cell_measures", "ancillary_variables", "formula_terms", "climatology"):
        if any(word not in dataset.variables for word in str(attrs.get(pointer, "")).split() if not word.endswith(":")):
            del attrs[pointer]
    if unit := str(attrs.get("units", "")):
        if not units.is_unit(unit):
            attrs["original_units"] = attrs.pop("units")
        elif not units.reads_as_meant(unit):
            attrs["units"] = units.standard(unit)
    if name in dataset.coords:
        for pattern, standard_name in _BY_UNITS.items():
            if re.fullmatch(pattern, unit, re.I):
                attrs.setdefault("standard_name", standard_name)
        if is_date(variable):
            attrs.setdefault("standard_name", "time")
        if units.conversion(unit, "Pa") and attrs.get("long_name") != "threshold":
            attrs.setdefault("standard_name", "air_pressure")
            attrs.setdefault("positive", "down")
    if not {"long_name", "standard_name", "grid_mapping_name"} & set(attrs) and name not in _bounds(dataset):
        attrs["long_name"] = name
    return attrs


def _bounds(dataset: xr.Dataset) -> set[str]:
    return {variable.attrs["bounds"] for variable in dataset.variables.values() if "bounds" in variable.attrs}


def _with_positions(dataset: xr.Dataset) -> xr.Dataset:
    """A field on a map also states each point's latitude and longitude, as CF 1.8 requires."""
    positions: dict[Hashable, list[str]] = {}
    for name, array in dict(dataset.data_vars).items():
        if "grid_mapping_name" in array.attrs:
            dataset[name] = (), np.int32(0), array.attrs
        elif (geometry := Geometry(dataset, name)).planar and not set(geometry.geographic) - {
            axis for pair in positions.values() for axis in pair
        }:
            if geometry.dims not in positions:
                positions[geometry.dims] = [f"{axis}{len(positions) or ''}" for axis in _BY_UNITS.values()]
                shape = [dataset.sizes[dim] for dim in geometry.dims]
                for axis, values, unit in zip(
                    positions[geometry.dims], geometry.grid().lat_lon, ("north", "east"), strict=True
                ):
                    dataset.coords[axis] = geometry.dims, values.reshape(shape), {"units": f"degrees_{unit}"}
            encoding = dataset.variables[name].encoding
            encoding["coordinates"] = " ".join([encoding.get("coordinates", ""), *positions[geometry.dims]])
    return dataset


def conforming(dataset: xr.Dataset) -> xr.Dataset:
    """Unpacked, and with the attributes and types that CF 1.8 allows."""
    legal = {name: re.sub(r"[/\x00-\x1f]|^\W|\s$", "_", str(name)) for name in dataset.variables}  # users' headings
    dataset = _with_positions(dataset.rename_vars({old: new for old, new in legal.items() if old != new}).copy())
    for name, variable in dataset.variables.items():
        own_coordinates = variable.encoding.get("coordinates")
        variable.attrs = _attributes(str(name), variable, dataset)
        variable.encoding = {}
        if name in dataset.coords or name in _bounds(dataset):
            variable.encoding["_FillValue"] = None
        if name in dataset.data_vars:
            listed = [c for c in (own_coordinates or "").split() if c in dataset.coords and c not in dataset.dims]
            variable.encoding["coordinates"] = " ".join(listed) or None
        if name == "Times" and variable.dtype.kind == "S":  # WRF's
            variable.encoding |= {"dtype": "S1", "char_dim_name": "DateStrLen"}
            dataset.encoding["unlimited_dims"] = set(variable.dims)
        if is_date(variable):
            calendar = "proleptic_gregorian" if variable.dtype.kind == "M" else variable.values.flat[0].calendar
            variable.encoding |= {"units": "seconds since 1970-01-01", "calendar": calendar, "dtype": "float64"}
        elif variable.dtype.kind == "m":
            variable.encoding |= {"units": "hours", "dtype": "float64"}
        elif variable.dtype.kind in "iu" and variable.dtype != np.int32:
            variable.encoding["dtype"] = "int32" if np.abs(variable.values).max(initial=0) < 2**31 else "float64"
    return dataset


def write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

    dataset = conforming(dataset)
    # HDF5 hides why a write failed, and may then crash on exit. So first find out whether there is room.
    with path.open("wb") as file:
        needed = dataset.nbytes + HEADER_BYTES * len(dataset.variables)
        if hasattr(os, "posix_fallocate"):
            os.posix_fallocate(file.fileno(), 0, needed)
    path.unlink()
    try:
        # `to_netcdf` would first import dask's scheduler, if that is installed, and take 0.2 s more.
        with xr.backends.NetCDF4DataStore.open(path, "w", lock=NETCDF4_PYTHON_LOCK) as store:
            dataset.dump_to_store(store, unlimited_dims=dataset.encoding.get("unlimited_dims"))
    except RuntimeError as cause:
        raise OSError(f"{cause}, as happens when the disk is full") from None

"""A dataset as Zarr, whole or a region at a time."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr
import zarr

from daoi.io.netcdf_writer import conforming
from daoi.io.zarr_store import ARRAYS
from daoi.output.result import Region


@contextmanager
def _quietly() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that consolidated metadata is xarray's convention and not Zarr's
        yield


def _listed(dataset: xr.Dataset) -> xr.Dataset:
    return dataset.assign_attrs({ARRAYS: [str(name) for name in dataset.variables]})


def write_zarr(dataset: xr.Dataset, path: Path) -> None:
    with _quietly():
        _listed(conforming(dataset)).to_zarr(path, mode="w")


def _start(region: Region, dataset: xr.Dataset, path: Path) -> None:
    """The first region lays out the store, a layer of it to a chunk. Its arrays are then stretched to the grid."""
    gridded = {str(name): array for name, array in dataset.variables.items() if set(array.dims) & set(region.where)}
    for name, variable in gridded.items():
        is_field = name in dataset.data_vars and set(variable.dims) >= set(region.where)
        sizes = variable.sizes.items()
        variable.encoding["chunks"] = tuple(1 if is_field and dim not in region.where else n for dim, n in sizes)
    _listed(dataset).to_zarr(path, mode="w", consolidated=False)
    for name, variable in gridded.items():
        zarr.open_array(path / name).resize(tuple(region.sizes.get(dim, n) for dim, n in variable.sizes.items()))
    zarr.consolidate_metadata(path)


def write_region(region: Region, path: Path) -> None:
    if not region.where:
        return write_zarr(region.dataset, path)
    dataset = conforming(region.dataset)
    with _quietly():
        if not path.exists():
            return _start(region, dataset, path)
        for name, variable in dataset.variables.items():
            if set(variable.dims) & set(region.where):
                index = tuple(region.where.get(dim, slice(None)) for dim in variable.dims)
                zarr.open_array(path / str(name))[index] = xr.conventions.encode_cf_variable(variable).values
    return None

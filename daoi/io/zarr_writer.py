"""A dataset as Zarr, whole or a region at a time."""

import warnings
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import xarray as xr
import zarr

from daoi import progress
from daoi.io.netcdf_writer import conforming
from daoi.io.outputs import writing
from daoi.io.zarr_store import ARRAYS
from daoi.output.result import Region


@contextmanager
def quietly() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that consolidated metadata is xarray's convention and not Zarr's
        yield


def listed(dataset: xr.Dataset) -> xr.Dataset:
    return dataset.assign_attrs({ARRAYS: [str(name) for name in dataset.variables]})


def write_zarr(dataset: xr.Dataset, path: Path) -> None:
    with quietly():
        listed(conforming(dataset)).to_zarr(path, mode="w")


@dataclass(frozen=True)
class ZarrRegions:
    """A store that is written by region. A layer of a region is a chunk, so no two regions write the same file."""

    name: str  # for messages
    path: Path
    history: str

    @property
    def folder(self) -> Path:
        return self.path.parent

    def _dataset(self, region: Region) -> xr.Dataset:
        return region.dataset.assign_attrs(history=self.history)

    def lay_out(self, like: Region, first: Mapping[Hashable, slice]) -> None:
        """Write one region, with chunks the size of the `first`, and stretch its arrays to the grid."""
        dataset = conforming(self._dataset(like))
        gridded = {str(name): array for name, array in dataset.variables.items() if set(array.dims) & set(first)}
        for name, variable in gridded.items():
            is_field = name in dataset.data_vars and set(variable.dims) >= set(first)
            variable.encoding["chunks"] = tuple(
                first[dim].stop if dim in first else 1 if is_field else n for dim, n in variable.sizes.items()
            )
        with quietly(), writing(self.name):
            listed(dataset).to_zarr(self.path, mode="w", consolidated=False)
            for name, variable in gridded.items():
                shape = tuple(like.sizes.get(dim, n) for dim, n in variable.sizes.items())
                zarr.open_array(self.path / name).resize(shape)
            zarr.consolidate_metadata(self.path)

    def __call__(self, region: Region) -> None:
        where = region.where
        with quietly(), writing(self.name), progress.stage("writing"):
            if not where:
                return write_zarr(self._dataset(region), self.path)
            if not any(part.start for part in where.values()) and not self.path.exists():
                return self.lay_out(region, where)
            for name, variable in conforming(region.dataset).variables.items():
                lacked = [part for dim, part in where.items() if dim not in variable.dims]
                if len(lacked) < len(where) and not any(part.start for part in lacked):  # an axis is written once
                    index = tuple(where.get(dim, slice(None)) for dim in variable.dims)
                    array = zarr.open_array(self.path / str(name), mode="r+")
                    array[index] = xr.conventions.encode_cf_variable(variable).values
        return None

    def finish(self) -> None:
        """Remove what a lost worker left half written."""
        for path in self.path.rglob("*.partial"):
            path.unlink(missing_ok=True)

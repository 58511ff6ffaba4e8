"""A series, written a few times at a time, so that it is never whole in memory."""

import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from daoi.io.netcdf_writer import conforming
from daoi.io.table_writer import write_csv
from daoi.output.time_axis import TIME

CHUNK_VALUES = 250_000


def _changing(dataset: xr.Dataset) -> dict[str, xr.Variable]:
    """The variables that run along time, encoded as the file stores them."""
    timed = {str(name): variable for name, variable in conforming(dataset).variables.items() if TIME in variable.dims}
    return {name: xr.conventions.encode_cf_variable(variable) for name, variable in timed.items()}


def _chunked(dataset: xr.Dataset, key: str) -> xr.Dataset:
    dataset = conforming(dataset)
    for variable in (variable for variable in dataset.variables.values() if TIME in variable.dims):
        times = max(CHUNK_VALUES * variable.shape[0] // max(variable.size, 1) // 50, 1)
        variable.encoding[key] = (min(times, 512), *(max(size, 1) for size in variable.shape[1:]))
    return dataset


def append_netcdf(dataset: xr.Dataset, where: slice, path: Path) -> None:
    import netCDF4
    from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

    try:
        if not where.start:
            _chunked(dataset, "chunksizes").to_netcdf(path, engine="netcdf4", unlimited_dims=[TIME])
            return
        changing = _changing(dataset)
        with NETCDF4_PYTHON_LOCK, netCDF4.Dataset(path, "a") as file:  # other threads are reading the background
            for name in changing.keys() & file.variables.keys():
                file[name][where] = changing[name].values
    except RuntimeError as cause:
        raise OSError(f"{cause}, as happens when the disk is full") from None


def append_zarr(dataset: xr.Dataset, where: slice, path: Path) -> None:
    import zarr

    from daoi.io.zarr_writer import listed, quietly

    with quietly():
        if not where.start:
            listed(_chunked(dataset, "chunks")).to_zarr(path, mode="w")
            return
        for name, variable in _changing(dataset).items():
            if (path / name).exists():
                zarr.open_array(path / name, mode="r+").append(variable.values)
        zarr.consolidate_metadata(path)


def append_file(write: Callable[[Path], object], path: Path, skipped_lines: int = 0) -> None:
    """For the formats whose files can be joined end to end."""
    if not path.exists():
        write(path)
        return
    write(more := path.with_name("more"))
    with more.open("rb") as source, path.open("ab") as file:
        for _ in range(skipped_lines):
            source.readline()
        shutil.copyfileobj(source, file)


def append_csv(table: pd.DataFrame, path: Path) -> None:
    append_file(lambda where: write_csv(table, where), path, 1 + "".join(map(str, table.columns)).count("\n"))


class ParquetParts:
    def __init__(self) -> None:
        self.writer: Any = None

    def append(self, table: pd.DataFrame, path: Path) -> None:
        import pyarrow as pa
        import pyarrow.parquet as pq

        part = pa.Table.from_pandas(table, preserve_index=False)
        self.writer = self.writer or pq.ParquetWriter(path, part.schema)
        self.writer.write_table(part)

    def close(self) -> None:
        if self.writer:
            self.writer.close()

"""Which reader or writer serves which format. A new format is one module and one line here."""

from collections.abc import Callable, Collection
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

from daoi.faults import DataError, UsageError, listing
from daoi.io.source import Source, open_source

# Each is imported when its format turns up: together the libraries take a second to load.
TABLE_READERS = {
    "CSV": "csv_reader.read_csv",
    "BUFR": "bufr.reader.read_bufr",
    "Parquet": "parquet.read_parquet",
    "geopoints": "geopoints.read_geopoints",
    "netCDF": "netcdf_stations.read_stations",
    **dict.fromkeys(("CfRadial", "ODIM", "NEXRAD"), "radar.read_radar"),
}
FIELD_READERS = {
    "GRIB": "grib_reader.read_grib",
    "netCDF": "netcdf_reader.read_layers",
    "Zarr": "netcdf_reader.read_layers",
}
TABLE_WRITERS = {".parquet": "table_writer.write_parquet", "": "table_writer.write_csv"}
DATASET_WRITERS = {
    ".nc": "netcdf_writer.write_netcdf",
    ".nc4": "netcdf_writer.write_netcdf",
    ".zarr": "zarr_writer.write_zarr",
}
GRIB_EDITIONS = {".grib": None, ".grb": None, ".grib2": 2, ".grb2": 2}  # None keeps the background's


def _load(name: str) -> Callable[..., Any]:
    module, _, function = name.rpartition(".")
    return getattr(import_module(f"daoi.io.{module}"), function)


def read_table(source: Source, expected: Collection[str] = ()) -> pd.DataFrame:
    if source.format not in TABLE_READERS:
        fix = (
            "Pass it with -b." if source.format in FIELD_READERS else f"Give them as one of: {listing(TABLE_READERS)}."
        )
        raise DataError(f"{source.name} is a {source.format} file, which daoi does not read observations from.\n{fix}")
    reader = _load(TABLE_READERS[source.format])
    return reader(source, expected) if source.format == "CSV" else reader(source)


def read_layers(source: Source) -> list[Any]:
    if source.format not in FIELD_READERS:
        what = "text or of an unknown format" if source.format == "CSV" else f"a {source.format} file"
        hint = " If it holds observations, pass it with -y." if source.format in TABLE_READERS else ""
        raise DataError(f"{source.name} is {what}, not a gridded field.\nGive one of: {listing(FIELD_READERS)}.{hint}")
    return _load(FIELD_READERS[source.format])(source)


def read_grid(name: str) -> Any:
    """A netCDF file is handed over whole, as it may hold nothing but coordinates."""
    source = open_source(name)
    return _load("netcdf_reader.open_dataset")(source) if source.format == "netCDF" else read_layers(source)


def read_named_layers(reference: str) -> list[Any]:
    """From FILE, or the one variable in FILE:VARIABLE."""
    file, name = split_reference(reference)
    layers = read_layers(open_source(file))
    named = [layer for layer in layers if layer.name == name] or [layer for layer in layers if layer.key == name]
    if name and not named:
        raise DataError(f"{file} has no variable {name}.\nIt has: {listing((layer.name for layer in layers), 30)}.")
    return named or layers


def split_reference(reference: str) -> tuple[str, str]:
    file, _, name = reference.rpartition(":")
    return (file, name) if file and not Path(reference).exists() else (reference, "")


def suffix(name: str) -> str:
    return Path(name).suffix.lower()


def table_writer(name: str, flag: str) -> Callable[[pd.DataFrame, Path], None]:
    if suffix(name) in (*DATASET_WRITERS, *GRIB_EDITIONS, ".gz", ".xlsx", ".bufr"):
        raise UsageError(f"{flag} {name}: a table is not written as {suffix(name)}.\nName a .csv or .parquet file.")
    return _load(TABLE_WRITERS.get(suffix(name), TABLE_WRITERS[""]))


def dataset_writer(name: str) -> Callable[[Any, Path], None]:
    if suffix(name) not in DATASET_WRITERS and name != "-" and not name.startswith("/dev/"):
        endings = listing([*DATASET_WRITERS, *GRIB_EDITIONS])
        raise UsageError(f"-o {name}: the ending does not say what to write.\nUse one of: {endings}.")
    return _load(DATASET_WRITERS.get(suffix(name), DATASET_WRITERS[".nc"]))

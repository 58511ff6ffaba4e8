"""Reading a file by its format, and choosing a writer by the ending of a name."""

import os
from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from daoi.faults import DataError, UsageError, listing
from daoi.io.registry import BY_ENDING, BY_NAME, FORMATS, loaded
from daoi.io.source import Source, open_source

_OF_TABLES = listing(format.name for format in FORMATS if format.read_table)
_OF_FIELDS = listing(format.name for format in FORMATS if format.read_layers)


def read_table(source: Source, expected: Collection[str] = ()) -> pd.DataFrame:
    format = BY_NAME[source.format]
    if not format.read_table:
        fix = "Pass it with -b." if format.read_layers else format.instead or f"Give them as one of: {_OF_TABLES}."
        raise DataError(f"{source.name} is a {format.name} file, which daoi does not read observations from.\n{fix}")
    reader = loaded(format.read_table)
    return reader(source, list(expected)) if format.name in ("CSV", "Excel") else reader(source)


def read_layers(source: Source) -> list[Any]:
    format = BY_NAME[source.format]
    if not format.read_layers:
        what = "text or of an unknown format" if source.format == "CSV" else f"a {source.format} file"
        hint = " If it holds observations, pass it with -y." if format.read_table else ""
        raise DataError(f"{source.name} is {what}, not a gridded field.\nGive one of: {_OF_FIELDS}.{hint}")
    return loaded(format.read_layers)(source)


def read_grid(name: str | os.PathLike[str]) -> Any:
    """A netCDF file is handed over whole, as it may hold nothing but coordinates."""
    source = open_source(name)
    return loaded("netcdf_reader.open_dataset")(source) if source.format == "netCDF" else read_layers(source)


def read_named_layers(reference: str) -> list[Any]:
    """From FILE, or the one variable in FILE:VARIABLE."""
    file, name = split_reference(reference)
    layers = read_layers(open_source(file))
    named = [layer for layer in layers if layer.name == name] or [layer for layer in layers if layer.key == name]
    if name and not named:
        raise DataError(f"{file} has no variable {name}.\nIt has: {listing((layer.name for layer in layers), 30)}.")
    return named or layers


def open_named(reference: str) -> Source:
    """FILE, or one sheet of a workbook as FILE:SHEET."""
    file, sheet = split_reference(reference)
    return (
        replace(open_source(file), part=sheet)
        if sheet and suffix(file) in (".xlsx", ".xlsm")
        else open_source(reference)
    )


def split_reference(reference: str) -> tuple[str, str]:
    file, _, name = reference.rpartition(":")
    return (file, name) if file and not Path(reference).exists() else (reference, "")


def suffix(name: str) -> str:
    return Path(name).suffix.lower()


def format_named_by(name: str) -> str | None:
    """The format that the ending of an output's name asks for."""
    return BY_ENDING[suffix(name)].name if suffix(name) in BY_ENDING else None


def is_dataset_name(name: str) -> bool:
    return suffix(name) in BY_ENDING and bool(BY_ENDING[suffix(name)].write_dataset)


def table_writer(name: str, flag: str) -> Callable[[pd.DataFrame, Path], None]:
    """An ending that names no format is CSV."""
    if not (writer := BY_NAME[format_named_by(name) or "CSV"].write_table):
        raise UsageError(f"{flag} {name}: a table is not written as {suffix(name)}.\nName a .csv or .parquet file.")
    return loaded(writer)


def dataset_writer(name: str) -> Callable[[Any, Path], None]:
    """A stream gets netCDF."""
    if not (is_dataset_name(name) or name == "-" or name.startswith("/dev/")):
        endings = listing(end for format in FORMATS if format.read_layers for end in format.endings)
        raise UsageError(f"-o {name}: the ending does not say what to write.\nUse one of: {endings}.")
    return loaded(str((BY_ENDING[suffix(name)] if is_dataset_name(name) else BY_NAME["netCDF"]).write_dataset))


def reopened(name: str) -> Any:
    """A dataset that daoi has written, to be read when its values are needed."""
    import xarray as xr

    with xr.open_dataset(name, engine="zarr" if format_named_by(name) == "Zarr" else "netcdf4") as dataset:
        return dataset

"""An input as a plain file on disk, and its format, told by its content."""

import gzip
import os
import shutil
import sys
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from daoi import limits
from daoi.faults import DataError
from daoi.io import scratch
from daoi.io.registry import format_of

HEAD_BYTES = 65_536


@dataclass(frozen=True)
class Source:
    name: str  # for messages
    path: Path
    format: str


def _spooled(stream: IO[bytes] | gzip.GzipFile, name: str) -> Path:
    path = scratch.new_folder() / "input"
    with path.open("wb") as copy:
        while block := stream.read(2**20):
            copy.write(block)
            limits.check(copy.tell(), limits.UNPACKED_BYTES, "bytes", name, "Unpack it to a plain file, or split it.")
            if len(block) == 2**20 and b"\n" not in block and b"\r" not in block and format_of(_head(path)) == "CSV":
                break  # an endless line: the reader will refuse it
    return path


def _head(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(HEAD_BYTES)


def open_source(given: str | os.PathLike[str], may_be_empty: bool = False) -> Source:
    """`-` is standard input. Pipes and gzip files are copied to a scratch folder, as the libraries must seek."""
    name = os.fspath(given)
    path = Path(given)
    try:
        if name == "-":
            if sys.stdin.isatty():
                raise DataError("standard input is a terminal.\nPipe a file in, or give its name in place of -.")
            name = "standard input"
            path = _spooled(sys.stdin.buffer, "standard input")
        elif path.is_dir():
            if not is_zarr(path):
                raise DataError(f"{name} is a folder.\nName a file in it.")
            return Source(name, path, "Zarr")
        elif not path.is_file():
            with path.open("rb") as stream:
                path = _spooled(stream, name)
        if (head := _head(path)).startswith(b"\x1f\x8b"):
            with gzip.open(path) as unpacked:
                path = _spooled(unpacked, name)
            head = _head(path)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise DataError(f"{name}: the gzip data are cut short or damaged.\nFetch the file again.") from None
    except OSError as cause:
        fix = "Check the name and its permissions." if cause.errno in (2, 13, 20) else "Check the disk, and TMPDIR's."
        raise DataError(f"{name}: {cause.strerror}.\n{fix}") from None
    if not head.strip() and not may_be_empty:
        raise DataError(f"{name} is empty.\nCheck the command that made it.")
    kind = format_of(head)
    return Source(name, path, _kind_of_netcdf(path) if kind == "netCDF" else kind)


def _kind_of_netcdf(path: Path) -> str:
    """Radar volumes are HDF5 or netCDF files too. One that cannot be opened is left for the reader to refuse."""
    import netCDF4

    try:
        with netCDF4.Dataset(path) as file:
            conventions = str(getattr(file, "Conventions", "")).lower()
            has_sweeps = "sweep" in file.dimensions or any(name.startswith("sweep") for name in file.groups)
    except (OSError, RuntimeError, UnicodeError):
        return "netCDF"
    return "ODIM" if "odim_h5" in conventions else "CfRadial" if "radial" in conventions and has_sweeps else "netCDF"


def is_zarr(path: Path) -> bool:
    return (path / "zarr.json").is_file() or (path / ".zgroup").is_file()


def copy_out(path: Path, stream: IO[bytes]) -> None:
    with path.open("rb") as file:
        shutil.copyfileobj(file, stream)
    stream.flush()

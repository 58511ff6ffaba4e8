"""An input as a plain file on disk, and its format, told by its content."""

import bz2
import gzip
import lzma
import os
import sys
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from daoi import limits
from daoi.faults import DataError, listing
from daoi.io import scratch
from daoi.io.registry import FORMATS, format_of

HEAD_BYTES = 65_536
_PACKED: dict[bytes, tuple[str, Any]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"\xfd7zXZ": ("xz", lzma.open),
    **{b"BZh%d1AY" % level: ("bzip2", bz2.open) for level in range(1, 10)},
}


@dataclass(frozen=True, eq=False)
class Source:
    name: str  # for messages
    path: Path
    format: str
    part: str = ""  # the sheet of a workbook, if the user names one


def _spooled(stream: IO[bytes], name: str) -> Path:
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


def _from_zip(path: Path, name: str) -> Path | None:
    """The one file in it. None for a workbook, which is a zip too."""
    with zipfile.ZipFile(path) as archive:
        members = [
            m for m in archive.infolist() if not (m.is_dir() or "__MACOSX" in m.filename or ".DS_Store" in m.filename)
        ]
        size = sum(member.file_size for member in members)
        limits.check(size, limits.UNPACKED_BYTES, "bytes", name, "Unpack it to a plain file, or split it.")
        if "xl/workbook.xml" in archive.namelist():
            return None
        if len(members) != 1 or members[0].flag_bits & 1:
            cause = "has a password" if len(members) == 1 else f"holds {listing((m.filename for m in members), 6)}"
            raise DataError(f"{name} {cause}, and daoi reads a zip of one open file.\nUnpack it, and name the files.")
        with archive.open(members[0]) as member:
            return _spooled(member, name)


def _unpacked(path: Path, name: str) -> tuple[Path, str]:
    """The file within any packing, and its format."""
    for _ in range(2):  # a zip may hold a workbook or a gzip file
        head = _head(path)
        kind, opener = next((packed for mark, packed in _PACKED.items() if head.startswith(mark)), ("zip", None))
        try:
            if opener:
                with opener(path) as stream:
                    path = _spooled(stream, name)
            elif head.startswith(b"PK\x03\x04"):
                if not (member := _from_zip(path, name)):
                    return path, "Excel"
                path = member
        except (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError) as cause:
            if isinstance(cause, OSError) and cause.errno:
                raise
            raise DataError(f"{name}: the {kind} data are cut short or damaged.\nFetch the file again.") from None
    kind = format_of(_head(path))
    return path, _kind_of_netcdf(path) if kind == "netCDF" else kind


def open_source(given: str | os.PathLike[str], may_be_empty: bool = False) -> Source:
    """`-` is standard input. Pipes and packed files are copied to a scratch folder, as the libraries must seek."""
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
        path, kind = _unpacked(path, name)
    except OSError as cause:
        fix = (
            "Check the name and its permissions." if cause.errno in (2, 13, 20, 40) else "Check the disk, and TMPDIR's."
        )
        raise DataError(f"{name}: {cause.strerror}.\n{fix}") from None
    if not _head(path).strip() and not may_be_empty:
        raise DataError(f"{name} is empty.\nCheck the command that made it.")
    return Source(name, path, kind)


def _kind_of_netcdf(path: Path) -> str:
    """Several formats are HDF5 or netCDF files. One that cannot be opened is left for the reader to refuse."""
    import netCDF4

    try:
        with netCDF4.Dataset(path) as file:
            return next((kind.name for kind in FORMATS if kind.within_netcdf and kind.within_netcdf(file)), "netCDF")
    except (OSError, RuntimeError, UnicodeError):
        return "netCDF"


def is_zarr(path: Path) -> bool:
    return (path / "zarr.json").is_file() or (path / ".zgroup").is_file()


def copy_out(path: Path, stream: IO[bytes]) -> None:
    with path.open("rb") as file:
        while block := file.read(2**20):
            # Under PYTHONUNBUFFERED, standard output takes only a part of a block if a signal comes.
            file.seek(stream.write(block) - len(block), os.SEEK_CUR)
    stream.flush()

"""Write all of a run's outputs, or none: each is made in a scratch folder beside it, then renamed."""

import errno
import os
import shutil
import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Self

from daoi import progress
from daoi.faults import DataError, UsageError
from daoi.io import scratch
from daoi.io.source import copy_out
from daoi.io.zarr_store import check_replaceable

_STDOUT = ("-", "/dev/stdout")


def _is_stream(name: str) -> bool:
    """Standard output, a device or a pipe, none of which can be replaced."""
    path = Path(name)
    return name in _STDOUT or (path.exists() and not path.is_file() and not path.is_dir())


def _overlap(a: Path, b: Path) -> bool:
    """Whether they are one file, or one is a folder that holds the other."""
    a = Path(os.path.realpath(a))
    b = Path(os.path.realpath(b))
    return a.is_relative_to(b) or b.is_relative_to(a) or (a.exists() and b.exists() and a.samefile(b))


def check_outputs(outputs: Iterable[str | None], inputs: Iterable[str | None]) -> None:
    """Refuse, before any work is done, what could not be written or would destroy something."""
    names = [name for name in outputs if name]
    sources = [name for name in inputs if name]
    if sources.count("-") > 1 or names.count("-") > 1:
        raise UsageError(
            "- is given twice, but there is only one standard input and one standard output.\nName a file for one."
        )
    sources = ["/dev/stdin" if name == "-" else name for name in sources]
    files = [name for name in names if not _is_stream(name)]
    for number, name in enumerate(files):
        path = Path(name)
        if Path(os.path.realpath(path)).is_symlink():
            raise DataError(f"{name} is a loop of links.\nRemove the link, or choose another name.")
        if path.is_dir() and path.suffix != ".zarr":
            raise UsageError(f"{name} is a folder.\nName a file for the output.")
        for source in sources:
            if _overlap(path, Path(source)):
                is_inside = path.resolve() in Path(source).resolve().parents
                cause = f"holds the input {source}" if is_inside else "is both an input and an output"
                raise UsageError(
                    f"{name} {cause}, and daoi never changes an input.\nChoose another name for the output."
                )
        if any(_overlap(path, Path(other)) for other in files[:number]):
            raise UsageError(f"{name} is named for two outputs.\nGive each its own name.")
        if path.is_dir():
            check_replaceable(name)
        if not Path(os.path.realpath(path)).parent.is_dir():
            raise DataError(f"{name}: the folder {path.parent} does not exist.\nMake it first.")


@contextmanager
def writing(name: str) -> Iterator[None]:
    """Turn the system's faults into a message about this output."""
    try:
        yield
    except OSError as cause:
        raise _unwritable(name, cause) from None


class Outputs:
    def __init__(self) -> None:
        self._staged: list[tuple[str, Path]] = []

    def __enter__(self) -> Self:
        return self

    def staged(self, name: str) -> Path:
        """The scratch path for this name, which must have been written by the end."""
        if name not in dict(self._staged):
            folder = None if _is_stream(name) else Path(name).resolve().parent
            with writing(name):
                self._staged.append((name, scratch.new_folder(folder) / f"new{Path(name).suffix}"))
        return dict(self._staged)[name]

    @progress.stage("writing")
    def write(self, name: str, writer: Callable[[Path], object]) -> None:
        with writing(name):
            writer(self.staged(name))

    def __exit__(self, fault: object, *_: object) -> None:
        try:
            if fault is None:
                self._commit()
        finally:
            for _name, staged in self._staged:
                scratch.remove(staged.parent)

    def _commit(self) -> None:
        """Streams go first, as they may fail or wait. Once the renaming starts, it is too late to interrupt."""
        streams = [pair for pair in self._staged if _is_stream(pair[0])]
        closed_pipe = None
        for name, _ in self._staged:
            if name not in _STDOUT and Path(name).is_dir():
                check_replaceable(name)  # something may have been put there while the run went on
        try:
            for name, staged in streams:
                try:
                    with nullcontext(sys.stdout.buffer) if name in _STDOUT else open(name, "wb") as stream:
                        copy_out(staged, stream)
                except BrokenPipeError as cause:
                    closed_pipe = cause
            with scratch.on_interrupt(signal.SIG_IGN):
                for name, staged in (pair for pair in self._staged if pair not in streams):
                    _replace(Path(name).resolve(), staged)
        except OSError as cause:
            raise _unwritable("standard output" if name == "-" else name, cause) from None
        if closed_pipe:
            raise closed_pipe


def _replace(target: Path, staged: Path) -> None:
    if staged.is_file():
        with staged.open("rb") as file:
            os.fsync(file.fileno())
        if target.is_file():
            shutil.copymode(target, staged)
    old = staged.with_name("old")
    try:
        if target.exists() and staged.is_dir():  # a folder cannot replace another in one step
            target.rename(old)
        staged.replace(target)
    finally:
        if old.exists() and not target.exists():
            old.rename(target)


def _unwritable(name: str, cause: OSError) -> DataError:
    full = cause.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    fix = "Free some space, or write elsewhere." if full else "Check the folder's permissions, or write elsewhere."
    return DataError(f"{name} cannot be written: {os.strerror(cause.errno) if cause.errno else cause}.\n{fix}")

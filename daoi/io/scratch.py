"""Scratch folders and open files, kept track of so that they can be removed and closed however a run ends."""

import atexit
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar

SIGNALS = tuple(getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name))
_folders: list[Path] = []
_open: ContextVar[list[Any] | None] = ContextVar("open", default=None)
File = TypeVar("File")


def to_be_closed(file: File) -> File:
    if (files := _open.get()) is not None:
        files.append(file)
    return file


@contextmanager
def closing_files() -> Iterator[list[Any]]:
    """Closes, at its end, the files that were opened within it."""
    files: list[Any] = []
    token = _open.set(files)
    try:
        yield files
    finally:
        _open.reset(token)
        for file in files:
            file.close()


@contextmanager
def on_interrupt(handler: Any) -> Iterator[None]:
    """A signal that the process was started to ignore stays ignored. Only the main thread gets signals."""
    is_main = threading.current_thread() is threading.main_thread()
    before = {number: signal.getsignal(number) for number in SIGNALS if is_main}
    try:
        for number in (number for number, old in before.items() if old != signal.SIG_IGN):
            signal.signal(number, handler)
        yield
    finally:
        for number, old in before.items():
            signal.signal(number, old)


def new_folder(parent: Path | None = None) -> Path:
    arrived: list[int] = []
    with on_interrupt(lambda number, _: arrived.append(number)):  # not between making it and noting it
        folder = Path(tempfile.mkdtemp(prefix=".daoi-", dir=parent))
        _folders.append(folder)
    if arrived:
        signal.raise_signal(arrived[0])
    return folder


def remove(folder: Path) -> None:
    for _ in range(3):  # a writer's threads may still be adding files
        shutil.rmtree(folder, ignore_errors=True)
        if not folder.exists():
            break


@atexit.register
def remove_all() -> None:
    for folder in _folders:
        remove(folder)

"""Sizes past which input is refused at once, before it can exhaust memory."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from daoi.faults import DataError
from daoi.quantities import show_size

TIMES = 1_000_000  # of a series
AREAS = 20_000
ROWS = 20_000_000
GATES = 60_000_000  # in one radar volume, over the moments that are read
PIXELS = 100_000_000  # of one image
COLUMNS = 2_000
LINE_CHARACTERS = 100_000
UNPACKED_BYTES = 4 * 2**30  # of one observation file, after gzip
GRID_POINTS = 200_000_000
LAYERS = 1_000_000  # horizontal slices in one background file
COVARIANCE_POINTS = 5_000
LIBRARY_BYTES = 300e6  # of memory, that the libraries take

_memory: ContextVar[float | None] = ContextVar("memory", default=None)


@contextmanager
def within_memory(size: float | None) -> Iterator[None]:
    """Hold the readers to --max-memory. A run's whole budget can be drawn up only once its tables are read."""
    token = _memory.set(size)
    try:
        yield
    finally:
        _memory.reset(token)


def check_memory(size: float, source: str) -> None:
    if (limit := _memory.get()) and LIBRARY_BYTES + size > limit:
        if limit <= LIBRARY_BYTES:
            raise DataError(
                f"--max-memory is {show_size(limit)}, and daoi's libraries alone need {show_size(LIBRARY_BYTES)}.\n"
                "Raise --max-memory."
            )
        raise DataError(
            f"{source}: this table needs about {show_size(LIBRARY_BYTES + size)}, and --max-memory is "
            f"{show_size(limit)}.\nRaise --max-memory, or keep only the rows and columns that you need."
        )


def check(count: int, limit: int, what: str, source: str, fix: str) -> None:
    if count > limit:
        raise DataError(f"{source}: {count:,} {what} is past the limit of {limit:,}.\n{fix}")

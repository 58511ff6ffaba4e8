"""Sizes past which input is refused at once, before it can exhaust memory."""

from daoi.faults import DataError

ROWS = 20_000_000
GATES = 60_000_000  # in one radar volume, over the moments that are read
COLUMNS = 2_000
LINE_CHARACTERS = 100_000
UNPACKED_BYTES = 4 * 2**30  # of one observation file, after gzip
GRID_POINTS = 200_000_000
LAYERS = 1_000_000  # horizontal slices in one background file
COVARIANCE_POINTS = 5_000


def check(count: int, limit: int, what: str, source: str, fix: str) -> None:
    if count > limit:
        raise DataError(f"{source}: {count:,} {what} is past the limit of {limit:,}.\n{fix}")

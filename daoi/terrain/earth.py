"""The built-in heights, land and depths, in cells of 5′. `tools/make_terrain.py` makes them; NOTICE credits them."""

from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from io import BytesIO

import numpy as np

from daoi.arrays import Floats

PER_DEGREE = 12  # cells
KM_PER_DEGREE = 111.2
CELL_KM = KM_PER_DEGREE / PER_DEGREE
ROWS = 180 * PER_DEGREE  # from the north
COLUMNS = 360 * PER_DEGREE  # from 180°W
TILE = 270  # cells along a side. A tile has one more row and column, its neighbours' first, and is read by itself
STEPS = {"height": 10.0, "land": 0.1, "depth": 0.125}  # what one stands for: metres, a share, and a step of ln(1 + d)
SHELF_M = 20  # the unit of that depth d
FILE = "earth.npz"


@cache
def _archive() -> Mapping[str, np.ndarray]:
    return np.load(BytesIO(files(__package__).joinpath(FILE).read_bytes()))


@cache
def _tile(layer: str, number: int) -> Floats:
    """It is stored as the differences along its rows, which compress better."""
    return _archive()[f"{layer}{number}"].cumsum(axis=1, dtype=np.int16)


def position(lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
    """In rows and columns from the middle of the first cell."""
    y = np.clip((90 - np.nan_to_num(lat)) * PER_DEGREE - 0.5, 0, ROWS - 1)
    return y, ((np.nan_to_num(lon, posinf=0, neginf=0) + 180) * PER_DEGREE - 0.5) % COLUMNS


def _sampled(layer: str, lat: Floats, lon: Floats) -> Floats:
    """Bilinear between the cells' middles; NaN where there is no such place."""
    is_placed = (np.abs(lat) <= 90) & np.isfinite(lon)
    y, x = position(lat, lon)
    (tile_row, row), (tile_column, column) = np.divmod(y.astype(int), TILE), np.divmod(x.astype(int) % COLUMNS, TILE)
    numbers = tile_row * (COLUMNS // TILE) + tile_column
    is_needed = np.bincount(numbers, minlength=1) > 0
    cells = np.array([_tile(layer, int(number)) for number in np.flatnonzero(is_needed)], np.int16).ravel()
    corner = ((is_needed.cumsum() - 1)[numbers] * (TILE + 1) + row) * (TILE + 1) + column
    eastward = x % 1
    north, south = (cells[k] + eastward * (cells[k + 1] - cells[k]) for k in (corner, corner + TILE + 1))
    return np.where(is_placed, (north + y % 1 * (south - north)) * STEPS[layer], np.nan)


def heights(lat: Floats, lon: Floats) -> Floats:
    """In metres. Those of the sea, of lakes and of ice are their surface's."""
    return _sampled("height", lat, lon)


def depths(lat: Floats, lon: Floats) -> Floats:
    """Of the sea, in metres: the deepest of a cell's corners, rounded up by as much as an eighth."""
    return SHELF_M * np.expm1(_sampled("depth", lat, lon))


def land(lat: Floats, lon: Floats) -> Floats:
    """The share that is not the sea or the Caspian."""
    return _sampled("land", lat, lon)

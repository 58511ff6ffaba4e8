"""The built-in heights, land and depths, in cells of 5′. `tools/make_terrain.py` makes them; NOTICE credits them."""

from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from io import BytesIO

import numpy as np

from daoi.arrays import Floats, Indices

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
def _layer(name: str) -> tuple[np.ndarray, np.ndarray]:
    """Its cells, with one more row and column, and which tiles of them are filled in. The rest take no memory."""
    return np.zeros((ROWS + 1, COLUMNS + 1), np.int16), np.zeros(ROWS * COLUMNS // TILE**2, bool)


def _cells(layer: str, rows: Indices, columns: Indices) -> np.ndarray:
    """The layer, with the tiles that have these cells filled in. Each is stored as the differences along its rows."""
    cells, is_filled = _layer(layer)
    tiles = rows // TILE * (COLUMNS // TILE) + columns // TILE
    for number in np.unique(tiles[~is_filled.take(tiles)]):
        row, column = np.multiply(divmod(number, COLUMNS // TILE), TILE)
        cells[row:, column:][: TILE + 1, : TILE + 1] = _archive()[f"{layer}{number}"].cumsum(axis=1, dtype=np.int16)
        is_filled[number] = True
    return cells.ravel()


def position(lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
    """In rows and columns from the middle of the first cell."""
    y = np.fmin(np.fmax((90 * PER_DEGREE - 0.5) - lat * PER_DEGREE, 0), ROWS - 1)
    turns = (np.where(np.isfinite(lon), lon, 0) + (180 - 0.5 / PER_DEGREE)) / 360
    return y, np.minimum((turns - np.floor(turns)) * COLUMNS, np.nextafter(COLUMNS, 0))


def _sampled(layer: str, lat: Floats, lon: Floats) -> Floats:
    """Bilinear between the cells' middles; NaN where there is no such place."""
    y, x = position(lat, lon)
    row, column = y.astype(np.intp), x.astype(np.intp)
    cells = _cells(layer, row, column)
    corner = row * (COLUMNS + 1) + column
    eastward = x - column

    def along_row(first: Indices) -> Floats:
        west = cells.take(first)
        return west + eastward * (cells[1:].take(first) - west)

    north, south = along_row(corner), along_row(corner + (COLUMNS + 1))
    values = (north + (y - row) * (south - north)) * STEPS[layer]
    return np.where((np.abs(lat) <= 90) & np.isfinite(lon), values, np.nan)


def heights(lat: Floats, lon: Floats) -> Floats:
    """In metres. Those of the sea, of lakes and of ice are their surface's."""
    return _sampled("height", lat, lon)


def depths(lat: Floats, lon: Floats) -> Floats:
    """Of the sea, in metres: the deepest of a cell's corners, rounded up by as much as an eighth."""
    return SHELF_M * np.expm1(_sampled("depth", lat, lon))


def land(lat: Floats, lon: Floats) -> Floats:
    """The share that is not the sea or the Caspian."""
    return _sampled("land", lat, lon)

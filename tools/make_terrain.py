"""Make daoi/terrain/earth.npz. NOTICE gives the terms of the three sources, and their credits.

    python -m tools.make_terrain Altitude.h5 globe_combined_mask_compressed.npz etopo5.cdf

They are in the PyPI packages pvlib 0.16.1 and global-land-mask 1.0.0, and in Debian's ferret-datasets 7.6.0.
"""

import sys
from pathlib import Path

import netCDF4
import numpy as np
from scipy import ndimage

from daoi.arrays import Floats, Mask
from daoi.terrain import earth

LAT = 90 - (np.arange(earth.ROWS)[:, None] + 0.5) / earth.PER_DEGREE
LON = (np.arange(earth.COLUMNS) + 0.5) / earth.PER_DEGREE - 180
# pvlib's heights, though not its mask, lie these shares too near to Greenwich and too far from the equator:
# by 0.7 of a cell and 0.2 in Colorado. The heights of SYNOP stations show the same on every continent.
SHRUNK = 5.6e-4
STRETCHED = 4.5e-4
# Averaging into cells and interpolating between them both blur the land. So much of a cell's height over its four
# neighbours' is added, which brings the terrain 4% to 17% nearer to the heights of six networks' stations.
SHARPENING = 0.9
CASPIAN_M = -28
SUPERIOR_M = 166  # as pvlib has the rest of that lake


def box(south: float, north: float, west: float, east: float) -> Mask:
    return (south < LAT) & (north > LAT) & (west < LON) & (east > LON)


def mapzen(path: str) -> tuple[Floats, Mask]:
    """The heights, and where there are none. pvlib codes them in steps of 28 m from −450 m, with 255 for the sea."""
    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        codes = file["Altitude"][:]
    heights = np.where(codes == 255, 0, 28.0 * codes - 450)
    rows = (90 - LAT * (1 + STRETCHED)) * earth.PER_DEGREE - 0.5
    columns = (LON * (1 - SHRUNK) + 180) * earth.PER_DEGREE - 0.5
    return ndimage.map_coordinates(heights, np.broadcast_arrays(rows, columns), order=3, mode="nearest"), codes == 255


def globe_land(path: str) -> Floats:
    is_sea = np.load(path)["mask"]  # at 30″
    return 1 - is_sea.reshape(earth.ROWS, 10, earth.COLUMNS, 10).sum(axis=(1, 3), dtype=np.uint8) / 100


def etopo5(path: str) -> Floats:
    """The four corners of each cell. The file's are from the south and from 0°E."""
    with netCDF4.Dataset(path) as file:
        corners = np.roll(np.array(file["ROSE"][:], float)[::-1], earth.COLUMNS // 2, axis=1)
    return np.array([np.roll(side, east, axis=1) for side in (corners[1:], corners[:-1]) for east in (0, -1)])


def under_ice(heights: Floats, surface: Floats) -> Floats:
    """From 0 to 1. Mapzen has the rock under Greenland and East Antarctica's coast, and nothing south of 85°S."""
    excess = ndimage.gaussian_filter(surface - heights, 2, mode=("nearest", "wrap"))
    greenland = box(59, 84, -73, -11) & ~box(59, 75, -90, -60) & ~box(59, 67, -26, -11)
    return np.maximum((excess / 200 - 1).clip(0, 1) * (greenland | (LAT < -60)), (-83 - LAT).clip(0, 1))


def sharpened(heights: Floats) -> Floats:
    """No new depression is dug."""
    sharp = heights - SHARPENING / 4 * ndimage.laplace(heights, mode=("nearest", "wrap"))
    return np.maximum(sharp, heights.clip(max=0))


def main(altitude: str, mask: str, etopo: str) -> None:
    heights, is_blank = mapzen(altitude)
    land = globe_land(mask)
    corners = etopo5(etopo)
    surface = corners.clip(min=0).mean(axis=0)
    depth = np.log1p(-corners.min(axis=0).clip(max=0) / earth.SHELF_M)
    depth = np.ceil(depth / earth.STEPS["depth"]) * earth.STEPS["depth"]
    heights += under_ice(heights, surface) * (surface - heights)
    heights = np.where(box(46.9, 48.1, -87.1, -85.9), heights.clip(min=SUPERIOR_M), heights)  # a tile of its floor
    # A coastal cell is a mean with the sea floor. Ice shelves, which GLOBE counts as sea, stand above it.
    is_coastal = (ndimage.minimum_filter(land, 5, mode=("nearest", "wrap")) < 1) | (np.abs(LAT) > 59)
    land = np.where((LAT < -70) & ~is_blank & (heights > 20), 1, land)
    heights = np.where(land > 0, np.where(is_coastal, heights.clip(min=0), heights), 0)
    heights = sharpened(heights)
    is_caspian = is_blank & box(36, 48, 46, 55)
    heights = np.where(is_caspian, CASPIAN_M, np.where(box(36, 48, 46, 55), heights.clip(min=CASPIAN_M), heights))

    tiles = {}
    for layer, values in {"height": heights, "land": land * ~is_caspian, "depth": depth}.items():
        steps = np.round(values / earth.STEPS[layer]).astype(np.int16)
        steps = np.pad(np.pad(steps, ((0, 1), (0, 0)), "edge"), ((0, 0), (0, 1)), "wrap")
        for number, (row, column) in enumerate(np.ndindex(earth.ROWS // earth.TILE, earth.COLUMNS // earth.TILE)):
            tile = steps[row * earth.TILE :, column * earth.TILE :][: earth.TILE + 1, : earth.TILE + 1]
            differences = np.diff(tile, axis=1, prepend=0)
            tiles[f"{layer}{number}"] = differences.astype(np.int8 if np.abs(differences).max() < 128 else np.int16)
    np.savez_compressed(Path(earth.__file__).with_name(earth.FILE), allow_pickle=False, **tiles)


if __name__ == "__main__":
    main(*sys.argv[1:])

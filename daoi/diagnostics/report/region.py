"""The part of the world that a map shows, in plain latitude and longitude, with its coasts and borders."""

import math
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np

from daoi.arrays import Floats, Indices, Mask
from daoi.background.field import Field
from daoi.terrain.earth import KM_PER_DEGREE

PEN_UP = -32768  # in outlines.npz, whose other values are hundredths of a degree
OUTLINES = {"coasts": ("#222222", 1.0), "borders": ("#444444", 0.7)}  # their colours and widths
SHARPEST = 400_000  # pixels in a raster


@cache
def outline(name: str) -> tuple[Floats, Floats]:
    """Longitudes and latitudes, with NaN between the lines."""
    with files(__package__).joinpath("outlines.npz").open("rb") as file:
        points = np.load(file)[name]
    return tuple(np.where(points == PEN_UP, np.nan, points / 100).T)


@dataclass(frozen=True)
class Region:
    """A box, which may cross the date line."""

    west: float
    east: float
    south: float
    north: float

    @staticmethod
    def around(lat: Floats, lon: Floats) -> "Region":
        known = np.isfinite(lat + lon)
        if not known.any():
            return Region(-180, 180, -90, 90)
        ring = np.unique(lon[known] % 360)
        gaps = np.diff(ring, append=ring[0] + 360)
        west = float(ring[(gaps.argmax() + 1) % len(ring)] + 180) % 360 - 180
        width = 360 - float(gaps.max())
        if width > 300:
            x = (ring + 180) % 360 - 180
            west, width = float(x.min()), float(np.ptp(x))
        return Region(west, west + width, float(lat[known].min()), float(lat[known].max()))

    @property
    def width(self) -> float:
        return self.east - self.west

    @property
    def height(self) -> float:
        return self.north - self.south

    @property
    def squeeze(self) -> float:
        """How long a degree of longitude is drawn, beside one of latitude."""
        return max(math.cos(math.radians((self.south + self.north) / 2)), 0.3)

    def widened(self, share: float) -> "Region":
        margin = max(share * max(self.width * self.squeeze, self.height), 0.02)
        across = min(margin / self.squeeze, max(360 - self.width, 0) / 2)
        return Region(
            self.west - across, self.east + across, max(self.south - margin, -90), min(self.north + margin, 90)
        )

    def x(self, lon: Floats) -> Floats:
        middle = (self.west + self.east) / 2
        return middle + (lon - middle + 180) % 360 - 180

    def holds(self, lat: Floats, lon: Floats) -> Mask:
        x = self.x(lon)
        return (self.south <= lat) & (lat <= self.north) & (self.west <= x) & (x <= self.east)


@dataclass(frozen=True)
class Raster:
    """Pixels in rows from north to south. Each has the value of the grid's nearest point, so none is made up."""

    region: Region
    points: Indices  # −1 off the grid
    is_coarser: bool  # than the grid

    @staticmethod
    def of(field: Field, view: Region, most_pixels: float) -> "Raster":
        """A grid that is regular in latitude and longitude gets a pixel for each cell, if there are enough."""
        lat, lon = field.grid.lat_lon
        inside = view.widened(1e-6).holds(lat, lon)
        lats, lons = np.unique(lat[inside].round(5)), np.unique(view.x(lon[inside]).round(5))
        if min(len(lats), len(lons)) > 1 and len(lats) * len(lons) <= inside.sum():
            dy, dx = (np.diff(x).min() for x in (lats, lons))
            region = Region(lons[0] - dx / 2, lons[-1] + dx / 2, lats[0] - dy / 2, lats[-1] + dy / 2)
            limits = lats[[0, -1]], lons[[0, -1]]  # a pixel beyond the outermost points takes their values
            finer = 1.0
        else:
            finer = 2.0  # pixels across a cell, as the two do not line up
            dy = field.step_km / KM_PER_DEGREE / finer
            dx = dy / view.squeeze
            region = view
            limits = np.array([view.south, view.north]), np.array([view.west, view.east])
        wanted = np.array([region.height / dy, region.width / dx])
        coarser = max(math.sqrt(wanted.prod() / min(most_pixels, SHARPEST)), 1)
        rows, columns = np.maximum(wanted / coarser, 1).round().astype(int)
        x, y = np.meshgrid(
            np.linspace(region.west, region.east, 2 * columns + 1)[1::2].clip(*(limits[1] + [1e-5, -1e-5])),
            np.linspace(region.north, region.south, 2 * rows + 1)[1::2].clip(*(limits[0] + [1e-5, -1e-5])),
        )
        stencil = field.grid.stencil(y.ravel(), x.ravel())
        nearest = stencil.index[np.arange(x.size), np.nan_to_num(stencil.weight).argmax(axis=1)]
        return Raster(region, np.where(stencil.inside, nearest, -1).reshape(x.shape), bool(coarser > finer))

    def sample(self, values: Floats) -> Floats:
        return np.where(self.points >= 0, values[self.points], np.nan)

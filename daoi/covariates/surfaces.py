"""Sources of the real ground's height: the built-in terrain, a user's file, and several of them in turn."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from daoi.arrays import Floats
from daoi.background.field import Field
from daoi.background.ground import enough_to_average, real_heights, sampled
from daoi.cached import cached_property
from daoi.terrain import earth


class Surface(Protocol):
    """Heights are in metres, and NaN where they are not known."""

    def heights(self, lat: Floats, lon: Floats) -> Floats: ...

    def smooth(self, lat: Floats, lon: Floats) -> Floats:
        """With no detail under 5′, so that a few samples can stand for a neighbourhood."""


class BuiltIn:
    heights = smooth = staticmethod(earth.heights)

    def __str__(self) -> str:
        return "the built-in terrain"


@dataclass(frozen=True)
class FromFile:
    field: Field
    land: Field | None = None  # the file's own mask

    def __str__(self) -> str:
        return str(self.field)

    @cached_property
    def _metres(self) -> Floats:
        return real_heights(self.field, self.land)

    def heights(self, lat: Floats, lon: Floats) -> Floats:
        return sampled(self.field, lat, lon, self._metres)

    @cached_property
    def _cell_means(self) -> Floats:
        some = enough_to_average(self._metres)
        y, x = (np.round(position).astype(int) for position in earth.position(*self.field.grid.lat_lon_of(some)))
        cells, which = np.unique(y * earth.COLUMNS + x % earth.COLUMNS, return_inverse=True)
        means = np.full((earth.ROWS, earth.COLUMNS), np.nan, np.float32)
        means.flat[cells] = np.bincount(which, self._metres[some]) / np.bincount(which)
        return means

    def smooth(self, lat: Floats, lon: Floats) -> Floats:
        from scipy.ndimage import map_coordinates

        if self.field.step_km > earth.CELL_KM / 4:
            return self.heights(lat, lon)
        return map_coordinates(self._cell_means, earth.position(lat, lon), float, order=1, mode="grid-wrap")


@dataclass(frozen=True)
class InTurn:
    """Each stands in where those before it have no value."""

    surfaces: Sequence[Surface] = ()

    def __bool__(self) -> bool:
        return bool(self.surfaces)

    def __str__(self) -> str:
        return ", and beyond that ".join(map(str, self.surfaces))

    def _first_known(self, method: str, lat: Floats, lon: Floats) -> Floats:
        if not self.surfaces:
            return np.full(len(lat), np.nan)
        heights = getattr(self.surfaces[0], method)(lat, lon).astype(float)
        for surface in self.surfaces[1:]:
            if (unknown := np.isnan(heights)).any():
                heights[unknown] = getattr(surface, method)(lat[unknown], lon[unknown])
        return heights

    def heights(self, lat: Floats, lon: Floats) -> Floats:
        return self._first_known("heights", lat, lon)

    def smooth(self, lat: Floats, lon: Floats) -> Floats:
        return self._first_known("smooth", lat, lon)

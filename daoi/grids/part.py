"""Some of a grid's points, as a grid of their own, so that a field need not be held whole."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from daoi.arrays import Floats, Indices
from daoi.cached import cached_property
from daoi.grids.base import Grid, Stencil
from daoi.linalg.parallel import chunks

SAMPLE = 2000  # points from all over, for the rules that judge a field as a whole


class Part(Grid):
    """A place is outside it unless it has every point that the whole grid would interpolate from."""

    def __init__(self, whole: Grid, points: Indices) -> None:
        self.whole = whole
        self.points = points

    def __str__(self) -> str:
        return str(self.whole)

    @cached_property
    def lat_lon(self) -> tuple[Floats, Floats]:
        return self.whole.lat_lon_of(self.points)

    def _locate(self, lat: Floats, lon: Floats) -> Stencil:
        stencil = self.whole.stencil(lat, lon)
        index = np.searchsorted(self.points, stencil.index).clip(max=len(self.points) - 1)
        is_whole = ((self.points[index] == stencil.index) | (stencil.weight == 0)).all(axis=1, keepdims=True)
        return replace(stencil, index=index, weight=stencil.weight * is_whole)

    def y_axis(self) -> Floats | None:
        axis = self.whole.y_axis()
        return None if axis is None else axis[self.points]

    @property
    def extent(self) -> str:
        return self.whole.extent


@dataclass(frozen=True)
class Window:
    """The places at which fields are needed. `exactly` gives the points themselves, for some grids by their keys."""

    lat: Floats
    lon: Floats
    exactly: Mapping[Hashable, Indices] = field(default_factory=dict)
    _parts: dict[Hashable, Part] = field(default_factory=dict, repr=False)

    def _around(self, grid: Grid, size: int) -> Indices:
        needed = np.zeros(size, bool)
        needed[:: size // SAMPLE + 1] = True
        for part in chunks(len(self.lat), 2**18):
            stencil = grid.stencil(self.lat[part], self.lon[part])
            needed[stencil.index[stencil.weight != 0]] = True
        return np.flatnonzero(needed)

    def of(self, grid: Grid, key: Hashable, size: int) -> Part:
        if key not in self._parts:
            self._parts[key] = Part(grid, self.exactly[key] if key in self.exactly else self._around(grid, size))
        return self._parts[key]

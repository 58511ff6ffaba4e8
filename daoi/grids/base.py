"""What every grid offers, and the interpolation that follows from it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from daoi.arrays import Floats, Indices, Mask
from daoi.cached import cached_property
from daoi.grids.sphere import to_xyz
from daoi.linalg.parallel import chunks, in_parallel

EDGE = 1e-3  # of a cell: a point this little outside a grid is on its edge, as coordinates are rounded
AT_A_TIME = 2**16  # places: what it takes to locate them stays in the cache


@dataclass(frozen=True)
class Stencil:
    """Interpolation as a sparse matrix: row i is Σₖ weight[i, k] · x[index[i, k]]. Rows outside are all zero."""

    index: Indices
    weight: Floats
    across_pole: Mask | bool = False  # terms whose east and north point the opposite way

    @property
    def inside(self) -> Mask:
        return np.asarray(self.weight.any(axis=1))

    @cached_property
    def total(self) -> Floats:
        return self.weight.sum(axis=1)

    def avoiding(self, masked: Mask) -> "Stencil":
        """A copy in which the weight of masked grid points is shared among the others."""
        weight = np.where(masked[self.index], 0, self.weight)
        total = weight.sum(axis=1, keepdims=True)
        return replace(self, weight=np.divide(weight, total, out=np.zeros_like(weight), where=total > 1e-6))

    def apply(self, x: Floats) -> Floats:
        """H x; NaN outside."""
        terms = np.where(self.weight != 0, x[self.index], 0) * self.weight
        return np.where(self.inside, terms.sum(axis=1), np.nan)

    def adjoint(self, y: Floats, size: int) -> Floats:
        """Hᵀy on a grid of `size` points."""
        terms = np.where(self.inside, y, 0)[:, None] * self.weight
        return np.bincount(self.index.ravel(), terms.ravel(), size)


class Grid(ABC):
    """Points in the order of the field's flattened values."""

    @property
    @abstractmethod
    def lat_lon(self) -> tuple[Floats, Floats]: ...

    @abstractmethod
    def _locate(self, lat: Floats, lon: Floats) -> Stencil: ...

    @abstractmethod
    def __str__(self) -> str: ...

    def stencil(self, lat: Floats, lon: Floats) -> Stencil:
        if len(lat) > AT_A_TIME:
            return self._in_parts(lat, lon)
        valid = (np.abs(lat) <= 90) & (np.abs(lon) <= 720)
        stencil = self._locate(np.where(valid, lat, 0), np.where(valid, lon, 0))
        return replace(stencil, weight=stencil.weight * valid[:, None])

    def _in_parts(self, lat: Floats, lon: Floats) -> Stencil:
        shape = len(lat), self.stencil(lat[:1], lon[:1]).index.shape[1]
        index, weight, across_pole = np.empty(shape, np.intp), np.empty(shape), np.empty(shape, bool)

        def fill(rows: slice) -> None:
            part = self.stencil(lat[rows], lon[rows])
            index[rows], weight[rows], across_pole[rows] = part.index, part.weight, part.across_pole

        list(in_parallel(fill, chunks(len(lat), AT_A_TIME)))
        return Stencil(index, weight, across_pole)

    @cached_property
    def xyz(self) -> Floats:
        return to_xyz(*self.lat_lon)

    def lat_lon_of(self, points: Indices) -> tuple[Floats, Floats]:
        lat, lon = self.lat_lon
        return lat[points], lon[points]

    def y_axis(self) -> Floats | None:
        """The unit vector along which a grid-relative v blows at each point; None where that is north."""
        return None

    @property
    def extent(self) -> str:
        lat, lon = self.lat_lon
        return (
            f"latitude {np.nanmin(lat):.5g} to {np.nanmax(lat):.5g}, longitude {np.nanmin(lon):.5g} to "
            f"{np.nanmax(lon):.5g}"
        )

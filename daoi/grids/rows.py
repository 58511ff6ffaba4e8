"""Grids whose points lie on circles of latitude: regular latitude–longitude, and regular or reduced Gaussian."""

from abc import abstractmethod

import numpy as np

from daoi.arrays import Floats, Indices
from daoi.cached import cached_property
from daoi.grids.axes import Axis, Bracket, Longitudes
from daoi.grids.base import EDGE, Grid, Stencil
from daoi.grids.sphere import to_xyz

SAME_ROW = 1e-4  # degrees of latitude


class Rows(Grid):
    """Linear in longitude along the two nearest rows, then linear in latitude between them."""

    def __init__(self, latitudes: Floats, periodic: bool) -> None:
        self.latitudes = latitudes
        self.periodic = periodic

    @abstractmethod
    def _along(self, row: Indices, lon: Floats) -> Bracket: ...

    def _locate(self, lat: Floats, lon: Floats) -> Stencil:
        axis = Axis(self.latitudes)
        rows = axis.bracket(lat)
        lons = np.column_stack([lon, lon])
        across_pole = np.zeros((len(lat), 4), bool)
        for end, inner in ((0, 1), (-1, -2)) if self.periodic and len(axis.values) > 1 else ():
            # Past the last row of a global grid, the next row is the same one on the far side of the pole.
            last = axis.values[end]
            gap = 90 - abs(axis.values[end])
            if 0 < gap <= 1.01 * abs(last - axis.values[inner]):
                cap = lat * np.sign(last) > abs(last)
                fraction = np.abs(lat[cap] - last) / (2 * gap)
                rows.index[cap] = axis.index[end]
                rows.weight[cap] = np.column_stack([1 - fraction, fraction])
                lons[cap, 1] += 180
                across_pole[cap, 2:] = True
        along = self._along(rows.index, lons)
        below, above = (along.inside | (rows.weight <= EDGE)).T
        weight = (rows.weight[:, :, None] * along.weight).reshape(-1, 4) * (below & above)[:, None]
        weight /= np.maximum(np.einsum("nk->n", weight), 0.5)[:, None]
        return Stencil(along.index.reshape(-1, 4), weight, across_pole)


class LatLon(Rows):
    """Every row has the same longitudes; neither axis need be evenly spaced."""

    def __init__(self, latitudes: Floats, longitudes: Floats) -> None:
        self.longitudes = longitudes
        self.circle = Longitudes(longitudes)
        super().__init__(latitudes, self.circle.periodic)

    def __str__(self) -> str:
        shape = f"{len(self.latitudes)} × {len(self.longitudes)}"
        return f"latitude–longitude, {shape}{', periodic' if self.periodic else ''}"

    @cached_property
    def lat_lon(self) -> tuple[Floats, Floats]:
        return np.repeat(self.latitudes, len(self.longitudes)), np.tile(self.longitudes, len(self.latitudes))

    def lat_lon_of(self, points: Indices) -> tuple[Floats, Floats]:
        row, column = np.divmod(points, len(self.longitudes))
        return self.latitudes[row], self.longitudes[column]

    @cached_property
    def xyz(self) -> Floats:
        return to_xyz(self.latitudes[:, None], self.longitudes).reshape(-1, 3)

    def _along(self, row: Indices, lon: Floats) -> Bracket:
        columns = self.circle.bracket(lon)
        return Bracket(row[..., None] * len(self.longitudes) + columns.index, columns.weight)


def row_numbers(lat: Floats) -> tuple[Floats, Indices]:
    """The distinct latitudes, and which one each point is on."""
    distinct = np.unique(lat)
    latitudes = distinct[np.diff(distinct, prepend=-np.inf) > SAME_ROW]
    return latitudes, np.searchsorted(latitudes, lat, side="right") - 1


class Reduced(Rows):
    """Each row has its own longitudes: around the globe, or over a sub-area."""

    def __init__(self, lat: Floats, lon: Floats) -> None:
        self._lat_lon = lat, lon
        latitudes, row = row_numbers(lat)
        self.members = np.split(np.argsort(row, kind="stable"), np.bincount(row).cumsum()[:-1])
        self.circles = [Longitudes(lon[members]) for members in self.members]
        super().__init__(latitudes, all(circle.periodic for circle in self.circles))

    def __str__(self) -> str:
        return (
            f"reduced, {len(self._lat_lon[0]):,} points in {len(self.latitudes)} "
            f"rows{', periodic' if self.periodic else ''}"
        )

    @property
    def lat_lon(self) -> tuple[Floats, Floats]:
        return self._lat_lon

    def _along(self, row: Indices, lon: Floats) -> Bracket:
        index = np.zeros((row.size, 2), np.intp)
        weight = np.zeros((row.size, 2))
        order = np.argsort(row.astype(np.min_scalar_type(len(self.circles))), axis=None, kind="stable")  # by radix
        counts = np.bincount(row.ravel())
        numbers = np.flatnonzero(counts)
        for number, which in zip(numbers, np.split(order, counts[numbers].cumsum())[:-1], strict=True):
            bracket = self.circles[number].bracket(lon.ravel()[which])
            index[which] = self.members[number][bracket.index]
            weight[which] = bracket.weight
        return Bracket(index.reshape(*row.shape, 2), weight.reshape(*row.shape, 2))

"""Grids known only by the positions of their points: curvilinear and unstructured."""

from abc import abstractmethod
from itertools import combinations

import numpy as np
from scipy.spatial import cKDTree

from daoi.arrays import Floats, Indices
from daoi.cached import cached_property
from daoi.grids.base import EDGE, Grid, Stencil
from daoi.grids.sphere import EARTH_RADIUS_KM, dot, east_and_north, to_xyz
from daoi.linalg.parallel import chunks


def _on_tangent_plane(xyz: Floats, lat: Floats, lon: Floats) -> Floats:
    """Points (n, …, 3) as complex numbers on the gnomonic map about each (lat, lon), where arcs are straight."""
    up, east, north = (
        v.reshape(len(lat), *[1] * (xyz.ndim - 2), 3) for v in (to_xyz(lat, lon), *east_and_north(lat, lon))
    )
    height = dot(xyz, up) / EARTH_RADIUS_KM**2
    return (dot(xyz, east) + 1j * dot(xyz, north)) / np.where(height > 0, height, np.nan)


def _cross(a: Floats, b: Floats) -> Floats:
    return a.real * b.imag - a.imag * b.real


class Irregular(Grid):
    """Looks for the cell that holds a point among a few near ones, then among more."""

    searches: tuple[tuple[int, int], ...]  # how many candidates, for how many points at a time
    corners: int

    def __init__(self, lat: Floats, lon: Floats) -> None:
        self._lat_lon = lat.ravel(), lon.ravel()

    @property
    def lat_lon(self) -> tuple[Floats, Floats]:
        return self._lat_lon

    @abstractmethod
    def _may_hold(self, xyz: Floats) -> Indices: ...

    @abstractmethod
    def _search(self, lat: Floats, lon: Floats, candidates: int) -> tuple[Indices, Floats]: ...

    def _locate(self, lat: Floats, lon: Floats) -> Stencil:
        index = np.zeros((len(lat), self.corners), np.intp)
        weight = np.zeros((len(lat), self.corners))
        todo = self._may_hold(to_xyz(lat, lon))
        for candidates, at_a_time in self.searches:
            for part in (todo[chunk] for chunk in chunks(len(todo), at_a_time)):
                with np.errstate(all="ignore"):  # degenerate cells give NaN, and so hold nothing
                    index[part], weight[part] = self._search(lat[part], lon[part], candidates)
            todo = todo[~weight[todo].any(axis=1)]
        return Stencil(index, weight)


class Curvilinear(Irregular):
    """Bilinear in each quadrilateral's own coordinates."""

    searches = ((4, 20_000), (64, 2_000))
    corners = 4

    def __init__(self, lat: Floats, lon: Floats) -> None:
        super().__init__(lat, lon)
        self.shape = lat.shape

    def __str__(self) -> str:
        return f"curvilinear, {self.shape[0]} × {self.shape[1]}"

    @cached_property
    def _cells(self) -> tuple[Indices, cKDTree, float]:
        """The corners of each cell, a tree of their centres, and the largest radius."""
        number: Indices = np.arange(len(self.xyz)).reshape(self.shape)
        for _ in range(2):  # close either direction that goes round the globe
            first, second, last = (self.xyz[number[:, k]] for k in (0, 1, -1))
            seam, step = (np.nansum(np.linalg.norm(first - other, axis=1)) for other in (last, second))
            number = (
                np.column_stack([number, number[:, 0]]) if number.shape[1] > 3 and seam < 1.5 * step else number
            ).T
        cells = np.stack([number[:-1, :-1], number[:-1, 1:], number[1:, :-1], number[1:, 1:]], -1).reshape(-1, 4)
        cells = cells[np.isfinite(self.xyz[:, 0])[cells].all(axis=1)]
        centres = sum(self.xyz[corner] for corner in cells.T) / 4
        radius = max(np.linalg.norm(self.xyz[corner] - centres, axis=1).max() for corner in cells.T)
        return cells, cKDTree(centres), radius

    def _may_hold(self, xyz: Floats) -> Indices:
        _, tree, radius = self._cells
        return np.flatnonzero(np.isfinite(tree.query(xyz, distance_upper_bound=1.5 * radius)[0]))

    def _search(self, lat: Floats, lon: Floats, candidates: int) -> tuple[Indices, Floats]:
        cells, tree, _ = self._cells
        near = cells[tree.query(to_xyz(lat, lon), np.arange(1, min(candidates, tree.n) + 1))[1]]
        p00, p01, p10, p11 = np.moveaxis(_on_tangent_plane(self.xyz[near], lat, lon), -1, 0)
        twist = p11 - p10 - p01 + p00
        s = t = np.full(p00.shape, 0.5)
        for _ in range(8):  # Newton's method for the (s, t) that map to the origin
            along_s = p01 - p00 + t * twist
            along_t = p10 - p00 + s * twist
            miss = p00 + s * along_s + t * (p10 - p00)
            area = _cross(along_s, along_t)
            s = s - _cross(miss, along_t) / area
            t = t - _cross(along_s, miss) / area
        off_centre = np.where(np.abs(miss) < 1e-3, np.maximum(np.abs(s - 0.5), np.abs(t - 0.5)), np.inf)
        best = np.arange(len(lat)), np.nan_to_num(off_centre, nan=np.inf).argmin(axis=1)
        s = s[best].clip(0, 1)
        t = t[best].clip(0, 1)
        weight = np.column_stack([(1 - s) * (1 - t), s * (1 - t), (1 - s) * t, s * t])
        return near[best], np.where(off_centre[best][:, None] <= 0.5 + EDGE, weight, 0)

    def y_axis(self) -> Floats:
        step = np.gradient(self.xyz.reshape(*self.shape, 3), axis=0).reshape(-1, 3)
        step -= self.xyz * dot(step, self.xyz)[:, None] / EARTH_RADIUS_KM**2
        return step / np.linalg.norm(step, axis=1, keepdims=True)


class Unstructured(Irregular):
    """Barycentric in the Delaunay triangle.

    Of all triangles that hold a point, Delaunay's has the least Σ wᵢ rᵢ², so it can be found among the
    nearest points without triangulating the whole grid.
    """

    searches = ((8, 4_000), (20, 200))
    corners = 3

    def __str__(self) -> str:
        return f"unstructured, {len(self.xyz):,} points"

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(np.nan_to_num(self.xyz))  # points without a position go to the centre of the earth

    def _may_hold(self, xyz: Floats) -> Indices:
        """Which points may be in a cell. Those in a gap, such as land in an ocean mesh, are too far from any node."""
        distance, nearest = self._tree.query(xyz)
        spacing = self._tree.query(self._tree.data[nearest], [min(4, self._tree.n)])[0][:, 0]
        return np.flatnonzero((distance <= 1.5 * spacing) & (self._tree.n >= 3))

    def _search(self, lat: Floats, lon: Floats, candidates: int) -> tuple[Indices, Floats]:
        near = self._tree.query(to_xyz(lat, lon), min(candidates, self._tree.n))[1]
        triples = np.array(list(combinations(range(near.shape[1]), 3)))
        p = _on_tangent_plane(self.xyz[near], lat, lon)[:, triples]
        weight = _cross(np.roll(p, -1, axis=-1), np.roll(p, -2, axis=-1))
        area = weight.sum(axis=-1, keepdims=True)
        weight /= np.where(np.abs(area) > 1e-9 * np.abs(p).max(axis=-1, keepdims=True) ** 2, area, np.nan)
        cost = np.where((weight >= -EDGE).all(axis=-1), (np.abs(weight) * np.abs(p) ** 2).sum(axis=-1), np.inf)
        best = np.arange(len(lat)), cost.argmin(axis=1)
        weight = np.where(np.isfinite(cost[best])[:, None], weight[best].clip(0), 0)
        index = np.take_along_axis(near, triples[best[1]], axis=1)
        return index, weight / np.maximum(weight.sum(axis=1, keepdims=True), 0.5)

"""A smooth function at many points of a patch of a sphere, from its values at a few (Trefethen 2013)."""

from functools import cache

import numpy as np
from numpy.polynomial.chebyshev import chebpts1

from daoi.arrays import Floats
from daoi.cached import cached_property
from daoi.linalg import curve
from daoi.linalg.parallel import chunks
from daoi.native import LOOPS

TAIL = 2  # degrees: what the last ones add stands for all that would follow
AT_A_TIME = 4096  # points: their polynomials fit in the cache
WIDEST = 0.25  # half of a patch's side, where the face's is 1: the map's own curvature is then resolved too


def polynomials(x: Floats, count: int) -> Floats:
    """One row for each degree. Their number doubles in each step, as T(m + k) = 2 T(m) T(k) − T(m − k)."""
    T = np.empty((count, len(x)))
    m = 1
    T[0] = 1
    T[1] = x
    while (more := min(m, count - 1 - m)) > 0:
        np.multiply(T[1 : more + 1], 2 * T[m], out=T[m + 1 : m + more + 1])
        T[m + 1 : m + more + 1] -= T[m - more : m][::-1]
        m += more
    return T


@cache
def nodes(count: int) -> Floats:
    return chebpts1(count)


@cache
def _at_nodes(count: int) -> Floats:
    return polynomials(nodes(count), count)


@cache
def to_coefficients(count: int) -> Floats:
    """From the values at `count` nodes; the polynomials are orthogonal over those."""
    return _at_nodes(count) * np.where(np.arange(count), 2, 1)[:, None] / count


def cardinal(x: Floats, count: int) -> Floats:
    """Each node's weight at each x, one row for each node."""
    return to_coefficients(count).T @ polynomials(x, count)


def series_at(coefficients: Floats, x: Floats) -> Floats:
    """Points × columns. The coefficients have an axis for each row of x, and a last one for the columns."""
    *counts, columns = coefficients.shape
    values = np.empty((x.shape[1], columns))
    if LOOPS:
        LOOPS.series(
            np.ascontiguousarray(coefficients), np.array(counts, np.int64), np.ascontiguousarray(x), values, columns
        )
        return values
    for part in chunks(len(values), AT_A_TIME):
        first, *others = map(polynomials, x[:, part], counts)
        sums = coefficients.reshape(len(first), -1).T @ first
        for T in others:
            sums = np.einsum("ijn,in->jn", sums.reshape(len(T), -1, T.shape[1]), T)
        values[part] = sums.T
    return values


class Patch:
    """A tensor Chebyshev mesh over some points, on the face of the cube that the first of them is on."""

    def __init__(self, xyz: Floats, per_km: float, least: int) -> None:
        """Each direction gets `least` nodes, and `per_km` more for every km of its width."""
        self._face = int(curve.faces(xyz[:1])[0])
        self._radius = float(np.linalg.norm(xyz[0]))
        with np.errstate(all="ignore"):  # points a quarter of the way round
            plane = curve.onto_face(xyz, self._face)
            low = plane.min(axis=1)
            high = plane.max(axis=1)
            self._middle = (low + high) / 2
            self._half = np.maximum((high - low) / 2, 1e-10)
            self.scaled = (plane - self._middle[:, None]) / self._half[:, None]
        is_facing = (xyz[:, self._face // 2] * xyz[0, self._face // 2]).min() > 0
        self.is_flat = bool(is_facing and self._half.max() <= WIDEST)
        squares = np.square(self._middle)
        self.km = (
            2 * self._half * self._radius * np.sqrt(1 + squares[::-1]) / (1 + squares.sum()) if self.is_flat else (0, 0)
        )
        self.shape = tuple(int(least + per_km * width) for width in self.km)

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def saves_work(self) -> bool:
        """Whether it has so few nodes that computing at those and interpolating is the quicker way."""
        return self.size < self.scaled.shape[1] / 2

    @cached_property
    def nodes(self) -> Floats:
        u, v = (middle + half * nodes(n) for middle, half, n in zip(self._middle, self._half, self.shape, strict=True))
        return curve.off_face(u[:, None], v, self._face, self._radius)

    def rim(self, apart_km: float) -> Floats:
        """Points round its edge, at most this far apart and five to a side at least; and four inside."""
        u, v = (np.linspace(-1, 1, max(int(km / apart_km) + 2, 6)) for km in self.km)
        edges = [(u, 0 * u + side) for side in (-1, 1)] + [(0 * v[1:-1] + side, v[1:-1]) for side in (-1, 1)]
        scaled = np.hstack([*edges, [[-0.6, -0.6, 0.6, 0.6], [-0.6, 0.6, -0.6, 0.6]]])
        u, v = self._middle[:, None] + self._half[:, None] * scaled
        return curve.off_face(u, v, self._face, self._radius)

    def series(self, at_nodes: Floats, tolerance: float) -> Floats | None:
        """The coefficients of each column; None if the mesh does not resolve one to within `tolerance`."""
        u, v = map(to_coefficients, self.shape)
        coefficients = u @ at_nodes.T.reshape(-1, *self.shape) @ v.T
        tail = coefficients.copy()
        tail[:, :-TAIL, :-TAIL] = 0
        Tu, Tv = map(_at_nodes, self.shape)
        return coefficients if np.abs(Tu.T @ tail @ Tv).max() <= tolerance else None

    def evaluated(self, coefficients: Floats) -> Floats:
        """One column for each series, at the points."""
        return series_at(np.moveaxis(coefficients, 0, -1), self.scaled)

    @cached_property
    def _cardinal(self) -> list[Floats]:
        return [cardinal(x, n) for x, n in zip(self.scaled, self.shape, strict=True)]

    def gathered(self, w: Floats) -> Floats:
        """The adjoint of interpolation: weights at the nodes that act on a smooth function as w does at the points."""
        u, v = self._cardinal
        return ((u * w.T[:, None, :]) @ v.T).reshape(w.shape[1], -1).T

"""The product for one scalar term, by the compiled loops, without ever holding B.

Sources are kept in a tree. A branch that is out of reach is passed over. One that is far enough for the correlation to
be smooth across it acts through a small Chebyshev mesh of proxies, so that a long range costs n log n and not n².
Either way, no correlation is off by more than `negligible`.

Proxies cannot follow heights or coasts. Where those count, and many sources are in reach, `expansions` interpolates
among the targets instead.
"""

from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebpts1
from scipy.spatial.distance import cdist

from daoi.arrays import Floats, Indices, selecting
from daoi.linalg import curve
from daoi.linalg.chebyshev import Patch, cardinal
from daoi.linalg.parallel import chunks
from daoi.model.covariance import Covariance
from daoi.model.scalar import Scalar
from daoi.model.shape import Shape
from daoi.solvers.footprints import Footprints, summing_matrix
from daoi.solvers.products.base import LARGE_TILE, Product
from daoi.solvers.products.expansions import expanded_sums

ROUNDING = 4e-7  # of a term of a compiled sum in float32, at its worst
ROWS_PER_TASK = 2000
MANY_IN_REACH = 3000  # sources, of a usual one
MANY_AT_SOURCES = 8000  # the same where the targets are the sources, and so are no denser
FOR_EXPANSIONS = 1000  # targets
LEAF = 48  # sources
PROXIES = 10  # along each side of a branch: fewer must be farther off, and more cost their square
LEAST_FOR_PROXIES = 3 * PROXIES**2 // 2
# The columns of the tree, as in `Node` of native/_loops.c.
_LOW = slice(3)
_HIGH = slice(3, 6)
_POINTS = slice(6, 8)
_NEXT = 8
_PROXIES = slice(9, 11)
_PROXIES_FROM = 11


def _tree(keys: Indices, xyz: Floats) -> Floats:
    """For sources in the curve's order. Each node is followed by its children, and says which node comes after them."""
    start = np.array([0])
    end = np.array([len(keys)])
    levels = []
    while len(start):
        levels.append((start, end))
        middle = curve.middles(keys, start, end)
        split = (end - start > LEAF) & (middle > start)
        start = np.append(start[split], middle[split])
        end = np.append(middle[split], end[split])
    start, end = np.concatenate(levels, axis=1)
    order = np.lexsort((-end, start))
    start = start[order]
    end = end[order]
    tree = np.zeros((len(order), 12))
    tree[:, _POINTS] = np.column_stack([start, end])
    tree[:, _NEXT] = np.searchsorted(start, end)
    tree[:, _PROXIES_FROM] = np.inf
    leaves = np.unique(start)
    spans = np.searchsorted(leaves, np.column_stack([start, end]).ravel())
    for columns, extreme in ((_LOW, np.minimum), (_HIGH, np.maximum)):
        of_leaves = extreme.reduceat(xyz, leaves)
        tree[:, columns] = extreme.reduceat(np.vstack([of_leaves, of_leaves[-1:]]), spans)[::2]
    return tree


def _smooth_from(shape: Shape, half_km: Floats, negligible: float) -> Floats:
    """The gap from which proxies serve a branch of this half-width, tried along the line of sight and across it."""
    x = np.append(chebpts1(PROXIES), np.linspace(-1, 1, 24))
    gaps = np.append(0, np.geomspace(0.25, 16, 25))[:, None]
    lines = np.stack([gaps + 1 + x, np.hypot(gaps, x)])
    rho = shape.correlation(half_km[:, None, None, None] / shape.length_km * lines)
    error = np.abs(rho[..., :PROXIES] @ cardinal(x[PROXIES:], PROXIES) - rho[..., PROXIES:]).max(axis=(1, 3))
    too_near = (np.maximum.accumulate(error[:, ::-1], axis=1) > negligible).sum(axis=1)
    return np.append(-np.inf, np.append(gaps[1:], np.inf))[too_near] * half_km


class Tree(Product):
    """The loops compute the correlation alone. The amplitudes multiply the weights and the sums."""

    is_on_tile_mesh = True  # a homogeneous term is summed only at the few nodes of a tile's mesh: see `increment`

    def __init__(self, B: Covariance, H: Footprints, negligible: float) -> None:
        super().__init__(B, H, negligible)
        (self.term,) = B.terms
        (self.shape,) = B.shapes
        compiled = Covariance((Scalar(self.shape),)).compiled
        assert compiled is not None
        self.compiled = compiled
        self.reach_km = B.reach_km(negligible)
        self.dtype = np.float32 if negligible > ROUNDING else np.float64

        row, weight, points = H.flattened()
        weight = weight * self.term.amplitude(points)
        keys = curve.keys_of(points.xyz)
        order = np.argsort(keys, kind="stable")
        self.row = row[order]
        self.weight = weight[order]
        self.sources = compiled.rows(points[order])
        self.count = len(order)
        self.tree = _tree(keys[order], self.sources[:, :3])
        self.meshes: list[tuple[Indices, Patch]] = []
        if self.shape.depends_on_distance_alone:  # heights and coasts are not smooth
            self._add_proxies(negligible)
        in_reach = 0 if self.term.is_homogeneous and self.is_on_tile_mesh else self._in_reach()
        self.wants_large_tiles = in_reach > MANY_IN_REACH
        self.expands_at_sources = in_reach > MANY_AT_SOURCES

    def _in_reach(self) -> float:
        """How many sources a usual one has within reach."""
        some = self.sources[: self.count : self.count // 300 + 1, :3]
        return float(np.median((cdist(some, some) <= self.reach_km).mean(axis=1))) * self.count

    def _add_proxies(self, negligible: float) -> None:
        """From the leaves up: a branch's proxies stand for its children's, or for their sources."""
        tree = self.tree
        total = self.count
        half = np.linalg.norm(tree[:, _HIGH] - tree[:, _LOW], axis=1) / 2 + 1e-6
        large = np.flatnonzero((np.ptp(tree[:, _POINTS], axis=1) >= LEAST_FOR_PROXIES) & (half < self.reach_km / 4))
        places = np.vstack([self.sources, np.empty((len(large) * PROXIES**2, 3))])
        for k, gap in zip(large[::-1], _smooth_from(self.shape, half[large], negligible)[::-1], strict=True):
            children = tree[[k + 1, int(tree[k + 1, _NEXT])] if tree[k, _NEXT] > k + 1 else [k]]
            spans = [child[_PROXIES if child[_PROXIES_FROM] < np.inf else _POINTS].astype(int) for child in children]
            members = np.concatenate([np.arange(*span) for span in spans])
            if gap < self.reach_km and (patch := Patch(places[members], 0, PROXIES)).is_flat:
                tree[k, _PROXIES] = (total, total + patch.size)
                tree[k, _PROXIES_FROM] = gap
                places[total : total + patch.size] = patch.nodes
                total = total + patch.size
                self.meshes.append((members, patch))
        self.sources = places[:total]

    def state(self, w: Floats) -> Floats:
        """The weight of every source and proxy."""
        spread = np.empty((len(self.sources), w.shape[1]))
        end = self.count
        np.multiply(w.take(self.row, 0), self.weight[:, None], out=spread[:end])
        for members, patch in self.meshes:
            spread[end : end + patch.size] = patch.gathered(spread[members])
            end += patch.size
        return spread

    def _sums(self, targets: Footprints, state: Floats, dtype: Any, may_expand: bool) -> Floats:
        row, weight, points = targets.flattened()
        amplitude = self.term.amplitude(points)
        felt = selecting(amplitude != 0)  # a term of the terrain is zero over the sea
        rows = self.compiled.rows(points)[felt]
        sums = np.zeros((len(points), state.shape[1]))
        fewest = max(FOR_EXPANSIONS, self.count // state.shape[1] if self.meshes else 0)  # proxies serve a few well
        if may_expand and len(rows) >= fewest:
            given = self.sources[: self.count], state[: self.count], rows
            sums[felt] = expanded_sums(self.shape, self.compiled, *given, self.negligible, self.reach_km, dtype)
        else:
            sums[felt] = self.compiled.sums(self.tree, self.sources, state, rows, self.reach_km, dtype)
        sums *= amplitude[:, None]
        return summing_matrix(row, weight, len(targets)) @ sums if targets.terms else sums

    def at(self, targets: Footprints, state: Floats) -> Floats:
        return self._sums(targets, state, self.dtype, self.wants_large_tiles)

    def some_rows(self, state_and_dtype: tuple[Floats, Any], rows: slice) -> Floats:
        return self._sums(self.H[rows], *state_and_dtype, self.expands_at_sources)

    def at_sources(self, w: Floats, quick: bool = False) -> Floats:
        most = LARGE_TILE if self.expands_at_sources else ROWS_PER_TASK
        parts = chunks(len(w), min(max(-(-len(w) // 8), 256), most))
        shared = self.state(w), np.float32 if quick else np.float64
        return np.concatenate(list(self._shared_out(Tree.some_rows, parts, shared)))

    def from_some(self, sources: Indices, w: Floats, targets: Footprints) -> Floats:
        if self.H.terms or targets.terms:
            return super().from_some(sources, w, targets)
        points = self.H.centres[sources]
        weights = w[sources] * self.term.amplitude(points)[:, None]
        sums = self.compiled.all_sums(
            self.compiled.rows(points), weights, self.compiled.rows(targets.centres), self.dtype
        )
        return sums * self.term.amplitude(targets.centres)[:, None]

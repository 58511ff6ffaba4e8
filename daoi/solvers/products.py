"""A x = (HBHᵀ + R) x for a large system, with no correlation off by more than `negligible`."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from daoi.arrays import Floats, Indices
from daoi.errors.component import Covariance
from daoi.linalg import memory
from daoi.linalg.parallel import chunks, cluster_threads, in_parallel, spread
from daoi.linalg.tiles import bounding_ball, partition, within
from daoi.solvers.footprints import BLOCK, Footprints
from daoi.solvers.system import System
from daoi.solvers.tree_sum import TreeSum

STORED_BYTES = 512 * 2**20  # of A; blocks past this are computed again in each iteration
ROWS_PER_TASK = 2000
ON_CLUSTER_FROM = 200_000  # observations: a smaller product takes less time than sending its vector round


def _shared_out(task: Callable[..., Any], parts: list[slice], matrix: Any, x: Any, size: int) -> Iterator[Any]:
    if size >= ON_CLUSTER_FROM and (count := cluster_threads()):
        return spread(task, parts, matrix, x, batch=len(parts) // (4 * count) + 1)
    return in_parallel(partial(task, matrix, x), parts)


class TreeProduct:
    """For a compiled covariance: nothing is stored."""

    def __init__(self, system: System, negligible: float) -> None:
        B, R, centres = system.B, system.R_correlated or Covariance(), Footprints(system.H.centres)
        assert isinstance(B, Covariance) and isinstance(R, Covariance)
        self.r, self.parts = system.r, [(TreeSum(c, system.H, negligible), system.H) for c in B.components]
        self.parts += [(TreeSum(c, centres, negligible), centres) for c in R.components]

    def rows(self, weights: tuple[list[Floats], Any], part: slice) -> Floats:
        spread_out, dtype = weights
        return np.sum([tree.at(H[part], w, dtype) for (tree, H), w in zip(self.parts, spread_out, strict=True)], axis=0)

    def __call__(self, x: Floats, dtype: Any = np.float64) -> Floats:
        weights = [tree.weights(x) for tree, _ in self.parts], dtype
        parts = chunks(len(x), min(max(len(x) // 8, 256), ROWS_PER_TASK))
        return self.r[:, None] * x + np.concatenate(list(_shared_out(TreeProduct.rows, parts, self, weights, len(x))))


class TruncatedMatrix:
    """A in dense blocks, one triangle only, without the pairs whose correlation is below `negligible`."""

    def __init__(self, system: System, negligible: float) -> None:
        self.system = system
        tiles, reach, tree = partition(system.H.xyz, 128), system.reach_km(negligible), cKDTree(system.H.xyz)
        number = np.empty(len(system), np.intp)
        for k, tile in enumerate(tiles):
            number[tile] = k

        def columns(k: int) -> Indices:
            centre, radius = bounding_ball(system.H.xyz[tiles[k]])
            near = within(tree, centre, radius + reach)
            return np.concatenate([tiles[k], near[number[near] > k]]).astype(np.int32)

        self.strips = list(zip(tiles, in_parallel(columns, range(len(tiles))), strict=True))
        sizes = np.cumsum([8 * len(rows) * len(columns) for rows, columns in self.strips])
        room = 0 if cluster_threads() and len(system) >= ON_CLUSTER_FROM else memory.share(0.5, STORED_BYTES)
        self.stored = list(in_parallel(self._strip, range(np.searchsorted(sizes, room))))

    def _strip(self, k: int) -> Floats:
        rows, columns = self.strips[k]
        return np.concatenate([self.system.between(columns[p], rows) for p in chunks(len(columns), BLOCK // len(rows))])

    def products(self, x: Floats, part: slice) -> tuple[Indices, Floats]:
        """The rows that some strips add to, and what they add."""
        y = np.zeros_like(x)
        for k in range(part.start, part.stop):
            rows, columns = self.strips[k]
            strip = self.stored[k] if k < len(self.stored) else self._strip(k)
            y[rows] += strip.T @ x[columns]
            y[columns[len(rows) :]] += strip[len(rows) :] @ x[rows]
        return (touched := np.flatnonzero(y.any(axis=1))), y[touched]

    def __call__(self, x: Floats) -> Floats:
        y, parts = self.system.r[:, None] * x, chunks(len(self.strips), min(len(self.strips) // 32 + 8, 256))
        for rows, added in _shared_out(TruncatedMatrix.products, parts, self, x.copy(), len(x)):
            y[rows] += added
        return y

"""The product by dense blocks of B, without the pairs that are too far apart to matter. It serves any term."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from daoi.arrays import Floats, Indices
from daoi.cached import cached_property
from daoi.linalg import memory
from daoi.linalg.cg import local_norm
from daoi.linalg.parallel import chunks, in_parallel
from daoi.linalg.tiles import bounding_ball, partition, within
from daoi.model.covariance import Covariance
from daoi.solvers.footprints import BLOCK, Footprints, apply, covariance, variances
from daoi.solvers.products.base import Product

STORED_BYTES = 256 * 2**20  # for each term; the blocks past this are computed again in each iteration
STRIP = 128  # sources


class _Weights(NamedTuple):
    w: Floats
    size: Floats  # the most that each source adds anywhere, in units of σ
    allowed: float  # what the sources that a tile leaves out may add up to


class Blocks(Product):
    def __init__(self, B: Covariance, H: Footprints, negligible: float) -> None:
        super().__init__(B, H, negligible)
        self.tree = cKDTree(H.xyz)
        self.extent_km = H.extent_km

    @cached_property
    def strips(self) -> list[tuple[Indices, Indices]]:
        """One triangle of H B Hᵀ: groups of rows, each with itself and the later columns that are in reach."""
        groups = partition(self.H.xyz, STRIP)
        reach_km = self.B.reach_km(self.negligible) + 2 * self.extent_km
        group_of = np.empty(len(self.H), np.intp)
        for number, group in enumerate(groups):
            group_of[group] = number

        def columns(number: int) -> Indices:
            centre, radius = bounding_ball(self.H.xyz[groups[number]])
            near = within(self.tree, centre, radius + reach_km)
            return np.concatenate([groups[number], near[group_of[near] > number]]).astype(np.int32)

        return list(zip(groups, in_parallel(columns, range(len(groups))), strict=True))

    @cached_property
    def stored(self) -> list[Floats]:
        """As many of the first strips as there is room for."""
        sizes = np.cumsum([8 * len(rows) * len(columns) for rows, columns in self.strips])
        room = 0 if self.is_on_cluster else memory.share(0.25, STORED_BYTES)
        return list(in_parallel(self._strip, range(np.searchsorted(sizes, room))))

    def _strip(self, number: int) -> Floats:
        rows, columns = self.strips[number]
        parts = chunks(len(columns), BLOCK // len(rows))
        return np.concatenate([covariance(self.B, self.H[columns[part]], self.H[rows]) for part in parts])

    def strips_times(self, w: Floats, numbers: slice) -> tuple[Indices, Floats]:
        """The rows that some strips add to, and what they add."""
        y = np.zeros_like(w)
        for number in range(numbers.start, numbers.stop):
            rows, columns = self.strips[number]
            strip = self.stored[number] if number < len(self.stored) else self._strip(number)
            y[rows] += strip.T @ w[columns]
            y[columns[len(rows) :]] += strip[len(rows) :] @ w[rows]
        touched = np.flatnonzero(y.any(axis=1))
        return touched, y[touched]

    def at_sources(self, w: Floats, quick: bool = False) -> Floats:
        _ = self.stored  # made here, on all cores, and not inside a task
        y = np.zeros_like(w)
        parts = chunks(len(self.strips), min(len(self.strips) // 32 + 8, 256))
        for rows, added in self._shared_out(Blocks.strips_times, parts, w.copy()):
            y[rows] += added
        return y

    def state(self, w: Floats) -> _Weights:
        size = np.abs(w).max(axis=1) * np.sqrt(variances(self.B, self.H))
        return _Weights(w, size, self.negligible * max(float(local_norm(size[:, None])[0]), 1))

    def at(self, targets: Footprints, state: _Weights) -> Floats:
        centre, radius = bounding_ball(targets.xyz)
        radius += self.extent_km + targets.extent_km
        near = within(self.tree, centre, radius + self.B.reach_km(state.allowed / max(state.size.sum(), 1)))
        gap = np.maximum(np.linalg.norm(self.H.xyz[near] - centre, axis=1) - radius, 0)
        effect = state.size[near] * self.B.envelope(gap)
        weakest_first = np.argsort(effect)
        kept = np.sort(weakest_first[np.cumsum(effect[weakest_first]) > state.allowed])
        rounding = self.B.float32_error(radius) * float(np.linalg.norm(effect[kept]))
        dtype = np.float32 if rounding < state.allowed else np.float64
        return apply(self.B, targets, self.H[near[kept]], state.w[near[kept]], dtype)

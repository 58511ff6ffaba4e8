"""Vecchia's (1988) approximation: each variable is conditioned on a few earlier neighbours, not on all."""

import threading
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import cKDTree

from daoi.arrays import Floats, Indices
from daoi.cached import cached_property
from daoi.linalg.parallel import chunks, spread_for
from daoi.native import LOOPS

HALVINGS = 48
GROWTH = 1.3  # neighbours are found for one generation of points at a time, each this many times larger than the last
FIRST = 256  # the first generation has about GROWTH − 1 times so many points
LEAF = 32  # points: about as many as are asked for. It is GROUP in native/shared.h too
_scratch = threading.local()  # a table as long as A, which it would take too long to make for each tile


def coarse_to_fine(points: Floats) -> Indices:
    """An order in which each point is about as far as can be from those before it (Guinness 2018).

    The points' box is halved again and again, across its longest side. Each new cell gives the point at its start.
    """
    low = points.min(axis=0)
    sides = np.maximum(points.max(axis=0) - low, 1e-300)
    shares = ((points - low) / sides * (2.0**31 - 1)).T.astype(np.int32, order="C")
    key = np.zeros(len(points), np.int64)
    bit = np.full(len(sides), 30)
    for _ in range(HALVINGS):
        side = int(np.where(bit < 0, 0, sides * 2.0**bit).argmax())
        key <<= 1
        key |= shares[side] >> max(bit[side], 0) & 1
        bit[side] -= 1
    shuffled = np.random.default_rng(0).permutation(len(points))
    by_key = np.argsort(key, kind="stable")
    coarseness = np.full(len(points), HALVINGS + 1, np.int8)
    coarseness[by_key[1:]] = np.frexp(key[by_key[1:]] ^ key[by_key[:-1]])[1]
    return shuffled[np.argsort(-coarseness[shuffled], kind="stable")]


def conditioning_sets(points: Floats, neighbours: int, order: Indices | None = None) -> Indices:
    """Row i has the nearest points that are earlier than point i (−1 where there are too few), and then i itself.

    By default the order is random with a fixed seed, so early points link distant places (Guinness 2018).
    """
    order = np.random.default_rng(0).permutation(len(points)) if order is None else order
    ranks = np.empty(len(points), np.int32)
    ranks[order] = np.arange(len(points))
    sets = np.empty((len(points), neighbours + 1), np.int32)
    for found in (_by_one_tree if LOOPS else _by_generations)(points, ranks, neighbours):
        sets[found[:, -1]] = found
    return sets


def _by_one_tree(points: Floats, ranks: Indices, neighbours: int) -> Iterator[Indices]:
    """See native/earlier.h."""
    columns = np.ascontiguousarray(points.T, float)
    boxes = np.empty((2 << (len(points) // (2 * LEAF - 1)).bit_length(), 2 * len(columns) + 1))
    LOOPS.planted(columns, ranks, boxes, order := np.empty_like(ranks))
    tree = columns.take(order, 1), ranks.take(order), boxes, np.append(order, np.int32(-1)), neighbours
    return spread_for(len(points), _in_tree, chunks(len(points), 4096), tree)


def _in_tree(planted: tuple[Floats, Indices, Floats, Indices, int], span: slice) -> Indices:
    *tree, order, neighbours = planted
    LOOPS.earlier(*tree, found := np.empty((span.stop - span.start, neighbours), np.int32), span.start)
    return np.column_stack([order.take(found), order[span]])


def _by_generations(points: Floats, ranks: Indices, neighbours: int) -> Iterator[Indices]:
    ends = np.geomspace(FIRST, len(points) + FIRST, int(np.log1p(len(points) / FIRST) / np.log(GROWTH)) + 2) - FIRST
    generations = list(pairwise(ends.round().astype(int).tolist()))[::-1]
    spans = [
        slice(start + part.start, start + part.stop)
        for start, end in generations
        for part in chunks(end - start, max(len(points) // 64, 2**17))
    ]
    return spread_for(len(points), _earlier, spans, (points, ranks, neighbours))


def _earlier(ranked: tuple[Floats, Indices, int], span: slice) -> Indices:
    """The rows for the points with these ranks, from a tree of all points up to the last of them."""
    points, ranks, neighbours = ranked
    members = np.flatnonzero(ranks < span.stop).astype(np.int32)
    ranks = ranks[members]
    tree = cKDTree(points[members], LEAF, balanced_tree=False, compact_nodes=False)
    own = np.flatnonzero(ranks >= span.start)
    sets = np.full((len(own), neighbours + 1), -1, np.int32)
    sets[:, -1] = members[own]
    for part in chunks(len(own), 4096):
        todo = np.arange(part.start, part.stop)
        asked = neighbours * 4 // 3 + 2
        while len(todo):
            rank = ranks[own[todo]]
            nearest = tree.query(tree.data[own[todo]], np.arange(1, min(asked, span.stop) + 1))[1]
            usable = ranks.take(nearest) < rank[:, None]
            count = usable.cumsum(axis=1, dtype=np.int32)
            found = np.full((len(todo), neighbours), -1, np.int32)
            found[np.arange(neighbours) < count[:, -1:]] = members.take(nearest[usable & (count <= neighbours)])
            sets[todo, :-1] = found
            todo = todo[count[:, -1] < np.minimum(neighbours, rank)]
            asked = 2 * asked
    return sets


def padded(A: Floats, sets: Indices) -> Floats:
    """A stack of matrices, with those rows and columns that `sets` marks −1 replaced by the identity's."""
    short = np.flatnonzero((sets < 0).any(axis=1))
    present = sets[short] >= 0
    A[short] = np.where(present[:, :, None] & present[:, None, :], A[short], np.eye(sets.shape[1]))
    return A


def regressions(A: Floats, sets: Indices) -> tuple[Floats, Floats]:
    """For a stack of matrices: the weights that best predict the last variable from the others, and what is left."""
    u = np.linalg.solve(padded(A, sets), np.eye(sets.shape[1])[:, -1:])[..., 0]
    return -u[:, :-1] / u[:, -1:], 1 / u[:, -1]


def _columns(regressed: Callable[[Indices], tuple[Floats, Floats]], sets: Indices) -> Floats:
    gain, left = regressed(sets)
    return np.column_stack([-gain, np.ones(len(left))]) / np.sqrt(left)[:, None]


class InverseFactor:
    """A sparse U with U Uᵀ ≈ A⁻¹. Column j has `values[j]` in the rows `sets[j]`, and zero where those are −1."""

    def __init__(self, sets: Indices, regressed: Callable[[Indices], tuple[Floats, Floats]]) -> None:
        """`regressed` gives the `regressions` of A for some of the `conditioning_sets`."""
        self.sets = np.ascontiguousarray(sets)
        self.values = np.empty(sets.shape)
        parts = chunks(len(sets), 1024)
        found = spread_for(len(sets), _columns, [self.sets[part] for part in parts], regressed)
        for part, values in zip(parts, found, strict=True):
            self.values[part] = values

    @cached_property
    def precision(self) -> Floats:
        """The diagonal of U Uᵀ."""
        total = np.zeros(len(self.sets))  # a −1 in a set adds its zero to the last
        for part in chunks(len(self.sets), 4096):
            np.add.at(total, self.sets[part].ravel(), np.square(self.values[part]).ravel())
        return total

    def transposed(self) -> csr_array:
        return _by_rows(self.values, np.maximum(self.sets, 0), len(self.sets))

    def part(self, columns: Indices, rows: Indices, dtype: Any) -> csr_array:
        """The transpose of those columns and rows."""
        if len(getattr(_scratch, "place", ())) != len(self.sets) + 1:
            _scratch.place = np.full(len(self.sets) + 1, -1, np.int32)
        try:
            _scratch.place[rows] = np.arange(len(rows))
            place = _scratch.place.take(self.sets.take(columns, 0))
        finally:
            _scratch.place[rows] = -1
        return _by_rows(self.values.take(columns, 0).astype(dtype) * (place >= 0), np.maximum(place, 0), len(rows))


def _by_rows(values: Floats, index: Indices, width: int) -> csr_array:
    starts = np.arange(0, values.size + 1, values.shape[1], dtype=np.int32 if values.size < 2**31 else np.int64)
    return csr_array((values.ravel(), index.ravel(), starts), shape=(len(values), width))

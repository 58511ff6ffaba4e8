"""Vecchia's (1988) approximation: each variable is conditioned on a few earlier neighbours, not on all."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import cKDTree

from daoi.arrays import Floats, Indices
from daoi.linalg.parallel import chunks, spread_for

HALVINGS = 48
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


def conditioning_sets(
    points: Floats, neighbours: int, most: int | None = None, order: Indices | None = None
) -> Indices:
    """One row per point: its nearest earlier points (−1 where there are too few), then the point itself.

    By default the order is random with a fixed seed, so early points link distant places (Guinness 2018).
    With `most`, only that many rows are made: the earliest third, and an even sample of the rest.
    """
    order = np.random.default_rng(0).permutation(len(points)) if order is None else order
    points = points[order]
    ranks = np.arange(len(points))
    if most and len(points) > most:
        early = most // 3
        ranks = np.append(ranks[:early], np.linspace(early, len(points) - 1, most - early).astype(int))

    steps = np.flatnonzero(np.diff((np.log(ranks + 256) / np.log(1.3)).astype(int))) + 1
    generations = np.split(np.arange(len(ranks)), steps)[::-1]
    rows = [rows[part] for rows in generations for part in chunks(len(rows), max(len(ranks) // 64, 2**16))]
    found = spread_for(len(ranks), _earlier, [ranks[some] for some in rows], (points, order, neighbours))
    sets = np.empty((len(ranks), neighbours + 1), np.int32)
    sets[:, -1] = order[ranks]
    for some, nearest in zip(rows, found, strict=True):
        sets[some, :-1] = nearest
    return sets


def _earlier(ordered: tuple[Floats, Indices, int], ranks: Indices) -> Indices:
    """The neighbours of the points with these ranks, from a tree of all points up to the last of them."""
    points, order, neighbours = ordered
    end = ranks[-1] + 1
    members = np.argsort(order[:end])
    tree = cKDTree(points[members], balanced_tree=False, compact_nodes=False)
    sets = np.full((len(ranks), neighbours), -1, np.int32)
    together = np.argsort(order[ranks])
    for part in chunks(len(ranks), 8192):
        todo = together[part]
        asked = neighbours * 4 // 3 + 2
        while len(todo):
            rank = ranks[todo]
            nearest = members.take(tree.query(points[rank], np.arange(1, min(asked, end) + 1))[1])
            usable = nearest < rank[:, None]
            count = usable.cumsum(axis=1, dtype=np.int32)
            row, column = np.nonzero(usable & (count <= neighbours))
            sets[todo[row], count[row, column] - 1] = order[nearest[row, column]]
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
        """`regressed` gives the `regressions` of A for some of the conditioning sets."""
        self.sets = sets[np.argsort(sets[:, -1])]
        self.values = np.empty(sets.shape)
        parts = chunks(len(sets), 1024)
        found = spread_for(len(sets), _columns, [self.sets[part] for part in parts], regressed)
        for part, values in zip(parts, found, strict=True):
            self.values[part] = values
        self.precision = np.bincount(self.sets.ravel() + 1, np.square(self.values).ravel())[1:]  # the diagonal of U Uᵀ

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

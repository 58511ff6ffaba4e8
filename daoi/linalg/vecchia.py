"""Vecchia's (1988) approximation: each variable is conditioned on a few earlier neighbours, not on all."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import cKDTree

from daoi.arrays import Floats, Indices
from daoi.linalg.parallel import chunks, each


def conditioning_sets(points: Floats, neighbours: int, most: int | None = None) -> Indices:
    """One row per point: its nearest earlier points (−1 where there are too few), then the point itself.

    The order is random with a fixed seed, so early points link distant places (Guinness 2018).
    With `most`, only that many rows are made: the earliest third, and an even sample of the rest.
    """
    order = np.random.default_rng(0).permutation(len(points))
    points, ranks = points[order], np.arange(len(points))
    if most and len(points) > most:
        early = most // 3
        ranks = np.append(ranks[:early], np.linspace(early, len(points) - 1, most - early).astype(int))

    def earlier(rank: Indices) -> Indices:
        end = rank[-1] + 1
        tree, sets = cKDTree(points[:end]), np.full((len(rank), neighbours), -1)
        todo, asked = np.arange(len(rank)), 2 * neighbours
        while len(todo):
            found = tree.query(points[rank[todo]], np.arange(1, min(asked, end) + 1))[1]
            usable = found < rank[todo, None]
            first = np.argsort(~usable, axis=1, kind="stable")[:, :neighbours]
            sets[todo, : first.shape[1]] = np.take_along_axis(np.where(usable, order[found], -1), first, axis=1)
            todo, asked = todo[usable.sum(axis=1) < np.minimum(neighbours, rank[todo])], 2 * asked
        return sets

    generations = np.split(ranks, np.flatnonzero(np.diff((np.log(ranks + 64) / np.log(1.5)).astype(int))) + 1)
    return np.column_stack([np.concatenate(list(each(earlier, generations))), order[ranks]])


def padded(A: Floats, sets: Indices) -> Floats:
    """A stack of matrices, with those rows and columns that `sets` marks −1 replaced by the identity's."""
    short = np.flatnonzero((sets < 0).any(axis=1))
    present = sets[short] >= 0
    A[short] = np.where(present[:, :, None] & present[:, None, :], A[short], np.eye(sets.shape[1]))
    return A


def inverse_factor(points: Floats, matrices: Callable[[Indices], Floats], neighbours: int) -> csr_array:
    """A sparse U with U Uᵀ ≈ A⁻¹, where `matrices(sets)` stacks the submatrices of A for those index sets."""
    sets = conditioning_sets(points, neighbours)
    last = np.eye(neighbours + 1)[:, -1:]

    def columns(part: slice) -> Floats:
        u = np.linalg.solve(padded(matrices(sets[part]), sets[part]), last)[..., 0]
        return u / np.sqrt(u[:, -1:])

    values, present = np.concatenate(list(each(columns, chunks(len(sets), 128)))), sets >= 0
    starts = np.append(0, present.sum(axis=1).cumsum())
    return csr_array((values[present], sets[present], starts), shape=(len(points),) * 2).T.tocsr()

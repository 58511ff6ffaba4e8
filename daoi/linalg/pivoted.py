"""A few pivots that span a smooth correlation matrix: Cholesky's method, with the least explained first."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from daoi.arrays import Floats, Indices

CANDIDATES = 128


@dataclass(frozen=True)
class Basis:
    """Each variable is about `coordinates` times independent unit variables, and those are pivots @ `from_pivots`."""

    pivots: Indices
    coordinates: Floats
    from_pivots: Floats


def rank(correlations: Floats, allowed: float) -> int:
    """How many pivots a small matrix needs."""
    return int(lapack.dpstrf(correlations, tol=allowed, lower=True)[2])


def basis(size: int, between: Callable[[Indices, Indices | None], Floats], allowed: float, most: int) -> Basis | None:
    """Leaves each variable at most `allowed` of its variance unexplained; None if that takes over `most` pivots.

    `between` gives a block of the matrix; with None, whole rows of it in float32.
    """
    left = np.ones(size)
    pivots = np.empty(0, np.intp)
    coordinates = np.empty((size, 0), np.float32)
    rng = np.random.default_rng(0)
    while len(short := np.flatnonzero(left > allowed)):
        # The worst would all be neighbours, so candidates are drawn, with a chance that grows with what is left.
        some = short[np.argsort(rng.exponential(size=len(short)) / left[short] ** 2)[:CANDIDATES]]
        among = between(some, some) - coordinates[some] @ coordinates[some].T
        L, order, taken, _ = lapack.dpstrf(among, tol=max(0.9 * allowed, left.max() / 100), lower=True)
        if len(pivots) + taken > most:
            return None
        if not taken:  # what seemed to be left of them was rounding
            left[some] = 0
            continue
        new = some[order[:taken] - 1]
        inverse = np.linalg.inv(np.tril(L[:taken, :taken])).astype(np.float32)
        added = (inverse @ (between(new, None) - coordinates[new] @ coordinates.T)).T
        left -= np.einsum("ij,ij->i", added, added)
        left[new] = 0
        pivots = np.append(pivots, new)
        coordinates = np.hstack([coordinates, added])
    return Basis(pivots, coordinates, np.linalg.inv(coordinates[pivots].astype(float)).T)

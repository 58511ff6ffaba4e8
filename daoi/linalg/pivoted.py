"""A few pivots that span a smooth covariance: Cholesky's method with the largest remaining variance first."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from daoi.arrays import Floats, Indices

AT_A_TIME = 48  # candidates for pivots


@dataclass(frozen=True)
class Basis:
    """Each variable is about `coordinates` times independent unit variables, which the pivots determine."""

    pivots: Indices
    coordinates: Floats

    def of_others(self, with_pivots: Floats) -> Floats:
        """The covariances of other variables with the unit ones, from those with the pivots."""
        return np.linalg.solve(self.coordinates[self.pivots], with_pivots.T).T


def basis(
    variance: Floats, between: Callable[[Indices, Indices | slice], Floats], allowed: Floats, most: int
) -> Basis | None:
    """Leaves each variable less than its `allowed` variance unexplained; None if that takes over `most` pivots."""
    left, pivots, coordinates = variance / allowed, np.empty(0, np.intp), np.empty((len(variance), 0))
    rng = np.random.default_rng(0)
    while len(short := np.flatnonzero(left > 1)):
        if len(pivots) > most:
            return None
        # The worst would all be neighbours, so candidates are drawn, with a chance that grows with what is left.
        some = short[np.argsort(rng.exponential(size=len(short)) / left[short])[:AT_A_TIME]]
        scale = allowed[some] ** -0.5
        among = (between(some, some) - coordinates[some] @ coordinates[some].T) * scale * scale[:, None]
        L, order, rank, _ = lapack.dpstrf(among, tol=max(0.5, 1e-4 * left.max()), lower=True)
        if not rank:
            return None
        new, L = some[order[:rank] - 1], np.tril(L[:rank, :rank]) / scale[order[:rank] - 1, None]
        added = (between(new, slice(None)).T - coordinates @ coordinates[new].T) @ np.linalg.inv(L).T
        left -= np.einsum("ij,ij->i", added, added) / allowed
        pivots, coordinates = np.append(pivots, new), np.hstack([coordinates, added])
    return Basis(pivots, coordinates)

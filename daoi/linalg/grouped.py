"""Vecchia's approximation by groups, for variables that depend on hundreds of others.

A group shares one conditioning set and one factorisation (Guinness 2018). The set has far members as well as near ones,
which stand for the long scales (Stein, Chi and Welty 2004).
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist

from daoi.arrays import Floats, Indices
from daoi.linalg.cholesky import Cholesky
from daoi.linalg.parallel import in_parallel
from daoi.linalg.tiles import partition, spread_out
from daoi.linalg.vecchia import coarse_to_fine

GROUP = 128  # variables that share a conditioning set
NEAR = 200  # members of that set that are the nearest earlier variables
FAR = 200  # members that are drawn at random from the other earlier ones
BYTES = 12 * (GROUP + NEAR + FAR)  # of the factor, for each variable


def _conditioning_set(coordinates: Floats, group: Indices, earlier: Indices) -> Indices:
    """The chance that a far one is taken falls with the fourth power of its distance."""
    if len(earlier) <= NEAR + FAR:
        return earlier
    own = coordinates[group]
    squares = cdist(own[spread_out(own, 16)], coordinates[earlier], "sqeuclidean").min(axis=0)
    rank = np.square(squares) * np.random.default_rng(0).exponential(size=len(earlier))
    rank[np.argpartition(squares, NEAR)[:NEAR]] = -1
    return earlier[np.argpartition(rank, NEAR + FAR)[: NEAR + FAR]]


def grouped_factor(xyz: Floats, coordinates: Floats, matrix: Callable[[Indices], Floats]) -> csr_array:
    """Uᵀ, with U Uᵀ ≈ A⁻¹. Groups are compact in `xyz`, and neighbours are near in `coordinates`.

    `matrix` gives A for some of the variables.
    """
    groups = [leaf[k : k + GROUP] for leaf in partition(xyz, GROUP) for k in range(0, len(leaf), GROUP)]
    groups = [groups[k] for k in coarse_to_fine(np.array([xyz[group].mean(axis=0) for group in groups]))]
    order = np.concatenate(groups)
    starts = np.cumsum([0, *map(len, groups)])
    widths = np.minimum(starts[:-1], NEAR + FAR) + np.diff(starts)
    rows = np.append(0, np.repeat(widths, np.diff(starts)).cumsum()).astype(np.int32)
    values, columns = np.empty(rows[-1]), np.empty(rows[-1], np.int32)

    def fill(number: int) -> None:
        group = groups[number]
        members = np.append(np.sort(_conditioning_set(coordinates, group, order[: starts[number]])), group)
        last = np.eye(len(members), len(group), len(group) - len(members))
        own = slice(rows[starts[number]], rows[starts[number + 1]])
        values[own] = Cholesky(matrix(members)).whiten_transposed(last).T.ravel()
        columns[own] = np.tile(members, len(group))

    list(in_parallel(fill, range(len(groups))))
    return csr_array((values, columns, rows), shape=(len(xyz), len(xyz)))

"""Leaving out sets of observations without solving again.

With Q = A⁻¹ and w = Q d, the observations of a set S differ from the analysis made without them by (Q_SS)⁻¹ w_S, and
those differences have the covariance (Q_SS)⁻¹. For a set of one this is the leave-one-out formula of Dubrule (1983).
"""

from functools import partial

import numpy as np
import pandas as pd

from daoi.arrays import Floats, Indices
from daoi.linalg.cholesky import Cholesky
from daoi.linalg.parallel import in_parallel
from daoi.linalg.tiles import halves, partition, with_halo
from daoi.solvers.base import Update
from daoi.solvers.system import System

CORE = 128  # observations of a large problem that are factorised together
HALO = 384  # observations round them that are taken too
WIDE_HALO = 600  # the same where sets are left out, whose gaps are wide; as many again are taken from far and wide
CANDIDATES = 20_000  # for those
ALL_AT_ONCE = 5000  # observations, up to which no groups are needed
LARGEST_SET = 1000  # of more observations than that; the cost of a set grows with the cube of its size


def sets_of(system: System, sources: np.ndarray) -> Indices:
    """The sources, numbered in their order from zero. In a large problem, a large one is cut into compact pieces."""
    if sources.dtype.kind == "i" and np.diff(np.sort(sources)).all():  # sorting is many times quicker than hashing
        return np.arange(len(sources))
    sets = pd.factorize(sources, use_na_sentinel=False)[0]
    too_large = np.flatnonzero(np.bincount(sets) > LARGEST_SET) if len(sets) > ALL_AT_ONCE else ()
    for large in too_large:
        members = np.flatnonzero(sets == large)
        for piece in halves(system.places[members], LARGEST_SET):
            sets[members[piece]] = len(sets) + members[piece].min()
    return pd.factorize(sets)[0] if len(too_large) else sets


def by_size(sets: np.ndarray) -> list[Indices]:
    """The members of each set as a row, in one array for each size of set."""
    _, number, sizes = np.unique(sets, return_inverse=True, return_counts=True)
    order = np.argsort(number, kind="stable")
    return [order[sizes[number[order]] == size].reshape(-1, size) for size in np.unique(sizes)]


def without_sets(Q: Floats, d: Floats, w: Floats, sets: Indices) -> Update:
    """What `Solver.withheld` returns, for observations among which each set is whole."""
    update = Update(np.empty_like(d), np.empty(len(d)))
    for members in by_size(sets):
        blocks = Q[members[:, :, None], members[:, None, :]]
        is_large = members.shape[1] > CORE
        of_misses = np.array([Cholesky(block).inverse() for block in blocks]) if is_large else np.linalg.inv(blocks)
        update.increment[members] = d[members] - of_misses @ w[members]
        update.variance[members] = of_misses.diagonal(axis1=1, axis2=2)
    return update


def _with_halo(system: System, core: Indices) -> Indices:
    return with_halo(system.tree, core, max(CORE + HALO, 2 * len(core)))


def _with_wide_halo(system: System, core: Indices) -> Indices:
    """The chance that a far observation is taken falls with the square of its distance, so each scale has its share."""
    near = with_halo(system.tree, core, len(core) + WIDE_HALO)
    others = np.setdiff1d(np.arange(0, len(system), len(system) // CANDIDATES + 1), near)
    squares = np.square(system.places[others] - system.places[core].mean(axis=0)).sum(axis=1)
    chosen = np.argsort(squares * np.random.default_rng(0).exponential(size=len(others)))[:WIDE_HALO]
    return np.append(near, others[chosen])


def local_groups(system: System, sets: Indices | None = None) -> list[tuple[Indices, Indices]]:
    """Compact groups of whole sets. Each comes with a wider group, itself first, that stands in for all the rest."""
    sets = np.arange(len(system)) if sets is None else sets
    sizes = np.bincount(sets)
    centres = np.column_stack([np.bincount(sets, axis) / sizes for axis in system.places.T])
    has_gaps = len(sets) > 2 * len(sizes)
    group_of_set = np.empty(len(sizes), np.intp)
    for number, members in enumerate(
        partition(centres, max((WIDE_HALO if has_gaps else CORE) * len(sizes) // len(sets), 1))
    ):
        group_of_set[members] = number
    group = group_of_set[sets]
    cores = np.split(np.argsort(group, kind="stable"), np.bincount(group).cumsum()[:-1])
    _ = system.tree  # made once, and not by each thread
    wider = in_parallel(partial(_with_wide_halo if has_gaps else _with_halo, system), cores)
    return list(zip(cores, wider, strict=True))

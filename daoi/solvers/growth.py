"""Which observations the variance of a tile needs, among many levels and variables.

The set grows in shells, and its factorisation with it. Each shell holds the observations that could still tell
the most about a few probes, by covariance, so that no level or variable starves. Leaving the rest out can only
overstate a variance, and growth stops when a shell has hardly changed any.
"""

from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from daoi.arrays import Floats, Indices
from daoi.covariance.points import KIND
from daoi.linalg.cholesky import GrowingCholesky
from daoi.linalg.parallel import chunks
from daoi.linalg.tiles import bounding_ball, spread_out, within
from daoi.operators.footprints import BLOCK, Footprints
from daoi.solvers.system import System

PROBES = 8  # of each kind
FAINTEST = 1e-3  # of a probe's variance: an observation that by itself could remove no more is no candidate
SETTLED = 0.008  # of a probe's variance, removed by the last shell; all later ones then remove about as much again
FIRST, GROWTH = 200, 0.4
MOST, MOST_IF_ROUGH = 6000, 1200  # observations: they bound the cost, and the variance may then be overstated more


def _columns(system: System, rows: Indices, columns: Indices, dtype: Any) -> Floats:
    """That block of A. It is quickest made with each kind of row together."""
    order, block = (
        np.argsort(system.H.centres.traits[KIND][rows], kind="stable"),
        np.empty((len(rows), len(columns)), dtype),
    )
    for part in chunks(len(rows), max(2 * BLOCK // len(columns), 256)):
        block[order[part]] = system.between(rows[order[part]], columns, dtype)
    return block


def _probes(system: System, targets: Footprints, prior: Floats) -> Indices:
    kinds, coordinates = targets.centres.traits[KIND], system.B.coordinates(targets.centres)
    of_kind = (np.flatnonzero((kinds == kind) & (prior > 0)) for kind in np.unique(kinds))
    return np.concatenate([own[spread_out(coordinates[own], PROBES)] for own in of_kind])


def grown(
    system: System, targets: Footprints, prior: Floats, length_km: float, dtype: Any
) -> tuple[Indices, GrowingCholesky]:
    """The chosen observations and their factorisation."""
    factor, chosen = GrowingCholesky(dtype), np.empty(0, np.intp)
    places, reach = system.B.places(targets.centres), system.reach_km(FAINTEST**0.5) + targets.extent_km
    (centre, radius), probes = bounding_ball(places), _probes(system, targets, prior)
    pool = within(system.tree, centre, radius + reach)
    if not len(pool):
        return chosen, factor
    # The probes are few, and speak for the targets between them: an observation as near to one of those counts as much.
    gap = cKDTree(places).query(system.places[pool], distance_upper_bound=reach)[0] / length_km
    pool, gap = pool[np.isfinite(gap)], gap[np.isfinite(gap)]
    if not len(pool):
        return chosen, factor
    b = system.with_targets(pool, targets[probes], dtype) / np.sqrt(prior[probes]).astype(dtype)
    total = (system.background_variance + system.observation_variance)[pool]
    alone = b * b / total[:, None].astype(dtype)
    nearness = np.exp(-gap * gap) * system.background_variance[pool] / total
    most_alone = np.maximum(alone.max(axis=1), nearness)
    free, whitened = most_alone > FAINTEST, np.empty((0, len(probes)), dtype)
    urgency, last = np.ones(len(probes), dtype), np.ones(len(probes))
    count = max(FIRST, np.count_nonzero(most_alone > 0.1))
    most = MOST_IF_ROUGH if system.is_rough else MOST
    while free.any() and last.max() > SETTLED and len(chosen) < most:
        rest = np.flatnonzero(free)
        worth = np.maximum((alone[rest] * urgency).max(axis=1), nearness[rest] * urgency.max())
        shell = np.sort(rest[np.argsort(-worth, kind="stable")[: min(count, most - len(chosen))]])
        new, free[shell] = pool[shell], False
        columns = _columns(system, np.append(chosen, new), new, dtype)
        columns[len(chosen) + np.arange(len(new)), np.arange(len(new))] += system.r[new]
        factor.extend(columns[: len(chosen)], columns[len(chosen) :])
        added = factor.whiten_last(b[shell], whitened)
        chosen, whitened, last = np.append(chosen, new), np.vstack([whitened, added]), np.square(added).sum(axis=0)
        urgency, count = (
            np.minimum(1 - np.square(whitened).sum(axis=0), last),
            max(FIRST // 2, int(GROWTH * len(chosen))),
        )
    return chosen, factor

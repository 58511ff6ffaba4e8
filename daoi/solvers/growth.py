"""Which observations the variance of a tile needs, among many levels and variables.

The set grows in shells, and its factorisation with it. Each shell holds the observations that could still tell
the most about a few probes, by covariance, so that no level or variable starves. Leaving the rest out can only
overstate a variance, and growth stops when a shell has hardly changed any.
"""

from typing import Any

import numpy as np

from daoi.arrays import Floats, Indices
from daoi.covariance.points import KIND
from daoi.linalg.cholesky import GrowingCholesky
from daoi.linalg.parallel import chunks
from daoi.linalg.tiles import bounding_ball, spread_out, within
from daoi.operators.footprints import BLOCK, Footprints, covariance
from daoi.solvers.system import System

PROBES = 20  # of each kind
FAINTEST = 2e-4  # of a probe's variance: an observation that by itself could remove no more is no candidate
SETTLED = 0.003  # of a probe's variance, removed by the last shell; all later ones then remove about as much again
FIRST, GROWTH = 200, 0.3
MOST = 6000


def _block(system: System, a: Indices, b: Indices, dtype: Any) -> Floats:
    block = np.empty((len(a), len(b)), dtype)
    for part in chunks(len(b), max(BLOCK // len(a), 256)):
        block[:, part] = system.between(a, b[part], dtype)
    return block


def _probes(system: System, targets: Footprints, prior: Floats) -> Indices:
    kinds, coordinates = targets.centres.traits[KIND], system.B.coordinates(targets.centres)
    of_kind = (np.flatnonzero((kinds == kind) & (prior > 0)) for kind in np.unique(kinds))
    return np.concatenate([own[spread_out(coordinates[own], PROBES)] for own in of_kind])


def grown(system: System, targets: Footprints, prior: Floats, dtype: Any) -> tuple[Indices, GrowingCholesky, float]:
    """The chosen observations, their factorisation, and what the last shell removed if it stopped short."""
    factor, chosen = GrowingCholesky(dtype), np.empty(0, np.intp)
    centre, radius = bounding_ball(system.B.places(targets.centres))
    pool = within(system.tree, centre, radius + system.reach_km(FAINTEST**0.5) + targets.extent_km)
    probes = _probes(system, targets, prior)
    if not len(pool) or not len(probes):
        return chosen, factor, 0.0
    pool = pool[np.argsort(system.H.centres.traits[KIND][pool], kind="stable")]
    b = covariance(system.B, system.H[pool], targets[probes], dtype) / np.sqrt(prior[probes]).astype(dtype)
    total = (system.background_variance + system.observation_variance)[pool]
    alone = b * b / total[:, None].astype(dtype)
    free, whitened = alone.max(axis=1) > FAINTEST, np.empty((0, len(probes)), dtype)
    urgency, last = np.ones(len(probes), dtype), np.ones(len(probes))
    count = max(FIRST, np.count_nonzero(alone.max(axis=1) > 0.25))
    while free.any() and last.max() > SETTLED:
        if len(chosen) >= MOST:
            return chosen, factor, float(last.max())
        rest = np.flatnonzero(free)
        worth = (alone[rest] * urgency).max(axis=1)
        shell = np.sort(rest[np.argsort(-worth, kind="stable")[: min(count, MOST - len(chosen))]])
        new, free[shell] = pool[shell], False
        among = _block(system, new, new, dtype)
        among[np.diag_indices(len(new))] += system.r[new]
        factor.extend(_block(system, chosen, new, dtype) if len(chosen) else np.empty((0, len(new)), dtype), among)
        added = factor.whiten_last(b[shell], whitened)
        chosen, whitened, last = np.append(chosen, new), np.vstack([whitened, added]), np.square(added).sum(axis=0)
        urgency, count = (
            np.minimum(1 - np.square(whitened).sum(axis=0), last),
            max(FIRST // 2, int(GROWTH * len(chosen))),
        )
    return chosen, factor, 0.0

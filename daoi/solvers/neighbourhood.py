"""Which observations the variance of a tile needs.

Leaving observations out can only overstate a variance, and by a known amount. Let W be the gain of a
chosen set S for a point with covariances b. The residual c = b − A[:, S] W is what the others could still
tell about the point, and the variance is overstated by exactly cᵀA⁻¹c. The Vecchia factor estimates that
at a few probes, and S grows by the observations that add most to it. So the choice is by covariance, not
by distance: a crowd on one side cannot push out a lone station on the other.
"""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from daoi.arrays import Indices
from daoi.linalg.cholesky import Cholesky
from daoi.linalg.tiles import bounding_ball, spread_out, within
from daoi.operators.footprints import Footprints, covariance, variances
from daoi.solvers.system import System

PROBES = 32
ALL_UP_TO = 100  # candidates: choosing among so few costs more than taking them all
TOLERANCE = 0.002  # σb², at the probes: keeps every point of the tile within 0.01 σb²


def neighbourhood(system: System, U: csr_array, targets: Footprints, dtype: Any) -> tuple[Indices, Cholesky]:
    """The chosen observations, and the factorisation of their part of A."""
    centre, radius = bounding_ball(targets.xyz)
    candidates = within(system.tree, centre, radius + system.reach_km(1e-3 * system.noise_ratio))
    if len(candidates) <= ALL_UP_TO:
        return candidates, Cholesky(system.matrix(candidates))

    chosen, probes = np.zeros(len(candidates), bool), targets
    if len(targets) > PROBES:
        # Probes cannot speak for the points between them. So the observations among the targets are always
        # in, and more probes go to the edge, each opposite one of the nearest observations that is not.
        distance = np.linalg.norm(system.H.xyz[candidates] - centre, axis=1)
        chosen = distance <= radius
        ring = system.H.xyz[candidates[np.argsort(distance, kind="stable")[chosen.sum() :][:PROBES]]]
        edge = (ring @ targets.xyz.T).argmax(axis=1)  # on a sphere, the nearest has the largest product
        probes = targets[np.union1d(spread_out(system.B.coordinates(targets.centres), PROBES), edge)]
    b = covariance(system.B, system.H[candidates], probes) / np.sqrt(np.maximum(variances(system.B, probes), 1e-300))
    rows = U[candidates]
    touched = np.zeros(len(system), bool)
    touched[rows.indices] = True
    columns = np.empty(len(system), rows.indices.dtype)
    columns[touched] = np.arange(count := np.count_nonzero(touched))
    U_t = csr_array((rows.data, columns[rows.indices], rows.indptr), shape=(len(candidates), count)).T
    precision = np.add.reduceat(rows.data**2, rows.indptr[:-1])

    worth = (b * b).max(axis=1) * precision
    while True:
        more = max(48, chosen.sum() // 2)
        chosen[np.argsort(np.where(chosen, np.inf, -worth), kind="stable")[:more]] = True
        S = candidates[chosen]
        factor = Cholesky(system.matrix(S))
        if chosen.all():
            return S, factor
        W = factor.solve(b[chosen])
        c = np.zeros_like(b)
        c[~chosen] = b[~chosen] - system.times(candidates[~chosen], S, W, dtype)
        remaining = 1 - (W * b[chosen]).sum(axis=0)
        short = np.minimum(np.square(U_t @ c).sum(axis=0), remaining) > TOLERANCE
        if not short.any():
            return S, factor
        worth = np.square(c[:, short]).max(axis=1) * precision

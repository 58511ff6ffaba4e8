"""Which observations the variance of a tile needs.

Leaving observations out can only overstate a variance, and by a known amount. Let W be the gain of a
chosen set S for a point with covariances b. The residual c = b − A[:, S] W is what the others could still
tell about the point, and the variance is overstated by exactly cᵀA⁻¹c ≈ ‖Uᵀc‖², with U the Vecchia factor.
S grows by the observations that add most to that at a few probes. So the choice is by covariance, not by
distance: a crowd on one side cannot push out a lone station on the other. A random sketch of ‖Uᵀc‖² then
searches the whole tile for points that the probes did not speak for, and those become probes too.
"""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from daoi.arrays import Floats, Indices, Mask
from daoi.linalg.cholesky import Cholesky
from daoi.linalg.tiles import bounding_ball, spread_out, within
from daoi.operators.footprints import Footprints, apply, covariance, variances
from daoi.solvers.system import System

PROBES = 32
ALL_UP_TO = 100  # candidates: choosing among so few costs more than taking them all
AT_PROBES, ELSEWHERE = 0.0015, 0.0035  # σb²: together they keep every point within 0.01 σb²
# A long, strong component makes σb² huge beside the analysis variance, which must stay useful then too.
OF_REMAINING, AT_LEAST = 0.1, 1e-4
SKETCH = 24  # random vectors: they put a true 0.01 below ELSEWHERE once in 700 tries
# Where B is smooth, a sample of the tile is searched: several points for each observation and each L² in it.
LEAST_SEARCHED, PER_SQUARE_SCALE = 1000, 25


class _Search:
    def __init__(self, system: System, U: csr_array, candidates: Indices, dtype: Any) -> None:
        self.system, self.candidates, self.H, self.dtype = system, candidates, system.H[candidates], dtype
        rows = U[candidates]
        touched = np.zeros(len(system), bool)
        touched[rows.indices] = True
        columns = np.empty(len(system), rows.indices.dtype)
        columns[touched] = np.arange(count := np.count_nonzero(touched))
        self.U = csr_array((rows.data, columns[rows.indices], rows.indptr), shape=(len(candidates), count))
        self.precision = np.add.reduceat(rows.data**2, rows.indptr[:-1])

    def _sigma_b(self, targets: Footprints) -> Floats:
        return np.sqrt(np.maximum(variances(self.system.B, targets), 1e-300))

    def grow(self, chosen: Mask, probes: Footprints, factor: Cholesky | None) -> Cholesky:
        """Add to `chosen`, whose factorisation is `factor`, until it serves the probes."""
        b = covariance(self.system.B, self.H, probes) / self._sigma_b(probes)
        c, short = b, np.ones(len(probes), bool)
        while True:
            if factor:
                W, c = factor.solve(b[chosen]), np.zeros_like(b)
                c[~chosen] = b[~chosen] - self.system.times(
                    self.candidates[~chosen], self.candidates[chosen], W, self.dtype
                )
                remaining = 1 - (W * b[chosen]).sum(axis=0)
                allowed = np.clip(OF_REMAINING * remaining, AT_LEAST, AT_PROBES)
                short = np.minimum(np.square(self.U.T @ c).sum(axis=0), remaining) > allowed
                if not short.any():
                    return factor
            worth = np.where(chosen, -np.inf, np.square(c[:, short]).max(axis=1) * self.precision)
            chosen[np.argsort(-worth, kind="stable")[: max(64, chosen.sum() // 2)]] = True
            factor = Cholesky(self.system.matrix(self.candidates[chosen]))
            if chosen.all():
                return factor

    def sketch(self, chosen: Mask, factor: Cholesky, targets: Footprints) -> Floats:
        """An unbiased estimate of ‖Uᵀc‖² at every target: the mean of (vᵀc)² over v = U z, with z random."""
        v = self.U @ np.random.default_rng(0).standard_normal((self.U.shape[1], SKETCH))
        S, others = self.candidates[chosen], self.candidates[~chosen]
        v[chosen] = -factor.solve(self.system.times(S, others, v[~chosen], self.dtype))
        return np.square(apply(self.system.B, targets, self.H, v, self.dtype) / self._sigma_b(targets)[:, None]).mean(
            axis=1
        )


def neighbourhood(system: System, U: csr_array, targets: Footprints, dtype: Any) -> tuple[Indices, Cholesky]:
    """The chosen observations, and the factorisation of their part of A."""
    centre, radius = bounding_ball(targets.xyz)
    # A precise report matters from beyond the correlation's reach too: it explains those within it.
    indirect = system.reach_km(0.1) * min(1, 0.15 / system.noise_ratio)
    candidates = within(system.tree, centre, radius + system.reach_km(1e-3 * system.noise_ratio) + indirect)
    if len(candidates) <= ALL_UP_TO:
        return candidates, Cholesky(system.matrix(candidates))

    search, factor = _Search(system, U, candidates, dtype), None
    if smooth_km := system.B.smooth_over_km:
        enough = int(max(LEAST_SEARCHED, PER_SQUARE_SCALE * np.pi * (radius / smooth_km) ** 2))
        targets = targets[np.sort(np.random.default_rng(0).permutation(len(targets))[:enough])]
    probes = spread_out(system.B.coordinates(targets.centres), PROBES)
    probed = np.zeros(len(targets), bool)
    chosen = (np.linalg.norm(search.H.xyz - centre, axis=1) <= radius) & (len(targets) > PROBES)
    while True:
        factor, probed[probes] = search.grow(chosen, targets[probes], factor), True
        if chosen.all() or probed.all():
            break
        overstated = np.where(probed, 0, search.sketch(chosen, factor, targets))
        suspects = np.flatnonzero(overstated > ELSEWHERE)
        if not len(suspects):
            break
        suspects = suspects[np.argsort(-overstated[suspects], kind="stable")]
        probes = suspects[spread_out(system.B.coordinates(targets.centres[suspects]), PROBES)]
    return candidates[chosen], factor

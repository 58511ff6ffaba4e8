"""The weights w = (HBHᵀ + R)⁻¹d for all observations at once."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from daoi.arrays import Floats, Indices
from daoi.faults import DataError
from daoi.linalg.cg import NotConverged, conjugate_gradients
from daoi.linalg.cholesky import Cholesky
from daoi.linalg.parallel import chunks, each
from daoi.linalg.tiles import bounding_ball, partition, within
from daoi.linalg.vecchia import inverse_factor
from daoi.operators.footprints import BLOCK
from daoi.solvers.system import System

DENSE_OBSERVATIONS = 3000  # up to here one Cholesky factorisation takes under half a second
PRECISE_DENSE_OBSERVATIONS = 6000  # the same for near-exact reports, where iterating is slow
VECCHIA_NEIGHBOURS = 30
ITERATIONS = 2000
STORED_BYTES = 512 * 2**20  # of A; blocks past this are computed again in each iteration

# An error e in w moves the analysis by at most σb·‖e‖_A anywhere (Cauchy–Schwarz). The budget is 10⁻³ σb;
# the margin is for the preconditioner, which only estimates that norm.
TOLERANCE = 2e-4


class TruncatedMatrix:
    """A in dense blocks, one triangle only, without the pairs whose correlation is below `negligible`."""

    def __init__(self, system: System, negligible: float) -> None:
        self.system = system
        tiles, reach = partition(system.H.xyz, 128), system.reach_km(negligible)
        number = np.empty(len(system), np.intp)
        for k, tile in enumerate(tiles):
            number[tile] = k

        def columns(k: int) -> Indices:
            centre, radius = bounding_ball(system.H.xyz[tiles[k]])
            near = within(system.tree, centre, radius + reach)
            return np.concatenate([tiles[k], near[number[near] > k]]).astype(np.int32)

        self.strips = list(zip(tiles, each(columns, range(len(tiles))), strict=True))
        sizes = np.cumsum([8 * len(rows) * len(columns) for rows, columns in self.strips])
        self.stored = list(each(self._strip, range(np.searchsorted(sizes, STORED_BYTES))))

    def _strip(self, k: int) -> Floats:
        rows, columns = self.strips[k]
        return np.concatenate([self.system.between(columns[p], rows) for p in chunks(len(columns), BLOCK // len(rows))])

    def __call__(self, x: Floats) -> Floats:
        def products(part: slice) -> Floats:
            y = np.zeros_like(x)
            for k in range(part.start, part.stop):
                rows, columns = self.strips[k]
                strip = self.stored[k] if k < len(self.stored) else self._strip(k)
                y[rows] += strip.T @ x[columns]
                y[columns[len(rows) :]] += strip[len(rows) :] @ x[rows]
            return y

        return sum(each(products, chunks(len(self.strips), len(self.strips) // 32 + 8)), self.system.r[:, None] * x)


class Inverse:
    """Applies A⁻¹: by one Cholesky factorisation if A is small, else by preconditioned conjugate gradients."""

    def __init__(self, system: System) -> None:
        self.system = system
        most = PRECISE_DENSE_OBSERVATIONS if system.noise_ratio < 0.02 else DENSE_OBSERVATIONS
        self.dense = Cholesky(system.matrix(np.arange(len(system)))) if len(system) <= most else None

    @cached_property
    def U(self) -> csr_array:
        """A sparse factor with U Uᵀ ≈ A⁻¹."""
        return inverse_factor(self.system.B.coordinates(self.system.H.centres), self.system.matrix, VECCHIA_NEIGHBOURS)

    def solve(self, d: Floats) -> Floats:
        if self.dense:
            return self.dense.solve(d)
        system, U, w = self.system, self.U, np.zeros_like(d)
        sigma_b = np.sqrt(system.background_variance)[:, None]
        # Dropped entries E act like an error E w in the innovations, of norm at most ‖E w‖/σo in A⁻¹.
        # The first cut expects weights of the size that the statistics imply; larger ones tighten it.
        negligible = 1e-7 * system.noise_ratio**2
        while True:
            try:
                A = TruncatedMatrix(system, negligible)
                w = conjugate_gradients(A, lambda r: U @ (U.T @ r), d, w, TOLERANCE, ITERATIONS)
            except NotConverged as failure:
                raise DataError(
                    f"the global solve for {len(system):,} observations failed: {failure} "
                    f"(error about {failure.error:.1g} σb).\nThe system is nearly singular. Raise --sigma-o, "
                    "choose a rougher --correlation (soar), or merge close reports with --superob."
                ) from None
            allowed = TOLERANCE / 4 * system.noise_ratio / max(np.linalg.norm(sigma_b * w, axis=0).max(), 1e-300)
            if negligible <= allowed:
                return w
            negligible = allowed / 10

"""The weights w = (HBHᵀ + R)⁻¹d for all observations at once."""

from functools import cached_property, partial

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import cKDTree

from daoi.arrays import Floats, Indices
from daoi.covariance.joint import JointCovariance
from daoi.faults import DataError
from daoi.linalg.cg import NotConverged, Operator, conjugate_gradients
from daoi.linalg.cholesky import Cholesky
from daoi.linalg.parallel import chunks, each
from daoi.linalg.tiles import bounding_ball, partition, within
from daoi.linalg.vecchia import inverse_factor
from daoi.operators.footprints import BLOCK, Footprints
from daoi.solvers.separable import LATTICE_NOISE, LEAST_NOISE, Separable
from daoi.solvers.system import System

DENSE_OBSERVATIONS = 3000  # up to here one Cholesky factorisation takes under half a second
PRECISE_DENSE_OBSERVATIONS = 6000  # the same for near-exact reports, where iterating is slow
VECCHIA_NEIGHBOURS = 30
JOINT_NEIGHBOURS = 20  # a joint covariance costs more for each pair, and less for each iteration
ITERATIONS = 2000
STORED_BYTES = 512 * 2**20  # of A; blocks past this are computed again in each iteration

# An error e in w moves the analysis by at most σb·‖e‖_A anywhere (Cauchy–Schwarz). The budget is 10⁻³ σb;
# the margin is for the preconditioner, which only estimates that norm.
TOLERANCE = 2e-4
ROUGH_TOLERANCE = 0.01  # for each observation, in RMS


class TruncatedMatrix:
    """A in dense blocks, one triangle only, without the pairs whose correlation is below `negligible`."""

    def __init__(self, system: System, negligible: float) -> None:
        self.system = system
        tiles, reach, tree = partition(system.H.xyz, 128), system.reach_km(negligible), cKDTree(system.H.xyz)
        number = np.empty(len(system), np.intp)
        for k, tile in enumerate(tiles):
            number[tile] = k

        def columns(k: int) -> Indices:
            centre, radius = bounding_ball(system.H.xyz[tiles[k]])
            near = within(tree, centre, radius + reach)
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
        most = PRECISE_DENSE_OBSERVATIONS if not system.is_noisier_than(0.02) else DENSE_OBSERVATIONS
        self.dense = Cholesky(system.matrix(np.arange(len(system)))) if len(system) <= most else None
        self.may_be_coarse = not self.dense and system.is_noisier_than(LATTICE_NOISE)

    @cached_property
    def U(self) -> csr_array:
        """A sparse factor with U Uᵀ ≈ A⁻¹."""
        neighbours = JOINT_NEIGHBOURS if isinstance(self.system.B, JointCovariance) else VECCHIA_NEIGHBOURS
        return inverse_factor(self.system.B.coordinates(self.system.H.centres), self.system.matrix, neighbours)

    @cached_property
    def separable(self) -> Separable | None:
        """A fast B Hᵀ. It may be coarse only where the weights are solved for with the very same one."""
        system = self.system
        if not isinstance(system.B, JointCovariance) or not system.is_noisier_than(LEAST_NOISE):
            return None
        return Separable(system.B, system.H, self.may_be_coarse)

    def _separably(self, B: Separable) -> tuple[Operator, Operator]:
        system, R = self.system, self.system.R_correlated
        parts = [B, Separable(R, Footprints(system.H.centres), False)] if isinstance(R, JointCovariance) else [B]

        def A(x: Floats, quick: bool = False) -> Floats:
            return sum((part(x, quick) for part in parts), system.r[:, None] * x)

        return A, partial(A, quick=True)

    def _iterated(self, A: Operator, d: Floats, start: Floats, quick: Operator | None = None) -> Floats:
        U, tolerance = self.U, ROUGH_TOLERANCE * len(d) ** 0.5 if self.system.is_rough else TOLERANCE
        try:
            return conjugate_gradients(A, lambda r: U @ (U.T @ r), d, start, tolerance, ITERATIONS, quick)
        except NotConverged as failure:
            raise DataError(
                f"the global solve for {len(self.system):,} observations failed: {failure} "
                f"(error about {failure.error:.1g} σb).\nThe system is nearly singular. Raise --sigma-o, "
                "choose a rougher --correlation (soar), or merge close reports with --superob."
            ) from None

    def solve(self, d: Floats) -> Floats:
        if self.dense:
            return self.dense.solve(d)
        system, w = self.system, np.zeros_like(d)
        if self.separable:
            A, quick = self._separably(self.separable)
            return self._iterated(A, d, w, quick)
        sigma_b = np.sqrt(system.background_variance)[:, None]
        # Dropped entries E act like an error E w in the innovations, of norm at most ‖E w‖/σo in A⁻¹.
        # The first cut expects weights of the size that the statistics imply; larger ones tighten it.
        negligible = 1e-7 * system.noise_ratio**2
        while True:
            w = self._iterated(TruncatedMatrix(system, negligible), d, w)
            allowed = TOLERANCE / 4 * system.noise_ratio / max(np.linalg.norm(sigma_b * w, axis=0).max(), 1e-300)
            if negligible <= allowed:
                return w
            negligible = allowed / 10

"""The weights w = (HBHᵀ + R)⁻¹d for all observations at once."""

from functools import cached_property, partial

import numpy as np

from daoi import progress
from daoi.arrays import Floats
from daoi.errors.joint import JointCovariance
from daoi.faults import DataError
from daoi.linalg import memory
from daoi.linalg.cg import NotConverged, Operator, conjugate_gradients, local_norm, whole_norm
from daoi.linalg.cholesky import Cholesky
from daoi.linalg.vecchia import InverseFactor, conditioning_sets
from daoi.solvers.footprints import Footprints
from daoi.solvers.products import TreeProduct, TruncatedMatrix
from daoi.solvers.separable import LATTICE_NOISE, LEAST_NOISE, Separable
from daoi.solvers.system import System

DENSE_OBSERVATIONS = 3000  # up to here one Cholesky factorisation takes under half a second
PRECISE_DENSE_OBSERVATIONS = 6000  # the same for near-exact reports, where iterating is slow
DENSE_BYTES = 32  # for each entry: the matrix, its factor, and its inverse twice
VECCHIA_NEIGHBOURS = 30
JOINT_NEIGHBOURS = 20  # a joint covariance costs more for each pair, and less for each iteration
ITERATIONS = 2000
QUICK_NOISE = 0.05  # σo/σb, down to which the steps of the iteration may be rounded to float32

# An error e in w moves the analysis by at most σb·‖e‖_A anywhere (Cauchy–Schwarz). The budget is 10⁻³ σb;
# the margin is for the preconditioner, which only estimates that norm.
TOLERANCE = 4e-4
ROUGH_TOLERANCE = 0.01  # for each observation, in RMS


class Inverse:
    """Applies A⁻¹: by one Cholesky factorisation if A is small, else by preconditioned conjugate gradients."""

    def __init__(self, system: System) -> None:
        self.system = system
        most = PRECISE_DENSE_OBSERVATIONS if not system.is_noisier_than(0.02) else DENSE_OBSERVATIONS
        most = min(most, max(int((memory.share(1, 1e12) / DENSE_BYTES) ** 0.5), most // 3))
        self.dense = Cholesky(system.matrix(np.arange(len(system)))) if len(system) <= most else None
        self.may_be_coarse = not self.dense and system.is_noisier_than(LATTICE_NOISE)

    @cached_property
    def U(self) -> InverseFactor:
        """A sparse factor with U Uᵀ ≈ A⁻¹."""
        neighbours = JOINT_NEIGHBOURS if isinstance(self.system.B, JointCovariance) else VECCHIA_NEIGHBOURS
        sets = conditioning_sets(self.system.B.coordinates(self.system.H.centres), neighbours)
        return InverseFactor(sets, self.system.regressions)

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
        Ut, tolerance = self.U.transposed(), ROUGH_TOLERANCE * len(d) ** 0.5 if self.system.is_rough else TOLERANCE
        norm = whole_norm if isinstance(self.system.B, JointCovariance) else local_norm
        try:
            with progress.stage("solving") as report:
                return conjugate_gradients(A, Ut, d, start, tolerance, ITERATIONS, quick, norm, report)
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
            if system.compiled:
                product = TreeProduct(system, negligible)
                rounded = partial(product, dtype=np.float32) if system.noise_ratio >= QUICK_NOISE else None
                w = self._iterated(product, d, w, rounded)
            else:
                w = self._iterated(TruncatedMatrix(system, negligible), d, w)
            allowed = TOLERANCE / 4 * system.noise_ratio / max(local_norm(sigma_b * w).max(), 1e-300)
            if negligible <= allowed:
                return w
            negligible = allowed / 10

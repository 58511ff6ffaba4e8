"""A⁻¹ = (HBHᵀ + R)⁻¹, applied to all observations at once."""

from contextlib import suppress

import numpy as np
from scipy.sparse import csr_array

from daoi import progress
from daoi.arrays import Floats, Indices
from daoi.cached import cached_property
from daoi.faults import DataError
from daoi.linalg import grouped, memory
from daoi.linalg.cg import NotConverged, Operator, Watch, conjugate_gradients, descended, local_norm
from daoi.linalg.cholesky import Cholesky
from daoi.linalg.sparse import InParts
from daoi.linalg.vecchia import InverseFactor, coarse_to_fine, conditioning_sets
from daoi.remembered import while_in_use
from daoi.solvers import choose
from daoi.solvers.footprints import Footprints
from daoi.solvers.products.base import Product
from daoi.solvers.products.tree import ROUNDING
from daoi.solvers.system import System
from daoi.solvers.withheld import ALL_AT_ONCE

ITERATIONS = 2000
QUICK_ITERATIONS = 120
QUICK_NOISE = 0.05  # σo/σb, down to which the steps of the iteration may be rounded to float32
QUICK_NEGLIGIBLE = 1e-4  # they may leave out correlations below this too, if A is far from singular
GAIN_IN_A_ROUND = 3e-4  # of such steps; more would be lost in what they leave out
ROUNDS = 6

# An error e in w moves the analysis by at most σb·‖e‖_A anywhere (Cauchy–Schwarz). The budget is 10⁻³ σb;
# the margin is for the preconditioner, which only estimates that norm.
TOLERANCE = 4e-4
ROUGH_TOLERANCE = 0.01  # for each observation, in RMS


@while_in_use
def _neighbours(coordinates: Floats, count: int) -> Indices:
    """Each outer loop of a nonlinear problem has the places of the one before."""
    return conditioning_sets(coordinates, count, coarse_to_fine(coordinates))


class Inverse:
    """By one Cholesky factorisation if A is small, and else by preconditioned conjugate gradients."""

    def __init__(self, system: System, route: choose.Route) -> None:
        self.system = system
        self.route = route
        self.dense = Cholesky(system.matrix(np.arange(len(system)))) if route.is_dense else None
        # Dropped entries E act like an error E w in the innovations, whose norm in A⁻¹ is at most ‖E w‖/σo.
        # This first cut expects weights of the size that the statistics imply; `solve` tightens it for larger ones.
        self.negligible = 1e-7 * system.noise_ratio ** (1 if system.B.rough else 2)

    @cached_property
    def Q(self) -> Floats | None:
        """A⁻¹ itself, if A is small enough."""
        size = len(self.system)
        if self.dense:
            return self.dense.inverse()
        is_small = size <= ALL_AT_ONCE and memory.share(1, 1e12) >= choose.DENSE_BYTES * size**2
        return Cholesky(self.system.matrix(np.arange(size))).inverse() if is_small else None

    @cached_property
    def _sets(self) -> Indices:
        return _neighbours(self.system.B.coordinates(self.system.H.centres), self.route.preconditioning)

    @cached_property
    def U(self) -> InverseFactor:
        """A sparse factor with U Uᵀ ≈ A⁻¹."""
        sets = self._sets[:, np.r_[: self.route.neighbours, -1]] if self._is_larger else self._sets
        return InverseFactor(sets, self.system.regressions)

    @property
    def _is_larger(self) -> bool:
        """Whether the preconditioner has more neighbours than U."""
        return self.route.preconditioning > self.route.neighbours

    @cached_property
    def _preconditioner(self) -> csr_array:
        """Uᵀ."""
        system = self.system
        if self.route.is_grouped:
            return grouped.grouped_factor(system.H.xyz, system.B.coordinates(system.H.centres), system.matrix)
        return (InverseFactor(self._sets, system.regressions) if self._is_larger else self.U).transposed()

    @cached_property
    def products(self) -> list[Product]:
        """Those of B, for the observations' footprints."""
        return choose.products(self.system.B, self.system.H, self.system, self.negligible, not self.dense)

    @cached_property
    def _products_of_A(self) -> list[Product]:
        system = self.system
        of_R = choose.products(system.R_correlated, Footprints(system.H.centres), system, self.negligible, False)
        return self.products + of_R

    def _times(self, negligible: float, is_rounded: bool) -> Operator:
        products = [product.within(negligible) for product in self._products_of_A]
        return lambda x: sum((product.at_sources(x, is_rounded) for product in products), self.system.r[:, None] * x)

    def _negligible_for(self, w: Floats) -> float:
        """The error in a correlation that a product with these weights can bear."""
        felt = local_norm(np.sqrt(self.system.background_variance)[:, None] * w).max()
        return float(TOLERANCE / 4 * self.system.noise_ratio / max(felt, 1e-300))

    def solve(self, d: Floats) -> Floats:
        if self.dense:
            return self.dense.solve(d)
        tolerance = ROUGH_TOLERANCE * len(d) ** 0.5 if self.system.is_rough else TOLERANCE
        Ut = InParts(self._preconditioner)
        digits = np.log([tolerance / 2, max(self.route.norm(Ut @ d).max(), tolerance)])
        try:
            with progress.stage("iterating") as report:

                def watch(error: float) -> None:
                    report(float(np.interp(np.log(error + 1e-300), digits, [1, 0])))

                if self.route.may_be_coarse:
                    with suppress(NotConverged):  # the system is too nearly singular for that
                        return self._refined(Ut, d, tolerance, watch)
                return self._iterated(Ut, d, tolerance, watch)
        except NotConverged as failure:
            raise DataError(
                f"the global solve for {len(d):,} observations failed: {failure} "
                f"(error about {failure.error:.1g} σb).\nThe system is nearly singular. Raise --sigma-o, "
                "choose a rougher --correlation (soar), or merge close reports with --superob."
            ) from None

    def _refined(self, Ut: InParts, d: Floats, tolerance: float, watch: Watch) -> Floats:
        """With coarse products. Each round solves for what the one before has left, which a finer product finds.

        The error of a product shrinks with its weights, so the last round's coarse ones are fine enough themselves.
        """
        coarse = self._times(QUICK_NEGLIGIBLE, True)
        norm = self.route.norm
        w = np.zeros_like(d)
        iterations = 0
        for _ in range(ROUNDS):
            aim = max(tolerance, GAIN_IN_A_ROUND * norm(Ut @ d).max())
            step, iterations = descended(coarse, Ut, d, aim, QUICK_ITERATIONS, norm, watch, iterations)
            w += step
            negligible = self._negligible_for(step)
            if aim == tolerance and negligible >= QUICK_NEGLIGIBLE:
                return w
            d = d - self._times(min(negligible, QUICK_NEGLIGIBLE), negligible > ROUNDING)(step)
        raise NotConverged(iterations, float(norm(Ut @ d).max()))

    def _iterated(self, Ut: InParts, d: Floats, tolerance: float, watch: Watch) -> Floats:
        negligible = self.negligible
        w = np.zeros_like(d)
        while True:
            A = self._times(negligible, False)
            quick = self._times(negligible, True) if self.system.is_noisier_than(QUICK_NOISE) else A
            w = conjugate_gradients(A, Ut, d, w, tolerance, ITERATIONS, quick, self.route.norm, watch)
            allowed = self._negligible_for(w)
            if self.system.is_rough or negligible <= allowed:
                return w
            negligible = allowed / 10

"""What is known of the state once the observations are: its increment and its error, anywhere.

The state is xb + Fβ + e. The errors e have the covariance B. The columns of F are predictors, such as a constant where
there is no background, and their weights β have a prior of precision P, which may be zero. Then

    β = N⁻¹FᵀA⁻¹d, with the covariance N⁻¹, where N = FᵀA⁻¹F + P,

and the increment at a target whose predictors are F′ is K d + (F′ − K F) β. That is universal kriging (Cressie 1993,
§3.4). With no predictors F has no columns, and the same formulas give K d.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import partial

import numpy as np

from daoi.arrays import Floats, Indices
from daoi.cached import cached_property
from daoi.model.predictors import EXPECTED
from daoi.solvers import choose
from daoi.solvers.base import Solver, Update
from daoi.solvers.blue import Blue, Forced
from daoi.solvers.footprints import Footprints
from daoi.solvers.influence import Influence
from daoi.solvers.lattice import OnLattice, lattice_for
from daoi.solvers.local.box import Box
from daoi.solvers.local.cressman import Cressman
from daoi.solvers.local.point import Point
from daoi.solvers.method import Method
from daoi.solvers.system import System
from daoi.solvers.withheld import sets_of

MOST_FOR_BENEFITS = 20_000  # observations
LOCAL_SOLVERS: dict[str, type[Solver]] = {"box": Box, "point": Point, "cressman": Cressman}


@dataclass(frozen=True)
class Withheld:
    residual: Floats  # each innovation, less what the analysis without its set predicts
    variance: Floats  # of the residual


class Posterior:
    """The observations may come in any order, which does not change the answer."""

    def __init__(self, system: System, d: Floats, method: Method) -> None:
        self.system = system
        self.d = d
        self.method = method
        self._order = system.canonical_order(d)
        self._ordered = system[self._order]
        self._F = system.design(self._ordered.H)
        self._sizes = system.predictor_sizes  # these put the columns of F on the scale of d, for the solver's sake
        self._columns = np.column_stack([d[self._order], self._F * self._sizes])
        self._solver = self._global if method.is_global else self._solver_for(self._columns, method)
        self._forced: Forced | None = None

        w = self._global.w if system.predictors else np.zeros_like(self._columns)
        self._u = w[:, 1:] / self._sizes  # A⁻¹F
        self._N = self._F.T @ self._u + np.diag(system.prior_precisions)
        self._Fw = w[:, 0] @ self._F
        self.beta_covariance = np.linalg.inv(self._N)
        self.beta = self.beta_covariance @ self._Fw

    @cached_property
    def _global(self) -> Blue:
        """The global solver. A local one needs it too, but only to estimate β."""
        return self._global_for(self._columns)

    def _global_for(self, columns: Floats) -> Blue:
        route = choose.route_for(self._ordered)
        lattice = lattice_for(self._ordered) if route.suits_lattice else None
        return OnLattice(self._ordered, columns, route, lattice) if lattice else Blue(self._ordered, columns, route)

    def _solver_for(self, columns: Floats, method: Method) -> Solver:
        return (
            self._global_for(columns)
            if method.is_global
            else LOCAL_SOLVERS[method.solver](self._ordered, columns, method)
        )

    def gain_on(self, made: Callable[[System], Floats], noise: Floats) -> Callable[[Footprints], Floats]:
        """The increments that other innovations would give. `made` gives those, as columns, for a system's rows.

        `noise` is standard normal, with a row for each predictor. It stands for the error of the weights' priors.
        """
        D = made(self._ordered)
        solver = self._solver_for(np.column_stack([D, self._columns[:, 1:]]), self.method)
        of_priors = np.sqrt(self.system.prior_precisions)[:, None] * noise
        return partial(self._increments, solver, self.beta_covariance @ (self._u.T @ D + of_priors))

    def _increments(self, solver: Solver, beta: Floats, targets: Footprints) -> Floats:
        of_D, of_F = np.split(solver.update(targets, with_variance=False).increment, [beta.shape[1]], axis=1)
        return of_D + (self.system.design(targets) - of_F / self._sizes) @ beta

    def _as_given(self, values: Floats) -> Floats:
        unordered = np.empty_like(values)
        unordered[self._order] = values
        return unordered

    @property
    def weights(self) -> Floats | None:
        """A⁻¹(d − Fβ), which only the global solver has."""
        return self._as_given(self._global.w[:, 0] - self._u @ self.beta) if self.method.is_global else None

    def _unexplained(self, F: Floats, update: Update) -> Floats:
        """F′ − K F: the part of the targets' predictors that the gain does not reproduce, and that β must supply."""
        return F - update.increment[:, 1:] / self._sizes

    def at(self, targets: Footprints, with_variance: bool = True) -> Update:
        """The increment and the variance. Without `with_variance` the latter means nothing."""
        if self._forced and not with_variance:
            return Update(self._forced_increment(targets), np.full(len(targets), np.nan))
        update = self._solver.update(targets, with_variance)
        increment = update.increment[:, 0] + targets.centres.traits.get(EXPECTED, 0)
        variance = update.variance
        if self.system.predictors:
            F = self.system.design(targets)
            left = global_left = self._unexplained(F, update)
            if with_variance and not self.method.is_global:  # the error of a local gain is correlated with that of β
                global_left = self._unexplained(F, self._global.update(targets, with_variance=False))
            increment = increment + left @ self.beta
            variance = np.maximum(variance + (left @ self.beta_covariance * (2 * global_left - left)).sum(axis=1), 0)
        return Update(self._forced_increment(targets) if self._forced else increment, variance)

    def _forced_increment(self, targets: Footprints) -> Floats:
        assert self._forced
        return self._forced.at(targets) + self.system.design(targets) @ self.beta + targets.centres.trait(EXPECTED)

    def covariance(self, targets: Footprints) -> Floats:
        """Pa between the targets, for the global solver."""
        left = self._unexplained(self.system.design(targets), self._global.update(targets, with_variance=False))
        return self._global.covariance(targets) + left @ self.beta_covariance @ left.T

    def withheld(self, sources: np.ndarray | None = None) -> Withheld:
        """Each observation against the analysis without those that share its label in `sources`, or without itself."""
        sets = np.arange(len(self.d)) if sources is None else sets_of(self._ordered, sources[self._order])
        update = self._solver.withheld(sets)
        residual = self._columns[:, 0] - update.increment[:, 0]
        variance = update.variance
        if self.system.predictors:
            best = update if self.method.is_global else self._global.withheld(sets)
            left = self._unexplained(self._F, update)
            beta, covariance = self._beta_without(sets, best)
            residual = residual - (left * beta).sum(axis=1)
            variance = variance + np.einsum(
                "ni,nij,nj->n", left, covariance, 2 * self._unexplained(self._F, best) - left
            )
        return Withheld(self._as_given(residual), self._as_given(variance))

    def _influence(self, sources: Indices) -> Influence:
        whole = self._global.inverse.Q if self.method.is_global and not self.system.predictors else None
        return Influence(self._ordered, sets_of(self._ordered, sources[self._order]), whole)

    def owed_to(self, sources: Indices, residual: Floats, targets: Footprints, witnesses: Indices) -> Update:
        """What the analysis at each target owes to the source of its witness, which is an observation's row.

        `residual` is that of `withheld(sources)`.
        """
        influence = self._influence(sources)
        return influence.owed(residual[self._order], targets, self._as_given(influence.sets)[witnesses])

    def self_sensitivities(self, alone: Withheld) -> Floats:
        """How much the analysis at each observation follows it. `alone` is `withheld()`."""
        if self.system.R_correlated:
            return self._as_given(self._influence(np.arange(len(self.d))).self_sensitivities())
        return 1 - self.system.r / alone.variance

    def benefits(self, sources: Indices) -> Floats:
        """See `Influence.benefits`. They are NaN for a local solver, and where they would take too long."""
        if self.weights is None or len(self.d) > MOST_FOR_BENEFITS:
            return np.full(len(self.d), np.nan)
        return self._as_given(self._influence(sources).benefits(self.weights[self._order]))

    def _beta_without(self, sets: Indices, best: Update) -> tuple[Floats, Floats]:
        """For each observation, β and its covariance as estimated without its set.

        A set adds uᵀ(Q_SS)⁻¹u to N, and uᵀ(Q_SS)⁻¹w to FᵀA⁻¹d. Both follow from the withheld residuals of F and d.
        """
        residuals = np.column_stack([self._columns[:, 0] - best.increment[:, 0], self._unexplained(self._F, best)])
        shares = np.zeros((sets.max() + 1, len(self.beta), residuals.shape[1]))
        np.add.at(shares, sets, self._u[:, :, None] * residuals[:, None, :])
        N = self._N - shares[:, :, 1:]
        is_estimable = np.linalg.det(N @ self.beta_covariance) > 1e-9  # a lone report leaves nothing to estimate from
        covariance = np.full(N.shape, np.nan)
        covariance[is_estimable] = np.linalg.inv(N[is_estimable])
        beta = np.einsum("sij,sj->si", covariance, self._Fw - shares[:, :, 0])
        return beta[sets], covariance[sets]

    def moved_to(self, probes: Footprints, forcing: Floats, beta: Floats) -> "Posterior":
        """A copy with the same variance, but the increment B f + Fβ, for a forcing f at the probes.

        A line search that takes less than the whole step ends at such a state.
        """
        moved = copy(self)
        moved._forced = Forced(self._global, probes, forcing)
        moved.beta = beta
        return moved

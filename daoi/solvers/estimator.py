"""A solver by name, about a background that is either given or an unknown constant."""

from collections.abc import Callable

import numpy as np

from daoi.arrays import Floats
from daoi.errors.joint import JointCovariance
from daoi.solvers.base import Selection, Solver, Update
from daoi.solvers.blue import Blue
from daoi.solvers.crowded import Crowded, lattice_for
from daoi.solvers.footprints import Footprints
from daoi.solvers.joint import Forced, JointGlobal
from daoi.solvers.large import Global
from daoi.solvers.local.box import Box
from daoi.solvers.local.cressman import Cressman
from daoi.solvers.local.point import Point
from daoi.solvers.system import System

SOLVERS: dict[str, type[Solver]] = {"auto": Global, "global": Global, "box": Box, "point": Point, "cressman": Cressman}


def _solver(name: str, system: System, d: Floats, selection: Selection) -> Solver:
    if SOLVERS[name] is Global and (nodes := lattice_for(system)):
        return Crowded(system, d, selection, nodes)
    is_joint = SOLVERS[name] is Global and isinstance(system.B, JointCovariance)
    return (JointGlobal if is_joint else SOLVERS[name])(system, d, selection)


class Estimator:
    """Increments for one vector of innovations, with the rows in any order."""

    def __init__(self, name: str, system: System, d: Floats, selection: Selection) -> None:
        self.system, self.order = system, system.canonical_order(d)
        self.solver = _solver(name, system[self.order], self._columns(d)[self.order], selection)

    def _columns(self, d: Floats) -> Floats:
        return d[:, None]

    def _as_given(self, increment: Floats, variance: Floats) -> Update:
        back = np.argsort(self.order)
        return Update(increment[back], variance[back])

    @property
    def weights(self) -> Floats | None:
        """(HBHᵀ + R)⁻¹d, which only the global solver has."""
        return self.solver.w[np.argsort(self.order), 0] if isinstance(self.solver, Blue) else None

    def forced(self, sources: Footprints, forcing: Floats) -> Forced:
        assert isinstance(self.solver, JointGlobal)
        return self.solver.forced(sources, forcing)

    def update(self, targets: Footprints, with_variance: bool = True) -> Update:
        update = self.solver.update(targets, with_variance)
        return Update(update.increment[:, 0], update.variance)

    def leave_one_out(self) -> Update:
        update = self.solver.leave_one_out()
        return self._as_given(update.increment[:, 0], update.variance)

    def covariance(self, targets: Footprints) -> Floats:
        assert isinstance(self.solver, Blue)
        return self.solver.covariance(targets)


def _ones(footprints: Footprints) -> Floats:
    return np.ones((len(footprints), 1))


class AboutUnknownMean(Estimator):
    """Ordinary kriging, or cokriging (Cressie 1993, §3.2). Increments include the means, and variances their error.

    `design` gives X: how much of each variable's mean is in each row. The means are μ = S⁻¹XᵀA⁻¹d, with covariance
    S⁻¹, where S = XᵀA⁻¹X. An estimate is K d + (X′ − K X) μ.
    """

    def __init__(
        self, name: str, system: System, d: Floats, selection: Selection, design: Callable[[Footprints], Floats] = _ones
    ) -> None:
        self.design, self.X = design, design(system.H)
        self.unit = np.sqrt(system.background_variance @ self.X / self.X.sum(axis=0))  # puts X on the scale of d
        super().__init__(name, system, d, selection)
        solver, self.X = self.solver, self.X[self.order]
        best = solver if isinstance(solver, Blue) else _solver("global", solver.system, solver.d, selection)
        assert isinstance(best, Blue)
        self.best, self.w, self.u = best, best.w[:, 0], best.w[:, 1:] / self.unit
        self.of_mean = np.linalg.inv(self.X.T @ self.u)
        self.mean, self.mean_error = self.of_mean @ (self.w @ self.X), np.sqrt(self.of_mean.diagonal())

    def _columns(self, d: Floats) -> Floats:
        return np.column_stack([d, self.X * self.unit])

    @property
    def weights(self) -> None:
        return None

    def _left_to_mean(self, X: Floats, update: Update) -> Floats:
        return X - update.increment[:, 1:] / self.unit

    def update(self, targets: Footprints, with_variance: bool = True) -> Update:
        update, X = self.solver.update(targets, with_variance), self.design(targets)
        share = best_share = self._left_to_mean(X, update)
        if with_variance and self.best is not self.solver:  # a suboptimal gain's error is correlated with μ
            best_share = self._left_to_mean(X, self.best.update(targets, with_variance=False))
        variance = update.variance + (share @ self.of_mean * (2 * best_share - share)).sum(axis=1)
        return Update(update.increment[:, 0] + share @ self.mean, np.maximum(variance, 0))

    def leave_one_out(self) -> Update:
        update = self.solver.leave_one_out()
        best = update if self.best is self.solver else self.best.leave_one_out()
        share, best_share = self._left_to_mean(self.X, update), self._left_to_mean(self.X, best)
        # Had an observation been missing, S would lack v u uᵀ, and S⁻¹ be larger by `more` g gᵀ.
        g, other = self.u @ self.of_mean, 2 * best_share - share
        left = 1 - best.variance * (self.u * g).sum(axis=1)
        more = best.variance / np.where(left > 1e-9, left, np.nan)  # a lone one leaves nothing to estimate μ from
        mean = self.mean - g * (more * (self.w - self.u @ self.mean))[:, None]
        of_mean = (share @ self.of_mean * other).sum(axis=1) + more * (share * g).sum(axis=1) * (other * g).sum(axis=1)
        return self._as_given(update.increment[:, 0] + (share * mean).sum(axis=1), update.variance + of_mean)

    def covariance(self, targets: Footprints) -> Floats:
        share = self._left_to_mean(self.design(targets), self.best.update(targets, with_variance=False))
        return super().covariance(targets) + share @ self.of_mean @ share.T

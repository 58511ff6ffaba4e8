"""A solver by name, about a background that is either given or an unknown constant."""

import numpy as np

from daoi.arrays import Floats
from daoi.operators.footprints import Footprints
from daoi.solvers.base import Selection, Solver, Update
from daoi.solvers.blue import Global
from daoi.solvers.box import Box
from daoi.solvers.cressman import Cressman
from daoi.solvers.point import Point
from daoi.solvers.system import System

SOLVERS: dict[str, type[Solver]] = {"auto": Global, "global": Global, "box": Box, "point": Point, "cressman": Cressman}


class Estimator:
    """Increments for one vector of innovations, with the rows in any order."""

    def __init__(self, name: str, system: System, d: Floats, selection: Selection) -> None:
        self.order = system.canonical_order(d)
        self.solver = SOLVERS[name](system[self.order], self._columns(d[self.order]), selection)

    def _columns(self, d: Floats) -> Floats:
        return d[:, None]

    def _as_given(self, increment: Floats, variance: Floats) -> Update:
        back = np.argsort(self.order)
        return Update(increment[back], variance[back])

    def update(self, targets: Footprints, with_variance: bool = True) -> Update:
        update = self.solver.update(targets, with_variance)
        return Update(update.increment[:, 0], update.variance)

    def leave_one_out(self) -> Update:
        update = self.solver.leave_one_out()
        return self._as_given(update.increment[:, 0], update.variance)

    def covariance(self, targets: Footprints) -> Floats:
        assert isinstance(self.solver, Global)
        return self.solver.covariance(targets)


class AboutUnknownMean(Estimator):
    """Ordinary kriging (Cressie 1993, §3.2). Increments include the mean, and variances its error.

    The mean is μ = 1ᵀA⁻¹d / s, with variance 1/s, where s = 1ᵀA⁻¹1. An estimate is K d + (1 − K1) μ.
    """

    def __init__(self, name: str, system: System, d: Floats, selection: Selection) -> None:
        self.unit = float(np.sqrt(system.background_variance.mean()))  # puts the column of ones on the scale of d
        super().__init__(name, system, d, selection)
        solver = self.solver
        self.best = solver if isinstance(solver, Global) else Global(solver.system, solver.d, selection)
        self.w, self.u = self.best.w[:, 0], self.best.w[:, 1] / self.unit
        self.s = float(self.u.sum())
        self.mean = float(self.w.sum() / self.s)

    def _columns(self, d: Floats) -> Floats:
        return np.column_stack([d, np.full(len(d), self.unit)])

    def _left_to_mean(self, update: Update) -> Floats:
        return 1 - update.increment[:, 1] / self.unit

    def update(self, targets: Footprints, with_variance: bool = True) -> Update:
        update = self.solver.update(targets, with_variance)
        share = best_share = self._left_to_mean(update)
        if with_variance and self.best is not self.solver:  # a suboptimal gain's error is correlated with μ
            best_share = self._left_to_mean(self.best.update(targets, with_variance=False))
        variance = update.variance + share * (2 * best_share - share) / self.s
        return Update(update.increment[:, 0] + share * self.mean, np.maximum(variance, 0))

    def leave_one_out(self) -> Update:
        update = self.solver.leave_one_out()
        best = update if self.best is self.solver else self.best.leave_one_out()
        share, best_share = self._left_to_mean(update), self._left_to_mean(best)
        s = self.s - self.u**2 * best.variance  # s and μ, had that observation been missing
        s = np.where(s > 1e-9 * self.s, s, np.nan)  # a lone observation leaves nothing to estimate μ from
        mean = (self.s * self.mean - self.u * self.w * best.variance) / s
        return self._as_given(
            update.increment[:, 0] + share * mean, update.variance + share * (2 * best_share - share) / s
        )

    def covariance(self, targets: Footprints) -> Floats:
        share = self._left_to_mean(self.best.update(targets, with_variance=False))
        return super().covariance(targets) + np.outer(share, share) / self.s

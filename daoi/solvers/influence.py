"""What each observation, and each set of them, does to the analysis.

Q is (HBHᵀ + R)⁻¹, w = Q d are the weights of the innovations, and S is one set.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from daoi.arrays import Floats, Indices
from daoi.linalg.cholesky import Cholesky
from daoi.linalg.parallel import chunks, in_parallel
from daoi.solvers.base import Update
from daoi.solvers.footprints import BLOCK, Footprints, covariance
from daoi.solvers.system import System
from daoi.solvers.withheld import by_size, local_groups

Result = TypeVar("Result")

FEW = 2000  # observations, that are one group


@dataclass(frozen=True)
class Influence:
    """The influence of a system's observations, which are numbered in sets.

    A large problem is taken in local groups. The predictors' weights count as errors with a wide prior.
    """

    system: System
    sets: Indices
    whole: Floats | None = None  # Q for all the observations, if that is at hand

    def _by_group(self, task: Callable[[Indices, Indices, Floats], Result], of: Indices) -> Iterator[Result]:
        """The task gets each group that holds one of these sets, the wider group, and Q for that."""
        everything = np.arange(len(self.system))
        if self.whole is not None:
            return iter([task(everything, everything, self.whole)])
        wide = self.system.with_wide_prior()
        groups = [(everything, everything)] if len(wide) <= FEW else local_groups(self.system, self.sets)
        is_asked = np.isin(self.sets, of)
        return in_parallel(
            lambda group: task(group[0], group[1], Cholesky(wide.matrix(group[1])).inverse()),
            [group for group in groups if is_asked[group[0]].any()],
        )

    def self_sensitivities(self) -> Floats:
        """The diagonal of HK = I − RQ (Cardinali et al. 2004)."""
        system = self.system
        sensitivities = np.empty(len(system))

        def task(core: Indices, wider: Indices, Q: Floats) -> None:
            R = system.R_correlated.block(system.H.centres[core], system.H.centres[wider])
            Q = Q[: len(core)]
            sensitivities[core] = 1 - system.r[core] * Q.diagonal() - np.einsum("ij,ij->i", R, Q)

        list(self._by_group(task, self.sets))
        return sensitivities

    def benefits(self, w: Floats) -> Floats:
        """For each set, shared among its rows: how much the others' leave-one-out residuals would grow without it.

        That is the sum of the changes in their squares, each over its variance. Without S, observation j has the
        residual (wⱼ − Q_jS (Q_SS)⁻¹ w_S) / (Qⱼⱼ − Q_jS (Q_SS)⁻¹ Q_Sj).
        """
        benefits = np.empty(len(w))

        def task(core: Indices, wider: Indices, Q: Floats) -> None:
            precision = Q.diagonal()
            for members in by_size(self.sets[core]):
                for S in (members[part] for part in chunks(len(members), BLOCK // len(wider))):
                    roots = np.linalg.inv(np.linalg.cholesky(Q[S[:, :, None], S[:, None, :]]))
                    G = roots @ Q[S]
                    is_other = self.sets[wider] != self.sets[core[S[:, :1]]]
                    left = np.where(is_other, precision - np.square(G).sum(axis=1), 1)
                    without = (w[wider] - (G * (roots @ w[core[S], None])).sum(axis=1)) / left
                    growth = without**2 * precision - w[wider] ** 2 / precision
                    benefits[core[S]] = (growth * is_other).sum(axis=1, keepdims=True) / S.shape[1]

        list(self._by_group(task, self.sets))
        return benefits

    def owed(self, residual: Floats, targets: Footprints, of_targets: Indices) -> Update:
        """What the analysis at each target owes to one set, and the variance that this set takes away there.

        With the gain K from the target to that set, these are K times its withheld residuals, and K (Q_SS)⁻¹ Kᵀ.
        """
        system = self.system
        B = system.B + system.of_weights if system.predictors else system.B
        owed = Update(np.zeros(len(targets)), np.zeros(len(targets)))

        def task(core: Indices, wider: Indices, Q: Floats) -> None:
            rows = np.flatnonzero(np.isin(of_targets, self.sets[core]))
            rows = rows[np.argsort(of_targets[rows], kind="stable")]
            for part in (rows[part] for part in chunks(len(rows), 8 * BLOCK // len(wider))):
                C = covariance(B, targets[part], system.H[wider])
                for number in np.unique(of_targets[part]):
                    S = np.flatnonzero(self.sets[core] == number)
                    is_its = of_targets[part] == number
                    K = C[is_its] @ Q[S].T
                    owed.increment[part[is_its]] = K @ residual[core[S]]
                    owed.variance[part[is_its]] = np.square(Cholesky(Q[np.ix_(S, S)]).whiten(K.T)).sum(axis=0)

        list(self._by_group(task, of_targets))
        return owed

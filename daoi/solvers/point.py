"""The `point` solver: each target is analysed from its own nearest observations."""

import numpy as np

from daoi.arrays import Floats, Indices
from daoi.linalg.parallel import chunks, each
from daoi.linalg.vecchia import padded
from daoi.operators.footprints import Footprints, covariance, variances
from daoi.solvers.base import Solver, Update, gather

MAX_OBS = 50
STACK = 2**19  # matrix entries solved at a time


class Point(Solver):
    def _nearest(self, xyz: Floats, extra: int = 0) -> Indices:
        """The selection for each position, nearest first, with −1 where the radius holds too few."""
        count = min((self.selection.max_obs or MAX_OBS) + extra, len(self.system))
        radius = self.selection.radius_km or np.inf
        distance, index = self.system.tree.query(xyz, np.arange(1, count + 1), distance_upper_bound=radius)
        return np.where(np.isfinite(distance), index, -1)

    def _estimate(self, sets: Indices, b: Floats, prior: Floats) -> Update:
        """The BLUE from each row's set of observations, whose covariances with the estimated value are b."""
        b = np.where(sets >= 0, b, 0)
        gain = np.empty_like(b)
        for part in chunks(len(sets), STACK // sets.shape[1] ** 2):
            gain[part] = np.linalg.solve(padded(self.system.matrix(sets[part]), sets[part]), b[part, :, None])[..., 0]
        return Update(np.einsum("ij,ijk->ik", gain, self.d[sets]), np.maximum(prior - (gain * b).sum(axis=1), 0))

    def tile(self, targets: Footprints, with_variance: bool) -> Update:
        system, sets = self.system, self._nearest(targets.xyz)
        b = covariance(system.B, system.H[sets], targets[np.arange(len(targets))[:, None]])[..., 0]
        return self._estimate(sets, b, variances(system.B, targets))

    def leave_one_out(self) -> Update:
        system = self.system
        prior = system.background_variance + system.observation_variance

        def task(part: slice) -> tuple[Indices, Update]:
            own = np.arange(part.start, part.stop)
            sets = self._nearest(system.H.xyz[own], extra=1)
            is_own = sets == own[:, None]
            is_own[~is_own.any(axis=1), -1] = True  # crowded out by coincident reports: drop the spare instead
            sets[is_own] = -1
            return own, self._estimate(sets, system.between(sets, own[:, None])[..., 0], prior[own])

        return gather(each(task, chunks(len(system), 512)), *self.d.shape)

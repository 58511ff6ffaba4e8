"""The `point` solver: each target is analysed from the nearest observations."""

import numpy as np

from daoi.arrays import Floats, Indices
from daoi.linalg.parallel import chunks, in_parallel
from daoi.linalg.vecchia import padded
from daoi.model.compiled import MOST_SELECTED
from daoi.solvers.base import Solver, Update, gather
from daoi.solvers.footprints import Footprints, covariance, variances
from daoi.solvers.tile import is_of_one_variable

MAX_OBS = 50
SHARING = 8  # values to one solve: the variables of a place, but not the whole row of points at a pole
STACK = 2**19  # matrix entries solved at a time


class Point(Solver):
    def _nearest(self, xyz: Floats, extra: int = 0) -> Indices:
        """The selection for each position, nearest first, with −1 where the radius holds too few."""
        count = min((self.method.max_obs or MAX_OBS) + extra, len(self.system))
        radius = self.method.radius or np.inf
        distance, index = self.system.tree.query(xyz, np.arange(1, count + 1), distance_upper_bound=radius)
        return np.where(np.isfinite(distance), index, -1)

    def _estimate(self, sets: Indices, b: Floats, prior: Floats) -> Update:
        """The BLUE from each row's set of observations, for several values at once: b is rows × set × values."""
        b = np.where(sets[:, :, None] >= 0, b, 0)
        gain = np.empty_like(b)
        for part in chunks(len(sets), STACK // sets.shape[1] ** 2):
            gain[part] = np.linalg.solve(padded(self.system.matrix(sets[part]), sets[part]), b[part])
        return Update(np.einsum("ijv,ijk->ivk", gain, self.d[sets]), np.maximum(prior - (gain * b).sum(axis=1), 0))

    def tile(self, targets: Footprints, with_variance: bool) -> Update:
        system = self.system
        is_few = (self.method.max_obs or MAX_OBS) <= MOST_SELECTED
        if not (system.compiled and is_few) or system.R_correlated or not is_of_one_variable(targets):
            return self._by_place(targets)
        selected = self._nearest(system.B.places(targets.centres))
        gain, removed = system.compiled.gains(system.rows, system.r, selected, system.compiled.rows(targets.centres))
        increment = np.einsum("ij,ijk->ik", gain, self.d.take(selected, 0))
        return Update(increment, np.maximum(variances(system.B, targets) - removed, 0))

    def _by_place(self, targets: Footprints) -> Update:
        """The variables at one place share its selection and its solve."""
        system = self.system
        places = self.system.B.places(targets.centres)
        places, place, counts = np.unique(places, axis=0, return_inverse=True, return_counts=True)
        turn = np.empty(len(targets), np.intp)
        turn[np.argsort(place, kind="stable")] = np.arange(len(targets)) - np.repeat(counts.cumsum() - counts, counts)
        place = np.unique(place + len(places) * (turn // SHARING), return_inverse=True)[1]
        turn %= SHARING
        members = np.zeros((place.max() + 1, turn.max() + 1), np.intp)
        members[place, turn] = np.arange(len(targets))
        sets = self._nearest(system.B.places(targets.centres[members[:, 0]]))
        update = self._estimate(
            sets, covariance(system.B, system.H[sets], targets[members]), variances(system.B, targets)[members]
        )
        return Update(update.increment[place, turn], update.variance[place, turn])

    def withheld(self, sets: Indices) -> Update:
        system = self.system
        prior = system.background_variance + system.observation_variance
        sizes = np.bincount(sets)[sets]

        def task(part: slice) -> tuple[Indices, Update]:
            rows = np.arange(part.start, part.stop)
            near = self._nearest(system.places[rows], extra=sizes[rows].max())
            near[sets[near] == sets[rows, None]] = -1
            others_first = np.argsort(near < 0, axis=1, kind="stable")[:, : self.method.max_obs or MAX_OBS]
            selected = np.take_along_axis(near, others_first, axis=1)
            update = self._estimate(selected, system.between(selected, rows[:, None]), prior[rows, None])
            return rows, Update(update.increment[:, 0], update.variance[:, 0])

        return gather(in_parallel(task, chunks(len(system), 512)), *self.d.shape)

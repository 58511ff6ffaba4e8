"""The `box` solver: one factorisation for each box, shared by all its points (Lorenc 1981).

Boxes are the cells of a k-d tree of the observations, so they are small where reports are dense. A target
belongs to the box of its nearest observation.
"""

import numpy as np

from daoi.arrays import Floats, Indices
from daoi.linalg.cholesky import Cholesky
from daoi.linalg.parallel import chunks, in_parallel
from daoi.linalg.tiles import partition, with_halo
from daoi.solvers.base import Solver, Update, gather
from daoi.solvers.footprints import Footprints, apply, variances
from daoi.solvers.method import Method
from daoi.solvers.system import System
from daoi.solvers.variance.neighbourhood import Neighbourhood
from daoi.solvers.withheld import without_sets

MAX_OBS = 400
TARGETS_PER_TASK = 20_000


class Box(Solver):
    def __init__(self, system: System, d: Floats, method: Method) -> None:
        super().__init__(system, d, method)
        self.size = method.max_obs or MAX_OBS
        self.radius = method.radius or np.inf
        self.boxes = partition(system.places, max(self.size // 4, 1))  # the rest is the wider selection area
        self.box_of = np.full(len(system) + 1, -1)  # the last entry is for targets with no report in reach
        for number, box in enumerate(self.boxes):
            self.box_of[box] = number

    def _box_numbers(self, targets: Footprints) -> Indices:
        places = self.system.B.places(targets.centres)
        return self.box_of[self.system.tree.query(places, distance_upper_bound=self.radius)[1]]

    def _factorised(self, box: Indices) -> tuple[Indices, Cholesky]:
        S = with_halo(self.system.tree, box, self.size, self.radius)
        return S, Cholesky(self.system.matrix(S))

    def tiles(self, targets: Footprints) -> list[Indices]:
        numbers = self._box_numbers(targets)
        order = np.argsort(numbers, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1)
        return [group[part] for group in groups for part in chunks(len(group), TARGETS_PER_TASK)]

    def tile(self, targets: Footprints, with_variance: bool) -> Update:
        system = self.system
        number = self._box_numbers(targets[:1])[0]
        variance = variances(system.B, targets)
        if number < 0:
            return Update(np.zeros((len(targets), self.d.shape[1])), variance)
        S, factor = self._factorised(self.boxes[number])
        if with_variance:
            variance -= Neighbourhood(system, S, factor).removed(targets)
        return Update(apply(system.B, targets, system.H[S], factor.solve(self.d[S])), np.maximum(variance, 0))

    def withheld(self, sets: Indices) -> Update:
        def task(box: Indices) -> tuple[Indices, Update]:
            S, factor = self._factorised(box)
            update = without_sets(factor.inverse(), self.d[S], factor.solve(self.d[S]), sets[S])
            return box, Update(update.increment[: len(box)], update.variance[: len(box)])

        return gather(in_parallel(task, self.boxes), *self.d.shape)

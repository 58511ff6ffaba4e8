"""The `box` solver: one factorisation for each box, shared by all its points (Lorenc 1981).

Boxes are the cells of a k-d tree of the observations, so they are small where reports are dense. A target
belongs to the box of its nearest observation.
"""

import numpy as np

from daoi.arrays import Floats, Indices
from daoi.linalg.cholesky import Cholesky
from daoi.linalg.parallel import chunks, in_parallel
from daoi.linalg.tiles import partition, with_halo
from daoi.solvers.base import Selection, Solver, Update, gather, left_out
from daoi.solvers.blue import variance_removed
from daoi.solvers.footprints import Footprints, apply, variances
from daoi.solvers.system import System

MAX_OBS = 400
TARGETS_PER_TASK = 20_000


class Box(Solver):
    def __init__(self, system: System, d: Floats, selection: Selection) -> None:
        super().__init__(system, d, selection)
        self.size, self.radius = selection.max_obs or MAX_OBS, selection.radius_km or np.inf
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
        system, number = self.system, self._box_numbers(targets[:1])[0]
        variance = variances(system.B, targets)
        if number < 0:
            return Update(np.zeros((len(targets), self.d.shape[1])), variance)
        S, factor = self._factorised(self.boxes[number])
        if with_variance:
            variance -= variance_removed(system, S, factor, targets, np.float64)
        return Update(apply(system.B, targets, system.H[S], factor.solve(self.d[S])), np.maximum(variance, 0))

    def leave_one_out(self) -> Update:
        def task(box: Indices) -> tuple[Indices, Update]:
            S, factor = self._factorised(box)
            rows = factor.inverse()[: len(box)]
            return box, left_out(self.d[box], rows @ self.d[S], rows.diagonal())

        return gather(in_parallel(task, self.boxes), *self.d.shape)

"""Nearest neighbours.

Small searches are done outright, as importing SciPy's k-d tree would make `daoi diagnose` take half as long again.
"""

from typing import Any

import numpy as np

from daoi.arrays import Floats, Indices
from daoi.cached import cached_property

OUTRIGHT_PAIRS = 10**7


class Nearest:
    def __init__(self, points: Floats) -> None:
        self.points = points

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import cKDTree

        return cKDTree(self.points, balanced_tree=False, compact_nodes=False)

    def query(self, targets: Floats, count: int) -> tuple[Floats, Indices]:
        """Distances and indices, nearest first; infinity and one past the end where there are too few."""
        if len(self.points) <= count or len(self.points) * len(targets) > OUTRIGHT_PAIRS:
            return self._tree.query(targets, count)
        index = np.argpartition(np.square(self.points).sum(axis=1) - 2 * targets @ self.points.T, count)[:, :count]
        distance = np.linalg.norm(self.points[index] - targets[:, None], axis=-1)
        order = np.argsort(distance, axis=1)
        return np.take_along_axis(distance, order, 1), np.take_along_axis(index, order, 1)

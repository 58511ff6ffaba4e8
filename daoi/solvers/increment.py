"""One component's part of the increment BHᵀw, in a tile."""

from abc import ABC, abstractmethod

import numpy as np

from daoi.arrays import Floats, Indices
from daoi.errors.component import Covariance
from daoi.errors.correlations import Gaussian
from daoi.errors.points import Points
from daoi.linalg.cg import local_norm
from daoi.linalg.chebyshev import Patch
from daoi.linalg.tiles import bounding_ball, within
from daoi.solvers.footprints import Footprints, apply, variances
from daoi.solvers.system import System
from daoi.solvers.tree_sum import TreeSum

NEAR = 1.6  # radii of a tile: the cusp of a report from farther than this does not trouble the tile's mesh
ROUNDING = 4e-7  # of a term of a compiled sum in float32, at its worst


class Increment(ABC):
    """`budget` is in σb, for each of the cuts, rounding and the mesh."""

    def __init__(self, B: Covariance, system: System, w: Floats, budget: float) -> None:
        self.B, self.system, self.w, self.budget = B, system, w, budget
        self.size = np.abs(w).max(axis=1) * np.sqrt(variances(B, system.H))  # the most that each weight adds

    @abstractmethod
    def directly(self, targets: Footprints) -> Floats: ...

    def _dtype(self, error: float) -> type:
        return np.float32 if error < self.budget else np.float64

    def far_on_mesh(self, patch: Patch) -> tuple[Floats, Indices] | None:
        """The series for all reports but the near ones, and which those are. A Gaussian has no cusp, and needs none."""
        (component,), near = self.B.components, np.empty(0, np.intp)
        if component.correlation != Gaussian():
            centre, radius = bounding_ball(patch.nodes)
            near = within(self.system.tree, centre, NEAR * radius + self.system.extent_km)
        nodes = Footprints(Points(patch.nodes))
        far = self.directly(nodes) - apply(self.B, nodes, self.system.H[near], self.w[near])
        series = patch.series(far, self.budget * component.sigma)
        return None if series is None else (series, near)

    def from_near(self, near: Indices, targets: Footprints) -> Floats:
        return apply(self.B, targets, self.system.H[near], self.w[near])


class ByTree(Increment):
    def __init__(self, B: Covariance, system: System, w: Floats, budget: float) -> None:
        super().__init__(B, system, w, budget)
        self.felt = float(local_norm(self.size[:, None])[0])
        self.tree = TreeSum(B.components[0], system.H, min(budget / max(self.felt, 1), 1e-5))
        self.weights, self.dtype = self.tree.weights(w), self._dtype(ROUNDING * self.felt)

    def directly(self, targets: Footprints) -> Floats:
        return self.tree.at(targets, self.weights, self.dtype)

    def from_near(self, near: Indices, targets: Footprints) -> Floats:
        if self.system.H.terms:
            return super().from_near(near, targets)
        return self.tree.compiled.all_sums(self.system.H.xyz[near], self.w[near], targets.xyz, self.dtype)


class ByBlocks(Increment):
    """From the observations whose weights can be felt in the tile."""

    def __init__(self, B: Covariance, system: System, w: Floats, budget: float) -> None:
        super().__init__(B, system, w, budget)
        self.total = self.size.sum()

    def directly(self, targets: Footprints) -> Floats:
        B, system, (centre, radius) = self.B, self.system, bounding_ball(targets.xyz)
        share = np.sqrt((variances(B, targets) / np.maximum(variances(system.B, targets), 1e-300)).max())
        radius += system.extent_km + targets.extent_km
        near = within(system.tree, centre, radius + B.reach_km(self.budget / max(share * self.total, 1)))
        gap = np.maximum(np.linalg.norm(system.H.xyz[near] - centre, axis=1) - radius, 0)
        effect = share * self.size[near] * B.envelope(gap)
        weakest = np.argsort(effect)
        kept = np.sort(weakest[np.cumsum(effect[weakest]) > self.budget])
        dtype = self._dtype(B.float32_error(radius) * float(np.linalg.norm(effect[kept])))
        return apply(B, targets, system.H[near[kept]], self.w[near[kept]], dtype)


def increments(system: System, w: Floats, budget: float) -> list[Increment]:
    assert isinstance(system.B, Covariance)
    parts = [Covariance((component,)) for component in system.B.components]
    return [(ByTree if B.compiled else ByBlocks)(B, system, w, budget / len(parts)) for B in parts]

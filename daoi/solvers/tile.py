"""The increment and variance in one tile of a large problem, to 10⁻³ σb and 0.01 σb²."""

from dataclasses import dataclass

import numpy as np

from daoi.linalg.chebyshev import Patch
from daoi.model.points import KIND, weight_of
from daoi.solvers.base import Update
from daoi.solvers.footprints import Footprints, variances
from daoi.solvers.increment import Increment
from daoi.solvers.system import System
from daoi.solvers.variance.search import Search
from daoi.solvers.variance.slabs import nodes_per_scale

LEAST_NODES = 10  # of a mesh across a tile


def is_of_one_variable(targets: Footprints) -> bool:
    """Whether the targets are points that all stand for the same amount of the same variables."""
    traits = targets.centres.traits
    weights = (traits[name] for name in traits if name == KIND or name.startswith(weight_of("")))
    return not targets.terms and all(weight.min() == weight.max() for weight in weights)


@dataclass(frozen=True)
class Tile:
    """A pure task, which another process can run."""

    system: System
    increment: Increment
    search: Search | None = None  # only a variance needs one

    def tile(self, targets: Footprints, with_variance: bool) -> Update:
        """If the increment wants large tiles, this is one, and the variance cuts it into its own."""
        targets = targets.with_points(self.system.B.prepared)
        patch = self._patch(targets)
        increment = self.increment.at(targets, patch if patch and patch.saves_work else None)
        variance = variances(self.system.B, targets)
        if with_variance:
            assert self.search
            is_large = self.increment.wants_large_tiles
            for part in self.search.tiles(targets) if is_large else [slice(None)]:
                removed = self.search.removed(targets[part], variance[part], None if is_large else patch)
                variance[part] -= np.maximum(removed, 0)
        return Update(increment, np.maximum(variance, 0))

    def _patch(self, targets: Footprints) -> Patch | None:
        """A mesh over the tile."""
        scale_km = self.increment.mesh_scale_km
        if not scale_km or len(targets) < LEAST_NODES**2 or not is_of_one_variable(targets):
            return None
        patch = Patch(targets.xyz, nodes_per_scale(self.system) / scale_km, LEAST_NODES)
        return patch if patch.is_flat else None

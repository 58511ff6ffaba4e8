"""The increment and variance in one tile of a joint analysis: a pure task, which another process can run."""

from dataclasses import dataclass

import numpy as np

from daoi.arrays import Floats
from daoi.errors.joint import JointCovariance
from daoi.solvers.atoms import atoms_of
from daoi.solvers.base import Update
from daoi.solvers.footprints import Footprints, apply, variances
from daoi.solvers.reduced import Slab, removed_from, slabs_of
from daoi.solvers.separable import Separable
from daoi.solvers.system import System

STOREY = 2.6  # vertical scales
FLOAT32_NOISE = 0.1  # σo/σb, down to which a neighbourhood can be factorised in float32


def _storeys(slabs: list[Slab]) -> list[list[Slab]]:
    """The slabs that share a neighbourhood: those of every variable, within a few vertical scales."""
    if not slabs:
        return []
    levels = np.array([slab.level for slab in slabs])
    count = max(round(np.ptp(levels) / STOREY), 1)
    number = np.searchsorted(np.linspace(levels.min(), levels.max(), count + 1)[1:-1], levels)
    return [[slab for slab, own in zip(slabs, number, strict=True) if own == k] for k in np.unique(number)]


@dataclass(frozen=True)
class JointTile:
    B: JointCovariance
    system: System
    w: Floats
    separable: Separable | None
    states: dict[int, Floats]

    def tile(self, targets: Footprints, with_variance: bool) -> Update:
        targets = targets.with_points(self.B.prepared)
        variance, increment = variances(self.B, targets), np.zeros((len(targets), self.w.shape[1]))
        if self.separable:
            self.separable.at(atoms_of(self.B, targets), self.states, increment)
        else:
            increment = apply(self.B, targets, self.system.H, self.w)
        prior = variance.copy()
        for storey in _storeys(slabs_of(self.B, targets, prior)) if with_variance else ():
            try:
                dtype = np.float32 if self.system.is_noisier_than(FLOAT32_NOISE) else np.float64
                removed = removed_from(storey, targets, prior, self.system, dtype)
            except np.linalg.LinAlgError:
                removed = removed_from(storey, targets, prior, self.system, np.float64)
            variance[np.concatenate([slab.index for slab in storey])] -= np.maximum(removed, 0)
        return Update(increment, np.maximum(variance, 0))

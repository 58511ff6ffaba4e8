"""Some observations, and what they remove from the variance of any targets."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from daoi.arrays import Floats, Indices
from daoi.linalg.cholesky import Cholesky, GrowingCholesky
from daoi.linalg.parallel import chunks
from daoi.solvers.footprints import BLOCK, Footprints, covariance
from daoi.solvers.system import System


@dataclass(frozen=True)
class Probes:
    """The places at which a search checks its choice for one slab."""

    points: Footprints
    are_enough: bool  # serving all of them serves the slab; else they are its targets, and may be sampled


@dataclass(frozen=True)
class Neighbourhood:
    """Some observations S, and the factorisation L Lᵀ of their part of A."""

    system: System
    S: Indices
    factor: Cholesky | GrowingCholesky
    dtype: Any = np.float64

    def whitened(self, targets: Footprints) -> Floats:
        """G = L⁻¹H B at the targets. The observations remove GᵀG from the covariance of those."""
        return self._whiten(covariance(self.system.B, self.system.H[self.S], targets, self.dtype))

    def _whiten(self, b: Floats) -> Floats:
        return self.factor.whiten(b)

    def removed(self, targets: Footprints) -> Floats:
        """The diagonal of GᵀG."""
        removed = np.zeros(len(targets))
        H = self.system.H[self.S]
        for part in chunks(len(targets), max(256, BLOCK // len(H))) if len(H) else ():
            G = self._whiten(covariance(self.system.B, H, targets[part], self.dtype))
            removed[part] = np.einsum("ij,ij->j", G, G)
        return removed

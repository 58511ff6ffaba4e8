"""The variance that the observations remove from a tile, for any covariance.

Leaving observations out can only overstate a variance. A search takes them until that excess is small. The tile is cut
into slabs. The slabs of a storey, which is a few vertical scales deep, share one search and one factorisation.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from daoi.arrays import Floats, Indices
from daoi.linalg.chebyshev import Patch
from daoi.solvers.footprints import Footprints
from daoi.solvers.system import System
from daoi.solvers.variance.neighbourhood import Neighbourhood, Probes
from daoi.solvers.variance.slabs import OnMesh, Slab, split, with_pivots


def _storeys(slabs: list[Slab], depth: float) -> list[list[Slab]]:
    if not slabs:
        return []
    heights = np.array([slab.storey for slab in slabs])
    count = max(round(np.ptp(heights) / depth), 1)
    numbers = np.searchsorted(np.linspace(heights.min(), heights.max(), count + 1)[1:-1], heights)
    return [[slabs[k] for k in np.flatnonzero(numbers == number)] for number in np.unique(numbers)]


class Search(ABC):
    wants_pivots: ClassVar[bool]  # its neighbourhoods are so large that choosing pivots costs less than it saves
    wants_processes: ClassVar[bool] = True  # so much of its time is in Python that threads would wait for the lock
    storey: ClassVar[float] = 2.6  # vertical scales: slabs within so many share a neighbourhood
    system: System

    @abstractmethod
    def tiles(self, targets: Footprints) -> list[Indices]:
        """The targets, cut into tiles of the size that suits this search."""

    @abstractmethod
    def allows_float32(self, targets: Footprints) -> bool: ...

    @abstractmethod
    def around(self, probes: Sequence[Probes], dtype: Any) -> tuple[Neighbourhood, list[Floats | None]]:
        """The neighbourhood; and for each slab its `whitened` probes, where the search has made them anyway."""

    def removed(self, targets: Footprints, prior: Floats, patch: Patch | None) -> Floats:
        """`patch` is a mesh over the targets, if they are all of one variable."""
        B = self.system.B
        slabs = split(B, targets, prior)
        if patch and B.smooth_over_km:
            slabs = [OnMesh(**vars(slab), patch=patch) for slab in slabs]
        elif self.wants_pivots:
            slabs = with_pivots(B, slabs)
        dtype = np.float32 if self.allows_float32(targets) else np.float64
        removed = np.zeros(len(targets))
        for storey in _storeys(slabs, self.storey):
            probes = [slab.probes(B) for slab in storey]
            try:
                near, whitened = self.around(probes, dtype)
            except np.linalg.LinAlgError:
                near, whitened = self.around(probes, np.float64)
            for slab, G in zip(storey, whitened, strict=True):
                removed[slab.index] = slab.removed(near, G)
        return removed

"""The variance that the observations remove from a tile, for any covariance.

The tile is cut into slabs. The slabs of a storey, which is a few vertical scales deep, share one search for the
observations that matter and one factorisation of those.
"""

import numpy as np

from daoi.arrays import Floats
from daoi.linalg.chebyshev import Patch
from daoi.solvers.footprints import Footprints
from daoi.solvers.variance.search import Search
from daoi.solvers.variance.slabs import OnMesh, Slab, split, with_pivots


def _storeys(slabs: list[Slab], depth: float) -> list[list[Slab]]:
    if not slabs:
        return []
    heights = np.array([slab.storey for slab in slabs])
    count = max(round(np.ptp(heights) / depth), 1)
    numbers = np.searchsorted(np.linspace(heights.min(), heights.max(), count + 1)[1:-1], heights)
    return [[slabs[k] for k in np.flatnonzero(numbers == number)] for number in np.unique(numbers)]


def variance_removed(search: Search, targets: Footprints, prior: Floats, patch: Patch | None) -> Floats:
    """`patch` is a mesh over the targets, if they are all of one variable."""
    B = search.system.B
    slabs = split(B, targets, prior)
    if patch and B.smooth_over_km:
        slabs = [OnMesh(**vars(slab), patch=patch) for slab in slabs]
    elif search.wants_pivots:
        slabs = with_pivots(B, slabs)
    dtype = np.float32 if search.allows_float32(targets) else np.float64
    removed = np.zeros(len(targets))
    for storey in _storeys(slabs, search.storey):
        probes = [slab.probes(B) for slab in storey]
        try:
            near, whitened = search.around(probes, dtype)
        except np.linalg.LinAlgError:
            near, whitened = search.around(probes, np.float64)
        for slab, G in zip(storey, whitened, strict=True):
            removed[slab.index] = slab.removed(near, G)
    return removed

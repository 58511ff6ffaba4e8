"""Choose seeds, which are reports at least a given distance apart, and assign every report to one."""

import numpy as np
from scipy.spatial import cKDTree

from daoi.arrays import Floats, Indices


def seeds(xyz: Floats, distance_km: float, preference: Indices) -> Indices:
    """The seed of each report, which is within `distance_km` of it. Seeds are farther apart than that.

    Reports become seeds in the order of `preference`, unless an earlier seed is near.
    """
    tree = cKDTree(xyz)
    seed = np.full(len(xyz), -1)
    for candidate in preference.tolist():
        if seed[candidate] < 0:
            near = np.array(tree.query_ball_point(xyz[candidate], distance_km))
            seed[near[seed[near] < 0]] = candidate
    return seed

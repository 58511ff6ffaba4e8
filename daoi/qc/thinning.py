"""Gather crowded reports round seeds that keep their distance."""

import numpy as np
from scipy.spatial import cKDTree

from daoi.arrays import Floats, Indices


def seeds(xyz: Floats, distance_km: float, preference: Indices) -> Indices:
    """For each report, the seed that stands for it, which is within `distance_km`. No two seeds are.

    Reports become seeds in the order of `preference`, unless an earlier seed is near.
    """
    tree = cKDTree(xyz)
    seed = np.full(len(xyz), -1)
    for candidate in preference.tolist():
        if seed[candidate] < 0:
            near = np.array(tree.query_ball_point(xyz[candidate], distance_km))
            seed[near[seed[near] < 0]] = candidate
    return seed

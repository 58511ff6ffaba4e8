"""The lapse rate that innovations show."""

import numpy as np
from scipy.spatial import cKDTree

from daoi.arrays import Floats

LEAST_RELIEF_KM = 0.03  # RMS between neighbours: below it the slope is all noise


def lapse_rate(xyz: Floats, relief_km: Floats, d_kelvin: Floats) -> float | None:
    """Γ in d = −Γ·relief + …, in K/km; None if the stations cannot show it.

    It comes from the differences between neighbours, in which the forecast's wider errors cancel,
    and by least absolute deviations, which a few bad reports do not move.
    """
    if len(xyz) < 20:
        return None
    neighbours = cKDTree(xyz).query(xyz, [2, 3, 4])[1]
    rise, change = ((x[neighbours] - x[:, None]).ravel() for x in (relief_km, d_kelvin))
    if np.sqrt(np.mean(rise**2)) < LEAST_RELIEF_KM:
        return None
    slopes, weights = -change[rise != 0] / rise[rise != 0], np.abs(rise[rise != 0])
    return float(np.quantile(slopes, 0.5, weights=weights, method="inverted_cdf"))

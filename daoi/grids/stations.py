"""The ground, as far as the heights of stations show it."""

import numpy as np

from daoi.arrays import Floats
from daoi.linalg import curve
from daoi.linalg.nearest import Nearest
from daoi.linalg.parallel import chunks, in_parallel
from daoi.linalg.sorting import lexical_order

NEIGHBOURS = 20  # with fewer, the surface depends too much on which stations happen to report
SOFTENING_KM = 10.0  # within this, a station counts for little more than one this far off
SAME_PLACE_KM = 0.01


class StationSurface:
    """A smooth, inverse-distance mean of the nearest stations' heights, and their spread about it."""

    def __init__(self, xyz: Floats, height_m: Floats) -> None:
        order = lexical_order((height_m, *xyz.T, curve.keys_of(xyz)))
        first = order[np.diff(xyz[order], axis=0, prepend=np.inf).any(axis=1)]
        self.nearest = Nearest(xyz[first])
        self.height = np.append(height_m[first], 0)

    def at(self, xyz: Floats, others_only: bool) -> tuple[Floats, Floats]:
        """Mean and standard deviation in metres. `others_only` leaves out a station at the point itself,
        so that it is seen as one that is not yet in the network would be."""
        parts = in_parallel(lambda part: self._at(xyz[part], others_only), chunks(len(xyz), 20_000))
        mean, spread = np.concatenate([np.empty((2, 0)), *parts], axis=1)
        return mean, spread

    def _at(self, xyz: Floats, others_only: bool) -> Floats:
        distance, index = self.nearest.query(xyz, NEIGHBOURS + 2)
        skip = (others_only and len(self.nearest.points) > 1) & (distance[:, :1] < SAME_PLACE_KM)
        distance, index = (np.where(skip, x[:, 1:], x[:, :-1]) for x in (distance, index))
        distance = np.minimum(distance, 1e9)  # a network with fewer stations than NEIGHBOURS
        # The weight falls to zero at the first station that is left out, so the surface has no steps.
        weight = (np.square(1 - distance / np.maximum(distance[:, -1:], 1e-9)) + 1e-12) / (distance + SOFTENING_KM)
        weight /= weight.sum(axis=1, keepdims=True)
        mean = (weight * self.height[index]).sum(axis=1)
        return np.array([mean, np.sqrt((weight * np.square(self.height[index] - mean[:, None])).sum(axis=1))])

"""A smooth factor on σ that is known at some places."""

import zlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from daoi.arrays import Floats
from daoi.grids.sphere import EARTH_RADIUS_KM, to_xyz
from daoi.linalg.parallel import chunks
from daoi.model.points import Points

MOST_KNOTS = 2000
FAR_WEIGHT = 0.02  # of a factor of one, which is all that is left beyond three radii from any knot


@dataclass(frozen=True, eq=False)
class SigmaMap:
    """The logarithm of the factor is the mean of the knots', with the weights exp(−r²/2 radius²)."""

    knots: Floats  # rows of latitude, longitude and factor
    radius_km: float

    @cached_property
    def trait(self) -> str:
        """The name under which points may carry the logarithm."""
        return f"σ map {zlib.crc32(self.knots.tobytes())} {self.radius_km}"

    def logarithm(self, points: Points) -> Floats:
        if self.trait in points.traits:
            return points.traits[self.trait]
        xyz = points.xyz.reshape(-1, 3)
        knots = to_xyz(self.knots[:, 0], self.knots[:, 1]) / self.radius_km**2
        columns = np.column_stack([np.log(self.knots[:, 2]), np.ones(len(knots))])
        sums = np.empty((len(xyz), 2))
        for part in chunks(len(xyz), 2**17 // len(knots)):
            sums[part] = (
                np.exp(np.maximum(xyz[part] @ knots.T - (EARTH_RADIUS_KM / self.radius_km) ** 2, -50)) @ columns
            )
        return (sums[:, 0] / (sums[:, 1] + FAR_WEIGHT)).reshape(points.xyz.shape[:-1])

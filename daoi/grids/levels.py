"""The vertical coordinate that errors are correlated in.

In the air a *level* is ln(1000 hPa / p), or a height over the scale height: it grows upward, by about 1 in 7.5 km. In
water it is −½ ln(1 + depth / 20 m), as the sea changes ever more slowly with depth. Either way a layer of 0.35 is much
alike.
"""

import math
from enum import Enum, auto

import numpy as np

from daoi.arrays import Floats
from daoi.quantities import SCALE_HEIGHT_M

MIXED_M = 20.0  # so far down the wind stirs the sea, and the highest report or level stands for the water above it
DEEP = " deep"  # after a depth in an error file
# The 33 of the World Ocean Atlas up to its edition of 2009.
STANDARD_DEPTHS_M = np.array(
    [0.0, 10, 20, 30, 50, 75, 100, 125, 150, 200, 250, *range(300, 1501, 100), 1750, *range(2000, 5501, 500)]
)


def level_of_pressure(hpa: Floats | float) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(1000 / np.asarray(hpa, float))


def level_of_depth(metres: Floats | float) -> Floats:
    return -np.log1p(np.abs(np.asarray(metres, float)) / MIXED_M) / 2


class Vertically(Enum):
    """What a variable's levels are of."""

    PRESSURE = auto()
    HEIGHT = auto()
    DEPTH = auto()

    def label(self, level: float) -> str:
        """As an error file has it."""
        if self == Vertically.DEPTH:
            return f"{MIXED_M * math.expm1(-2 * level) + 0:.8g}m{DEEP}"
        return f"{level * SCALE_HEIGHT_M:.8g}m" if self == Vertically.HEIGHT else f"{1000 * math.exp(-level):.8g}hPa"

"""A wind's speed and direction as u and v."""

import numpy as np

from daoi.arrays import Floats


def components(speed: Floats, direction: Floats) -> tuple[Floats, Floats]:
    """The direction is where the wind comes from, in degrees clockwise from north. A calm needs none."""
    angle = np.radians(np.where((direction >= 0) & (direction <= 360), direction, np.nan))
    speed = np.where(speed >= 0, speed, np.nan)
    u, v = (np.where(speed == 0, 0.0, (-speed * part).round(10) + 0.0) for part in (np.sin(angle), np.cos(angle)))
    return u, v

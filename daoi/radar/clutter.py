"""Echoes that are not weather, as far as the moments of one sweep can show."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from daoi.arrays import Floats, Mask
from daoi.radar.beams import EFFECTIVE_M

LEAST_RHOHV = 0.8  # rain and snow have over 0.95, and the ground, birds and insects mostly less than this
HAIL_DBZ = 45  # a stronger echo may be hail, whose correlation is low too
STILL = 1.0  # m/s
NARROW = 0.5  # m/s of spectrum width; weather that crosses the beam has no velocity either, but a wider spectrum
LOW_M = 1500  # above the antenna


class Moment(NamedTuple):
    values: Floats  # rays × gates
    ranges: Floats

    def at(self, ranges: Floats) -> Floats:
        """At the nearest of its own gates; NaN past the last."""
        nearest = np.searchsorted((self.ranges[1:] + self.ranges[:-1]) / 2, ranges)
        return np.where(ranges <= self.ranges[-1], self.values[:, nearest], np.nan)


def is_clutter(moments: Mapping[str, Moment], name: str, elevation: Floats) -> Mask:
    """For each gate of one moment. `elevation` is each ray's, in degrees."""
    values, ranges = moments[name]
    clutter = np.zeros(values.shape, bool)
    if "rhohv" in moments:
        is_hail = moments["dbz"].at(ranges) > HAIL_DBZ if "dbz" in moments else np.False_
        clutter |= (moments["rhohv"].at(ranges) < LEAST_RHOHV) & ~is_hail
    if {"vr", "width"} <= set(moments):
        is_low = ranges * np.sin(np.radians(elevation))[:, None] + ranges**2 / (2 * EFFECTIVE_M) < LOW_M
        clutter |= (np.abs(moments["vr"].at(ranges)) < STILL) & (moments["width"].at(ranges) < NARROW) & is_low
    return clutter & np.isfinite(values)

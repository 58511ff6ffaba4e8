"""Water vapour. Saturation is over water, as reports give it (Bolton 1980, eq. 10)."""

import numpy as np

from daoi.arrays import Floats
from daoi.units import EPSILON

FREEZING = 273.15
E0 = 611.2
A = 17.67
B = 243.5


def saturation(kelvin: Floats) -> tuple[Floats, Floats]:
    """In Pa, and the slope of its logarithm."""
    celsius = kelvin - FREEZING
    return E0 * np.exp(A * celsius / (celsius + B)), A * B / (celsius + B) ** 2


def dew_point(e: Floats) -> Floats:
    log = np.log(e / E0)
    return FREEZING + B * log / (A - log)


def mixed_saturation(kelvin: Floats) -> tuple[Floats, Floats]:
    """With ECMWF's phases: over ice below −23 °C, and a blend up to 0 °C (IFS documentation, part IV)."""
    water, by_water = saturation(kelvin)
    ice = 611.21 * np.exp(22.587 * (kelvin - 273.16) / (kelvin + 0.7))
    by_ice = 22.587 * (273.16 + 0.7) / (kelvin + 0.7) ** 2
    warmth = np.clip((kelvin - 250.16) / 23, 0, 1)
    share = warmth**2
    mixed = share * water + (1 - share) * ice
    slope = share * water * by_water + (1 - share) * ice * by_ice + (warmth < 1) * 2 * warmth / 23 * (water - ice)
    return mixed, slope / mixed


def vapour_pressure(q: Floats, p: Floats) -> tuple[Floats, Floats]:
    """In the unit of p, and its slope by q."""
    share = EPSILON + (1 - EPSILON) * q
    return q * p / share, EPSILON * p / share**2


def specific_humidity(e: Floats, p: Floats) -> Floats:
    return EPSILON * e / (p - (1 - EPSILON) * e)

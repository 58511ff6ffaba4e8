"""Carry a surface forecast from the model's ground to the station's."""

import numpy as np

from daoi.arrays import Floats
from daoi.units import GAS_CONSTANT, GRAVITY

STANDARD_LAPSE_RATE = 6.5  # K/km
PRESSURE_SCALE_KM = 8.43  # R T/g at 288 K: near the sea, the pressure falls by one part in this many for each km
OF_MODEL = "model"  # in place of a number: the rate that the model's own neighbouring points show


def pressure_ratio(temperature_k: Floats, rise_m: Floats, lapse_rate: Floats | float) -> Floats:
    """p(station)/p(model's ground): the hypsometric equation, at the mean temperature of the layer between."""
    return np.exp(-GRAVITY * rise_m / (GAS_CONSTANT * (temperature_k - lapse_rate * rise_m / 2000)))


def standard_pressure(height_m: Floats) -> Floats:
    """In Pa."""
    return 101_325 * pressure_ratio(standard_temperature(np.zeros(1)), height_m, STANDARD_LAPSE_RATE)


def standard_temperature(height_m: Floats) -> Floats:
    """Of the ICAO atmosphere, for a background that has no temperature of its own."""
    return 288.15 - STANDARD_LAPSE_RATE * height_m / 1000

"""What is known of a variable before any report, by its name or else by its unit."""

import math

from daoi import units, vocabulary
from daoi.background.height import STANDARD_LAPSE_RATE

LAPSE_DOUBT = 4.0  # K/km: two of these span the rates from the dry adiabat to a mild inversion


def _per_kelvin(key: str, unit: str) -> float:
    """NaN unless it is a temperature."""
    unit = unit or vocabulary.units_of(vocabulary.quantity(key))
    return units.factor("K", unit) if units.is_same_kind(unit, "K") else math.nan


def typical_error(key: str, unit: str) -> float:
    """Of a forecast, in this unit; NaN if it is not known."""
    quantity = vocabulary.quantity(key)
    if (per_kelvin := _per_kelvin(key, unit)) > 0:
        return vocabulary.TYPICAL_ERRORS.get(quantity, vocabulary.TYPICAL_ERRORS["t2m"]) * per_kelvin
    if not (unit and quantity in vocabulary.TYPICAL_ERRORS):
        return math.nan
    return vocabulary.TYPICAL_ERRORS[quantity] * units.factor(vocabulary.units_of(quantity), unit, math.nan)


def change_with_height(key: str, unit: str) -> tuple[float, float]:
    """For each km, the standard change and how far the real one may be from it; NaN if they are not known."""
    per_kelvin = _per_kelvin(key, unit)
    return -STANDARD_LAPSE_RATE * per_kelvin, LAPSE_DOUBT * per_kelvin

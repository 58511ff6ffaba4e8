"""What is known of a variable before any report, by its name or else by its unit."""

import math

from daoi import units, vocabulary
from daoi.background.height import STANDARD_LAPSE_RATE

UNNAMED_TEMPERATURE = 1.5  # K: the typical error of one that the vocabulary does not know
LAPSE_DOUBT = 4.0  # K/km: two of these span the rates from the dry adiabat to a mild inversion


def _per_kelvin(key: str, unit: str) -> float:
    """NaN unless it is a temperature."""
    unit = unit or vocabulary.of(key).units
    return units.factor("K", unit) if units.is_same_kind(unit, "K") else math.nan


def typical_error(key: str, unit: str) -> float:
    """Of a forecast, in this unit; NaN if it is not known."""
    record = vocabulary.of(key)
    if (per_kelvin := _per_kelvin(key, unit)) > 0:
        return (record.error if record.error > 0 else UNNAMED_TEMPERATURE) * per_kelvin
    if record.has_one_scale:
        return record.error
    return record.error * units.factor(record.units, unit, math.nan) if unit and record.units else math.nan


def change_with_height(key: str, unit: str) -> tuple[float, float]:
    """For each km, the standard change and how far the real one may be from it; NaN if they are not known."""
    per_kelvin = _per_kelvin(key, unit)
    return -STANDARD_LAPSE_RATE * per_kelvin, LAPSE_DOUBT * per_kelvin

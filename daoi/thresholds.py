"""Thresholds, as users give them and in the units of a run's variables."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from daoi import quantities, units, vocabulary
from daoi.faults import UsageError, listing
from daoi.per_variable import EVERY, PerVariable, means

# A bare number is in the wrong unit if it is both so many times the greatest value and so many typical errors.
PAST_GREATEST = 30
PAST_TYPICAL = 200


class Target(NamedTuple):
    """A variable that thresholds may be for."""

    name: str
    unit: str
    greatest: float = math.nan  # of its reports
    is_angle: bool = False


class Threshold(NamedTuple):
    value: float
    unit: str  # empty for that of the variable

    def __str__(self) -> str:
        return f"{self.value:g}{self.unit}"

    @staticmethod
    def read(text: Any, flag: str) -> "Threshold":
        if math.isfinite(number := quantities.as_float(text)):
            return Threshold(number, "")
        match = re.fullmatch(r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*([^\d\s.+-].*?)\s*", str(text), re.I)
        if not (match and math.isfinite(float(match[1])) and units.is_unit(match[2])):
            raise UsageError(f"{flag} {text}: give a number, with or without a unit, as in {flag} tp=10mm.")
        return Threshold(float(match[1]), match[2])

    def in_unit_of(self, target: Target) -> float | None:
        conversion = units.conversion(self.unit, target.unit) if self.unit else (1.0, 0.0)
        if target.is_angle or not conversion:
            return None
        return float(f"{self.value * conversion[0] + conversion[1]:.12g}") if self.unit else self.value

    def is_credible(self, key: str, target: Target) -> bool:
        """Whether a bare number can be in the variable's own unit."""
        record = vocabulary.of(key)
        conversion = units.conversion(target.unit, record.units) if target.unit and record.units else None
        if self.unit or not (conversion and record.limits):
            return True
        value, greatest = (x * conversion[0] + conversion[1] for x in (self.value, target.greatest))
        low, high = record.limits
        if record.is_amount:
            return value <= min(high, max(PAST_TYPICAL * record.error, PAST_GREATEST * greatest))
        return low <= value <= high or not low <= greatest <= high  # an anomaly is past the limits itself


def _check(threshold: Threshold, targets: Mapping[str, Target], flag: str) -> None:
    """It must suit one of the variables that it is given for."""
    suited = {key: target for key, target in targets.items() if threshold.in_unit_of(target) is not None}
    described = listing(f"{target.name} in {target.unit or 'no stated unit'}" for target in targets.values())
    if all(target.is_angle for target in targets.values()):
        raise UsageError(f"{flag} {threshold}: a direction has no greater or less.\nLeave the threshold out.")
    if not suited:
        raise UsageError(
            f"{flag} {threshold}: {threshold.unit} cannot be converted for {described}.\n"
            "Give it in the variable's own unit, or state that with --obs-units."
        )
    if not any(threshold.is_credible(key, target) for key, target in suited.items()):
        raise UsageError(
            f"{flag} {threshold}: that is far from any value of {described}.\n"
            f"Give its unit, as in {flag} 10mm, {flag} 0degC or {flag} 50ug/m3."
        )


def in_units_of(asked: PerVariable, targets: Mapping[str, Target]) -> PerVariable:
    """Each variable's thresholds as rising numbers in its unit, by its key."""
    asked.check_names({key: target.name for key, target in targets.items()})
    for word, thresholds in asked.values.items():
        meant = {key: t for key, t in targets.items() if word == EVERY or means(word, key, t.name)}
        for threshold in thresholds if meant else ():
            _check(threshold, meant, asked.flag)
    numbers = {
        key: dict.fromkeys(threshold.in_unit_of(target) for threshold in asked.of(key, target.name) or ())
        for key, target in targets.items()
    }
    kept = {key: tuple(sorted(number for number in some if number is not None)) for key, some in numbers.items()}
    return PerVariable(asked.flag, {key: some for key, some in kept.items() if some})

"""Numbers of an error model that vary with level."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from daoi.arrays import Floats
from daoi.grids.levels import Vertically

_NUDGE = 1e-6  # at a kink, the slope is the mean of the two sides'


@dataclass(frozen=True)
class Profile:
    """A factor that is linear between its levels, which rise, and constant beyond them."""

    levels: tuple[float, ...]
    factors: tuple[float, ...]
    vertically: Vertically = Vertically.PRESSURE  # how its levels are written

    @staticmethod
    def of(pairs: Iterable[tuple[float, float]], vertically: Vertically) -> "tuple[float, Profile]":
        """From (level, value): the mean value, and the profile that multiplies it."""
        levels, values = zip(*sorted(pairs), strict=True)
        mean = math.fsum(values) / len(values)
        return mean, Profile(levels, tuple(value / mean if mean else 1.0 for value in values), vertically)

    def __call__(self, level: Floats | float) -> Floats:
        return np.asarray(np.interp(level, self.levels, self.factors))

    def slope(self, level: Floats) -> Floats:
        return (self(level + _NUDGE) - self(level - _NUDGE)) / (2 * _NUDGE)

    def stretched(self, level: Floats) -> Floats:
        """∫ d(level)/factor: the coordinate in which a scale with this profile is constant."""
        knots = np.array(self.levels)
        factors = np.array(self.factors)

        def across(width: Floats, start: Floats, end: Floats) -> Floats:
            growth = end / start - 1
            return width / start * np.divide(np.log1p(growth), growth, out=np.ones_like(growth), where=growth != 0)

        at_knots = np.append(0, across(np.diff(knots), factors[:-1], factors[1:]).cumsum())
        below = np.maximum(np.searchsorted(knots, level, side="right") - 1, 0)
        return at_knots[below] + across(level - knots[below], factors[below], self(level))

    def labelled(self, size: float) -> dict[str, float]:
        pairs = zip(self.levels, self.factors, strict=True)
        return {self.vertically.label(level): size * factor for level, factor in pairs}


def size_in_words(value: float, profile: Profile | None = None) -> str:
    if profile:
        return f"{size_in_words(value * min(profile.factors))} to {size_in_words(value * max(profile.factors))}"
    return f"{value:,.0f}" if value >= 9999.5 else f"{value:.4g}"

"""A variable that cannot be negative is analysed as a power or the logarithm of itself, whose errors are Gaussian."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from daoi.arrays import Floats
from daoi.faults import UsageError

_NODES, _WEIGHTS = hermegauss(16)


@dataclass(frozen=True)
class Transform:
    """c = (x₀/p)(x/x₀)^p, or ln x where p is 0. A value below the floor is transformed as the floor is.

    At the reference x₀ the slope is 1, so an error of c is in the unit of x, and is the error of x there.
    """

    power: float
    floor: float = 1e-9
    reference: float = 1.0

    def __str__(self) -> str:
        return f"power:{self.power:g}" if self.power else "log"

    def control(self, x: Floats) -> Floats:
        x = np.maximum(x, self.floor)
        return (x / self.reference) ** self.power * self.reference / self.power if self.power else np.log(x)

    def _relative(self, c: Floats) -> Floats:
        return np.maximum(c, 0) * (self.power / self.reference)

    def in_other_units(self, scale: float) -> "Transform":
        return Transform(self.power, self.floor * scale, self.reference * scale)

    def _inverse(self, c: Floats) -> Floats:
        return self.reference * self._relative(c) ** (1 / self.power) if self.power else np.exp(np.minimum(c, 50))

    def moved(self, x: Floats, increment: Floats) -> Floats:
        """x after an increment of its control; x itself where there is none."""
        c = self.control(x)
        return np.maximum(np.maximum(x, 0) + (self._inverse(c + increment) - self._inverse(c)), 0)

    def slope(self, x: Floats, increment: Floats) -> Floats:
        """Of `moved`, by the increment."""
        c = self.control(x) + increment
        return self._relative(c) ** (1 / self.power - 1) if self.power else self._inverse(c)

    def variance(self, x: Floats, increment: Floats, of_control: Floats) -> Floats:
        """Of x, where its control is Gaussian about the analysis: by Gauss–Hermite quadrature."""
        c = self.control(x) + increment
        sigma = np.sqrt(of_control)
        moments = np.zeros((2, *x.shape))
        centre = self._inverse(c)
        for node, weight in zip(_NODES, _WEIGHTS / _WEIGHTS.sum(), strict=True):
            departure = self._inverse(c + node * sigma) - centre
            moments += weight * departure, weight * departure**2
        return np.maximum(moments[1] - moments[0] ** 2, 0)


def transform_named(text: str, floor: float, reference: float) -> Transform:
    """`log` or `power:P`."""
    name, _, power = text.strip().lower().partition(":")
    if (name, power) != ("log", "") and not (
        name == "power" and power.replace(".", "", 1).isdecimal() and 0.05 <= float(power) <= 1
    ):
        raise UsageError(f"there is no transform {text!r}.\nChoose log, or power:P with P from 0.05 to 1.")
    return Transform(float(power or 0), floor, reference)

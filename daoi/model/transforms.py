"""A variable that cannot be negative is analysed as a power or the logarithm of itself, whose errors are Gaussian."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from numpy.polynomial.legendre import leggauss

from daoi.arrays import Floats
from daoi.faults import UsageError
from daoi.model.controls import Control

_NODES, _WEIGHTS = hermegauss(16)
_ABOVE_BOUND = leggauss(24)
DRIEST = -1.3  # standard deviations: where no gauge tells, a dry forecast is taken to be wrong one time in ten
REACH = 5.5  # standard deviations on each side of the centre, over which a distribution is integrated


@dataclass(frozen=True)
class Transform(Control):
    """c = (x₀/p)(x/x₀)^p, or ln x where p is 0. A value below the floor is transformed as the floor is.

    At the reference x₀ the slope is 1, so an error of c is in the unit of x, and is the error of x there.

    If it is `of_reports` too, their errors are added to c, and a report at or below the floor is *censored*: it says
    only that c is at or below the floor's. All such values of c stand for an amount of zero.
    """

    power: float
    floor: float = 1e-9
    reference: float = 1.0
    of_reports: bool = False
    is_mean: bool = False  # the analysis is the mean of its distribution, and not the median

    def __str__(self) -> str:
        return f"power:{self.power:g}" if self.power else "log"

    def control(self, x: Floats) -> Floats:
        x = np.maximum(x, self.floor)
        return (x / self.reference) ** self.power * self.reference / self.power if self.power else np.log(x)

    def control_slope(self, x: Floats) -> Floats:
        x = np.maximum(x, self.floor)
        return (x / self.reference) ** (self.power - 1) if self.power else 1 / x

    @property
    def typical_error(self) -> float:
        """A radar or a forecast is off by about half of the mean amount."""
        return self.reference / 2 if self.power else 1.0

    @property
    def bound(self) -> float:
        return float(self.control(np.array(self.floor)))

    def _relative(self, c: Floats) -> Floats:
        return np.maximum(c, 0) * (self.power / self.reference)

    def in_other_units(self, scale: float) -> "Transform":
        return replace(self, floor=self.floor * scale, reference=self.reference * scale)

    def _inverse(self, c: Floats) -> Floats:
        return self.reference * self._relative(c) ** (1 / self.power) if self.power else np.exp(np.minimum(c, 50))

    def moved(self, x: Floats, increment: Floats) -> Floats:
        """x after an increment of its control."""
        c = self.control(x)
        if self.of_reports:
            return np.where(c + increment <= self.bound, 0, self._inverse(c + increment))
        return np.maximum(np.maximum(x, 0) + (self._inverse(c + increment) - self._inverse(c)), 0)

    def slope(self, x: Floats, increment: Floats) -> Floats:
        """Of `moved`, by the increment."""
        c = self.control(x) + increment
        return self._relative(c) ** (1 / self.power - 1) if self.power else self._inverse(c)

    def moments(self, x: Floats, increment: Floats, of_control: Floats) -> tuple[Floats, Floats]:
        """The analysis and the variance of x, where its control is Gaussian about the increment."""
        c = self.control(x) + increment
        sigma = np.sqrt(of_control)
        median = self.moved(x, increment)
        shift, variance = (self._censored_moments if self.of_reports else self._plain_moments)(c, sigma)
        return np.maximum(median + shift, 0) if self.is_mean else median, variance

    def drawn_back(self, x: Floats, increment: Floats, of_control: Floats, support: Floats) -> tuple[Floats, Floats]:
        """The mean where the reports give it only this much support, and the increment that has that mean.

        Doubt alone would raise a mean. So as the support falls to zero, less of the variance may raise it past x, and
        it gives way to x itself. A dry x keeps a chance of rain all the same.
        """
        whole, least = (self.moments(x, increment, of_control * share)[0] for share in (1, support**4))
        mean = support * np.clip(x, least, whole) + (1 - support) * np.maximum(x, 0)
        sigma = np.sqrt(np.maximum(of_control, 1e-300))
        return mean, increment + self._centre(mean, sigma) - self._centre(whole, sigma)

    def _centre(self, mean: Floats, sigma: Floats) -> Floats:
        """The c whose distribution has this mean, but for a constant. In units of σ, one table serves every power's."""
        if not self.power:
            return np.log(np.maximum(mean, self.floor))
        unit = Transform(self.power, floor=0.0, of_reports=True)
        z = DRIEST - 1 + np.geomspace(1, 1e8, 4000)
        means = unit._inverse(z) + unit._censored_moments(z, np.ones(len(z)))[0]
        return sigma * np.interp(
            (np.maximum(mean, 0) / self.reference) ** self.power * self.reference / sigma, means**self.power, z
        )

    def _plain_moments(self, c: Floats, sigma: Floats) -> tuple[Floats, Floats]:
        """The mean less the median, and the variance, by Gauss–Hermite quadrature."""
        moments = np.zeros((2, *c.shape))
        centre = self._inverse(c)
        for node, weight in zip(_NODES, _WEIGHTS / _WEIGHTS.sum(), strict=True):
            departure = self._inverse(c + node * sigma) - centre
            moments += weight * departure, weight * departure**2
        return moments[0], np.maximum(moments[1] - moments[0] ** 2, 0)

    def _censored_moments(self, c: Floats, sigma: Floats) -> tuple[Floats, Floats]:
        """The same by Gauss–Legendre quadrature above the bound, as the amount has a corner there."""
        from scipy.special import ndtr

        centre = np.where(c <= self.bound, 0, self._inverse(c))
        lowest = np.clip((self.bound - c) / np.maximum(sigma, 1e-150), -REACH, REACH)
        half = (REACH - lowest) / 2
        is_dry = np.where(lowest > -REACH, ndtr(lowest), 0)
        moments = np.array([-centre * is_dry, centre**2 * is_dry])
        for node, weight in zip(*_ABOVE_BOUND, strict=True):
            z = lowest + half * (node + 1)
            departure = self._inverse(c + z * sigma) - centre
            density = weight * half * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
            moments += density * departure, density * departure**2
        return moments[0], np.maximum(moments[1] - moments[0] ** 2, 0)


def transform_named(text: str, floor: float, reference: float) -> Transform:
    """`log` or `power:P`."""
    name, _, power = text.strip().lower().partition(":")
    if (name, power) != ("log", "") and not (
        name == "power" and power.replace(".", "", 1).isdecimal() and 0.05 <= float(power) <= 1
    ):
        raise UsageError(f"there is no transform {text!r}.\nChoose auto, none, log, or power:P with P from 0.05 to 1.")
    return Transform(float(power or 0), floor, reference)

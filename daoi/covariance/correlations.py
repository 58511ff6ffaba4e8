"""Correlation functions of s = r/L. Each is positive definite in three dimensions, and so on the sphere."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import ClassVar

import numpy as np

from daoi.arrays import Floats
from daoi.covariance.points import Separation
from daoi.faults import UsageError, listing


def decay(x: Floats, rate: float = 1.0) -> Floats:
    """exp(−rate·x). It stops far below rounding, short of the subnormal numbers, which are ten times slower."""
    exponent = x * -rate
    exponent.clip(-30.0 if exponent.dtype == np.float32 else -100.0, 0.0, out=exponent)
    return np.exp(exponent, out=exponent)


@dataclass(frozen=True)
class Correlation:
    name: ClassVar[str]

    def __call__(self, s: Floats) -> Floats:
        """The correlation, as a new array of the type of s."""
        raise NotImplementedError

    def __str__(self) -> str:
        return self.name

    @property
    def smooth(self) -> bool:
        """Whether the curvature at s = 0 is finite, so that a small error in r² stays small."""
        return True

    def between(self, pairs: Separation, length_scale_km: float) -> Floats:
        return self(pairs.km * (1 / length_scale_km))

    def jointly(self, horizontal: Floats, others: Sequence[Floats]) -> Floats:
        """From the squares of scaled separations in several directions, as one distance."""
        return self(np.sqrt(sum(others, horizontal)))

    def reach(self, negligible: float) -> float:
        """An s beyond which the correlation stays below `negligible`."""
        s, rho = _profile(self)
        return float(s[min(int(np.searchsorted(-rho, -negligible)), len(s) - 1)])


@cache
def _profile(correlation: Correlation) -> tuple[Floats, Floats]:
    s = np.geomspace(0.01, 200, 1000)
    return s, correlation(s)


TABLE_END, TABLE_STEPS = 64, 2048  # in s, and per unit of s: linear interpolation is good to float32's rounding


@cache
def _table(correlation: Correlation) -> Floats:
    return correlation(np.arange(TABLE_END * TABLE_STEPS + 2) / TABLE_STEPS).astype(np.float32)


class Gaussian(Correlation):
    """exp(−s²/2)"""

    name = "gaussian"

    def __call__(self, s: Floats) -> Floats:
        return decay(s * s, 0.5)

    def between(self, pairs: Separation, length_scale_km: float) -> Floats:
        return decay(pairs.squared_km, 0.5 / length_scale_km**2)  # the same, without a square root


class Soar(Correlation):
    """(1 + s) exp(−s), the second-order autoregressive function"""

    name = "soar"

    def __call__(self, s: Floats) -> Floats:
        return (1 + s) * decay(s)


class Exponential(Correlation):
    """exp(−s)"""

    name = "exponential"

    def __call__(self, s: Floats) -> Floats:
        return decay(s)

    def between(self, pairs: Separation, length_scale_km: float) -> Floats:
        return decay(pairs.km, 1 / length_scale_km)

    @property
    def smooth(self) -> bool:
        return False


@dataclass(frozen=True)
class Matern(Correlation):
    """2^(1−ν)/Γ(ν) · s^ν K_ν(s). ν = ½ is the exponential and ν = 3/2 is SOAR."""

    name = "matern"
    nu: float = 1.0

    def __call__(self, s: Floats) -> Floats:
        from scipy.special import k1, kv

        if self.nu == 2.5:
            return (1 + s + s * s / 3) * decay(s)
        if s.dtype == np.float32 and self.nu >= 1:  # a Bessel function costs as much as fifty look-ups
            table, position = _table(self), np.minimum(s, TABLE_END) * TABLE_STEPS
            below = position.astype(np.int32)
            return table[below] + (position - np.floor(position)) * (table[below + 1] - table[below])
        x = np.maximum(s, 1e-20, dtype=np.float64)
        bessel = k1(x) if self.nu == 1 else kv(self.nu, x)
        return np.where(s > 0, 2 ** (1 - self.nu) / math.gamma(self.nu) * x**self.nu * bessel, 1).astype(s.dtype)

    def __str__(self) -> str:
        return f"matern:{self.nu:g}"

    @property
    def smooth(self) -> bool:
        return self.nu >= 1.5


class GaspariCohn(Correlation):
    """Gaspari and Cohn (1999), eq. 4.10, with half-width c = 1.826 L; zero beyond 2c."""

    name = "gaspari-cohn"

    def __call__(self, s: Floats) -> Floats:
        z = s * (1 / 1.826)
        near = 1 + z * z * (-5 / 3 + z * (5 / 8 + z * (1 / 2 - z / 4)))
        t = np.clip(z, 1, 2)
        far = np.square(np.square(2 - t)) * (t * t + 2 * t - 0.5) / (12 * t)  # the outer piece, factorised
        return np.where(z <= 1, near, far)

    def jointly(self, horizontal: Floats, others: Sequence[Floats]) -> Floats:
        """Unlike the others it is not positive definite past three dimensions, but a product is."""
        return self(np.sqrt(horizontal)) * self(np.sqrt(sum(others[1:], others[0])))


CORRELATIONS = {kind.name: kind for kind in (Gaussian, Soar, Exponential, Matern, GaspariCohn)}


def correlation_named(text: str) -> Correlation:
    """`gaussian`, `soar`, …, or `matern:NU`."""
    name, _, order = text.strip().lower().replace("é", "e").replace("_", "-").partition(":")
    if name not in CORRELATIONS or (order and name != "matern"):
        raise UsageError(f"there is no correlation called {text!r}.\nChoose one of: {listing(CORRELATIONS)}.")
    if not order:
        return CORRELATIONS[name]()
    if not order.replace(".", "", 1).isdecimal() or not 0.2 <= float(order) <= 10:
        raise UsageError(f"{text!r}: the order of a Matérn correlation is a number from 0.2 to 10, as in matern:2.5.")
    return Matern(float(order))

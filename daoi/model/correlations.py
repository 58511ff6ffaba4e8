"""Correlation functions of s = r/L. Each is positive definite in three dimensions, and so on the sphere."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import ClassVar

import numpy as np

from daoi.arrays import Floats
from daoi.faults import UsageError, listing
from daoi.model.points import Separation


def decay(x: Floats, rate: float = 1.0) -> Floats:
    """exp(−rate·x). It stops far below rounding, short of the subnormal numbers, which are ten times slower."""
    exponent = x * -rate
    exponent.clip(-30.0 if exponent.dtype == np.float32 else -100.0, 0.0, out=exponent)
    return np.exp(exponent, out=exponent)


@dataclass(frozen=True)
class Correlation:
    name: ClassVar[str]
    least_km: ClassVar[float] = 0.0  # the shortest length scale that it takes
    is_gaussian: ClassVar[bool] = False

    def __call__(self, s: Floats) -> Floats:
        """The correlation, as a new array of the type of s."""
        raise NotImplementedError

    def __str__(self) -> str:
        return self.name

    @property
    def order(self) -> float | None:
        """Matérn's ν, which is infinite for the Gaussian; None for a correlation that is not of that family.

        These are mixtures of Gaussians, so their L may vary, and other separations may join the distance.
        """
        return None

    @property
    def smooth(self) -> bool:
        """Whether the curvature at s = 0 is finite, so that a small error in r² stays small."""
        return self.order is None or self.order >= 1.5

    def derivatives(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The correlation and its first two derivatives, by x = s². Only a smooth one has them."""
        raise NotImplementedError

    def at_scale(self, length_scale_km: float) -> "Correlation":
        """Itself, unless its shape depends on how L compares with the earth."""
        return self

    def envelope(self, s: Floats) -> Floats:
        """A bound on its size at s and beyond."""
        return self(s)

    def between(self, pairs: Separation, length_scale_km: float) -> Floats:
        return self(pairs.km * (1 / length_scale_km))

    def jointly(self, horizontal: Floats, others: Sequence[Floats]) -> Floats:
        """From the squares of scaled separations in several directions.

        Matérn's family takes them as one distance. Another correlation may not be positive definite past three
        dimensions, but its product over sets of three is.
        """
        if self.order:
            return self(np.sqrt(sum(others, horizontal)))
        rho = self(np.sqrt(horizontal))
        for first in range(0, len(others), 3):
            rho = rho * self(np.sqrt(sum(others[first + 1 : first + 3], others[first])))
        return rho

    def reach(self, negligible: float) -> float:
        """An s beyond which the correlation stays below `negligible`."""
        s, rho = _profile(self)
        return float(s[min(int(np.searchsorted(-rho, -negligible)), len(s) - 1)])


@lru_cache(64)
def _profile(correlation: Correlation) -> tuple[Floats, Floats]:
    s = np.geomspace(0.01, 1000, 1200)
    return s, np.maximum.accumulate(np.abs(correlation(s))[::-1])[::-1]


def _root(x: Floats) -> Floats:
    """s, kept from zero: a second derivative may be infinite there, but what multiplies it vanishes faster."""
    return np.sqrt(np.maximum(x, 1e-24))


TABLE_END = 64  # in s
TABLE_STEPS = 2048  # per unit of s: linear interpolation is then good to float32's rounding


@cache
def _table(correlation: Correlation) -> Floats:
    return correlation(np.arange(TABLE_END * TABLE_STEPS + 2) / TABLE_STEPS).astype(np.float32)


class Gaussian(Correlation):
    """exp(−s²/2)"""

    name = "gaussian"
    is_gaussian = True
    order = math.inf

    def __call__(self, s: Floats) -> Floats:
        return decay(s * s, 0.5)

    def derivatives(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        rho = decay(x, 0.5)
        return rho, rho * -0.5, rho * 0.25

    def between(self, pairs: Separation, length_scale_km: float) -> Floats:
        return decay(pairs.squared_km, 0.5 / length_scale_km**2)  # the same, without a square root


class Soar(Correlation):
    """(1 + s) exp(−s), the second-order autoregressive function"""

    name = "soar"
    order = 1.5

    def __call__(self, s: Floats) -> Floats:
        return (1 + s) * decay(s)

    def derivatives(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        e = decay(s := _root(x))
        return (1 + s) * e, e * -0.5, e / (4 * np.maximum(s, 1e-6))


class Exponential(Correlation):
    """exp(−s)"""

    name = "exponential"
    order = 0.5

    def __call__(self, s: Floats) -> Floats:
        return decay(s)

    def between(self, pairs: Separation, length_scale_km: float) -> Floats:
        return decay(pairs.km, 1 / length_scale_km)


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
            table = _table(self)
            position = np.minimum(s, TABLE_END) * TABLE_STEPS
            below = position.astype(np.int32)
            return table[below] + (position - np.floor(position)) * (table[below + 1] - table[below])
        x = np.maximum(s, 1e-20, dtype=np.float64)
        bessel = k1(x) if self.nu == 1 else kv(self.nu, x)
        return np.where(s > 0, 2 ** (1 - self.nu) / math.gamma(self.nu) * x**self.nu * bessel, 1).astype(s.dtype)

    def derivatives(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """Each derivative by s² lowers the order by one, as (s^ν K_ν)′ = −s^ν K_(ν−1)."""
        from scipy.special import kv

        s = _root(x)
        if self.nu == 2.5:
            e = decay(s)
            return (1 + s + x / 3) * e, (1 + s) * e / -6, e / 12
        s = np.maximum(s, 1e-9, dtype=np.float64)
        size = 2 ** (1 - self.nu) / math.gamma(self.nu)
        rho, first, second = (size * (-0.5) ** k * s ** (self.nu - k) * kv(self.nu - k, s) for k in range(3))
        return rho.astype(x.dtype), first.astype(x.dtype), np.minimum(second, 1e6).astype(x.dtype)

    def __str__(self) -> str:
        return f"matern:{self.nu:g}"

    @property
    def order(self) -> float:
        return self.nu


class GaspariCohn(Correlation):
    """Gaspari and Cohn (1999), eq. 4.10, with half-width c = 1.826 L; zero beyond 2c."""

    name = "gaspari-cohn"

    def __call__(self, s: Floats) -> Floats:
        z = s * (1 / 1.826)
        near = 1 + z * z * (-5 / 3 + z * (5 / 8 + z * (1 / 2 - z / 4)))
        t = np.clip(z, 1, 2)
        far = np.square(np.square(2 - t)) * (t * t + 2 * t - 0.5) / (12 * t)  # the outer piece, factorised
        return np.where(z <= 1, near, far)

    def derivatives(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        s = _root(x)
        per = 1 / (2 * 1.826**2)
        z = np.maximum(s * (1 / 1.826), 1e-6)
        t = np.clip(z, 1, 2)
        # ρ′(z)/z, and the same of that.
        first = np.where(
            z <= 1,
            -10 / 3 + z * (15 / 8 + z * (2 - 5 / 4 * z)),
            10 / 3 + t * (15 / 8 + t * (5 / 12 * t - 2)) - 5 / t + 2 / (3 * t**3),
        )
        second = np.where(z <= 1, 15 / (8 * z) + 4 - 15 / 4 * z, 15 / (8 * t) - 4 + 5 / 4 * t + 5 / t**3 - 2 / t**5)
        return self(s), first * per, second * per**2


@dataclass(frozen=True)
class Bessel(Correlation):
    """Σ wᵢ J0(kᵢ r/D), as its counterpart on the sphere: see `legendre`.

    The default weights are the spectrum k/(1 + (k/8)²)³ at each kᵢ, and at k = 1 for the constant term.
    """

    name = "bessel"
    weights: tuple[float, ...] = (0.180, 0.388, 0.239, 0.107, 0.047, 0.022, 0.011, 0.006)
    length_scale_km: float = 500.0

    least_km: ClassVar[float] = 20.0  # the series has 25,000 km/L terms, and its table takes their square to make

    def at_scale(self, length_scale_km: float) -> "Bessel":
        if length_scale_km < self.least_km:
            raise UsageError(
                f"the bessel correlation takes a length scale of {self.least_km:g} km or more, not "
                f"{length_scale_km:g} km.\nChoose gaussian or soar."
            )
        return replace(self, length_scale_km=length_scale_km)

    def derivatives(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        from daoi.model import legendre

        rho, first, second = legendre.at(self.weights, self.length_scale_km, np.sqrt(x))
        return rho, first, second

    def __call__(self, s: Floats) -> Floats:
        return self.derivatives(s * s)[0]

    def envelope(self, s: Floats) -> Floats:
        at, bound = _profile(self)
        return bound[np.maximum(np.searchsorted(at, s) - 1, 0)]

    def jointly(self, horizontal: Floats, others: Sequence[Floats]) -> Floats:
        return self(np.sqrt(horizontal)) * decay(sum(others[1:], others[0]), 0.5)

    def __str__(self) -> str:
        return "bessel" if self.weights == Bessel.weights else f"bessel:{','.join(f'{w:.10g}' for w in self.weights)}"


CORRELATIONS = {kind.name: kind for kind in (Gaussian, Soar, Exponential, Matern, GaspariCohn, Bessel)}


def _bessel(text: str, listed: str) -> Bessel:
    try:
        weights = tuple(map(float, listed.split(",")))
    except ValueError:
        weights = ()
    if not (2 <= len(weights) <= 30 and all(0 <= w < 1e30 for w in weights) and sum(weights[1:]) > sum(weights) / 20):
        raise UsageError(
            f"{text!r}: a Bessel series has 2 to 30 weights, none negative, and under 95% of their sum in the first, "
            "as in bessel:0.2,0.5,0.3."
        )
    return Bessel(weights)


def correlation_named(text: str) -> Correlation:
    """`gaussian`, `soar`, …, `matern:NU` or `bessel:W0,W1,…`."""
    name, _, order = text.strip().lower().replace("é", "e").replace("_", "-").partition(":")
    if name not in CORRELATIONS or (order and name not in ("matern", "bessel")):
        raise UsageError(f"there is no correlation called {text!r}.\nChoose one of: {listing(CORRELATIONS)}.")
    if not order:
        return CORRELATIONS[name]()
    if name == "bessel":
        return _bessel(text, order)
    if not order.replace(".", "", 1).isdecimal() or not 0.2 <= float(order) <= 10:
        raise UsageError(f"{text!r}: the order of a Matérn correlation is a number from 0.2 to 10, as in matern:2.5.")
    return {0.5: Exponential(), 1.5: Soar()}.get(float(order), Matern(float(order)))

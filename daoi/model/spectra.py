"""Samples of a correlation's spectrum, which `waves` sums into random fields."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from daoi.arrays import Floats, Indices
from daoi.grids.sphere import EARTH_RADIUS_KM
from daoi.model import legendre
from daoi.model.correlations import Bessel, Correlation

SHORT_WAVES = 3  # the spectrum's quantiles are spaced as this power: between close reports only its tail is left
WINDOW = 40.0  # in s: a Gaussian this wide cuts a long tail, and changes the correlation by under 10⁻³
EXACT_DEGREES = 12  # above it Hilb's formula for a Legendre polynomial is good to 10⁻³ of its size


class Rings(NamedTuple):
    """Waves on the sphere: √(2n + 1) Pₙ(cos θ) about random poles. Their covariance is Pₙ of the separation."""

    degrees: Indices
    poles: Floats  # 3 × waves

    def _values(self, xyz: Floats) -> Floats:
        cosine = (xyz @ self.poles / np.linalg.norm(xyz, axis=1, keepdims=True)).clip(-1, 1)
        theta = np.arccos(np.abs(cosine))
        values = special.j0((self.degrees + 0.5) * theta) / np.sqrt(np.sinc(theta / np.pi))
        values *= np.where(cosine < 0, (-1) ** self.degrees, 1)
        is_low = self.degrees <= EXACT_DEGREES
        values[:, is_low] = special.eval_legendre(self.degrees[is_low], cosine[:, is_low])
        return values * np.sqrt(2 * self.degrees + 1)

    def at(self, xyz: Floats, direction: Floats) -> tuple[Floats, Floats]:
        """Points × waves: the values, and their slopes per km along each point's direction."""
        values = self._values(xyz)
        if not direction.any():
            return values, np.zeros_like(values)
        step = 0.01 * EARTH_RADIUS_KM / (self.degrees.max() + 1) / np.abs(direction).max()
        return values, (self._values(xyz + step * direction) - self._values(xyz - step * direction)) / (2 * step)


class Spectrum(NamedTuple):
    omega: Floats  # frequencies in x, y, z, the shape's other scales, the level and the time
    sharpness: Floats  # the square of each wave's frequency in space, in the Gaussian of the mixture that it is from
    sizes: Floats
    rings: Rings | None = None  # in the place of the frequencies in space


@lru_cache(8)
def _radial_distribution(correlation: Correlation) -> tuple[Floats, Floats]:
    """In three dimensions, the share of the variance below each frequency: (2/π) ∫ ρ (sin ks − ks cos ks)/s ds."""
    s, step = np.linspace(0, min(correlation.reach(1e-6), 4 * WINDOW), 8001, retstep=True)
    s = s[1:] - step / 2
    k = np.geomspace(0.003, min(0.5 / step, 100), 600)
    ks = np.outer(k, s)
    share = (np.sin(ks) - ks * np.cos(ks)) @ (correlation(s) * np.exp(-((s / WINDOW) ** 2) / 2) / s) * step * 2 / np.pi
    return k, np.maximum.accumulate(share)


def _in_three_dimensions(correlation: Correlation, quantiles: Floats, rng: np.random.Generator) -> Floats:
    directions = rng.standard_normal((3, len(quantiles)))
    k, share = _radial_distribution(correlation)
    return directions / np.linalg.norm(directions, axis=0) * np.interp(quantiles, share, k)


def spectrum_of(correlation: Correlation, axes: int, count: int, rng: np.random.Generator) -> Spectrum:
    """`axes` counts the scales that join the distance, as `Correlation.jointly` has them do."""
    omega = rng.standard_normal((5 + axes, count))
    sharpness = np.square(omega[:3]).sum(axis=0)
    if correlation.is_gaussian:
        return Spectrum(omega, sharpness, np.full(count, count**-0.5))
    edges = np.linspace(0, 1, count + 1) ** SHORT_WAVES
    tails = edges[:-1] + np.diff(edges) * rng.uniform(0.01, 1, count)
    sizes = np.sqrt(np.diff(edges))
    if correlation.order:
        omega[:-2] /= np.sqrt(2 * special.gammaincinv(correlation.order, tails))  # χ², of 2ν degrees
        return Spectrum(omega, sharpness, sizes)
    if isinstance(correlation, Bessel):
        shares = legendre.spectrum(correlation.weights, correlation.length_scale_km).cumsum()
        rings = Rings(np.searchsorted(shares, (1 - tails) * shares[-1]), omega[:3] / np.sqrt(sharpness))
        return Spectrum(np.vstack([0 * omega[:3], omega[3:]]), sharpness, sizes, rings)
    others = [_in_three_dimensions(correlation, rng.random(count), rng) for _ in range(0, axes, 3)]
    omega[:-2] = np.vstack([_in_three_dimensions(correlation, 1 - tails, rng), *others])[: 3 + axes]
    return Spectrum(omega, sharpness, sizes)

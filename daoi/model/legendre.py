"""The Bessel series of the ECMWF scheme (Hollingsworth and Lönnberg 1986), as a Legendre series on the sphere.

On a disc of radius D the series is Σ wᵢ J0(kᵢ r/D), with k₀ = 0 and the other kᵢ the zeros of J1. J0 of the chord is
not positive definite, but any Σ aₙ Pₙ(cos θ) with aₙ ≥ 0 is (Schoenberg 1942), and Pₙ(cos θ) ≈ J0((n + ½) θ).
So each wᵢ is shared among the degrees between its neighbours' wavenumbers. A single degree would ring round the
globe; a band dies away outside the disc.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre
from scipy.optimize import brentq
from scipy.special import jn_zeros

from daoi.arrays import Floats
from daoi.grids.sphere import EARTH_RADIUS_KM

STEP = 0.05  # radians of the shortest wave, between the table's entries: splines are then good to 10⁻⁸


def _bands(weights: tuple[float, ...], discs_per_radius: float) -> Floats:
    centres = np.append(0, jn_zeros(1, len(weights))) * discs_per_radius
    degree = np.arange(int(centres[-1]) + 2)
    spectrum = np.zeros(len(degree))
    for number, weight in enumerate(weights):
        width = max(centres[number + 1] - centres[number], 1.0)
        band = np.maximum(1 - np.abs(degree - centres[number]) / width, 0) * (1 if number else degree + 0.5)
        spectrum += weight * band / band.sum()
    return spectrum / spectrum.sum()


def spectrum(weights: tuple[float, ...], length_scale_km: float) -> Floats:
    """The aₙ, for the disc on which the curvature at zero is 1/L², as it is for the Gaussian and SOAR."""

    def excess(log_discs: float) -> float:
        a = _bands(weights, np.exp(log_discs))
        n = np.arange(len(a))
        return float(a @ (n * (n + 1)) / 2 * (length_scale_km / EARTH_RADIUS_KM) ** 2 - 1)

    return _bands(weights, np.exp(brentq(excess, -20, np.log(2 * EARTH_RADIUS_KM / length_scale_km), xtol=1e-13)))


@lru_cache(16)
def table(weights: tuple[float, ...], length_scale_km: float) -> "Callable[..., Floats]":
    """The series and its two derivatives by (chord/L)², as functions of θ."""
    a = spectrum(weights, length_scale_km)
    theta = np.linspace(0, np.pi, int(np.pi * len(a) / STEP))
    per_square = -0.5 * (length_scale_km / EARTH_RADIUS_KM) ** 2  # cos θ = 1 − chord²/2R²
    series = [legendre.legval(np.cos(theta), legendre.legder(a, order, per_square)) for order in range(3)]
    from scipy.interpolate import CubicSpline  # it is slow to import, and few runs come here

    return CubicSpline(theta, np.column_stack(series), bc_type="clamped")


def at(weights: tuple[float, ...], length_scale_km: float, s: Floats) -> Floats:
    """The three of `table`, along a new first axis."""
    theta = 2 * np.arcsin(np.minimum(s * (length_scale_km / (2 * EARTH_RADIUS_KM)), 1))
    return np.moveaxis(table(weights, length_scale_km)(theta), -1, 0).astype(s.dtype)

"""A Gaussian correlation as F Fᵀ, with F on a lattice: the field is white noise, smoothed.

exp(−|x − x′|²/2) is proportional to ∫ exp(−|x − u|²) exp(−|x′ − u|²) du, and a lattice of u sums that to rounding.
So the cost of applying the correlation does not grow with how crowded the points are.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from daoi.arrays import Floats, Indices
from daoi.grids.sphere import EARTH_RADIUS_KM
from daoi.model.correlations import decay

LINE_STEP = 0.45  # in vertical scales
LINE_REACH = 10  # nodes: the two are good to 10⁻⁹, for slopes too
SPHERE_STEP = 0.56  # in L
SPHERE_REACH = 3.9  # in L: the two are good to 10⁻⁵
LEAST_NOISE = 0.1  # σo/σb: below it the weights are so large that the error of the lattice would show
LONGEST_KM = 650.0  # the correction for the earth's curvature is good to 3·10⁻⁵ up to here


class Line:
    """Features of values and slopes along one axis, whose products are their covariances with those it is made for."""

    def __init__(self, x: Floats, is_slope: Floats) -> None:
        near = np.unique((x / LINE_STEP).round())[:, None] + np.arange(-LINE_REACH, LINE_REACH + 1)
        self.nodes = np.unique(near) * LINE_STEP
        F = self._on_nodes(x, is_slope)
        size, directions = np.linalg.eigh(F.T @ F)
        self.directions = directions[:, size > max(1e-13, 1e-15 * size[-1])]

    def _on_nodes(self, x: Floats, is_slope: Floats) -> Floats:
        ahead = self.nodes - x[:, None]
        return decay(ahead * ahead) * np.where(is_slope[:, None], 2 * ahead, 1) * (2 * LINE_STEP**2 / np.pi) ** 0.25

    def features(self, x: Floats, is_slope: Floats) -> Floats:
        return self._on_nodes(x, is_slope) @ self.directions


@lru_cache(8)
def _rings(count: int) -> tuple[Floats, Floats]:
    """The colatitudes and weights of Gauss–Legendre quadrature; for many, by the asymptotics of Legendre's zeros."""
    if count <= 1000:
        cosine, weight = special.roots_legendre(count)
        return np.arccos(cosine[::-1]), weight[::-1]
    zeros = special.jn_zeros(0, (count + 1) // 2)
    nu = count + 0.5
    alpha = zeros / nu
    theta = alpha + (alpha / np.tan(alpha) - 1) / (8 * alpha * nu**2)
    weight = 2 * np.sin(alpha) / (alpha * (nu * special.j1(zeros)) ** 2)
    return np.append(theta, np.pi - theta[: count // 2][::-1]), np.append(weight, weight[: count // 2][::-1])


class Sphere:
    """A reduced Gaussian grid of nodes, of which only those that are asked for are ever made."""

    def __init__(self, length_km: float) -> None:
        self.length_km = length_km
        self.kappa = (EARTH_RADIUS_KM / length_km) ** 2
        per_radian = self.kappa**0.5 / SPHERE_STEP
        self.theta, weight = _rings(int(np.pi * per_radian) + 1)
        self.counts = (2 * np.pi * per_radian * np.sin(self.theta)).astype(np.int64) + 6
        self.starts = self.counts.cumsum() - self.counts
        x, share = special.roots_laguerre(8)
        squared = share @ np.exp(2 * self._exponent(x / 2) + x) * np.pi / (2 * self.kappa)  # ∫ g² over the unit sphere
        self.size = np.sqrt(weight * 2 * np.pi / self.counts / squared)

    def _exponent(self, x: Floats) -> Floats:
        """ln g, of (chord/L)². The terms in 1/κ make the spectrum of g the square root of the Gaussian's."""
        return x * (x * (0.25 / self.kappa) - (1 + 0.75 / self.kappa))

    def nodes(self, centre: Floats, radius_km: float) -> Indices:
        """The numbers, in order, of the nodes that points in this ball can feel."""
        distance = max(float(np.linalg.norm(centre)), 1e-9)  # the centre of a ball lies under the surface
        reach = radius_km + SPHERE_REACH * self.length_km
        cosine = np.clip((EARTH_RADIUS_KM**2 + distance**2 - reach**2) / (2 * EARTH_RADIUS_KM * distance), -1, 1)
        theta = np.arccos(centre[2] / distance)
        angle = np.arccos(cosine)
        ring = np.arange(*np.searchsorted(self.theta, [theta - angle, theta + angle]))
        across = np.maximum(np.sin(theta) * np.sin(self.theta[ring]), 1e-300)
        half = np.arccos(np.clip(cosine - np.cos(theta) * np.cos(self.theta[ring]), -across, across) / across)
        per_radian = self.counts[ring] / (2 * np.pi)
        middle = np.arctan2(centre[1], centre[0])
        first = np.ceil((middle - half) * per_radian).astype(np.int64)
        count = np.minimum(np.floor((middle + half) * per_radian).astype(np.int64) + 1 - first, self.counts[ring])
        along = np.arange(count.sum()) + np.repeat(first - (count.cumsum() - count), count)
        ring = np.repeat(ring, count)
        return np.sort(self.starts[ring] + along % self.counts[ring])

    def ring_of(self, nodes: Indices) -> Indices:
        return np.searchsorted(self.starts, nodes, side="right") - 1

    def features(self, nodes: Indices, xyz: Floats, column: Indices, direction: Floats) -> Floats:
        """One row for each `column` of xyz: the slope per km along its direction, or the value if that is zero."""
        ring = self.ring_of(nodes)
        theta = self.theta[ring]
        lam = (nodes - self.starts[ring]) * (2 * np.pi / self.counts[ring])
        u = np.array([np.sin(theta) * np.cos(lam), np.sin(theta) * np.sin(lam), np.cos(theta)])
        x = np.minimum(2 * self.kappa - xyz @ (u * (2 * self.kappa / EARTH_RADIUS_KM)), 25).astype(np.float32)
        g = np.exp(self._exponent(x)) * self.size[ring].astype(np.float32)
        F = g[column]
        sloping = np.flatnonzero(direction.any(axis=1))
        if len(sloping):
            g *= (1 + 0.75 / self.kappa) - x * (0.5 / self.kappa)
            F[sloping] = g[column[sloping]] * (direction[sloping] @ (u * (2 * self.kappa / EARTH_RADIUS_KM)))
        return F

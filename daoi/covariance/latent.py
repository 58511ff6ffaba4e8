"""Latent fields of unit variance, and the covariance between weighted sums of their values and derivatives.

A field's correlation is separable: φ(r²/L²) · exp(−Δη²/2 − Δτ²/2), with level η and time τ in units of their scales.
Where L varies with level, the first factor is (L L′/Λ)^{3/2} φ(r²/Λ), with Λ = (L² + L′²)/2 (Paciorek and Schervish
2006). Derivatives are along tangents in Earth-centred coordinates, so the poles are like anywhere else.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from daoi.arrays import Floats
from daoi.covariance.components import Component
from daoi.covariance.correlations import Correlation, Gaussian, decay
from daoi.covariance.points import HOURS, LEVEL, Points, Separation
from daoi.covariance.profiles import SCALE_HEIGHT_M, Profile
from daoi.grids.sphere import dot, tangents

# The last axis of a loading: the weights of the field's value, of its slopes to the east and north (per km) and of
# its slope in η; then the point's η, its time τ, its L over the shape's, and the slope in η of the logarithm of that.
VALUE, EAST, NORTH, UP, ETA, WHEN, STRETCH, WIDENING = range(8)
WEIGHTS = slice(VALUE, UP + 1)


@dataclass(frozen=True)
class Shape:
    """A component's correlation, without its size."""

    correlation: Correlation
    length_km: float
    length_profile: Profile | None = None
    depth: float | None = None  # the vertical scale, as a difference of level; None on a single level
    depth_profile: Profile | None = None
    scales: tuple[tuple[str, float], ...] = ()  # traits that add to the horizontal separation
    hours: float | None = None  # the time scale

    @staticmethod
    def of(c: Component, on_levels: bool) -> "Shape":
        if not on_levels:
            return Shape(c.shape, c.length_scale_km, scales=tuple(c.scales.items()), hours=c.time_scale_h)
        depth = c.vertical_scale_m and c.vertical_scale_m / SCALE_HEIGHT_M
        return Shape(c.shape, c.length_scale_km, c.length_profile, depth, c.depth_profile, hours=c.time_scale_h)

    @cached_property
    def curvature(self) -> float:
        """The variance of the slope, times L²."""
        return float(-2 * self.correlation.derivatives(np.zeros(1))[1][0])

    @property
    def longest_km(self) -> float:
        return self.length_km * (max(self.length_profile.factors) if self.length_profile else 1)

    @property
    def is_plain_gaussian(self) -> bool:
        return isinstance(self.correlation, Gaussian) and not self.scales and not self.length_profile

    @property
    def horizontal(self) -> "Shape":
        return replace(self, depth=None, depth_profile=None, hours=None)

    def depth_at(self, points: Points) -> Floats | float:
        assert self.depth is not None
        return self.depth * (self.depth_profile(points.traits[LEVEL]) if self.depth_profile else 1)

    def unloaded(self, points: Points) -> Floats:
        """A loading with no weights yet."""
        loading = np.zeros((*points.xyz.shape[:-1], WIDENING + 1))
        loading[..., STRETCH] = 1
        if self.hours and HOURS in points.traits:
            loading[..., WHEN] = points.traits[HOURS] / self.hours
        if self.depth is not None:
            level = points.traits[LEVEL]
            loading[..., ETA] = (self.depth_profile.stretched(level) if self.depth_profile else level) / self.depth
            if self.length_profile:
                loading[..., STRETCH] = stretch = self.length_profile(level)
                loading[..., WIDENING] = self.length_profile.slope(level) / stretch * self.depth_at(points)
        return loading

    def variance(self, loading: Floats) -> Floats:
        variance = loading[..., VALUE] ** 2 + loading[..., UP] ** 2 * (1 + 1.5 * loading[..., WIDENING] ** 2)
        slope = loading[..., EAST] ** 2 + loading[..., NORTH] ** 2
        if slope.any():
            variance += slope * self.curvature / (self.length_km * loading[..., STRETCH]) ** 2
        return variance

    def between(self, a: Points, b: Points, loadings: Sequence[tuple[Floats, Floats]], dtype: Any) -> Floats:
        """The covariances, summed over independent fields of this shape: each has a loading at a and one at b."""
        if self.is_plain_gaussian and a.xyz.ndim == 2:
            return _gaussian(self, a, b, loadings, dtype)
        pairs = _Pairs(self, a, b, *loadings[0], dtype)
        return sum((pairs.between(*each) for each in loadings[1:]), pairs.between(*loadings[0]))


def _gradient(points: Points, loading: Floats, length_km: float) -> Floats:
    """The horizontal weights as one vector, for positions that are in units of L."""
    east, north = tangents(points.xyz)
    return (loading[..., EAST, None] * east + loading[..., NORTH, None] * north) / length_km


def _slopes(loading: Floats) -> bool:
    return bool(loading[..., EAST : NORTH + 1].any())


class _Pairs:
    """The plain formulas, for any shape. G(q, Λ) = Λ^{−3/2} φ(q/Λ), with q and Λ in units of the shape's L²."""

    def __init__(self, shape: Shape, a: Points, b: Points, at_a: Floats, at_b: Floats, dtype: Any) -> None:
        self.shape, self.a, self.b, self.dtype = shape, a, b, dtype
        pairs = Separation(a, b, dtype)
        self.x = pairs.squared_km * shape.length_km**-2
        self.mean_square: Any = 1.0
        if shape.length_profile:
            self.mean_square = (self._rows(at_a[..., STRETCH] ** 2) + self._columns(at_b[..., STRETCH] ** 2)) / 2
            self.x /= self.mean_square
        for trait, scale in shape.scales:
            self.x += np.square(np.subtract(*pairs.of(trait))) * scale**-2
        self.rise = self._rows(at_a[..., ETA]) - self._columns(at_b[..., ETA]) if shape.depth else None
        self.factor: Any = 1.0 if self.rise is None else decay(self.rise * self.rise, 0.5)
        if shape.hours:
            self.factor = self.factor * decay(
                np.square(self._rows(at_a[..., WHEN]) - self._columns(at_b[..., WHEN])), 0.5
            )
        if shape.length_profile:
            product = self._rows(at_a[..., STRETCH]) * self._columns(at_b[..., STRETCH]) / self.mean_square
            self.factor = self.factor * product * np.sqrt(product)

    def _rows(self, values: Floats) -> Floats:
        return values.astype(self.dtype)[..., :, None]

    def _columns(self, values: Floats) -> Floats:
        return values.astype(self.dtype)[..., None, :]

    @cached_property
    def phi(self) -> Floats:
        return self.shape.correlation(np.sqrt(self.x))

    @cached_property
    def derivatives(self) -> tuple[Floats, Floats, Floats]:
        return self.shape.correlation.derivatives(self.x)

    def _inner(self, left: Floats, right: Floats) -> Floats:
        if left.ndim > 2:
            return sum(self._rows(left[..., k]) * self._columns(right[..., k]) for k in range(3))  # type: ignore[return-value]
        return left.astype(self.dtype) @ right.T.astype(self.dtype)

    def between(self, at_a: Floats, at_b: Floats) -> Floats:
        varies, rises = bool(self.shape.length_profile), at_a[..., UP].any() or at_b[..., UP].any()
        # Going up changes the factor L^{3/2}, which is one more weight on the value, and changes Λ.
        a, b = (at[..., VALUE] + 1.5 * at[..., UP] * at[..., WIDENING] for at in (at_a, at_b))
        a, b = self._rows(a), self._columns(b)
        if not (_slopes(at_a) or _slopes(at_b) or (varies and rises)):
            G = self.phi
            Xa, Xb, X = a * G if rises else None, b * G if rises else None, a * b * G
        else:
            G, first, second = self.derivatives
            length, origin = self.shape.length_km, self.b.xyz[..., :1, :]
            ya, yb = (self.a.xyz - origin) / length, (self.b.xyz - origin) / length
            ga, gb = _gradient(self.a, at_a, length), _gradient(self.b, at_b, length)
            # The change of x = q/Λ along each point's gradient.
            pa = (self._rows(dot(ga, ya)) - self._inner(ga, yb)) * (2 / self.mean_square)
            pb = (self._columns(dot(gb, yb)) - self._inner(ya, gb)) * (2 / self.mean_square)
            Xa, Xb = a * G + pa * first, b * G + pb * first
            X = a * Xb + (b * pa - self._inner(ga, gb) * (2 / self.mean_square)) * first + pa * pb * second
            if varies and rises:
                ma, mb = (at[..., UP] * at[..., WIDENING] * at[..., STRETCH] ** 2 for at in (at_a, at_b))
                ma, mb, x = self._rows(ma) / self.mean_square, self._columns(mb) / self.mean_square, self.x
                by_lambda = -(1.5 * G + x * first)
                Xa, Xb = Xa + ma * by_lambda, Xb + mb * by_lambda
                X += (a * mb + b * ma) * by_lambda - (pa * mb + pb * ma) * (2.5 * first + x * second)
                X += ma * mb * (3.75 * G + 5 * x * first + x * x * second)
        if rises and self.rise is not None:
            ca, cb = self._rows(at_a[..., UP]), self._columns(at_b[..., UP])
            X += self.rise * (cb * Xa - ca * Xb) + ca * cb * (1 - self.rise * self.rise) * G
        X *= self.factor
        return X


def span(active: Floats) -> slice:
    """From the first true entry to the last."""
    where = np.flatnonzero(active)
    return slice(where[0], where[-1] + 1) if len(where) else slice(0, 0)


def _gaussian(shape: Shape, a: Points, b: Points, loadings: Sequence[tuple[Floats, Floats]], dtype: Any) -> Floats:
    """The same in a few matrix products. In y = (position/L, η), with Δ = y′ − y and γ the weights of the slopes,
    the covariance is [(value + γ·Δ)(value′ − γ′·Δ) + γ·γ′] exp(−Δ²/2)."""
    wholly_a, wholly_b = (
        np.column_stack([p.xyz / shape.length_km, at[:, ETA : WHEN + 1]])
        for p, at in zip((a, b), loadings[0], strict=True)
    )
    wholly_a, wholly_b = wholly_a - wholly_b[len(b) // 2], wholly_b - wholly_b[len(b) // 2]
    ya, yb = wholly_a[:, :4], wholly_b[:, :4]  # no slope is taken in time

    def joined(*columns: Floats) -> Floats:
        return np.column_stack(columns).astype(dtype)

    ones_a, ones_b = np.ones(len(a)), np.ones(len(b))
    total = np.zeros((len(a), len(b)), dtype)
    for at_a, at_b in loadings:
        i, j = span(at_a[:, WEIGHTS].any(axis=1)), span(at_b[:, WEIGHTS].any(axis=1))
        at_a, at_b = at_a[i], at_b[j]
        if not (at_a[:, EAST : UP + 1].any() or at_b[:, EAST : UP + 1].any()):
            total[i, j] += at_a[:, VALUE, None].astype(dtype) * at_b[:, VALUE].astype(dtype)
            continue
        ga = np.column_stack([_gradient(Points(a.xyz[i]), at_a, shape.length_km), at_a[:, UP]])
        gb = np.column_stack([_gradient(Points(b.xyz[j]), at_b, shape.length_km), at_b[:, UP]])
        part = joined(at_a[:, VALUE] - dot(ga, ya[i]), ga) @ joined(ones_b[j], yb[j]).T
        part *= joined(ones_a[i], ya[i]) @ joined(at_b[:, VALUE] - dot(gb, yb[j]), gb).T
        part += ga.astype(dtype) @ gb.T.astype(dtype)
        total[i, j] += part
    left, right = (
        joined(-2 * wholly_a, dot(wholly_a, wholly_a), ones_a),
        joined(wholly_b, ones_b, dot(wholly_b, wholly_b)),
    )
    total *= decay(left @ right.T, 0.5)
    return total

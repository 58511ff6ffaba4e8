"""Latent fields of unit variance, and the covariance between weighted sums of their values and derivatives.

A field's correlation is separable: φ(r²/L²) · exp(−Δη²/2 − Δτ²/2), with level η and time τ in units of their scales.
Where L varies with level, the first factor is (L L′/Λ)^{3/2} φ(r²/Λ), with Λ = (L² + L′²)/2 (Paciorek and Schervish
2006). Derivatives are along tangents in Earth-centred coordinates, so the poles are like anywhere else.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from daoi.arrays import Floats
from daoi.errors.component import Component
from daoi.errors.correlations import Correlation, Gaussian, decay
from daoi.errors.points import HOURS, LEVEL, Points, Separation
from daoi.errors.profiles import SCALE_HEIGHT_M, Profile
from daoi.grids.sphere import dot, tangents

# The last axis of a loading: the weights of the field's value, of its slopes to the east and north (per km) and of
# its slope in η; then the point's η, its time τ, its L over the shape's, and the slope in η of the logarithm of that.
VALUE, EAST, NORTH, UP, ETA, WHEN, STRETCH, WIDENING = range(8)


def is_live(loading: Floats) -> Floats:
    """Which points have any weight."""
    return np.not_equal(loading[..., : UP + 1], 0, order="C").view(np.uint32)[..., 0] != 0  # four flags as one word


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

    def between(self, a: Points, b: Points, at_a: Floats, at_b: Floats, dtype: Any) -> Floats:
        """The covariances, summed over independent fields of this shape. Loadings are (…, points, fields, columns)."""
        if self.is_plain_gaussian:
            return _gaussian(self, a, b, at_a, at_b, dtype)
        first, *others = zip(np.moveaxis(at_a, -2, 0), np.moveaxis(at_b, -2, 0), strict=True)
        pairs = _Pairs(self, a, b, *first, dtype)
        return sum((pairs.between(*each) for each in others), pairs.between(*first))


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
    """From the first true entry to the last, of which there must be one."""
    return slice(active.argmax(), len(active) - active[::-1].argmax())


def _gaussian(shape: Shape, a: Points, b: Points, at_a: Floats, at_b: Floats, dtype: Any) -> Floats:
    """The same in a few matrix products. In y = (position/L, η), with Δ = y′ − y and γ the weights of the slopes,
    the covariance is [(value + γ·Δ)(value′ − γ′·Δ) + γ·γ′] exp(−Δ²/2)."""
    origin = np.concatenate([b.xyz[..., -1:, :] / shape.length_km, at_b[..., -1:, 0, ETA : WHEN + 1]], -1)
    left, right = _Side(a, at_a, origin, shape.length_km, dtype), _Side(b, at_b, origin, shape.length_km, dtype)
    total = np.zeros((*a.xyz.shape[:-1], len(b)), dtype)

    def products(rows: Floats, columns: Floats) -> Floats:
        return np.moveaxis(rows, 0, -1) @ np.moveaxis(columns, 0, -2)

    for k, (i, j) in enumerate(zip(left.spans, right.spans, strict=True)):
        ga, gb = left.linear[:, k, ..., i], right.linear[:, k, ..., j]
        if left.slopes[k] or right.slopes[k]:
            part = products(ga, right.affine[:5, ..., j])
            part *= products(left.affine[:5, ..., i], gb)
            part += products(ga[1:], gb[1:])
        else:
            part = ga[0, ..., :, None] * gb[0, ..., None, :]
        total[..., i, j] += part
    exponent = products(left.affine[[6, 1, 2, 3, 4, 5, 0]], right.affine)
    total *= np.exp(exponent.clip(-30 if dtype == np.float32 else -100, 0, out=exponent), out=exponent)
    return total


class _Side:
    """The points are the last axis here, as NumPy is slow along a short one."""

    def __init__(self, points: Points, at: Floats, origin: Floats, length_km: float, dtype: Any) -> None:
        xyz, at = np.moveaxis(points.xyz, -1, 0).copy(), np.moveaxis(at[..., : WHEN + 1], (-1, -2), (0, 1)).copy()
        y = np.concatenate([xyz / length_km, at[ETA:, 0]]) - np.moveaxis(origin, -1, 0)
        self.affine = np.ones((7, *y.shape[1:]), dtype)  # 1, y, τ, −(y² + τ²)/2
        self.affine[1:6], self.affine[6] = y, (y * y).sum(axis=0) / -2
        live = at[: UP + 1] != 0
        self.spans = [span(own) for own in live.any(axis=0)] if at.ndim == 3 else [slice(None)] * at.shape[1]
        columns = live.reshape(*live.shape[:2], -1).any(axis=2)
        self.slopes = columns[EAST:].any(axis=0).tolist()
        # value − γ·y, then γ: with another point's 1 and y′, that is value + γ·Δ.
        self.linear = np.zeros((5, *at.shape[1:]), dtype)
        value, self.linear[4] = at[VALUE] - at[UP] * y[3], at[UP]
        if columns[EAST : NORTH + 1].any():
            east, north = (np.moveaxis(each, -1, 0)[:, None] / length_km for each in tangents(np.moveaxis(xyz, 0, -1)))
            self.linear[1:4] = gradient = east * at[EAST] + north * at[NORTH]
            value -= (gradient * y[:3, None]).sum(axis=0)
        self.linear[0] = value

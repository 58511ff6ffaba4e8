"""The covariance between weighted sums of a field's values and slopes, from their loadings.

The field's correlation is φ(r²/L²) · exp(−Δη²/2 − Δτ²/2). Where L varies with level, the first factor is
(L L′/Λ)^{3/2} φ(r²/Λ), with Λ = (L² + L′²)/2 (Paciorek and Schervish 2006). Slopes are along tangents in Earth-centred
coordinates, so the poles are like anywhere else.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from daoi.arrays import Floats, Mask
from daoi.cached import cached_property
from daoi.grids.sphere import dot, tangents
from daoi.model import compiled
from daoi.model.correlations import decay
from daoi.model.points import Points, Separation
from daoi.model.shape import EAST, ETA, NORTH, STRETCH, TAU, UP, VALUE, WIDENING, Shape


def span(mask: Mask) -> slice:
    """From the first true entry to the last, of which there must be one."""
    return slice(mask.argmax(), len(mask) - mask[::-1].argmax())


def _bare(points: Points, shape: Shape) -> Points:
    return Points(points.xyz, {trait: points.traits[trait] for trait in shape.scaled_traits})


def summed_covariance(shapes: Sequence[Shape], a: Points, b: Points, at_a: Floats, at_b: Floats, dtype: Any) -> Floats:
    """The sum over independent fields. Each is computed only over the rows and columns that it has weight in."""
    total = np.zeros((*a.xyz.shape[:-1], len(b)), dtype)
    at_a, at_b = (np.ascontiguousarray(loadings, float) for loadings in (at_a, at_b))
    for shape in dict.fromkeys(shapes) if total.size else ():
        fields = [k for k, other in enumerate(shapes) if other == shape]
        if loops := compiled.for_slopes(shape):
            loops.add_sloped(a, b, at_a, at_b, fields, bool(shape.length_profile), total)
        else:
            _add_plainly(shape, _bare(a, shape), _bare(b, shape), at_a[..., fields, :], at_b[..., fields, :], total)
    return total


def summed_variance(shapes: Sequence[Shape], loadings: Floats) -> Floats:
    """The diagonal of `summed_covariance` between some points and themselves."""
    variances = (shape.variance(loadings[..., k, :]) for k, shape in enumerate(shapes))
    return sum(variances, np.zeros(loadings.shape[:-2]))


def _add_plainly(shape: Shape, a: Points, b: Points, at_a: Floats, at_b: Floats, total: Floats) -> None:
    rows, columns = (np.asarray(loadings[..., : UP + 1].any(axis=(-1, -2))) for loadings in (at_a, at_b))
    if total.ndim > 2:  # a stack of small blocks: those in which these fields take part
        if (k := rows.any(axis=-1) & columns.any(axis=-1)).any():
            total[k] += covariance(shape, a[k], b[k], at_a[k], at_b[k], total.dtype)
    elif rows.any() and columns.any():
        i = span(rows)
        j = span(columns)
        total[i, j] += covariance(shape, a[i], b[j], at_a[i], at_b[j], total.dtype)


def covariance(shape: Shape, a: Points, b: Points, at_a: Floats, at_b: Floats, dtype: Any) -> Floats:
    """The sum over independent fields of one shape. Loadings have the shape (…, points, fields, columns)."""
    first, *others = zip(np.moveaxis(at_a, -2, 0), np.moveaxis(at_b, -2, 0), strict=True)
    pairs = _Pairs(shape, a, b, *first, dtype)
    return sum((pairs.between(*loadings) for loadings in others), pairs.between(*first))


def _gradient(points: Points, loading: Floats, length_km: float) -> Floats:
    """The horizontal weights as one vector, for positions that are in units of L."""
    east, north = tangents(points.xyz)
    return (loading[..., EAST, None] * east + loading[..., NORTH, None] * north) / length_km


def _has_slopes(loading: Floats) -> bool:
    return bool(loading[..., EAST : NORTH + 1].any())


class _Pairs:
    """The plain formulas, for any shape. G(q, Λ) = Λ^{−3/2} φ(q/Λ), with q and Λ in units of the shape's L²."""

    def __init__(self, shape: Shape, a: Points, b: Points, at_a: Floats, at_b: Floats, dtype: Any) -> None:
        self.shape = shape
        self.a = a
        self.b = b
        self.dtype = dtype
        pairs = Separation(a, b, dtype)
        self.x = pairs.squared_km * shape.length_km**-2
        self.mean_square: Any = 1.0
        if shape.length_profile:
            self.mean_square = (self._rows(at_a[..., STRETCH] ** 2) + self._columns(at_b[..., STRETCH] ** 2)) / 2
            self.x /= self.mean_square
        self.horizontal = self.x
        self.others = [pairs.squared(along.at(a), along.at(b)) * scale**-2 for along, scale in shape.scales]
        self.x = sum(self.others, self.x)
        self.rise = self._rows(at_a[..., ETA]) - self._columns(at_b[..., ETA]) if shape.depth else None
        self.factor: Any = 1.0 if self.rise is None else decay(self.rise * self.rise, 0.5)
        if shape.hours:
            self.factor = self.factor * decay(
                np.square(self._rows(at_a[..., TAU]) - self._columns(at_b[..., TAU])), 0.5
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
        correlation = self.shape.correlation
        return correlation.jointly(self.horizontal, self.others) if self.others else correlation(np.sqrt(self.x))

    @cached_property
    def derivatives(self) -> tuple[Floats, Floats, Floats]:
        return self.shape.correlation.derivatives(self.x)

    def _inner(self, left: Floats, right: Floats) -> Floats:
        if left.ndim > 2:
            return sum(self._rows(left[..., k]) * self._columns(right[..., k]) for k in range(3))  # type: ignore[return-value]
        return left.astype(self.dtype) @ right.T.astype(self.dtype)

    def between(self, at_a: Floats, at_b: Floats) -> Floats:
        varies = bool(self.shape.length_profile)
        rises = at_a[..., UP].any() or at_b[..., UP].any()
        # Going up changes the factor L^{3/2}, which is one more weight on the value, and changes Λ.
        a, b = (at[..., VALUE] + 1.5 * at[..., UP] * at[..., WIDENING] for at in (at_a, at_b))
        a = self._rows(a)
        b = self._columns(b)
        if not (_has_slopes(at_a) or _has_slopes(at_b) or (varies and rises)):
            G = self.phi
            Xa = a * G if rises else None
            Xb = b * G if rises else None
            X = a * b * G
        else:
            G, first, second = self.derivatives
            length = self.shape.length_km
            origin = self.b.xyz[..., :1, :]
            ya = (self.a.xyz - origin) / length
            yb = (self.b.xyz - origin) / length
            ga = _gradient(self.a, at_a, length)
            gb = _gradient(self.b, at_b, length)
            # The change of x = q/Λ along each point's gradient.
            pa = (self._rows(dot(ga, ya)) - self._inner(ga, yb)) * (2 / self.mean_square)
            pb = (self._columns(dot(gb, yb)) - self._inner(ya, gb)) * (2 / self.mean_square)
            Xa = a * G + pa * first
            Xb = b * G + pb * first
            X = a * Xb + (b * pa - self._inner(ga, gb) * (2 / self.mean_square)) * first + pa * pb * second
            if varies and rises:
                ma, mb = (at[..., UP] * at[..., WIDENING] * at[..., STRETCH] ** 2 for at in (at_a, at_b))
                ma = self._rows(ma) / self.mean_square
                mb = self._columns(mb) / self.mean_square
                x = self.x
                by_lambda = -(1.5 * G + x * first)
                Xa = Xa + ma * by_lambda
                Xb = Xb + mb * by_lambda
                X += (a * mb + b * ma) * by_lambda - (pa * mb + pb * ma) * (2.5 * first + x * second)
                X += ma * mb * (3.75 * G + 5 * x * first + x * x * second)
        if rises and self.rise is not None:
            ca = self._rows(at_a[..., UP])
            cb = self._columns(at_b[..., UP])
            X += self.rise * (cb * Xa - ca * Xb) + ca * cb * (1 - self.rise * self.rise) * G
        X *= self.factor
        return X

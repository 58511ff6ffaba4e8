"""A covariance as a sum of components, each D^½ C D^½."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from daoi.arrays import Floats
from daoi.errors import native
from daoi.errors.correlations import Correlation, decay
from daoi.errors.points import ELEVATION, HOURS, LAND, Points, Separation
from daoi.errors.profiles import Profile


@dataclass(frozen=True)
class Component:
    """σ² · a a′ · ρ(s), with s² = (r/L)² + (Δz/Lz)² + (Δf/Lf)²

    a is the trait named by `amplitude` (1 if none), z the elevation and f the land fraction.
    A number that is NaN has yet to be fitted. On several levels the vertical is a factor of its own: see `latent`.
    """

    sigma: float
    correlation: Correlation
    length_scale_km: float
    vertical_scale_m: float | None = None
    land_scale: float | None = None
    amplitude: str | None = None
    in_ln_p: bool = False  # the vertical scale is a difference of ln p, held here times the scale height
    sigma_profile: Profile | None = None
    length_profile: Profile | None = None
    depth_profile: Profile | None = None  # of the vertical scale
    time_scale_h: float | None = None  # τ of a factor exp(−Δt²/2τ²)

    @property
    def shape(self) -> Correlation:
        return self.correlation.at_scale(self.length_scale_km)

    def at_level(self, level: float) -> "Component":
        """For a field on that one level."""
        sigma, length, depth = (
            float(profile(level)) if profile else 1.0
            for profile in (self.sigma_profile, self.length_profile, self.depth_profile)
        )
        vertical = None if self.in_ln_p or self.vertical_scale_m is None else self.vertical_scale_m * depth
        flat = replace(self, in_ln_p=False, sigma_profile=None, length_profile=None, depth_profile=None)
        return replace(
            flat, sigma=self.sigma * sigma, length_scale_km=self.length_scale_km * length, vertical_scale_m=vertical
        )

    @property
    def scales(self) -> dict[str, float]:
        """The traits that decorrelate two points, and over what difference."""
        scales = {ELEVATION: self.vertical_scale_m, LAND: self.land_scale}
        return {trait: scale for trait, scale in scales.items() if scale is not None}

    def between(self, pairs: Separation) -> Floats:
        if self.scales:
            apart = [np.square(np.subtract(*pairs.of(trait))) * scale**-2 for trait, scale in self.scales.items()]
            covariance = self.shape.jointly(pairs.squared_km * self.length_scale_km**-2, apart)
        else:
            covariance = self.shape.between(pairs, self.length_scale_km)
        if self.time_scale_h:
            covariance *= decay(np.square(np.subtract(*pairs.of(HOURS))), 0.5 / self.time_scale_h**2)
        if self.amplitude:
            a, b = pairs.of(self.amplitude)
            covariance *= a * self.sigma**2
            covariance *= b
        elif self.sigma != 1:
            covariance *= self.sigma**2
        return covariance

    def amplitude_at(self, points: Points) -> Floats:
        return points.traits[self.amplitude] if self.amplitude else np.ones(points.xyz.shape[:-1])

    def signed_sigma(self, points: Points) -> Floats:
        """σ a, which is negative where the amplitude is."""
        return self.sigma * self.amplitude_at(points)

    def variance(self, points: Points) -> Floats:
        return np.square(self.signed_sigma(points))


class Kernel(Protocol):
    """What the solvers ask of B: a `Covariance` for one variable on one level, or a `JointCovariance`."""

    def block(self, a: Points, b: Points, dtype: Any = np.float64) -> Floats: ...

    def diagonal(self, points: Points) -> Floats: ...

    def reach_km(self, negligible: float) -> float: ...

    def places(self, points: Points) -> Floats: ...

    def coordinates(self, points: Points) -> Floats: ...

    @property
    def smooth_over_km(self) -> float: ...


@dataclass(frozen=True)
class Covariance:
    components: tuple[Component, ...] = ()

    @cached_property
    def compiled(self) -> native.Compiled | None:
        return native.compiled(self.components)

    def block(self, a: Points, b: Points, dtype: Any = np.float64) -> Floats:
        if (fast := self.compiled) and a.xyz.shape[:-2] == b.xyz.shape[:-2]:
            return fast.block(fast.rows(a), fast.rows(b), dtype)
        pairs = Separation(a, b, dtype)
        first, *others = self.components
        total = first.between(pairs)
        for component in others:
            total += component.between(pairs)
        return total

    def diagonal(self, points: Points) -> Floats:
        return sum((c.variance(points) for c in self.components), np.zeros(points.xyz.shape[:-1]))

    @property
    def traits(self) -> set[str]:
        """What must be known of a point, besides its position."""
        return {
            trait
            for c in self.components
            for trait in (*c.scales, c.amplitude, HOURS if c.time_scale_h else None)
            if trait
        }

    @property
    def smooth_over_km(self) -> float:
        """The shortest length scale, if the covariance is a smooth function of position alone; else zero."""
        plain = not self.traits and all(c.correlation.smooth for c in self.components)
        return min(c.length_scale_km for c in self.components) if plain else 0.0

    def reach_km(self, negligible: float) -> float:
        """A distance beyond which every component's correlation is below `negligible`."""
        return max((c.shape.reach(negligible) * c.length_scale_km for c in self.components), default=0.0)

    def envelope(self, km: Floats) -> Floats:
        """A bound on the correlation at these distances."""
        return np.max([c.shape.envelope(km / c.length_scale_km) for c in self.components], axis=0)

    def float32_error(self, radius_km: float) -> float:
        """The rounding error of a correlation when `block` works in float32 and b fits in a ball this large.

        The constant 20 is for the long sums that the block then enters.
        """
        epsilon = float(np.finfo(np.float32).eps)
        if self.compiled:  # it subtracts positions before it squares them
            return epsilon * (3 + max(radius_km / c.length_scale_km for c in self.components))
        sizes = [(2 * radius_km / c.length_scale_km, c.correlation.smooth) for c in self.components]
        return 20 * epsilon + max(epsilon * s * s if smooth else epsilon**0.5 * s for s, smooth in sizes)

    def places(self, points: Points) -> Floats:
        """The positions, in km, by which observations count as near."""
        return points.xyz

    def coordinates(self, points: Points) -> Floats:
        """The points in a space where those that lie close together have much the same covariances."""
        columns = [points.xyz / min(c.length_scale_km for c in self.components)]
        for component in self.components:
            columns += [points.traits[trait] / scale for trait, scale in component.scales.items()]
            if component.amplitude:
                columns.append(np.sqrt(component.variance(points) / max(self.diagonal(points).mean(), 1e-300)))
        return np.column_stack(columns)

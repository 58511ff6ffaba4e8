"""The correlation of a random field of unit variance, and the loadings that say what a point takes from such a field.

The correlation is ρ(s) · exp(−Δη²/2) · exp(−Δτ²/2). s is the separation in units of the scales: the distance, and the
coordinates that the axes add. η is the level and τ the time, each in units of its scale.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from daoi.arrays import Floats
from daoi.cached import cached_property
from daoi.grids.sphere import EARTH_RADIUS_KM
from daoi.model.correlations import Correlation, decay
from daoi.model.points import HOURS, LEVEL, Points, Separation
from daoi.model.profiles import Profile

# The columns of a loading. The first four are weights: on the field's value, on its slopes to the east and north (per
# km), and on its slope in η. The rest describe the point: its η, its τ, its L over the shape's L, and the slope in η of
# the logarithm of that ratio.
VALUE, EAST, NORTH, UP, ETA, TAU, STRETCH, WIDENING = range(8)


@dataclass(frozen=True)
class Coordinate:
    """A trait of a point, as a direction in which errors decorrelate."""

    trait: str
    profile: Profile | None = None  # of the scale in that direction; the trait is stretched to make the scale constant

    def at(self, points: Points) -> Floats:
        values = points.trait(self.trait)
        return self.profile.stretched(values) if self.profile else values


@dataclass(frozen=True)
class Direction:
    """A position in km along a fixed vector or, if there is none, along the meridian."""

    vector: tuple[float, ...] | None

    def at(self, points: Points) -> Floats:
        if self.vector:
            return points.xyz @ self.vector
        return EARTH_RADIUS_KM * np.arcsin(np.clip(points.xyz[..., 2] / EARTH_RADIUS_KM, -1, 1))


Scaled = tuple[tuple[Coordinate | Direction, float], ...]  # coordinates, each with its scale


@dataclass(frozen=True)
class Shape:
    correlation: Correlation
    length_km: float
    length_profile: Profile | None = None
    depth: float | None = None  # the vertical scale as a difference of level; None on a single level
    depth_profile: Profile | None = None
    scales: Scaled = ()  # the coordinates that add to the separation s
    hours: float | None = None  # the time scale

    def with_scale(self, along: Coordinate | Direction, scale: float) -> "Shape":
        return replace(self, scales=(*self.scales, (along, scale)))

    @property
    def factors(self) -> tuple[tuple[Coordinate, float], ...]:
        """The level and the time, where each has a Gaussian factor."""
        both = (Coordinate(LEVEL, self.depth_profile), self.depth), (Coordinate(HOURS), self.hours)
        return tuple((coordinate, scale) for coordinate, scale in both if scale)

    @property
    def scaled_traits(self) -> set[str]:
        """Those that add to the separation s."""
        return {coordinate.trait for coordinate, _ in self.scales if isinstance(coordinate, Coordinate)}

    @property
    def traits(self) -> set[str]:
        """What must be known of a point, besides its position and its level."""
        return self.scaled_traits | ({HOURS} if self.hours else set())

    @property
    def depends_on_distance_alone(self) -> bool:
        return not (self.scales or self.factors or self.length_profile)

    @property
    def is_plain_gaussian(self) -> bool:
        """Whether its horizontal factor is a Gaussian of the distance, with one length scale."""
        return self.correlation.is_gaussian and not self.scales and not self.length_profile

    @property
    def horizontal(self) -> "Shape":
        return replace(self, depth=None, depth_profile=None, hours=None)

    @property
    def longest_km(self) -> float:
        return self.length_km * (max(self.length_profile.factors) if self.length_profile else 1)

    @cached_property
    def curvature(self) -> float:
        """The variance of the field's slope, times L²."""
        return float(-2 * self.correlation.derivatives(np.zeros(1))[1][0])

    def between(self, a: Points, b: Points, dtype: Any = np.float64) -> Floats:
        """The correlations of the field's values. For slopes, or a length scale that varies, see `slopes`."""
        pairs = Separation(a, b, dtype)
        if self.scales:
            apart = [pairs.squared(along.at(a), along.at(b)) * scale**-2 for along, scale in self.scales]
            rho = self.correlation.jointly(pairs.squared_km * self.length_km**-2, apart)
        else:
            rho = self.correlation.between(pairs, self.length_km)
        for coordinate, scale in self.factors:
            rho *= decay(pairs.squared(coordinate.at(a), coordinate.at(b)), 0.5 / scale**2)
        return rho

    def depth_at(self, points: Points) -> Floats | float:
        assert self.depth is not None
        return self.depth * (self.depth_profile(points.traits[LEVEL]) if self.depth_profile else 1)

    def unloaded(self, points: Points) -> Floats:
        """A loading for each point, with no weights yet."""
        loading = np.zeros((*points.xyz.shape[:-1], WIDENING + 1))
        loading[..., STRETCH] = 1
        for coordinate, scale in self.factors:
            loading[..., ETA if coordinate.trait == LEVEL else TAU] = coordinate.at(points) / scale
        if self.depth and self.length_profile:
            level = points.traits[LEVEL]
            loading[..., STRETCH] = stretch = self.length_profile(level)
            loading[..., WIDENING] = self.length_profile.slope(level) / stretch * self.depth_at(points)
        return loading

    def variance(self, loading: Floats) -> Floats:
        variance = loading[..., VALUE] ** 2 + loading[..., UP] ** 2 * (1 + 1.5 * loading[..., WIDENING] ** 2)
        slope = loading[..., EAST] ** 2 + loading[..., NORTH] ** 2
        if slope.any():
            variance += slope * self.curvature / (self.length_km * loading[..., STRETCH]) ** 2
        return variance

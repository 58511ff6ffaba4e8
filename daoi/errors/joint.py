"""B for several variables and levels. Each variable is a weighted sum of independent latent fields and their slopes,
so B is positive definite whatever the weights.

    mass         Σ σ m                                        one field m for each component
    wind         μ (k × ∇mass)/f  +  Σ σ′ (k × ∇ψ + ∇χ)       ψ and χ carry what is left of its variance
    temperature  ∂mass/∂level / R  +  Σ σ′ τ                  and so does τ
    any other    Σ σ x

A σb that is given always stands: where balance alone would exceed it, the balanced part is scaled down.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np

from daoi.arrays import Floats
from daoi.errors.balance import Balance, Geostrophy, Roles
from daoi.errors.component import Component, Covariance
from daoi.errors.latent import EAST, NORTH, STRETCH, UP, VALUE, WIDENING, Shape, is_live, span
from daoi.errors.points import ELEVATION, LAND, LEVEL, Points, slope_of, weight_of
from daoi.errors.variable import TERRAIN
from daoi.units import GAS_CONSTANT

_TINY = 1e-300
_SERIAL = count()
Latent = tuple[Shape, Hashable]  # what tells it from others of its shape


@dataclass(frozen=True, eq=False)
class JointCovariance:
    """A point stands for the sum of each variable times its trait `weight_of(variable)`."""

    variables: Mapping[str, tuple[Component, ...]]
    on_levels: bool = False
    roles: Roles = field(default_factory=Roles)
    balance: Balance = field(default_factory=Balance)

    smooth_over_km = 0.0

    def shape(self, component: Component) -> Shape:
        return Shape.of(component, self.on_levels)

    def _is_local(self, component: Component) -> bool:
        """Terms for the terrain take no part in the balance."""
        return component.amplitude in TERRAIN

    def _balanced(self, key: str | None) -> list[tuple[int, Component]]:
        return [(k, c) for k, c in enumerate(self.variables.get(key or "", ())) if not self._is_local(c)]

    def _wind_components(self, key: str) -> list[tuple[int, Component]]:
        return self._balanced(self.roles.mass if key in self.balance.derived else key)

    @cached_property
    def latents(self) -> list[Latent]:
        found: list[Latent] = []
        for key, components in self.variables.items():
            is_wind = key in self.roles.winds
            found += [(self.shape(c), (key, k)) for k, c in enumerate(components) if not is_wind or self._is_local(c)]
            if is_wind:
                found += [(self.shape(c), (part, k)) for k, c in self._wind_components(key) for part in ("ψ", "χ")]
        return list(dict.fromkeys(found))

    @cached_property
    def _by_shape(self) -> dict[Shape, list[int]]:
        groups: dict[Shape, list[int]] = {}
        for number, (shape, _) in enumerate(self.latents):
            groups.setdefault(shape, []).append(number)
        return groups

    @property
    def traits(self) -> set[str]:
        """What must be known of a point, besides its position, its level and its weights."""
        components = [c for own in self.variables.values() for c in own]
        return Covariance(tuple(components)).traits - ({ELEVATION, LAND} if self.on_levels else set())

    def loadings(self, points: Points) -> Floats:
        """Of shape (…, points, latents, the columns of a loading)."""
        known = points.traits.get(self._cache_name)
        return _Loader(self, points).loadings() if known is None else known

    @cached_property
    def _cache_name(self) -> str:
        return f"loadings {next(_SERIAL)}"

    def prepared(self, points: Points) -> Points:
        """The points with their loadings, for those that will meet this covariance many times."""
        return Points(points.xyz, {**points.traits, self._cache_name: self.loadings(points)})

    def block(self, a: Points, b: Points, dtype: Any = np.float64) -> Floats:
        at_a, at_b, size = self.loadings(a), self.loadings(b), (*a.xyz.shape[:-1], len(b))
        total, live_a, live_b = None, is_live(at_a), is_live(at_b)
        shared = np.asarray(live_a.any(axis=-2) & live_b.any(axis=-2))
        for shape, numbers in self._by_shape.items():
            if not (numbers := [k for k in numbers if shared[..., k].any()]):
                continue
            place: Any
            if a.xyz.ndim == 2:
                place = i, j = [span(np.asarray(live[:, numbers].any(axis=-1))) for live in (live_a, live_b)]
            else:  # a stack of small blocks: those in which these fields take part
                place = i = j = np.nonzero(shared[..., numbers].any(axis=-1))  # type: ignore[assignment]
            fields = slice(None) if len(numbers) == len(self.latents) else numbers
            part = shape.between(
                _bare(a, shape)[i], _bare(b, shape)[j], at_a[i][..., fields, :], at_b[j][..., fields, :], dtype
            )
            if total is None and part.shape == size:
                total = part
            else:
                total = np.zeros(size, dtype) if total is None else total
                total[tuple(place)] += part
        return np.zeros(size, dtype) if total is None else total

    def diagonal(self, points: Points) -> Floats:
        at = self.loadings(points)
        parts = (shape.variance(at[..., k, :]) for k, (shape, _) in enumerate(self.latents))
        return sum(parts, np.zeros(points.xyz.shape[:-1]))

    def implied_sigma(self, key: str, points: Points) -> Floats:
        """Of a wind or the temperature, were it derived from the mass."""
        rotational = 1 - self.balance.divergent_share if key in self.roles.winds else 1
        return np.sqrt(_Loader(self, points).implied_variance(key) / rotational)

    def scaled_down(self, points: Points) -> dict[str, Floats]:
        """For each wind and the temperature, the share of its balanced part that its σb leaves room for."""
        loader = _Loader(self, points)
        return {key: loader.room(key) for key in self.roles.keys if key != self.roles.mass and self.roles.mass}

    def reach_km(self, negligible: float) -> float:
        """A distance beyond which all correlations are below `negligible`; those of slopes fall off later."""
        cut = negligible / (12 if self.roles.winds else 1)
        return max((shape.correlation.reach(cut) * shape.longest_km for shape in self._by_shape), default=0.0)

    @cached_property
    def scales(self) -> tuple[float, float]:
        """A typical L in km, and vertical scale as a difference of level."""
        lengths, depths = zip(*((shape.length_km, shape.depth or 1.0) for shape in self._by_shape), strict=True)
        return float(np.exp(np.log(lengths).mean())), float(np.exp(np.log(depths).mean()))

    def places(self, points: Points) -> Floats:
        """Positions in km, with a fourth coordinate in which the vertical scale is as long as the horizontal."""
        if not self.on_levels:
            return points.xyz
        return np.column_stack([points.xyz, points.traits[LEVEL] * self.scales[0] / self.scales[1]])

    def coordinates(self, points: Points) -> Floats:
        return self.places(points) / self.scales[0]


def _bare(points: Points, shape: Shape) -> Points:
    return Points(points.xyz, {trait: points.traits[trait] for trait, _ in shape.scales})


class _Loader:
    """The weights of the latent fields at some points."""

    def __init__(self, B: JointCovariance, points: Points) -> None:
        self.B, self.points, self.roles = B, points, B.roles
        self.unloaded = {shape: shape.unloaded(points) for shape in B._by_shape}
        self.mass = [(k, c, B.shape(c), self.sigma(c)) for k, c in B._balanced(self.roles.mass)]

    def sigma(self, c: Component) -> Floats:
        size = c.signed_sigma(self.points)
        return size * c.sigma_profile(self.points.traits[LEVEL]) if c.sigma_profile else size

    def _sigma_slope(self, c: Component, sigma: Floats) -> Floats:
        traits = self.points.traits
        relative = traits.get(slope_of(c.amplitude or ""), 0.0)
        if c.sigma_profile:
            relative = relative + c.sigma_profile.slope(traits[LEVEL]) / c.sigma_profile(traits[LEVEL])
        return sigma * relative

    def _slope_size(self, shape: Shape) -> Floats:
        """The standard deviation of a field's slope in any direction, per km."""
        return shape.curvature**0.5 / (shape.length_km * self.unloaded[shape][..., STRETCH])

    @cached_property
    def geostrophy(self) -> Geostrophy:
        return Geostrophy(self.points.xyz, self.B.balance, self.roles.at_surface)

    @cached_property
    def geostrophic_sigmas(self) -> list[Floats]:
        """For each component of the mass, in m s⁻¹."""
        speed = self.geostrophy.speed * self.roles.geopotential
        return [speed * sigma * self._slope_size(shape) for _, _, shape, sigma in self.mass]

    @cached_property
    def hydrostatic_weights(self) -> list[tuple[Floats, Floats]]:
        """For each component of the mass, the temperature's weights on its field's value and upward slope."""
        per_unit = self.roles.geopotential / (GAS_CONSTANT * self.roles.kelvin)
        return [
            (per_unit * self._sigma_slope(c, sigma), per_unit * sigma / shape.depth_at(self.points))
            for _, c, shape, sigma in self.mass
        ]

    def implied_variance(self, key: str) -> Floats | float:
        """Of a wind or the temperature, were it wholly in balance."""
        if key in self.roles.winds:
            return sum(sigma**2 for sigma in self.geostrophic_sigmas) / self.roles.winds[key] ** 2
        widenings = (self.unloaded[shape][..., WIDENING] for _, _, shape, _ in self.mass)
        pairs = zip(self.hydrostatic_weights, widenings, strict=True)
        return sum(value**2 + up**2 * (1 + 1.5 * widening**2) for (value, up), widening in pairs)

    def own_sigmas(self, key: str) -> list[Floats]:
        if key not in self.B.balance.derived:
            return [self.sigma(c) for _, c in self.B._balanced(key)]
        if key not in self.roles.winds:
            return []
        rotational = (1 - self.B.balance.divergent_share) ** 0.5
        return [sigma / (rotational * self.roles.winds[key]) for sigma in self.geostrophic_sigmas]

    def _shares(self, key: str, sigmas: list[Floats]) -> tuple[Floats, Floats]:
        """What multiplies the balanced part, and the share of the variance that this then has."""
        implied = self.implied_variance(key) + np.zeros(self.points.xyz.shape[:-1])
        total = sum(sigma**2 for sigma in sigmas) if sigmas else implied
        room = np.minimum(total / np.maximum(implied, _TINY), 1)
        return np.sqrt(room), room * implied / np.maximum(total, _TINY)

    def room(self, key: str) -> Floats:
        return self._shares(key, self.own_sigmas(key))[0]

    def loadings(self) -> Floats:
        B = self.B
        self.all = np.stack([self.unloaded[shape] for shape, _ in B.latents], axis=-2)
        for key, components in B.variables.items():
            weight = self.points.traits.get(weight_of(key))
            if weight is None or not weight.any():
                continue
            is_tied = key in self.roles.winds or key == self.roles.temperature
            for k, c in enumerate(components):
                if not is_tied or B._is_local(c):
                    self._add(B.shape(c), (key, k), VALUE, weight * self.sigma(c))
            if is_tied:
                (self._wind if key in self.roles.winds else self._temperature)(key, weight)
        return self.all

    def _add(self, shape: Shape, name: Hashable, column: int, weight: Floats) -> None:
        self.all[..., self.B.latents.index((shape, name)), column] += weight

    def _wind(self, key: str, weight: Floats) -> None:
        sigmas, geostrophy = self.own_sigmas(key), self.geostrophy
        room, share = self._shares(key, sigmas)
        u, v = (weight * (key == self.roles.u), weight * (key == self.roles.v))
        size = room * geostrophy.coupling * self.roles.geopotential / self.roles.winds[key]
        for k, _, shape, sigma in self.mass:
            for column, slope in zip((EAST, NORTH), geostrophy.slopes(u, v), strict=True):
                self._add(shape, (self.roles.mass, k), column, size * sigma * slope)
        rest = np.maximum(1 - share * geostrophy.coupling**2, 0)
        divergent = np.minimum(self.B.balance.divergent_share, rest)
        psi, chi = np.sqrt(rest - divergent), np.sqrt(divergent)
        for (k, c), sigma in zip(self.B._wind_components(key), sigmas, strict=True):
            shape = self.B.shape(c)
            size = sigma / self._slope_size(shape)
            for part, east, north in (("ψ", psi * v, -psi * u), ("χ", chi * u, chi * v)):
                self._add(shape, (part, k), EAST, size * east)
                self._add(shape, (part, k), NORTH, size * north)

    def _temperature(self, key: str, weight: Floats) -> None:
        sigmas = self.own_sigmas(key)
        room, share = self._shares(key, sigmas)
        for (k, _, shape, _), (value, up) in zip(self.mass, self.hydrostatic_weights, strict=True):
            self._add(shape, (self.roles.mass, k), VALUE, weight * room * value)
            self._add(shape, (self.roles.mass, k), UP, weight * room * up)
        for (k, c), sigma in zip(self.B._balanced(key), sigmas, strict=False):
            self._add(self.B.shape(c), (key, k), VALUE, weight * sigma * np.sqrt(np.maximum(1 - share, 0)))

"""The term of B that ties mass, wind and temperature together.

Each variable is a weighted sum of independent fields and their slopes, so B is positive definite whatever the weights.

    mass         Σ σ m                                        one field m for each component
    wind         μ (k × ∇mass)/f  +  Σ σ′ (k × ∇ψ + ∇χ)       ψ and χ carry what is left of its variance
    temperature  ∂mass/∂level / R  +  Σ σ′ θ                  and so does θ

A σb that is given always stands: where balance alone would exceed it, the balanced part is scaled down.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple
from uuid import uuid4

import numpy as np

from daoi.arrays import Floats
from daoi.cached import cached_property
from daoi.model import slopes
from daoi.model.balance import Balance, Geostrophy, Roles
from daoi.model.component import Component
from daoi.model.loaded import Loaded
from daoi.model.points import Points, weight_of
from daoi.model.scalar import Scalar
from daoi.model.shape import EAST, NORTH, STRETCH, UP, VALUE, WIDENING, Shape
from daoi.model.term import Piece, Term
from daoi.units import GAS_CONSTANT

_TINY = 1e-300


class Latent(NamedTuple):
    """One of the independent fields. u and v share a ψ and a χ where their components have one shape."""

    shape: Shape
    name: Hashable


@dataclass(frozen=True)
class Balanced(Term):
    """A point stands for the sum of each variable times its trait `weight_of(variable)`."""

    parts: tuple[tuple[str, tuple[Scalar, ...]], ...]  # for each variable, its components as if it were alone
    roles: Roles
    balance: Balance

    @staticmethod
    def of(
        components: Mapping[str, tuple[Component, ...]], roles: Roles, balance: Balance, on_levels: bool
    ) -> "Balanced":
        parts = ((key, tuple(Scalar.of(c, None, on_levels) for c in components[key])) for key in components)
        return Balanced(tuple(parts), roles, balance)

    def parts_of(self, key: str | None) -> tuple[Scalar, ...]:
        return dict(self.parts).get(key or "", ())

    def wind_parts(self, key: str) -> tuple[Scalar, ...]:
        """Those that give ψ and χ their shapes."""
        return self.parts_of(self.roles.mass if key in self.balance.derived else key)

    @cached_property
    def latents(self) -> list[Latent]:
        latents = []
        for key, parts in self.parts:
            if key in self.roles.winds:
                latents += [Latent(p.shape, (name, k)) for k, p in enumerate(self.wind_parts(key)) for name in "ψχ"]
            else:
                latents += [Latent(part.shape, (key, k)) for k, part in enumerate(parts)]
        return list(dict.fromkeys(latents))

    @property
    def shapes(self) -> tuple[Shape, ...]:
        return tuple(latent.shape for latent in self.latents)

    @property
    def sigma_traits(self) -> set[str]:
        return {trait for _, parts in self.parts for part in parts for trait in part.sigma_traits}

    @property
    def has_slopes(self) -> bool:
        return True

    @cached_property
    def _loadings_trait(self) -> str:
        return f"loadings {uuid4()}"

    def loadings(self, points: Points) -> Floats:
        stored = points.traits.get(self._loadings_trait)
        return _Loader(self, points).loadings() if stored is None else stored

    def prepared(self, points: Points) -> Points:
        return points.with_traits({self._loadings_trait: self.loadings(points)})

    def pieces(self, points: Points) -> list[Piece]:
        """One for each shape."""
        loadings = self.loadings(points)
        fields = {shape: [k for k, other in enumerate(self.shapes) if other == shape] for shape in self.shapes}
        return [Loaded.piece(shape, points, loadings.take(numbers, axis=-2)) for shape, numbers in fields.items()]

    def block(self, a: Points, b: Points, dtype: Any = np.float64) -> Floats:
        return slopes.summed_covariance(self.shapes, a, b, self.loadings(a), self.loadings(b), dtype)

    def diagonal(self, points: Points) -> Floats:
        return slopes.summed_variance(self.shapes, self.loadings(points))

    def implied_sigma(self, key: str, points: Points) -> Floats:
        """The σb of a wind or the temperature, were it derived from the mass."""
        rotational = 1 - self.balance.divergent_share if key in self.roles.winds else 1
        return np.sqrt(_Loader(self, points).implied_variance(key) / rotational)

    def scaled_down(self, points: Points) -> dict[str, Floats]:
        """For each wind and the temperature, the share of its balanced part that its σb leaves room for."""
        loader = _Loader(self, points)
        return {key: loader.room_and_share(key)[0] for key in self.roles.keys[1:] if self.roles.mass}


class _Loader:
    """Computes the weights of the independent fields at some points."""

    def __init__(self, term: Balanced, points: Points) -> None:
        self.term = term
        self.points = points
        self.roles = term.roles
        self.unloaded = {shape: shape.unloaded(points) for shape in term.shapes}
        self.mass = [(part, part.amplitude(points)) for part in term.parts_of(self.roles.mass)]

    def _slope_size(self, shape: Shape) -> Floats:
        """The standard deviation of a field's slope in any direction, per km."""
        return shape.curvature**0.5 / (shape.length_km * self.unloaded[shape][..., STRETCH])

    @cached_property
    def geostrophy(self) -> Geostrophy:
        return Geostrophy(self.points.xyz, self.term.balance, self.roles.at_surface)

    @cached_property
    def geostrophic_sigmas(self) -> list[Floats]:
        """For each component of the mass, in m s⁻¹."""
        speed = self.geostrophy.speed * self.roles.geopotential
        return [speed * sigma * self._slope_size(part.shape) for part, sigma in self.mass]

    @cached_property
    def hydrostatic_weights(self) -> list[tuple[Floats, Floats]]:
        """For each component of the mass, the temperature's weights on its field's value and upward slope."""
        per_unit = self.roles.geopotential / (GAS_CONSTANT * self.roles.kelvin)
        return [
            (per_unit * sigma * part.relative_slope(self.points), per_unit * sigma / part.shape.depth_at(self.points))
            for part, sigma in self.mass
        ]

    def implied_variance(self, key: str) -> Floats | float:
        """The variance of a wind or the temperature, were it wholly in balance."""
        if key in self.roles.winds:
            return sum(sigma**2 for sigma in self.geostrophic_sigmas) / self.roles.winds[key] ** 2
        widenings = (self.unloaded[part.shape][..., WIDENING] for part, _ in self.mass)
        pairs = zip(self.hydrostatic_weights, widenings, strict=True)
        return sum(value**2 + up**2 * (1 + 1.5 * widening**2) for (value, up), widening in pairs)

    def _sigmas(self, key: str) -> list[Floats]:
        """The σ of each component of a wind or the temperature."""
        if key not in self.term.balance.derived:
            return [part.amplitude(self.points) for part in self.term.parts_of(key)]
        if key not in self.roles.winds:
            return []
        rotational = (1 - self.term.balance.divergent_share) ** 0.5
        return [sigma / (rotational * self.roles.winds[key]) for sigma in self.geostrophic_sigmas]

    def room_and_share(self, key: str) -> tuple[Floats, Floats]:
        """What multiplies a variable's balanced part, and the share of its variance that this part then has."""
        sigmas = self._sigmas(key)
        implied = self.implied_variance(key) + np.zeros(self.points.xyz.shape[:-1])
        total = sum(sigma**2 for sigma in sigmas) if sigmas else implied
        room = np.minimum(total / np.maximum(implied, _TINY), 1)
        return np.sqrt(room), room * implied / np.maximum(total, _TINY)

    def loadings(self) -> Floats:
        loadings = np.stack([self.unloaded[shape] for shape in self.term.shapes], axis=-2)
        for key, _ in self.term.parts:
            weight = self.points.trait(weight_of(key))
            of_role = (
                self._wind if key in self.roles.winds else self._mass if key == self.roles.mass else self._temperature
            )
            for latent, column, size in of_role(key) if weight.any() else ():
                loadings[..., self.term.latents.index(latent), column] += weight * size
        return loadings

    def _mass(self, key: str) -> list[tuple[Latent, int, Floats]]:
        return [(Latent(part.shape, (key, k)), VALUE, sigma) for k, (part, sigma) in enumerate(self.mass)]

    def _wind(self, key: str) -> list[tuple[Latent, int, Floats]]:
        room, share = self.room_and_share(key)
        u = float(key == self.roles.u)
        v = 1 - u
        east, north = self.geostrophy.slopes(u, v)
        size = room * self.geostrophy.coupling * self.roles.geopotential / self.roles.winds[key]
        weights = []
        for latent, _, sigma in self._mass(self.roles.mass or ""):
            weights += [(latent, EAST, size * sigma * east), (latent, NORTH, size * sigma * north)]

        unbalanced = np.maximum(1 - share * self.geostrophy.coupling**2, 0)
        divergent = np.minimum(self.term.balance.divergent_share, unbalanced)
        for k, (part, sigma) in enumerate(zip(self.term.wind_parts(key), self._sigmas(key), strict=True)):
            psi = np.sqrt(unbalanced - divergent) * sigma / self._slope_size(part.shape)
            chi = np.sqrt(divergent) * sigma / self._slope_size(part.shape)
            weights += [(Latent(part.shape, ("ψ", k)), NORTH if u else EAST, -psi if u else psi)]
            weights += [(Latent(part.shape, ("χ", k)), EAST if u else NORTH, chi)]
        return weights

    def _temperature(self, key: str) -> list[tuple[Latent, int, Floats]]:
        room, share = self.room_and_share(key)
        weights = []
        for (latent, _, _), (value, up) in zip(
            self._mass(self.roles.mass or ""), self.hydrostatic_weights, strict=True
        ):
            weights += [(latent, VALUE, room * value), (latent, UP, room * up)]
        for k, (part, sigma) in enumerate(zip(self.term.parts_of(key), self._sigmas(key), strict=False)):
            weights.append((Latent(part.shape, (key, k)), VALUE, sigma * np.sqrt(np.maximum(1 - share, 0))))
        return weights

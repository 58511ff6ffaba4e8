"""The commonest term of a covariance: a(p) a(q) ρ(p, q)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from daoi.arrays import Floats
from daoi.model import compiled, slopes
from daoi.model.component import Component
from daoi.model.points import LEVEL, Points, weight_of
from daoi.model.profiles import Profile
from daoi.model.shape import VALUE, Shape
from daoi.model.sigma_map import SigmaMap
from daoi.model.term import Term


@dataclass(frozen=True)
class Modulation:
    """What multiplies σ at a point: the product of some of its traits, a profile by level and a map."""

    traits: tuple[str, ...]
    profile: Profile | None = None
    sigma_map: SigmaMap | None = None
    contrast: float = 1.0

    def at(self, points: Points) -> Floats:
        factors = [points.trait(name) for name in self.traits]
        if self.profile:
            factors.append(self.profile(points.traits[LEVEL]))
        if self.sigma_map:
            factors.append(np.exp(self.contrast * self.sigma_map.logarithm(points)))
        product = factors.pop()
        for factor in factors:
            product = product * factor
        return product


@dataclass(frozen=True)
class Scalar(Term):
    shape: Shape
    sigma: float = 1.0
    weight: str | None = None  # the trait that says how much of this term's variable a point stands for
    sigma_trait: str | None = None
    sigma_profile: Profile | None = None
    sigma_map: SigmaMap | None = None
    contrast: float = 1.0

    @staticmethod
    def of(component: Component, variable: str | None = None, on_levels: bool = False) -> "Scalar":
        """With no `variable`, every point stands for the component's own."""
        shape = Shape.of(component, on_levels)
        return Scalar(
            shape,
            component.sigma,
            variable and weight_of(variable),
            component.amplitude,
            component.sigma_profile,
            component.sigma_map,
            component.contrast or 1.0,
        )

    @property
    def shapes(self) -> tuple[Shape, ...]:
        return (self.shape,)

    @property
    def sigma_traits(self) -> set[str]:
        return {self.sigma_trait} if self.sigma_trait else set()

    @property
    def _modulation(self) -> Modulation | None:
        traits = tuple(name for name in (self.weight, self.sigma_trait) if name)
        is_modulated = traits or self.sigma_profile or self.sigma_map
        return Modulation(traits, self.sigma_profile, self.sigma_map, self.contrast) if is_modulated else None

    @property
    def is_homogeneous(self) -> bool:
        return super().is_homogeneous and not self.sigma_map

    def prepared(self, points: Points) -> Points:
        return (
            points.with_traits({self.sigma_map.trait: self.sigma_map.logarithm(points)}) if self.sigma_map else points
        )

    @property
    def kernel(self) -> compiled.Kernel | None:
        return compiled.kernel(self.shape, self.sigma**2, self._modulation)

    def amplitude(self, points: Points) -> Floats:
        modulation = self._modulation
        return self.sigma * modulation.at(points) if modulation else np.full(points.xyz.shape[:-1], self.sigma)

    def loadings(self, points: Points) -> Floats:
        loading = self.shape.unloaded(points)
        loading[..., VALUE] = self.amplitude(points)
        return loading[..., None, :]

    def diagonal(self, points: Points) -> Floats:
        return np.square(self.amplitude(points))

    def block(self, a: Points, b: Points, dtype: Any = np.float64) -> Floats:
        at_a = self.amplitude(a).astype(dtype)
        at_b = self.amplitude(b).astype(dtype)
        if a.xyz.ndim > 2 or (at_a.all() and at_b.all()):
            return self._plain_block(a, b, at_a, at_b)
        # In a group of variables, most rows and columns are those of the others.
        block = np.zeros((len(a), len(b)), dtype)
        if at_a.any() and at_b.any():
            rows = slopes.span(at_a != 0)
            columns = slopes.span(at_b != 0)
            block[rows, columns] = self._plain_block(a[rows], b[columns], at_a[rows], at_b[columns])
        return block

    def _plain_block(self, a: Points, b: Points, at_a: Floats, at_b: Floats) -> Floats:
        if self.shape.length_profile:
            return slopes.summed_covariance(self.shapes, a, b, self.loadings(a), self.loadings(b), at_a.dtype)
        block = self.shape.between(a, b, at_a.dtype)
        block *= at_a[..., :, None]
        block *= at_b[..., None, :]
        return block

"""The commonest term of a covariance: a(p) a(q) ρ(p, q)."""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from daoi.arrays import Floats
from daoi.model import compiled, slopes
from daoi.model.amplitudes import Weight
from daoi.model.component import Component
from daoi.model.loaded import Loaded
from daoi.model.part import Amplitude
from daoi.model.points import Points, weight_of
from daoi.model.shape import VALUE, Shape
from daoi.model.term import Piece, Term


@dataclass(frozen=True)
class Modulation:
    """The product of some amplitudes."""

    amplitudes: tuple[Amplitude, ...]

    def at(self, points: Points) -> Floats:
        return reduce(np.multiply, (amplitude.at(points) for amplitude in self.amplitudes))


@dataclass(frozen=True)
class Scalar(Term):
    shape: Shape
    sigma: float = 1.0
    amplitudes: tuple[Amplitude, ...] = ()

    @staticmethod
    def of(component: Component, variable: str | None = None, on_levels: bool = False) -> "Scalar":
        """With no `variable`, every point stands for the component's own."""
        weight = (Weight(weight_of(variable)),) if variable else ()
        return Scalar(component.shape(on_levels), component.sigma, weight + component.amplitudes)

    @property
    def shapes(self) -> tuple[Shape, ...]:
        return (self.shape,)

    @property
    def sigma_traits(self) -> set[str]:
        return {trait for amplitude in self.amplitudes for trait in amplitude.traits}

    @property
    def _modulation(self) -> Modulation | None:
        return Modulation(self.amplitudes) if self.amplitudes else None

    @property
    def is_homogeneous(self) -> bool:
        return self.is_isotropic and not any(amplitude.varies_on_a_level for amplitude in self.amplitudes)

    def prepared(self, points: Points) -> Points:
        for amplitude in self.amplitudes:
            points = amplitude.prepared(points)
        return points

    def pieces(self, points: Points) -> list[Piece]:
        unit = replace(self, sigma=1.0)
        if self._is_made_from_loadings and not self.kernel:
            return [Loaded.piece(self.shape, points, unit.loadings(points), self.sigma**2)]
        return [Piece(unit, self.prepared(points), self.sigma**2)]

    def relative_slope(self, points: Points) -> Floats:
        """Of ln σ, by level."""
        return np.asarray(sum(amplitude.relative_slope(points) for amplitude in self.amplitudes))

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

    @property
    def _is_made_from_loadings(self) -> bool:
        return bool(self.shape.length_profile or compiled.for_slopes(self.shape))

    def _plain_block(self, a: Points, b: Points, at_a: Floats, at_b: Floats) -> Floats:
        if self._is_made_from_loadings:
            return slopes.summed_covariance(self.shapes, a, b, self.loadings(a), self.loadings(b), at_a.dtype)
        block = self.shape.between(a, b, at_a.dtype)
        block *= at_a[..., :, None]
        block *= at_b[..., None, :]
        return block

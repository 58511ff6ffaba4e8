"""A term whose loadings were worked out once, and are held by the points."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from daoi.arrays import Floats
from daoi.model import slopes
from daoi.model.points import Points
from daoi.model.shape import Shape
from daoi.model.term import Piece, Term
from daoi.remembered import digest


@dataclass(frozen=True)
class Loaded(Term):
    """Some fields of one shape."""

    shape: Shape
    count: int
    trait: str  # it is named by a digest of the loadings, so that equal terms have equal covariances

    @staticmethod
    def piece(shape: Shape, points: Points, loadings: Floats, variance: float = 1.0) -> Piece:
        trait = f"loadings {digest(loadings)}"
        traits = {name: points.traits[name] for name in shape.scaled_traits}
        return Piece(Loaded(shape, loadings.shape[-2], trait), Points(points.xyz, traits | {trait: loadings}), variance)

    @property
    def shapes(self) -> tuple[Shape, ...]:
        return (self.shape,) * self.count

    @property
    def sigma_traits(self) -> set[str]:
        return {self.trait}

    def loadings(self, points: Points) -> Floats:
        return points.traits[self.trait]

    def block(self, a: Points, b: Points, dtype: Any = np.float64) -> Floats:
        return slopes.summed_covariance(self.shapes, a, b, self.loadings(a), self.loadings(b), dtype)

    def diagonal(self, points: Points) -> Floats:
        return self.shape.variance(self.loadings(points)).sum(axis=-1)

"""A covariance as the sum of its short scales and its long ones."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from daoi.arrays import Floats
from daoi.model import slopes
from daoi.model.covariance import Covariance
from daoi.model.points import Points
from daoi.model.shape import Shape
from daoi.model.term import Term


@dataclass(frozen=True)
class _SomeFields(Term):
    """The part of a term that some of its independent fields make."""

    term: Term
    numbers: tuple[int, ...]

    @property
    def shapes(self) -> tuple[Shape, ...]:
        return tuple(self.term.shapes[number] for number in self.numbers)

    @property
    def sigma_traits(self) -> set[str]:
        return self.term.sigma_traits

    @property
    def has_slopes(self) -> bool:
        return self.term.has_slopes

    def prepared(self, points: Points) -> Points:
        return self.term.prepared(points)

    def loadings(self, points: Points) -> Floats:
        return self.term.loadings(points).take(self.numbers, axis=-2)

    def block(self, a: Points, b: Points, dtype: Any = np.float64) -> Floats:
        return slopes.summed_covariance(self.shapes, a, b, self.loadings(a), self.loadings(b), dtype)

    def diagonal(self, points: Points) -> Floats:
        return slopes.summed_variance(self.shapes, self.loadings(points))


def _between(B: Covariance, shortest_km: float, longest_km: float) -> Covariance:
    terms = []
    for term in B.terms:
        if numbers := tuple(k for k, shape in enumerate(term.shapes) if shortest_km <= shape.length_km <= longest_km):
            terms.append(term if len(numbers) == len(term.shapes) else _SomeFields(term, numbers))
    return Covariance(tuple(terms))


def short_and_long(B: Covariance, ratio: float) -> tuple[Covariance, Covariance] | None:
    """Cut at the first gap of this ratio between its length scales; None if there is none."""
    for short, long in pairwise(sorted({shape.length_km for shape in B.shapes})):
        if long >= ratio * short:
            return _between(B, 0, short), _between(B, long, np.inf)
    return None

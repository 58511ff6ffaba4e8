"""What a covariance asks of each of its terms."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from daoi.arrays import Floats
from daoi.model.compiled import Kernel
from daoi.model.points import Points
from daoi.model.shape import VALUE, Shape

SLOPE_TAIL = 12  # at the distances that are cut, slopes are correlated at most this many times more than values


class Piece(NamedTuple):
    """The covariance of a term, at the points that were prepared for it, times a number."""

    term: "Term"
    points: Points
    variance: float


class Term(ABC):
    """A source of error that is independent of the others: a weighted sum of random fields of unit variance.

    A term is immutable, and two that are equal have the same covariances.
    """

    @property
    @abstractmethod
    def shapes(self) -> tuple[Shape, ...]:
        """The correlation of each of its fields."""

    @property
    @abstractmethod
    def sigma_traits(self) -> set[str]:
        """The traits of a point that scale the term there, such as the relief or a field of σ."""

    @abstractmethod
    def loadings(self, points: Points) -> Floats:
        """What each point takes from each field, with the shape (…, points, fields, the columns of a loading)."""

    @abstractmethod
    def block(self, a: Points, b: Points, dtype: Any = np.float64) -> Floats:
        """The covariances between two sets of points, or between two stacks of sets."""

    @abstractmethod
    def diagonal(self, points: Points) -> Floats:
        """The variances."""

    @property
    def has_slopes(self) -> bool:
        """Whether a point may stand for a slope of a field, as a wind in balance does."""
        return False

    @property
    def kernel(self) -> Kernel | None:
        """The term as the compiled loops take it, if they can."""
        return None

    def prepared(self, points: Points) -> Points:
        """The points with whatever is worth computing once, for those that will meet this term many times."""
        return points

    def pieces(self, points: Points) -> list[Piece]:
        """They add up to this term at these points. A change to one of its numbers leaves most of their terms equal."""
        return [Piece(self, self.prepared(points), 1.0)]

    def amplitude(self, points: Points) -> Floats:
        """The weight on the value of its first field. For a scalar term that is a(p), which may be negative."""
        return self.loadings(points)[..., 0, VALUE]

    @property
    def is_isotropic(self) -> bool:
        """Whether it is a(p) a(q) ρ(r), with r the distance."""
        return len(self.shapes) == 1 and not self.has_slopes and self.shapes[0].depends_on_distance_alone

    @property
    def is_homogeneous(self) -> bool:
        """Whether it is isotropic, and its σ is the same everywhere."""
        return self.is_isotropic and not self.sigma_traits

    def envelope(self, km: Floats) -> Floats:
        """A bound on the correlation at these distances and beyond."""
        bound = np.max([shape.correlation.envelope(km / shape.longest_km) for shape in self.shapes], axis=0)
        return np.minimum(SLOPE_TAIL * bound, 1) if self.has_slopes else bound

    def reach_km(self, negligible: float) -> float:
        """A distance beyond which the correlation is below `negligible`."""
        cut = negligible / (SLOPE_TAIL if self.has_slopes else 1)
        return max(shape.correlation.reach(cut) * shape.longest_km for shape in self.shapes)

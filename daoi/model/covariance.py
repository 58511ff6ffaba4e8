"""B, or the correlated part of R: a sum of independent terms."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from daoi.arrays import Floats
from daoi.cached import cached_property
from daoi.model.compiled import Compiled, compiled
from daoi.model.component import Component
from daoi.model.points import LEVEL, Points
from daoi.model.scalar import Scalar
from daoi.model.shape import Shape
from daoi.model.term import Term


@dataclass(frozen=True)
class Covariance:
    terms: tuple[Term, ...] = ()

    @staticmethod
    def of(components: Iterable[Component]) -> "Covariance":
        """For points that all stand for one variable on one level."""
        return Covariance(tuple(map(Scalar.of, components)))

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __add__(self, other: "Covariance") -> "Covariance":
        return Covariance(self.terms + other.terms)

    @cached_property
    def compiled(self) -> Compiled | None:
        """The whole sum as the compiled loops take it, if they can."""
        return compiled([term.kernel for term in self.terms])

    @cached_property
    def _blocks(self) -> list[Callable[[Points, Points, Any], Floats]]:
        """Functions whose blocks add up to the covariance: compiled where that is possible."""
        known = compiled([term.kernel for term in self.terms if term.kernel])
        others = [compiled([term.kernel]) or term for term in self.terms if not (known and term.kernel)]
        parts = [known, *others] if known else others
        return [part.block for part in parts]

    def block(self, a: Points, b: Points, dtype: Any = np.float64) -> Floats:
        """The covariances between two sets of points, or between two stacks of sets."""
        if not self.terms:
            return np.zeros((*a.xyz.shape[:-1], len(b)), dtype)
        total = self._blocks[0](a, b, dtype)
        for block in self._blocks[1:]:
            total += block(a, b, dtype)
        return total

    def diagonal(self, points: Points) -> Floats:
        return sum((term.diagonal(points) for term in self.terms), np.zeros(points.xyz.shape[:-1]))

    def prepared(self, points: Points) -> Points:
        for term in self.terms:
            points = term.prepared(points)
        return points

    @cached_property
    def shapes(self) -> tuple[Shape, ...]:
        return tuple(shape for term in self.terms for shape in term.shapes)

    def loadings(self, points: Points) -> Floats:
        """Those of the terms, with one field for each of `shapes`."""
        parts = [term.loadings(points) for term in self.terms]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-2)

    @property
    def traits(self) -> set[str]:
        """What must be known of a point, besides its position, its level and the variable that it stands for."""
        return set().union(*(shape.traits for shape in self.shapes), *(term.sigma_traits for term in self.terms))

    @cached_property
    def has_levels(self) -> bool:
        return any(shape.depth for shape in self.shapes)

    @cached_property
    def has_slopes(self) -> bool:
        return any(term.has_slopes for term in self.terms)

    @cached_property
    def rough(self) -> "Covariance":
        """The exponential and SOAR terms; none if the covariance has levels or slopes.

        Under these, the nearest reports tell nearly all that can be known of a point. Under a Gaussian they do not.
        """
        terms = () if self.has_levels or self.has_slopes else self.terms
        return Covariance(tuple(term for term in terms if term.shapes[0].correlation.order in (0.5, 1.5)))

    @cached_property
    def smooth_over_km(self) -> float:
        """The shortest length scale, if the covariance is a smooth function of distance alone; else zero."""
        is_smooth = all(term.is_homogeneous and term.shapes[0].correlation.smooth for term in self.terms)
        return self.length_km if is_smooth else 0.0

    def reach_km(self, negligible: float) -> float:
        """A distance beyond which every term's correlation is below `negligible`."""
        return max((term.reach_km(negligible) for term in self.terms), default=0.0)

    def envelope(self, km: Floats) -> Floats:
        """A bound on the correlation at these distances."""
        return np.max([term.envelope(km) for term in self.terms], axis=0)

    def float32_error(self, radius_km: float) -> float:
        """The rounding error of a correlation when `block` works in float32 and b fits in a ball this large."""
        epsilon = float(np.finfo(np.float32).eps)
        if self.compiled:  # the loops subtract positions before they square them
            return epsilon * (3 + max(radius_km / shape.length_km for shape in self.shapes))
        sizes = [(2 * radius_km / shape.length_km, shape.correlation.smooth) for shape in self.shapes]
        in_sums = 20 * epsilon  # the long sums that the block then enters
        return in_sums + max(epsilon * s * s if smooth else epsilon**0.5 * s for s, smooth in sizes)

    @cached_property
    def length_km(self) -> float:
        """The distance that counts as near: the shortest L, or among levels and slopes the geometric mean."""
        lengths = [shape.length_km for shape in set(self.shapes)]
        return _geometric_mean(lengths) if self.has_levels or self.has_slopes else min(lengths)

    def storey(self, points: Points) -> Floats:
        """Each point's level, in units of a typical vertical scale; zero on a single level."""
        if not self.has_levels:
            return np.zeros(len(points))
        return points.traits[LEVEL] / _geometric_mean([shape.depth or 1.0 for shape in set(self.shapes)])

    def places(self, points: Points) -> Floats:
        """Positions in km. On levels a fourth coordinate makes a vertical scale as long as a length scale."""
        return np.column_stack([points.xyz, self.storey(points) * self.length_km]) if self.has_levels else points.xyz

    def coordinates(self, points: Points) -> Floats:
        """The points in a space, in units of the scales, where neighbours have much the same covariances."""
        columns = [self.places(points) / self.length_km]
        for shape in dict.fromkeys(self.shapes):
            columns += [along.at(points) / scale for along, scale in shape.scales]
        if not (self.has_levels or self.has_slopes):
            for term in (term for term in self.terms if term.sigma_traits):
                columns.append(np.sqrt(term.diagonal(points) / max(self.diagonal(points).mean(), 1e-300)))
        return np.column_stack(columns)


def _geometric_mean(values: list[float]) -> float:
    return float(np.exp(np.log(sorted(values)).mean()))

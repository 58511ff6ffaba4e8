"""The covariance of an ensemble's members, localised: w² Σₘ eₘ(p) eₘ(q) ρ(p, q) (Hamill and Snyder 2000).

eₘ is member m's departure from the mean, over √(M − 1). A point carries all M of them as one trait. For a point that
stands for a sum of variables they are the same sum of theirs, which is what ties the variables together.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from daoi.arrays import Floats
from daoi.cached import cached_property
from daoi.model.compiled import Compiled, compiled
from daoi.model.parameters import LENGTH_SCALE, VERTICAL_SCALE, WEIGHT
from daoi.model.points import DEPARTURES, Points
from daoi.model.scalar import Scalar
from daoi.model.shape import VALUE, Shape
from daoi.model.term import Term

OF_ENSEMBLE = (WEIGHT, LENGTH_SCALE, VERTICAL_SCALE)  # its numbers


@dataclass(frozen=True)
class Ensemble(Term):
    localisation: Scalar  # its σ is the weight w

    @property
    def shapes(self) -> tuple[Shape, ...]:
        return self.localisation.shapes

    @property
    def sigma_traits(self) -> set[str]:
        return {DEPARTURES}

    @property
    def is_isotropic(self) -> bool:
        return False

    def diagonal(self, points: Points) -> Floats:
        departures = points.traits[DEPARTURES]
        return self.localisation.sigma**2 * np.einsum("...m,...m->...", departures, departures, dtype=float)

    def loadings(self, points: Points) -> Floats:
        """Those of a scalar term with the same variance, which bounds this one."""
        loadings = self.localisation.loadings(points)
        loadings[..., 0, VALUE] = np.sqrt(self.diagonal(points))
        return loadings

    @cached_property
    def _correlation(self) -> Compiled | Scalar:
        return compiled([self.localisation.kernel]) or self.localisation

    def block(self, a: Points, b: Points, dtype: Any = np.float64) -> Floats:
        at_a, at_b = (points.traits[DEPARTURES].astype(dtype, copy=False) for points in (a, b))
        block = self._correlation.block(a, b, dtype)
        block *= at_a @ at_b.swapaxes(-1, -2)
        return block

    def members(self, points: Points, count: int) -> Floats:
        """Points × `count` weighted departures. When the members run out they come again, with the other sign."""
        departures = points.traits[DEPARTURES]
        size = departures.shape[1]
        turn, member = np.divmod(np.arange(count), size)
        return self.localisation.sigma * (size - 1) ** 0.5 * (-1.0) ** turn * departures[:, member]

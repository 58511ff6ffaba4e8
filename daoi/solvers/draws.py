"""Errors of the analysis, drawn by conditioning: a drawn truth, less the analysis of the reports that it would give.

That difference has the covariance Pa, whatever the solver (Journel and Huijbregts 1978, ch. 7).
"""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from daoi.arrays import Floats
from daoi.cached import cached_property
from daoi.model import waves
from daoi.model.covariance import Covariance
from daoi.model.predictors import FADED
from daoi.solvers.footprints import Footprints, summing_matrix
from daoi.solvers.mixture import Mixture
from daoi.solvers.system import System


@dataclass(frozen=True)
class Draws:
    B: Covariance  # of the likeliest model
    mixture: Mixture | None  # None if there are no reports
    count: int
    seed: Sequence[int]

    def _truth(self, at: Footprints) -> Floats:
        row, weight, points = at.flattened()
        fields = waves.draw(self.B, points, self.count, [*self.seed, 0])
        return summing_matrix(row, weight, len(at)) @ fields if at.terms else fields

    def _innovations(self, system: System) -> Floats:
        correlated = waves.draw(system.R_correlated, system.H.centres, self.count, [*self.seed, 2])
        return self._truth(system.H) + np.sqrt(system.r)[:, None] * self._noise(1, len(system)) + correlated

    def _noise(self, stream: int, rows: int) -> Floats:
        return np.random.default_rng([*self.seed, stream]).standard_normal((self.count, rows)).T

    @cached_property
    def _analysis(self) -> Callable[[Footprints], Floats]:
        assert self.mixture
        best = self.mixture.best
        return best.gain_on(self._innovations, self._noise(3, len(best.beta)))

    def at(self, targets: Footprints, variance: Floats) -> Floats:
        """Targets × members. They are drawn from the likeliest model, and widened to the mixture's `variance`."""
        truth = self._truth(targets.with_points(self.B.prepared))
        if not self.mixture:
            return truth
        unseen = self.mixture.unseen[0]
        errors = truth - self._analysis(targets)
        for name, size in unseen.errors(targets):
            errors += size[:, None] * self._noise(zlib.crc32(name.encode()), 1)
        if len(self.mixture) > 1 or FADED in targets.centres.traits:
            own = self.mixture.best.at(targets).variance + unseen.variance(targets)
            errors *= np.sqrt(variance / np.maximum(own, 1e-300))[:, None]
        return errors

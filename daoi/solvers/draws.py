"""Errors of the analysis, drawn by conditioning: a drawn truth, less the analysis of the reports that it would give.

That difference has the covariance Pa, whatever the solver (Journel and Huijbregts 1978, ch. 7).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from daoi.arrays import Floats
from daoi.model import waves
from daoi.model.covariance import Covariance
from daoi.solvers.footprints import Footprints, summing_matrix
from daoi.solvers.posterior import Posterior
from daoi.solvers.system import System


@dataclass(frozen=True)
class Draws:
    B: Covariance
    posterior: Posterior | None  # None if there are no reports
    count: int
    seed: Sequence[int]

    def _truth(self, at: Footprints) -> Floats:
        row, weight, points = at.flattened()
        fields = waves.draw(self.B, points, self.count, [*self.seed, 0])
        return summing_matrix(row, weight, len(at)) @ fields if at.terms else fields

    def _innovations(self, system: System) -> Floats:
        noise = np.random.default_rng([*self.seed, 1]).standard_normal((self.count, len(system))).T
        correlated = waves.draw(system.R_correlated, system.H.centres, self.count, [*self.seed, 2])
        return self._truth(system.H) + np.sqrt(system.r)[:, None] * noise + correlated

    @cached_property
    def _analysis(self) -> Callable[[Footprints], Floats] | None:
        return self.posterior.gain_on(self._innovations) if self.posterior else None

    def at(self, targets: Footprints) -> Floats:
        """Targets × members."""
        truth = self._truth(targets.with_points(self.B.prepared))
        return truth - self._analysis(targets) if self._analysis else truth

"""The posterior under several models: the weighted mean of their analyses, and its expected squared error."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from daoi.arrays import Floats, Indices
from daoi.cached import cached_property
from daoi.model.predictors import FADED
from daoi.solvers.base import Update
from daoi.solvers.footprints import Footprints
from daoi.solvers.posterior import Posterior, Withheld
from daoi.solvers.unseen import Unseen


@dataclass(frozen=True)
class Mixture:
    """A single model is a mixture of one."""

    posteriors: Sequence[Posterior]  # the likeliest first
    shares: Sequence[float]  # in the analysis
    weights: Sequence[float]  # in its variance

    @property
    def best(self) -> Posterior:
        return self.posteriors[0]

    @cached_property
    def unseen(self) -> list[Unseen]:
        return [Unseen(posterior) for posterior in self.posteriors]

    def __len__(self) -> int:
        return len(self.posteriors)

    def _merged(
        self, means: Sequence[Floats], variances: Sequence[Floats], faded: Floats | float = 0
    ) -> tuple[Floats, Floats]:
        if len(self) == 1 and not np.any(faded):
            return means[0], variances[0]
        mean = (np.array(self.shares) @ means) * (1 - faded)
        return mean, np.array(self.weights) @ (np.array(variances) + np.square(np.array(means) - mean))

    def at(self, targets: Footprints, with_variance: bool = True) -> Update:
        """The increment and the variance. Without `with_variance` the latter means nothing."""
        updates = [posterior.at(targets, with_variance) for posterior in self.posteriors]
        variances = [u.variance + unseen.variance(targets) for u, unseen in zip(updates, self.unseen, strict=True)]
        return Update(
            *self._merged([update.increment for update in updates], variances, targets.centres.traits.get(FADED, 0))
        )

    def withheld(self, sources: Indices | None = None) -> Withheld:
        """See `Posterior.withheld`."""
        each = [posterior.withheld(sources) for posterior in self.posteriors]
        # A censored report has another stand-in under each model, and the best's is the one that is reported.
        residuals = [w.residual + (self.best.d - p.d) for w, p in zip(each, self.posteriors, strict=True)]
        return Withheld(*self._merged(residuals, [withheld.variance for withheld in each]))

    def self_sensitivities(self, alone: Withheld) -> Floats:
        """How much the analysis at each observation follows it. `alone` is `withheld()`."""
        each = [p.self_sensitivities(alone if len(self) == 1 else p.withheld()) for p in self.posteriors]
        return np.array(self.shares) @ each

    def covariance(self, targets: Footprints) -> Floats:
        """Pa between the targets."""
        increments = np.array([posterior.at(targets, with_variance=False).increment for posterior in self.posteriors])
        shifts = increments - (np.array(self.shares) @ increments) * (1 - targets.centres.trait(FADED))
        Pa = np.zeros((len(targets), len(targets)))
        for posterior, unseen, weight, shift in zip(self.posteriors, self.unseen, self.weights, shifts, strict=True):
            more = np.column_stack([shift, *dict(unseen.errors(targets)).values()])
            Pa += weight * (posterior.covariance(targets) + more @ more.T)
        return Pa

    @cached_property
    def r(self) -> Floats:
        """The uncorrelated part of R."""
        return np.array(self.weights) @ [posterior.system.r for posterior in self.posteriors]

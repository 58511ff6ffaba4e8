"""A group of variables with its posterior: all that it takes to make their analysis anywhere."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from daoi.arrays import Floats
from daoi.background.background import Background
from daoi.cached import cached_property
from daoi.model.balance import Roles
from daoi.model.covariance import Covariance
from daoi.model.points import weight_of
from daoi.output.uncertainty import Uncertainty
from daoi.reports.group import Group, reports_transform
from daoi.reports.reports import Reports
from daoi.solvers.base import Update
from daoi.solvers.draws import Draws
from daoi.solvers.footprints import Footprints, covariance, variances
from daoi.solvers.mixture import Mixture


@dataclass(frozen=True)
class AnalysedGroup:
    group: Group
    mixture: Mixture | None  # None if no report is used
    draws: Draws | None = None  # if members are wanted

    def within(self, background: Background) -> "AnalysedGroup":
        """A copy that reads another part of the same background."""
        return replace(self, group=self.group.within(background))

    def drawing(self, asked: Uncertainty) -> "AnalysedGroup":
        """A copy that can draw the members that are asked for. Each group has its own random numbers."""
        if not (asked.members and self.group.is_complete):
            return self
        errors = self.group.errors
        seed = asked.seed, zlib.crc32(" ".join(errors.state).encode())
        return replace(self, draws=Draws(errors.B, self.mixture, asked.members, seed))

    def nugget(self, key: str) -> float:
        """The variance that an amount at a point has besides the analysis's: under a transform of the reports, σo².

        Most of what sets a gauge apart from the smooth field is real, and totals would be too low without it.
        """
        return self.noise(key) if reports_transform(self.group, key) else 0.0

    def noise(self, key: str) -> float:
        """σo², of a report of no special type."""
        models = self.group.errors.models
        return float(sum(weight * np.nan_to_num(errors.variables[key].sigma_o) ** 2 for errors, _, weight in models))

    def support(self, key: str, xyz: Floats, xb: Floats) -> Floats | float:
        """Under a transform: one where the reports say what an amount's mean is, and zero where they say nothing."""
        predictors, transform = self.group.reports[key].predictors, reports_transform(self.group, key)
        return predictors.support(xyz, xb, transform) if predictors and transform else 0.0

    @property
    def needs_variance(self) -> bool:
        """Whether an analysis depends on its variance, as a mean does."""
        return any(model.transform and model.transform.is_mean for model in self.group.errors.variables.values())

    @cached_property
    def _B(self) -> Covariance | None:
        """None if σb is not known. Where only scales are missing, the variances are known still."""
        errors = self.group.errors
        if self.group.is_complete:
            return errors.B
        has_sigmas = all(errors.variables[key].sigma_b > 0 for key in errors.state)
        return replace(errors, roles=Roles()).B if has_sigmas else None

    def prior(self, targets: Footprints) -> Floats:
        """The variance of the background's error."""
        return variances(self._B, targets) if self._B else np.full(len(targets), np.nan)

    def at(self, targets: Footprints, with_variance: bool) -> Update:
        """The increment of the control variables, with any estimated mean, and its variance."""
        if self.mixture:
            return self.mixture.at(targets, with_variance)
        return Update(np.zeros(len(targets)), self.prior(targets))

    def covariance(self, targets: Footprints) -> Floats:
        if self.mixture:
            return self.mixture.covariance(targets)
        if self.group.is_complete:
            return covariance(self.group.errors.B, targets, targets)
        return np.full((len(targets), len(targets)), np.nan)

    @cached_property
    def weights(self) -> Mapping[str, tuple[float, float]]:
        """β and its standard error under the likeliest model, by the trait of each predictor."""
        if not self.mixture:
            return {}
        best = self.mixture.best
        pairs = zip(best.beta.tolist(), np.sqrt(best.beta_covariance.diagonal()).tolist(), strict=True)
        return dict(zip(best.system.predictors, pairs, strict=True))

    @cached_property
    def means(self) -> Mapping[str, tuple[float, float]]:
        """For each variable with no background: what its estimated mean adds to the first guess, and the error."""
        keys = [key for key, reports in self.group.reports.items() if reports.unknown_mean]
        if not self.mixture:
            return {}
        means = {}
        for key in keys:
            beta, sigma = means[key] = self.weights[weight_of(key)]
            if transform := self.group.errors.variables[key].transform:
                guess = np.array([self.group.reports[key].background_shift])
                error = transform.slope(guess, np.array(beta)) * sigma
                means[key] = float((transform.moved(guess, np.array(beta)) - guess)[0]), float(error[0])
        return means

    def mean_shift(self, key: str) -> float:
        return self.means[key][0] if key in self.means else 0.0

    def reports(self, key: str) -> Reports:
        """With the estimated mean as their background, if they have no other."""
        reports = self.group.reports[key]
        return reports.shifted(self.mean_shift(key)) if key in self.means else reports

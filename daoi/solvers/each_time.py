"""One time of a fixed network's record, conditioned on its own reports.

    d = Fβ + s·a + ε

The covariance K of a, with each station's own noise, is the same at every time, and is held as one matrix. The
amplitude s and the prior of β are the time's own.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from daoi.arrays import Floats, Mask
from daoi.cached import cached_property
from daoi.solvers.censoring import DAMPING, matched

PRIOR_REPORTS = 6.0  # that the amplitude which is expected of a time counts as
ROUNDS = 8  # in which censored reports and the amplitude settle together


def inverse_factor(A: Floats) -> Floats:
    """L⁻¹, for LLᵀ = A."""
    return lapack.dtrtri(np.linalg.cholesky(A), lower=True)[0] if len(A) else A


@dataclass(frozen=True)
class Time:
    K: Floats  # reports × reports
    F: Floats  # reports × predictors
    d: Floats
    noise: Floats  # that a report has besides: what it states, or what stands for its being censored
    mean: Floats  # of β, before the reports
    doubt: Floats  # the variances of β
    scale: float  # s²

    def __getitem__(self, kept: Mask) -> "Time":
        return replace(self, K=self.K[np.ix_(kept, kept)], F=self.F[kept], d=self.d[kept], noise=self.noise[kept])

    @cached_property
    def factor(self) -> Floats:
        return inverse_factor(self.scale * self.K + (self.F * self.doubt) @ self.F.T + np.diag(self.noise))

    @cached_property
    def weights(self) -> Floats:
        return self.factor.T @ (self.factor @ (self.d - self.F @ self.mean))

    @cached_property
    def precisions(self) -> Floats:
        """Of each report, given the others."""
        return np.square(self.factor).sum(axis=0)

    @property
    def residuals(self) -> Floats:
        """Each report less the analysis of the others."""
        return self.weights / self.precisions

    @property
    def beta(self) -> Floats:
        return self.mean + self.doubt * (self.F.T @ self.weights)

    @cached_property
    def _told(self) -> Floats:
        """The share of each weight's variance that the reports remove."""
        return self.doubt * np.square(self.factor @ self.F).sum(axis=0)

    @property
    def beta_variance(self) -> Floats:
        return self.doubt * (1 - self._told)

    @property
    def evidence(self) -> tuple[float, float]:
        """A sum of squares and its degrees of freedom, whose ratio is the s² that the reports ask for (MacKay 1992)."""
        count = len(self.d) - self._told.sum() - self.noise @ self.precisions
        return float(self.scale**2 * self.weights @ self.K @ self.weights), float(max(count, 0))

    def rescaled(self, expected: float) -> "Time":
        squares, count = self.evidence
        return replace(self, scale=(PRIOR_REPORTS * expected + squares) / (PRIOR_REPORTS + count))

    def settled(self, is_censored: Mask, expected: float) -> "Time":
        """With its own amplitude, and with equivalents for the reports that are at or below their d."""
        if not is_censored.any():
            return self.rescaled(expected)
        bounds, stated = self.d[is_censored], self.noise[is_censored]
        d, noise = self.d.copy(), self.noise.copy()
        extra = self.scale * self.K.diagonal()[is_censored] / 4
        values = bounds - np.sqrt(extra)
        time = self
        for turn in range(ROUNDS + 1):
            d[is_censored], noise[is_censored] = values, stated + extra
            time = replace(time, d=d.copy(), noise=noise.copy())
            if turn < ROUNDS:
                spread = 1 / time.precisions[is_censored]
                cavity = values - time.residuals[is_censored], np.maximum(spread - extra, 1e-9 * spread)
                precision, value = matched(*cavity, bounds)
                old = (1 - DAMPING) / extra
                extra = 1 / (old + DAMPING * precision)
                values = extra * (old * values + DAMPING * precision * value)
                time = time.rescaled(expected)
        return time

    def with_reports(self, K: Floats, F: Floats) -> Floats:
        """The covariance of some places with the reports. `K` is that of a alone."""
        return self.scale * K + (F * self.doubt) @ self.F.T

    def at(self, K: Floats, F: Floats, own: Floats) -> tuple[Floats, Floats]:
        """The estimate and its variance, at places whose a has the variance `own`."""
        covariance = self.with_reports(K, F)
        told = covariance @ self.factor.T
        variance = self.scale * own + np.square(F) @ self.doubt - np.einsum("ij,ij->i", told, told)
        return F @ self.mean + covariance @ self.weights, np.maximum(variance, 0)

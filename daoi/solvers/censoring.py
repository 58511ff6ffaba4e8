"""Censored reports as equivalent plain ones, by expectation propagation (Rasmussen and Williams 2006, §3.6).

A dry gauge says only that its innovation is at or below a bound. Given all the other reports, that innovation is
Gaussian: this is its *cavity*. Cut at the bound, the cavity has a lower mean and a smaller variance. The *equivalent*
is the plain report, a value and an extra noise, that would have the same effect. Each equivalent changes the others'
cavities, so they are found together by iteration. Every solver, and the likelihood, then takes them as any report.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import log_ndtr

from daoi.arrays import Floats, Indices, Mask
from daoi.linalg.parallel import chunks, in_parallel, thread_count
from daoi.linalg.vecchia import InverseFactor, conditioning_sets
from daoi.solvers.system import System

NEIGHBOURS = 24  # that stand for all the other reports in a cavity
FOR_WEIGHTS = 16  # neighbours, in estimating the predictors' weights
MOST_ROUNDS = 60
DAMPING = 0.6  # neighbours that are all updated at once would overshoot
SETTLED = 0.02  # standard deviations, that neither a cavity nor its equivalent's effect on it moves by in a round
LEAST_EFFECT = 1e-4  # the share of the cavity's variance that an equivalent removes, which keeps its noise finite


@dataclass(frozen=True)
class Equivalents:
    """One entry for each report. One that is not censored has its own d, and zeros."""

    d: Floats
    noise: Floats  # added to σo²
    log_scale: Floats  # what the log likelihood of the equivalents lacks of the reports'

    def applied_to(self, system: System) -> System:
        return replace(system, r=system.r + self.noise)


class _Cavities:
    def __init__(self, system: System, rows: Indices, epoch: Indices) -> None:
        coordinates = np.column_stack([system.B.coordinates(system.H.centres), 1e6 * epoch])
        count = min(NEIGHBOURS + 1, len(system))
        nearest = cKDTree(coordinates).query(coordinates[rows], np.arange(1, count + 1), workers=thread_count())[1]
        is_other = (nearest != rows[:, None]) & (epoch[nearest] == epoch[rows, None])
        self.sets = np.column_stack([np.where(is_other, nearest, -1), rows])
        self.rows = rows
        self.F = system.design(system.H)
        self.earlier = conditioning_sets(coordinates, FOR_WEIGHTS) if system.predictors else None

    def _predicted(self, system: System, d: Floats) -> Floats:
        """Fβ."""
        if self.earlier is None:
            return np.zeros(len(d))
        Ut = InverseFactor(self.earlier, system.regressions).transposed()
        F = Ut @ self.F
        return self.F @ np.linalg.lstsq(F.T @ F + np.diag(system.prior_precisions), F.T @ (Ut @ d))[0]

    def of(self, system: System, values: Floats, noise: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance of each, given the other reports' equivalents."""
        system = replace(system, r=system.r + noise)
        predicted = self._predicted(system, values)
        parts = in_parallel(lambda part: system.regressions(self.sets[part]), chunks(len(self.sets), 2048))
        gain, left = map(np.concatenate, zip(*parts, strict=True))
        mean = predicted[self.rows] + (gain * (values - predicted)[self.sets[:, :-1]]).sum(axis=1)
        return mean, np.maximum(left - noise[self.rows], 1e-9 * left)


def matched(mean: Floats, variance: Floats, bound: Floats) -> tuple[Floats, Floats]:
    """The precision and the value of the report that gives a cavity the moments which cutting it does."""
    room = (bound - mean) / np.sqrt(variance)
    hazard = np.exp(-(room**2) / 2 - log_ndtr(room)) / np.sqrt(2 * np.pi)
    removed = np.clip(hazard * (hazard + room), LEAST_EFFECT, 1 - LEAST_EFFECT)
    return removed / (1 - removed) / variance, mean - np.sqrt(variance) * hazard / removed


def _propagated(system: System, d: Floats, rows: Indices, epoch: Indices, start: Equivalents | None) -> Equivalents:
    cavities = _Cavities(system, rows, epoch)
    values = d.copy() if start is None else start.d.copy()
    noise = np.zeros(len(d)) if start is None else start.noise.copy()
    if start is None:
        noise[rows] = (system.background_variance + system.r)[rows] / 4
        values[rows] -= np.sqrt(noise[rows])
    before = np.full((3, len(rows)), np.inf)
    for turn in range(MOST_ROUNDS + 1):
        mean, variance = cavities.of(system, values, noise)
        gain = variance / (variance + noise[rows])
        effect = np.array([mean, gain * (values[rows] - mean), gain * np.sqrt(variance)])  # on its mean, and on its σ
        if turn == MOST_ROUNDS or (np.abs(effect - before) < SETTLED * np.sqrt(variance)).all():
            break
        before = effect
        precision, value = matched(mean, variance, d[rows])
        old = (1 - DAMPING) / noise[rows]
        noise[rows] = 1 / (old + DAMPING * precision)
        values[rows] = noise[rows] * (old * values[rows] + DAMPING * precision * value)
    spread = variance + noise[rows]
    log_scale = np.zeros(len(d))
    log_scale[rows] = (
        log_ndtr((d[rows] - mean) / np.sqrt(variance)) + (np.log(spread) + (values[rows] - mean) ** 2 / spread) / 2
    )
    return Equivalents(values, noise, log_scale)


def equivalents(
    system: System, d: Floats, is_censored: Mask, epoch: Indices | None = None, start: Equivalents | None = None
) -> Equivalents:
    """For a censored report, d is the bound. Reports of different epochs are independent."""
    if not is_censored.any():
        return Equivalents(d, np.zeros(len(d)), np.zeros(len(d)))
    order = system.canonical_order(d)
    epoch = np.zeros(len(d), int) if epoch is None else epoch[order]
    start = start and Equivalents(start.d[order], start.noise[order], start.log_scale)
    ordered = _propagated(system[order], d[order], np.flatnonzero(is_censored[order]), epoch, start)
    return Equivalents(*(values[np.argsort(order)] for values in (ordered.d, ordered.noise, ordered.log_scale)))

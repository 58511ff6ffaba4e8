"""Observations that are not linear in the state: linearise, solve, search along the step, and repeat.

Each loop solves with d = y − H(xᵢ) + Hᵢ(xᵢ − xb). An increment is always B f, for a forcing f at the points that the
operators read, so the cost's background term is ½ fᵀB f and needs no inverse of B.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from daoi.analysis.observers import Increments, Observer
from daoi.arrays import Floats
from daoi.solvers.estimator import Estimator
from daoi.solvers.footprints import Footprints
from daoi.solvers.joint import Forced

MOST_LOOPS, LOCAL_LOOPS = 12, 4  # a local solver has no cost to watch, only the fit to the observations
SETTLED = 0.01  # of the cost, gained by a loop
STEPS = (1.0, 0.7, 0.5, 0.3, 0.15, 0.07, 0.02)


@dataclass(frozen=True)
class Solution:
    estimator: Estimator  # of the last linearisation, which gives the variance
    d: Floats  # what it was solved with
    forced: Forced | None = None  # the increment, where that is not the estimator's own
    costs: tuple[float, ...] = ()  # at the background, and after each loop


@dataclass(frozen=True)
class _Iterate:
    """Every part is linear in the weights, so a point between two iterates is their weighted mean."""

    forcing: Floats
    increment: Floats  # at the probes
    w: Floats
    correlated: Floats  # the estimate of the observations' correlated error

    def toward(self, other: "_Iterate", step: float) -> "_Iterate":
        return _Iterate(*(a + step * (b - a) for a, b in zip(vars(self).values(), vars(other).values(), strict=True)))


class _Problem:
    def __init__(self, observers: Sequence[Observer], omb: Floats) -> None:
        self.observers, self.omb = observers, omb
        probes = [observer.probes() for observer in observers]
        self.probes, self.ends = Footprints.joined(probes), np.cumsum([len(each) for each in probes])[:-1]

    def _each(self, increment: Floats) -> list[tuple[Observer, Increments]]:
        parts = zip(self.observers, np.split(increment, self.ends), strict=True)
        return [(observer, observer.increments(own)) for observer, own in parts]

    def to_solve(self, increment: Floats) -> tuple[Floats, list[Increments]]:
        steps = (each.to_solve(own) if increment.any() else each.first_step for each, own in self._each(increment))
        misfits, jacobians = zip(*steps, strict=True)
        return np.concatenate(misfits), list(jacobians)

    def tangent(self, jacobians: list[Increments], increment: Floats) -> Floats:
        parts = zip(self.observers, jacobians, np.split(increment, self.ends), strict=True)
        return np.concatenate(
            [sum((J[k] * x).sum(axis=1) for k, x in each.increments(own).items()) for each, J, own in parts]
        )

    def adjoint(self, jacobians: list[Increments], w: Floats) -> Floats:
        own = np.split(w, np.cumsum([len(each.rows) for each in self.observers])[:-1])
        return np.concatenate(
            [(by * part[:, None]).ravel() for J, part in zip(jacobians, own, strict=True) for by in J.values()]
        )

    def cost(self, x: _Iterate, r: Floats) -> float:
        misfit = (
            self.omb - x.correlated - np.concatenate([each.linearised(own)[0] for each, own in self._each(x.increment)])
        )
        return (
            float(np.nan_to_num(x.forcing @ x.increment + x.w @ x.correlated + misfit @ (misfit / r), nan=np.inf)) / 2
        )


def solve(
    observers: Sequence[Observer], omb: Floats, estimator_for: Callable[[Footprints, Floats], Estimator]
) -> Solution:
    def estimator(jacobians: Sequence[Increments], d: Floats) -> Estimator:
        return estimator_for(
            Footprints.joined([each.footprints(J) for each, J in zip(observers, jacobians, strict=True)]), d
        )

    if all(observer.is_linear for observer in observers):
        return Solution(estimator([observer.at_background[1] for observer in observers], omb), omb)

    problem = _Problem(observers, omb)
    costs: list[float] = []
    x = _Iterate(*np.zeros((2, len(problem.probes))), *np.zeros((2, len(omb))))
    for loop in range(MOST_LOOPS):
        misfit, jacobians = problem.to_solve(x.increment)
        d = misfit + problem.tangent(jacobians, x.increment)
        found = estimator(jacobians, d)
        increment, w, system = found.update(problem.probes, False).increment, found.weights, found.system
        if w is None:
            x = replace(x, increment=increment)
            if loop + 1 == LOCAL_LOOPS:
                break
            continue
        correlated = d - system.r * w - problem.tangent(jacobians, increment) if system.R_correlated else 0 * w
        target = _Iterate(problem.adjoint(jacobians, w), increment, w, correlated)
        costs = costs or [problem.cost(x, system.r)]
        cost, step = min((problem.cost(x.toward(target, step), system.r), step) for step in STEPS)
        if cost < costs[-1]:
            x = x.toward(target, step)
        costs.append(min(cost, costs[-1]))
        if costs[-2] - costs[-1] <= SETTLED * costs[-1]:
            break
    return Solution(found, d, None if w is None else found.forced(problem.probes, x.forcing), tuple(costs))

"""The posterior, given the observations: linearise, solve, search along the step, and repeat.

A linear problem is one turn of that loop. Each turn solves with d = y − H(xᵢ) + Hᵢ(xᵢ − xb). An increment is always
B f + Fβ. Here f is a *forcing*: a weight at each point that the operators read. F and β are the predictors and their
weights, as in `posterior`. As Fᵀf = Pβ, the background term of the cost is half of f times the increment, and needs no
inverse of B.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from daoi.arrays import Floats, Mask
from daoi.solvers.censoring import equivalents
from daoi.solvers.footprints import Footprints
from daoi.solvers.method import Method
from daoi.solvers.posterior import Posterior
from daoi.solvers.system import System

MOST_LOOPS = 12
LOCAL_LOOPS = 4  # a local solver has no cost to watch
SETTLED = 0.01  # the share of the cost that a loop must gain for there to be another
STEPS = (1.0, 0.7, 0.5, 0.3, 0.15, 0.07, 0.02)  # that the line search tries


class Linearisation(Protocol):
    """The observations, as if they were linear about one state."""

    @property
    def system(self) -> System: ...

    @property
    def d(self) -> Floats: ...

    @property
    def is_censored(self) -> Mask:
        """Which of d are only upper bounds."""

    def tangent(self, increment: Floats) -> Floats:
        """The Jacobian times an increment at the probes."""

    def adjoint(self, w: Floats) -> Floats:
        """The Jacobian's transpose times weights of the observations."""


class Problem(Protocol):
    """Observations of a state. Increments are given at the probes: each field at each point that an operator reads."""

    @property
    def is_linear(self) -> bool: ...

    @property
    def probes(self) -> Footprints: ...

    def linearised(self, increment: Floats | None) -> Linearisation:
        """About the background plus this increment; about the background itself for None."""

    def misfit(self, increment: Floats) -> Floats:
        """y − H(x)."""


@dataclass(frozen=True)
class _Iterate:
    """Every part is linear in the weights, so a point between two iterates is their weighted mean."""

    forcing: Floats
    increment: Floats
    beta: Floats
    w: Floats
    correlated: Floats  # the estimate of the observations' correlated error

    def toward(self, other: "_Iterate", step: float) -> "_Iterate":
        return _Iterate(*(a + step * (b - a) for a, b in zip(vars(self).values(), vars(other).values(), strict=True)))

    def cost(self, problem: Problem, r: Floats) -> float:
        misfit = problem.misfit(self.increment) - self.correlated
        twice = self.forcing @ self.increment + self.w @ self.correlated + misfit @ (misfit / r)
        return float(np.nan_to_num(twice, nan=np.inf)) / 2


def _solved(problem: Problem, linear: Linearisation, posterior: Posterior) -> _Iterate:
    """The minimum of the linearised cost."""
    system = linear.system
    increment = posterior.at(problem.probes, with_variance=False).increment
    w = np.zeros(len(system)) if posterior.weights is None else posterior.weights
    correlated = linear.d - system.r * w - linear.tangent(increment) if system.R_correlated else np.zeros(len(system))
    return _Iterate(linear.adjoint(w), increment, posterior.beta, w, correlated)


def _searched(x: _Iterate, goal: _Iterate, problem: Problem, r: Floats) -> tuple[float, float]:
    """The best step from x toward the goal, which is zero if none helps, and the cost there."""
    steps = (*STEPS, 0.0)
    costs = [x.toward(goal, step).cost(problem, r) for step in steps]
    return steps[int(np.argmin(costs))], min(costs)


def condition(problem: Problem, method: Method, watch: Callable[[float], object] = lambda cost: None) -> Posterior:
    """`watch` is told the cost of a nonlinear problem: at the background, and then after each loop."""
    x: _Iterate | None = None
    for loop in range(1, MOST_LOOPS + 1):
        linear = problem.linearised(x.increment if x else None)
        plain = equivalents(linear.system, linear.d, linear.is_censored)
        posterior = Posterior(plain.applied_to(linear.system) if plain.noise.any() else linear.system, plain.d, method)
        if problem.is_linear or (loop == LOCAL_LOOPS and not method.is_global):
            return posterior
        goal = _solved(problem, linear, posterior)
        if not method.is_global:
            x = goal
            continue
        if x is None:
            x = _Iterate(*map(np.zeros_like, vars(goal).values()))
            watch(cost := x.cost(problem, linear.system.r))
        before = cost
        step, cost = _searched(x, goal, problem, linear.system.r)
        x = x.toward(goal, step)
        watch(cost)
        if before - cost <= SETTLED * cost:
            break
    assert x is not None
    return posterior if step == 1 else posterior.moved_to(problem.probes, x.forcing, x.beta)

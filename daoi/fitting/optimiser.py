"""The most probable parameters, by SciPy's trust-region method with the information as the curvature.

That method takes no bounds. So it works on t, where the coordinate of a parameter, which is most often its logarithm,
is middle + half · tanh(t / half).
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult, minimize

from daoi.arrays import Floats
from daoi.fitting.likelihood import Likelihood, Score
from daoi.model.group import GroupErrors
from daoi.model.parameters import Range

STEP = 1e-5  # in t, for a parameter's effect on the covariances
RIDGE = 0.5  # added to the curvature, so that a parameter that the data do not feel is not chased
HOPE = 3  # the search for a rival model is given up if this many times the expected gain would not make it win
ITERATIONS = 25
REMEMBERED = 5  # steps, which correct the curvature
PLAIN_STEPS = 6  # most searches end within so many, and need no correction
SETTLED_EACH = 0.005  # a gain that leaves a parameter a tenth of its standard error from the best
SHORT = 1.0  # in t: a longer step says little of the curvature at its end
FLATTEST = 0.3  # of the information, along a step
INSIDE = 0.95  # of the way to a bound: a start beyond it would hardly move


class Optimum(NamedTuple):
    coordinates: Floats
    cost: float  # −log of the likelihood times the priors, which are one at their centres
    doubts: Floats  # the share of each prior's variance that the reports leave


def _corrected(information: Floats, steps: Floats, changes: Floats) -> Floats:
    """The information is the curvature only if the model is right. The gradient's changes show the true one (BFGS)."""
    for step, change in zip(steps, changes, strict=True):
        expected = information @ step
        ratio = step @ change / (step @ expected)
        if not ratio > FLATTEST:
            change = expected + (change - expected) * (1 - FLATTEST) / (1 - ratio)  # Powell's damping
        information = (
            information + np.outer(change, change) / (step @ change) - np.outer(expected, expected) / (step @ expected)
        )
    return information


def most_likely(
    likelihood: Likelihood,
    model: Callable[[Floats], GroupErrors],
    ranges: Sequence[Range],
    starts: Floats,
    settled: float,
    to_beat: float = math.inf,
) -> Optimum:
    """The search stops when a step would gain under `settled`, or if the cost cannot get below `to_beat`."""
    low, usual, high, width = np.reshape(ranges, (-1, 4)).T
    middle = (low + high) / 2
    half = np.maximum((high - low) / 2, 1e-6)

    def values(t: Floats) -> Floats:
        return middle + half * np.tanh(t / half)

    def of_priors(t: Floats) -> float:
        return float(np.square((values(t) - usual) / width).sum()) / 2

    @cache
    def score_at(point: tuple[float, ...]) -> Score:
        t = np.array(point)
        try:
            score = likelihood(model(values(t)), (model(values(row)) for row in t + STEP * np.eye(len(t))), STEP)
        except np.linalg.LinAlgError:
            return Score(math.inf, np.zeros(len(t)), np.eye(len(t)))
        slope = (1 - np.tanh(t / half) ** 2) / width
        gradient = score.gradient + (values(t) - usual) / width * slope
        toward_bound = np.maximum(-2 * gradient * np.tanh(t / half) / half, 0)  # the curvature of the tanh
        return Score(score.cost + of_priors(t), gradient, score.information + np.diag(slope**2 + toward_bound + RIDGE))

    tried: dict[tuple[float, ...], Floats] = {}

    def cost_and_gradient(t: Floats) -> tuple[float, Floats]:
        cost, gradient, _ = score_at(tuple(t))
        if math.isfinite(cost):
            tried[tuple(t)] = gradient
        return cost, gradient

    def curvature(t: Floats) -> Floats:
        cost_and_gradient(t)
        steps, changes = (
            np.diff(np.reshape(list(x), (-1, len(t))), axis=0)[-REMEMBERED:] for x in (tried, tried.values())
        )
        is_short = (np.linalg.norm(steps, axis=1) < SHORT) & (len(tried) > PLAIN_STEPS)
        return _corrected(score_at(tuple(t)).information, steps[is_short], changes[is_short])

    def is_finished(t: Floats, may_give_up: bool) -> bool:
        cost, gradient, information = score_at(tuple(t))
        gain = float(gradient @ np.linalg.solve(information, gradient)) / 2
        return gain < max(settled, SETTLED_EACH * len(t)) or (may_give_up and cost - HOPE * gain - 1 > to_beat)

    def stop_if_finished(intermediate_result: OptimizeResult) -> None:
        if is_finished(intermediate_result.x, may_give_up=True):
            raise StopIteration

    t = half * np.arctanh(np.clip((starts - middle) / half, -INSIDE, INSIDE))
    if not is_finished(t, may_give_up=False):
        t = minimize(
            cost_and_gradient,
            t,
            jac=True,
            hess=curvature,
            method="trust-exact",
            callback=stop_if_finished,
            options={"maxiter": ITERATIONS, "initial_trust_radius": 1.5, "max_trust_radius": 3.0},
        ).x
    best = score_at(tuple(t))
    slope = 1 - np.tanh(t / half) ** 2
    variances = np.linalg.inv(best.information - 0.99 * RIDGE * np.eye(len(t))).diagonal() * slope**2
    return Optimum(values(t), best.cost, variances / width**2)

"""The shapes of a network's departures from what each place always has, fitted once to many times.

Each time has an amplitude of its own, which is integrated out, so that a calm day tells as much as a stormy one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from daoi.arrays import Floats, Indices
from daoi.model.axes import Vertical
from daoi.model.component import Component
from daoi.model.correlations import Exponential, Soar
from daoi.model.covariance import Covariance
from daoi.model.points import ELEVATION, Points
from daoi.solvers.each_time import PRIOR_REPORTS, inverse_factor
from daoi.solvers.footprints import Footprints, covariance

WIDTH = 1.3  # of the prior of each number's logarithm
FREE = 25.0  # the variance of a weight that each time finds for itself, over that of the departures
NUDGE = 1e-4
MOST_STEPS = 30


class Seen(NamedTuple):
    """One time's reports."""

    stations: Indices
    d: Floats
    F: Floats


@dataclass(frozen=True)
class Shapes:
    """For departures whose variance is about one."""

    components: tuple[Component, ...]
    noise: float  # a variance
    effects: Floats  # the variance of the weight of each of the land's columns

    def between(self, a: Points, b: Points) -> Floats:
        """The components' covariance."""
        return covariance(Covariance.of(self.components), Footprints(a), Footprints(b))

    @property
    def variance(self) -> float:
        return sum(component.sigma**2 for component in self.components)


def _shapes(logs: Floats, has_heights: bool) -> Shapes:
    """σ, L and the vertical scale of a wide and of a narrow component; σo; and the σ of each effect."""
    numbers = np.exp(logs)
    components = tuple(
        Component(sigma, correlation, length, (Vertical(depth),) if has_heights else ())
        for correlation, (sigma, length, depth) in zip(
            (Soar(), Exponential()), numbers[:6].reshape(2, 3).tolist(), strict=True
        )
    )
    return Shapes(components, float(numbers[6] ** 2), numbers[7:] ** 2)


def fitted_shapes(points: Points, land: Floats, times: Sequence[Seen], span_km: float, spacing_km: float) -> Shapes:
    """`land` is stations × columns, whose weights are drawn afresh at each time."""
    has_heights = ELEVATION in points.traits
    prior = np.log([0.6, span_km / 2, 3000, 0.6, 3 * spacing_km, 1000, 0.35, *[0.15] * land.shape[1]])
    numbers = 7  # that are not effects

    def cost(logs: Floats) -> tuple[float, Floats]:
        shapes = _shapes(logs, has_heights)
        smooth = shapes.between(points, points)
        K = smooth + (land * shapes.effects) @ land.T + shapes.noise * np.eye(len(points))
        total = float(np.square((logs - prior) / WIDTH).sum())
        slope = np.zeros(K.shape)  # of twice the cost, by each entry of K
        for stations, d, F in times:
            block = np.ix_(stations, stations)
            factor = inverse_factor(K[block] + FREE * F @ F.T)
            weights = factor.T @ (factor @ d)
            share = (PRIOR_REPORTS + len(d)) / (PRIOR_REPORTS + d @ weights)
            total += -2 * np.log(factor.diagonal()).sum() - (PRIOR_REPORTS + len(d)) * np.log(share)
            slope[block] += factor.T @ factor - share * np.outer(weights, weights)
        gradient = 2 * (logs - prior) / WIDTH**2
        for k in range(numbers - 1):
            nudged = _shapes(logs + NUDGE * (np.arange(len(logs)) == k), has_heights)
            gradient[k] += np.vdot(slope, nudged.between(points, points) - smooth) / NUDGE
        gradient[numbers - 1] += 2 * shapes.noise * np.trace(slope)
        gradient[numbers:] += 2 * shapes.effects * np.einsum("ij,ij->j", land, slope @ land)
        size = 1 + sum(len(time.d) for time in times) / 10  # which makes the first step a short one
        return total / size, gradient / size

    bounds = [(middle - 3.5, middle + 3.5) for middle in prior]
    options = {"maxiter": MOST_STEPS, "ftol": 1e-5}
    return _shapes(minimize(cost, prior, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x, has_heights)

"""Maximum likelihood for a joint error model, by scoring with the average information (Gilmour et al. 1995).

The likelihood is that of some districts of the observations, each exact and taken as independent of the others.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from daoi.arrays import Floats, Indices, Mask
from daoi.errors.group import JointErrors
from daoi.errors.points import KIND, LEVEL
from daoi.errors.variable import SIGMA_O_FLOOR
from daoi.linalg.cholesky import Cholesky
from daoi.linalg.parallel import in_parallel
from daoi.qc import buddy
from daoi.solvers.footprints import Footprints, variances
from daoi.solvers.system import System

STEP = 1e-5  # in the logarithm of a parameter
SETTLED = 0.2  # in the log likelihood: a standard error of one parameter is worth 0.5
ITERATIONS = 20


@dataclass(frozen=True)
class JointSample:
    """Innovations of several variables. The trait KIND of a row is its variable's place in `names`."""

    H: Footprints
    d: Floats
    stated_sigma_o: Floats
    types: np.ndarray
    epoch: Indices
    names: tuple[str, ...]
    principals: tuple[str, ...]  # for each name, the variable of the state that it tells most about

    def __len__(self) -> int:
        return len(self.d)

    def __getitem__(self, index: Any) -> "JointSample":
        return replace(
            self, **{name: getattr(self, name)[index] for name in ("H", "d", "stated_sigma_o", "types", "epoch")}
        )

    @property
    def levels(self) -> Floats:
        return self.H.centres.traits.get(LEVEL, np.zeros(len(self)))

    def of(self, *names: str) -> Mask:
        return np.isin(self.H.centres.traits[KIND], [k for k, name in enumerate(self.names) if name in names])

    def sigma_o(self, errors: JointErrors) -> Floats:
        sigma = np.empty(len(self))
        for number, name in enumerate(self.names):
            own = self.H.centres.traits[KIND] == number
            sigma[own] = errors.variables[name].sigma_o_of(self.stated_sigma_o[own], self.types[own], self.levels[own])
        return sigma

    def system(self, errors: JointErrors) -> System:
        H = self.H.with_points(errors.B.prepared)
        floor = np.maximum(SIGMA_O_FLOOR**2 * variances(errors.B, H), 1e-60)
        return System(H, errors.B, np.maximum(self.sigma_o(errors) ** 2, floor), errors.R_correlated)


class Districts:
    def __init__(self, parts: list[JointSample]) -> None:
        self.parts = [part for part in parts if len(part) > 1]

    def __len__(self) -> int:
        return sum(map(len, self.parts))

    @staticmethod
    def _matrix(part: JointSample, errors: JointErrors) -> Floats:
        return part.system(errors).matrix(np.arange(len(part)))

    def without_outliers(self, errors: JointErrors, limit: float) -> "Districts":
        return Districts(
            list(in_parallel(lambda p: p[~buddy.worst_first(self._matrix(p, errors), p.d, limit)], self.parts))
        )

    def cost(self, errors: JointErrors) -> float:
        """−log p"""

        def one(part: JointSample) -> float:
            factor = Cholesky(self._matrix(part, errors))
            return (factor.log_determinant + float(np.square(factor.whiten(part.d[:, None])).sum())) / 2

        try:
            return sum(in_parallel(one, self.parts))
        except np.linalg.LinAlgError:
            return np.inf

    def slopes(self, errors: JointErrors, nudged: list[tuple[JointErrors, bool]]) -> tuple[Floats, Floats]:
        """The gradient of the cost and the average information. Each nudged model says whether only σo differs."""

        def one(part: JointSample) -> tuple[Floats, Floats]:
            A, noise = self._matrix(part, errors), part.sigma_o(errors) ** 2
            Q = Cholesky(A).inverse()
            w, traces, moves = Q @ part.d, [], []
            for other, only_noise in nudged:
                change = np.diag(part.sigma_o(other) ** 2 - noise) if only_noise else self._matrix(part, other) - A
                traces.append(np.vdot(Q, change) / STEP)
                moves.append(change @ w / STEP)
            V = np.array(moves)
            return (np.array(traces) - V @ w) / 2, V @ Q @ V.T / 2

        gradients, informations = zip(*in_parallel(one, self.parts), strict=True)
        return np.sum(gradients, axis=0), np.sum(informations, axis=0)


def maximise(
    districts: Districts, model: Callable[[Floats], JointErrors], ranges: Floats, is_noise: list[bool]
) -> tuple[Floats, float]:
    """The best values and their cost. Each row of `ranges` is a parameter's lower bound, start and upper bound."""
    low, logs, high = np.log(ranges).T
    logs, damping = logs.clip(low, high), 0.01
    cost = districts.cost(model(np.exp(logs)))
    for _ in range(ITERATIONS):
        nudged = [model(np.exp(row)) for row in logs - STEP * np.eye(len(logs))]  # downward: 1 is the most coupling
        downhill, information = districts.slopes(model(np.exp(logs)), list(zip(nudged, is_noise, strict=True)))
        free = np.where(downhill > 0, logs < high, logs > low)
        F, gain = information[np.ix_(free, free)], 0.0
        while gain <= 0 and damping < 1e3:
            step = np.zeros(len(logs))
            step[free] = np.linalg.solve(F + np.diag(damping * F.diagonal() + 0.5 + 10 * damping), downhill[free])
            trial = (logs + step.clip(-1, 1)).clip(low, high)
            gain = cost - districts.cost(model(np.exp(trial)))
            damping *= 8 if gain <= 0 else 0.3
        if gain > 0:
            logs, cost = trial, cost - gain
        if not gain > SETTLED:
            break
    return np.exp(logs), cost

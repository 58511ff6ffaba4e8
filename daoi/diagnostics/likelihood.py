"""The likelihood of innovations under an error model, in Vecchia's approximation, with its gradient.

−log p(d) = Σᵢ [½ log vᵢ + ½ zᵢ²], where vᵢ is the variance of dᵢ given a few earlier neighbours, and zᵢ is its
standardised surprise. The cost is bounded by taking only some of the terms, so it does not grow with the data.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from daoi.arrays import Floats, Indices
from daoi.errors.component import Component
from daoi.errors.points import Points, Separation
from daoi.errors.variable import SIGMA_O_FLOOR, VariableErrors
from daoi.grids.sphere import apart_by_epoch
from daoi.linalg import curve
from daoi.linalg.parallel import chunks, in_parallel
from daoi.linalg.sorting import lexical_order
from daoi.linalg.vecchia import conditioning_sets

DISTRICT = 700  # observations
STUDENT_DEGREES = 4  # of the robust loss
ENOUGH = 12_000  # observations: more would slow the checks that precede a fit, and hardly change it


@dataclass(frozen=True)
class Sample:
    """Innovations of one variable. Errors at different epochs are independent."""

    points: Points
    d: Floats
    stated_sigma_o: Floats
    types: np.ndarray
    epoch: Indices
    unknown_mean: bool = False

    def __len__(self) -> int:
        return len(self.d)

    def __getitem__(self, index: Any) -> "Sample":
        parts = {name: getattr(self, name)[index] for name in ("points", "d", "stated_sigma_o", "types", "epoch")}
        return replace(self, **parts)

    def in_canonical_order(self) -> "Sample":
        order = lexical_order((self.d, *self.points.xyz.T))
        return self[order[np.argsort(self.epoch[order], kind="stable")]]

    def enough(self) -> "Sample":
        """All, or of a large sample some whole districts, for the short scales, and a scattering for the long."""
        if len(self) <= ENOUGH:
            return self
        order = lexical_order((self.d, curve.keys_of(self.points.xyz)))
        order, rng = order[np.argsort(self.epoch[order], kind="stable")], np.random.default_rng(0)
        districts = np.array_split(np.arange(len(self)), len(self) // DISTRICT)
        shuffled = np.concatenate([districts[k] for k in rng.permutation(len(districts))])
        return self[order[np.union1d(shuffled[: ENOUGH - ENOUGH // 6], rng.choice(len(self), ENOUGH // 6))]]


class Likelihood:
    def __init__(self, sample: Sample, neighbours: int, terms: int, robust: bool = False) -> None:
        self.robust, self.scale = robust, float(np.mean(np.square(sample.d))) ** 0.5
        sets = conditioning_sets(apart_by_epoch(sample.points.xyz, sample.epoch), neighbours, terms)
        sets[sample.epoch[sets] != sample.epoch[sets[:, -1:]]] = -1
        present = sets >= 0
        needed, sets[present] = np.unique(sets[present], return_inverse=True)
        self.sample, self.sets = sample[needed], sets
        self.d = np.where(present, self.sample.d[sets], 0)

        # Neighbouring sets share most of their pairs, so each distinct pair's covariance is computed once.
        n, (rows, columns) = len(needed), np.tril_indices(neighbours + 1)
        low, high = np.minimum(sets[:, rows], sets[:, columns]), np.maximum(sets[:, rows], sets[:, columns])
        pairs, number = np.unique(np.where(low < 0, n * n, low * n + high), return_inverse=True)
        pairs = pairs[pairs < n * n]
        self.pair = np.empty((*sets.shape, sets.shape[1]), np.intp)  # absent pairs point one past the end
        self.pair[:, rows, columns] = self.pair[:, columns, rows] = number.reshape(low.shape)
        self.separation = Separation(*(self.sample.points[k[:, None]] for k in np.divmod(pairs, n)))
        self.own = np.flatnonzero(pairs // n == pairs % n)
        self._component = lru_cache(16)(self._between)

    def __len__(self) -> int:
        return len(self.sets)

    def _between(self, component: Component) -> Floats:
        return component.between(self.separation).ravel()

    def _noise(self, model: VariableErrors) -> Floats:
        sigma_o = model.sigma_o_of(self.sample.stated_sigma_o, self.sample.types)
        return np.square(np.maximum(sigma_o, SIGMA_O_FLOOR * model.sigma_b))

    def linear(self, model: VariableErrors, weights: Floats, known: dict[Component, float]) -> float:
        """Σ weights · covariances. `known` remembers the components that another call has summed."""
        total = float(weights[self.own] @ self._noise(model))
        for component in model.background + model.observation:
            shape = replace(component, sigma=1.0)
            if shape not in known:
                known[shape] = float(weights @ self._component(shape))
            total += component.sigma**2 * known[shape]
        return total

    def __call__(self, model: VariableErrors) -> tuple[float, Floats]:
        """−log p, and its derivative by the covariance of each pair."""
        covariances = np.zeros(len(self.separation.squared_km) + 1)
        for component in model.background + model.observation:
            covariances[:-1] += component.sigma**2 * self._component(replace(component, sigma=1.0))
        covariances[self.own] += self._noise(model)
        if self.sample.unknown_mean:  # a constant with a wide prior: nearly the restricted likelihood
            covariances[:-1] += 10 * self.scale**2
        parts = list(in_parallel(lambda part: self._terms(covariances, part), chunks(len(self), len(self) // 4 + 64)))
        return sum(cost for cost, _ in parts), sum(weights for _, weights in parts)[:-1]  # type: ignore[index]

    def _terms(self, covariances: Floats, part: slice) -> tuple[float, Floats]:
        A, d = covariances[self.pair[part]], self.d[part]
        row, absent = np.nonzero(self.sets[part] < 0)
        A[row, absent, absent] = 1
        solved = np.linalg.solve(A[:, :-1, :-1], np.stack([A[:, :-1, -1], d[:, :-1]], axis=-1))
        gain, alpha = np.moveaxis(np.pad(solved, ((0, 0), (0, 1), (0, 0))), -1, 0)
        variance = np.maximum(A[:, -1, -1] - (gain * A[:, -1]).sum(axis=1), 1e-12 * A[:, -1, -1])
        u = (np.eye(A.shape[1])[-1] - gain) / np.sqrt(variance)[:, None]
        z = (u * d).sum(axis=1)
        loss, slope = z * z / 2, z
        if self.robust:
            nu = STUDENT_DEGREES
            loss, slope = (nu + 1) / 2 * np.log1p(z * z / nu), (nu + 1) * z / (nu + z * z)
        # d log v = uᵀ dA u, and dz = −uᵀ dA α − ½ z uᵀ dA u.
        other = (1 - slope * z)[:, None] / 2 * u - slope[:, None] * alpha
        weights = np.bincount(self.pair[part].ravel(), (u[:, :, None] * other[:, None, :]).ravel(), len(covariances))
        return float((np.log(variance) / 2 + loss).sum()), weights

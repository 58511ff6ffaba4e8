"""The likelihood of innovations under an error model, in Vecchia's (1988) approximation by blocks.

    −log p(d) = Σᵢ ½ log vᵢ + ½ zᵢ²

vᵢ is the variance of dᵢ given the earlier members of its block and the block's neighbours, and zᵢ is its standardised
surprise. Only some blocks are taken, so the cost does not grow with the data.

With A = L Lᵀ for a block and U = L⁻¹, z = U d. A small change dA moves the cost by Σ M ∘ dA, where M = Uᵀ C U is the
same for all changes. In the members' rows, C is −zᵢzⱼ below the diagonal and ½ (1 − zᵢ²) on it; the rest is zero.

The Fisher information of two changes is Σ S ∘ S′ over the members' rows, where S = U dA Uᵀ and the members' own columns
count half. As z has unit variance, S z estimates that: the average information of Gilmour, Thompson and Cullis (1995).
So a parameter costs one pass over its blocks, and no product of two matrices.

With predictors, d is what their best weights leave. The weights have a wide Gaussian prior W and are integrated out,
which adds ½ βᵀW⁻¹β + ½ log|I + W FᵀA⁻¹F|. So a predictor that explains little lowers the likelihood.
"""

from collections.abc import Callable, Iterable
from copy import copy
from functools import partial
from operator import call
from typing import Any, NamedTuple

import numpy as np

from daoi.arrays import Floats, Indices, Mask
from daoi.cached import cached_property
from daoi.fitting.blocks import Effort, blocks_with_witnesses, is_among_pixels
from daoi.fitting.pieces import Blocks, Pieces, differences
from daoi.grids.sphere import apart_by_epoch
from daoi.linalg.cholesky import inverse_factors
from daoi.linalg.parallel import chunks, in_parallel
from daoi.model.group import GroupErrors
from daoi.reports.sample import Sample
from daoi.solvers.censoring import Equivalents

STUDENT_DEGREES = 4  # of the robust loss
FEW = 64  # reports: see `Likelihood._probes`
STACK = 2**16  # entries of the matrices that are worked on together: they fit in the cache


class Score(NamedTuple):
    cost: float  # −log p, but for a constant
    gradient: Floats
    information: Floats


class _Changes(NamedTuple):
    """How the nudged models differ from the one that is scored."""

    pieces: list[Blocks]
    weights: Floats  # pieces × models
    noise: Floats  # reports × models


class _Factorised(NamedTuple):
    """A stack of blocks."""

    sets: Indices
    linked: Mask | None  # which pairs are of one epoch, if there are several
    U: Floats  # L⁻¹
    whitened: Floats  # U times d and the columns of F


class Likelihood:
    def __init__(self, sample: Sample, effort: Effort, level_km: float = 0.0, hour_km: float = 0.0) -> None:
        """In choosing neighbours, a unit of level and an hour count as these distances."""
        self.robust = effort.robust
        places = np.column_stack(
            [apart_by_epoch(sample.H.xyz, sample.epoch), sample.levels * level_km, sample.hours * hour_km]
        )
        neighbours, members = blocks_with_witnesses(places, effort, is_among_pixels(sample))
        self.members = slice(neighbours.shape[1], None)
        self.count = int((members >= 0).sum())
        self.sets = np.hstack([neighbours, members])
        present = self.sets >= 0
        needed, self.sets[present] = np.unique(self.sets[present], return_inverse=True)
        self.needed = needed
        self.sample = sample[needed]
        self.has_epochs = bool(np.ptp(self.sample.epoch))
        self.plain = Equivalents(self.sample.d, np.zeros(len(needed)), np.zeros(len(needed)))

    def __len__(self) -> int:
        return self.count

    def with_equivalents(self, plain: Equivalents) -> "Likelihood":
        """With these in the place of the censored reports of the whole sample."""
        other = copy(self)
        other.plain = Equivalents(plain.d[self.needed], plain.noise[self.needed], plain.log_scale[self.needed])
        return other

    def over_members(self, values: Floats) -> float:
        """The sum of a value for each of `sample`'s rows, over those whose likelihood this is."""
        members = self.sets[:, self.members]
        return float(values[members[members >= 0]].sum())

    def _columns(self, errors: GroupErrors) -> Floats:
        """d, and then F in such units that each weight has a prior of unit variance."""
        _, F, sizes = self.sample.design(errors, all_with_priors=True)
        return np.column_stack([self.plain.d, F * sizes])

    def __call__(self, errors: GroupErrors, nudged: Iterable[GroupErrors] = (), step: float = 1.0) -> Score:
        """The score of a model. Each of the `nudged` models has one parameter moved by `step`."""
        pieces = Pieces(self.sample.H)
        weights = pieces.weights(errors)
        parts = [(weight, blocks) for blocks, weight in weights.items()]
        of_B = (weight * blocks.variances for weight, blocks in parts if blocks in pieces.of_B)
        least = self.sample.least_noise(sum(of_B, np.zeros(len(self.sample))))
        noise = np.maximum(self.sample.sigma_o(errors) ** 2, least)
        columns = self._columns(errors)
        stacks = chunks(len(self.sets), STACK // self.sets.shape[1] ** 2)

        def changed() -> _Changes:
            models = list(nudged)
            others = list(map(pieces.weights, models))
            noises = [np.maximum(self.sample.sigma_o(other) ** 2, least) for other in models]
            return _Changes(*differences(weights, others), (np.reshape(noises, (-1, len(noise))) - noise).T)

        # The first task is mostly Python and the others are mostly compiled, so they hardly wait for each other.
        tasks: list[Callable[[], Any]] = [changed]
        tasks += [partial(self._factorised, self.sets[s], parts, noise + self.plain.noise, columns) for s in stacks]
        changes, *factors = in_parallel(call, tasks) if len(stacks) > 1 else map(call, tasks)
        combinations, of_weights = self._regression(factors)
        scores = list(in_parallel(lambda factor: self._score(factor, combinations, changes), factors))
        cost, gradient, information = (np.sum(values, axis=0) for values in zip(*scores, strict=True))
        return Score(
            float(cost) + of_weights - self.over_members(self.plain.log_scale), gradient / step, information / step**2
        )

    def _factorised(
        self, sets: Indices, parts: list[tuple[float, Blocks]], noise: Floats, columns: Floats
    ) -> _Factorised:
        present = sets >= 0
        epoch = self.sample.epoch[sets]
        linked = epoch[:, :, None] == epoch[:, None, :] if self.has_epochs else None
        A = np.zeros((*sets.shape, sets.shape[1]))
        for weight, part in parts:
            block = part.of(sets)
            block *= weight
            A += block
        if linked is not None:
            A *= linked
        A[~present] = 0
        A.mT[~present] = 0
        diagonal = np.arange(sets.shape[1])
        A[:, diagonal, diagonal] += np.where(present, noise[sets], 1)
        U = inverse_factors(A)
        return _Factorised(sets, linked, U, U @ (columns[sets] * present[..., None]))

    def _regression(self, factors: list[_Factorised]) -> tuple[Floats, float]:
        """The combinations of the columns that give d − Fβ, and F times a root of β's covariance; and the cost."""
        whitened = np.concatenate([factor.whitened[:, self.members] for factor in factors])
        z, F = np.split(whitened.reshape(-1, whitened.shape[-1]), [1], axis=1)
        precision = np.eye(F.shape[1]) + F.T @ F
        beta = np.linalg.solve(precision, F.T @ z)
        for _ in range(3 if self.robust else 0):
            weighted = F * (STUDENT_DEGREES + 1) / (STUDENT_DEGREES + np.square(z - F @ beta))
            beta = np.linalg.solve(np.eye(F.shape[1]) + weighted.T @ F, weighted.T @ z)
        root = np.linalg.cholesky(np.linalg.inv(precision))
        combinations = np.block([[np.eye(1, 1 + len(beta))], [-beta, root]])
        return combinations, float(np.square(beta).sum() / 2 - np.log(root.diagonal()).sum())

    def _score(self, factor: _Factorised, combinations: Floats, changes: _Changes) -> Score:
        sets, linked, U, whitened = factor
        members = self.members
        whitened = whitened @ combinations
        loss, slope = self._loss(whitened[..., :1])
        cost = loss[:, members].sum() - np.log(U.diagonal(axis1=1, axis2=2)[:, members]).sum()
        if not changes.noise.size:
            return Score(cost, np.empty(0), np.empty((0, 0)))

        # The loss's slope stands for zᵢ. The other columns add what the predictors' log determinant needs, in one sum.
        left = np.concatenate([slope, whitened[..., 1:]], axis=-1)[:, members]
        C = self._own / 2 - (left @ whitened.mT) * self._earlier
        of_members = U[:, members] * (sets >= 0)[:, members, None]
        half = C @ U / 2
        M = of_members.mT @ half
        M += M.mT
        V = U.mT @ self._probes(sets, slope)

        with_M = np.empty(len(changes.pieces))
        times_V = np.empty((*V.shape, len(changes.pieces)))
        for number, piece in enumerate(changes.pieces):
            with_M[number], times_V[..., number] = piece.contracted(sets, linked, M, V)
        noise = changes.noise[sets]
        gradient = with_M @ changes.weights + np.tensordot(M.diagonal(axis1=1, axis2=2), noise)
        dA_V = np.tensordot(times_V, changes.weights, 1) + V[..., None] * noise[:, :, None]
        Sz = (of_members @ dA_V.reshape(*sets.shape, -1)).reshape(-1, len(gradient))
        return Score(cost, gradient, Sz.T @ Sz)

    @cached_property
    def _earlier(self) -> Floats:
        """For each member, one for the rows before it and a half for its own."""
        rows = np.arange(self.sets.shape[1])
        return np.heaviside(rows[self.members, None] - rows, 0.5)

    @cached_property
    def _own(self) -> Floats:
        return np.eye(self.sets.shape[1])[self.members]

    def _probes(self, sets: Indices, slope: Floats) -> Floats:
        """What S multiplies. Few reports would estimate the information badly, and for them S is taken whole."""
        probes = slope
        if self.count <= FEW:
            nu = STUDENT_DEGREES
            probes = np.eye(sets.shape[1]) * ((nu + 1) / (nu + 3) if self.robust else 1) ** 0.5  # the slope's RMS
        probes = probes * (sets >= 0)[..., None]
        probes[:, self.members] *= 0.5**0.5  # their columns count half
        return probes

    def _loss(self, z: Floats) -> tuple[Floats, Floats]:
        """The loss, and its slope."""
        if not self.robust:
            return z * z / 2, z
        nu = STUDENT_DEGREES
        return (nu + 1) / 2 * np.log1p(z * z / nu), (nu + 1) * z / (nu + z * z)

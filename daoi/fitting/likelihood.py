"""The likelihood of innovations under an error model, in Vecchia's (1988) approximation by blocks.

    −log p(d) = Σᵢ ½ log vᵢ + ½ zᵢ²

vᵢ is the variance of dᵢ given the earlier members of its block and the block's neighbours, and zᵢ is its standardised
surprise. Only some blocks are taken, so the cost does not grow with the data.

With A = L Lᵀ for a block and uᵢ the rows of L⁻¹, zᵢ = uᵢᵀd. A small change dA moves log vᵢ by pᵢ = uᵢᵀ dA uᵢ. It moves
the prediction of dᵢ by qᵢ = uᵢᵀ dA αᵢ standard deviations, where αᵢ is the sum of uⱼzⱼ over the earlier rows. These two
give the gradient, and the Fisher information Σ q qᵀ + ½ p pᵀ.

With predictors, d is what their best weights leave. The weights have a wide Gaussian prior S and are integrated out,
which adds ½ βᵀS⁻¹β + ½ log|I + S FᵀA⁻¹F|. So a predictor that explains little lowers the likelihood.
"""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from daoi.arrays import Floats, Indices
from daoi.fitting.blocks import Effort, blocks_with_witnesses, is_among_pixels
from daoi.grids.sphere import apart_by_epoch
from daoi.linalg.cholesky import inverse_factors
from daoi.linalg.parallel import chunks, in_parallel
from daoi.model.covariance import Covariance
from daoi.model.group import GroupErrors
from daoi.model.term import Term
from daoi.reports.sample import Sample
from daoi.solvers.censoring import Equivalents
from daoi.solvers.footprints import Footprints, covariance, variances

STUDENT_DEGREES = 4  # of the robust loss
STACK = 2**16  # entries of the matrices that are worked on together: they fit in the cache


class Score(NamedTuple):
    cost: float  # −log p, but for a constant
    gradient: Floats
    information: Floats


class _Piece:
    """A piece of one term of B or R, with the footprints that it acts on."""

    def __init__(self, piece: Term, H: Footprints) -> None:
        self.covariance = Covariance((piece,))
        self.H = H
        self.loops = None if H.terms else self.covariance.compiled
        self.rows = self.loops.rows(H.centres) if self.loops else np.empty(0)

    def blocks(self, sets: Indices) -> Floats:
        if self.loops:
            rows = self.rows.take(sets, axis=0)
            return self.loops.between_rows(rows, rows, np.float64)
        H = self.H[sets]
        return covariance(self.covariance, H, H)


Name = tuple[int, Term]  # the key of a `_Piece`: the place of its term among those of B and R, and the piece


class _Change(NamedTuple):
    """How a nudged model differs from the one that is scored."""

    added: list[_Piece]
    dropped: list[Name]
    noise: Floats


class _Factorised(NamedTuple):
    """A stack of blocks."""

    sets: Indices
    linked: Floats  # which pairs are both present, and of one epoch
    blocks: dict[Name, Floats]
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

    def _terms(self, errors: GroupErrors) -> list[tuple[Term, Footprints]]:
        H = self.sample.H
        return [(term, H) for term in errors.B.terms] + [(t, Footprints(H.centres)) for t in errors.R_correlated.terms]

    @staticmethod
    def _pieces(number: int, term: Term, H: Footprints) -> dict[Name, Footprints]:
        pieces = term.pieces(H.terms.points if H.terms else H.centres)
        return {(number, piece): H.with_points(lambda _, points=points: points) for piece, points in pieces}  # type: ignore[misc]

    def _change(self, errors: GroupErrors, parts: dict[Name, _Piece], other: GroupErrors, noise: Floats) -> _Change:
        change = _Change([], [], noise)
        for number, ((before, _), (term, H)) in enumerate(zip(self._terms(errors), self._terms(other), strict=True)):
            if term != before:
                pieces = self._pieces(number, term, H)
                change.added.extend(_Piece(name[1], H) for name, H in pieces.items() if name not in parts)
                change.dropped.extend(name for name in parts if name[0] == number and name not in pieces)
        return change

    def __call__(self, errors: GroupErrors, nudged: Sequence[GroupErrors] = (), step: float = 1.0) -> Score:
        """The score of a model. Each of the `nudged` models has one parameter moved by `step`."""
        parts = {
            name: _Piece(name[1], H)
            for number, term in enumerate(self._terms(errors))
            for name, H in self._pieces(number, *term).items()
        }
        of_B = (variances(part.covariance, part.H) for name, part in parts.items() if name[0] < len(errors.B.terms))
        least = self.sample.least_noise(sum(of_B, np.zeros(len(self.sample))))
        noise = np.maximum(self.sample.sigma_o(errors) ** 2, least)

        def change_to(other: GroupErrors) -> _Change:
            return self._change(errors, parts, other, np.maximum(self.sample.sigma_o(other) ** 2, least) - noise)

        changes = list(map(change_to, nudged))
        columns = self._columns(errors)
        stacks = chunks(len(self.sets), STACK // self.sets.shape[1] ** 2)
        factors = list(
            in_parallel(
                lambda stack: self._factorised(self.sets[stack], parts, noise + self.plain.noise, columns), stacks
            )
        )
        combinations, of_weights = self._regression(factors)
        scores = list(in_parallel(lambda factor: self._score(factor, combinations, changes), factors))
        cost, gradient, information = (np.sum(values, axis=0) for values in zip(*scores, strict=True))
        return Score(
            float(cost) + of_weights - self.over_members(self.plain.log_scale), gradient / step, information / step**2
        )

    def _factorised(self, sets: Indices, parts: dict[Name, _Piece], noise: Floats, columns: Floats) -> _Factorised:
        present = sets >= 0
        epoch = np.where(present, self.sample.epoch[sets], -1)
        linked = (epoch[:, :, None] == epoch[:, None, :]) & present[:, :, None]
        blocks = {name: part.blocks(sets) for name, part in parts.items()}
        A = np.zeros(linked.shape)
        for block in blocks.values():
            A += block
        A *= linked
        diagonal = np.arange(sets.shape[1])
        A[:, diagonal, diagonal] += np.where(present, noise[sets], 1)
        U = inverse_factors(A)
        return _Factorised(sets, linked, blocks, U, U @ (columns[sets] * present[..., None]))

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

    def _score(self, factor: _Factorised, combinations: Floats, changes: list[_Change]) -> Score:
        sets = factor.sets
        members = self.members
        z, of_weights = np.split(factor.whitened @ combinations, [1], axis=-1)
        steps = factor.U * z
        alpha = (steps.cumsum(axis=1) - steps)[:, members]
        log_variance = -2 * np.log(factor.U.diagonal(axis1=1, axis2=2)[:, members])
        U = factor.U[:, members] * (sets >= 0)[:, members, None]
        z = z[:, members].ravel()
        # The log determinant changes as the squares of those other columns do.
        pairs = of_weights[:, members] @ of_weights.transpose(0, 2, 1)
        lead = np.arange(sets.shape[1])[members, None] - np.arange(sets.shape[1])
        earlier = np.heaviside(lead, 0.5)
        by_weights = (pairs * earlier) @ factor.U if of_weights.size else None

        p, q = np.zeros((2, len(changes), len(z)))
        of_determinant = np.zeros(len(changes))
        diagonal = np.arange(sets.shape[1])
        for number, change in enumerate(changes):
            if not change.added:
                UdA = U * change.noise[sets][:, None, :]
            else:
                dA = change.added[0].blocks(sets)
                for part in change.added[1:]:
                    dA += part.blocks(sets)
                for name in change.dropped:
                    dA -= factor.blocks[name]
                dA[:, diagonal, diagonal] += change.noise[sets]
                UdA = U @ (dA * factor.linked if self.has_epochs else dA)
            p[number] = np.vecdot(UdA, U).ravel()
            q[number] = np.vecdot(UdA, alpha).ravel()
            of_determinant[number] = 0 if by_weights is None else -np.vdot(UdA, by_weights)

        loss, slope, (of_mean, of_variance) = self._loss(z)
        gradient = p @ (1 - slope * z) / 2 - q @ slope + of_determinant
        return Score(log_variance.sum() / 2 + loss.sum(), gradient, of_mean * q @ q.T + of_variance * p @ p.T)

    def _loss(self, z: Floats) -> tuple[Floats, Floats, tuple[float, float]]:
        """The loss, its slope, and the information that one report has about its mean and its log variance."""
        if not self.robust:
            return z * z / 2, z, (1.0, 0.5)
        nu = STUDENT_DEGREES
        information = (nu + 1) / (nu + 3), nu / (nu + 3) / 2
        return (nu + 1) / 2 * np.log1p(z * z / nu), (nu + 1) * z / (nu + z * z), information

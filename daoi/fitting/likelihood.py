"""The likelihood of innovations under an error model, in Vecchia's (1988) approximation by blocks.

    −log p(d) = Σᵢ ½ log vᵢ + ½ zᵢ²

vᵢ is the variance of dᵢ given the earlier members of its block and the block's neighbours, and zᵢ is its standardised
surprise. Only some blocks are taken, so the cost does not grow with the data.

With A = L Lᵀ for a block and uᵢ the rows of L⁻¹, zᵢ = uᵢᵀd. A small change dA moves log vᵢ by pᵢ = uᵢᵀ dA uᵢ. It moves
the prediction of dᵢ by qᵢ = uᵢᵀ dA αᵢ standard deviations, where αᵢ is the sum of uⱼzⱼ over the earlier rows. These two
give the gradient, and the Fisher information Σ q qᵀ + ½ p pᵀ.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from daoi.arrays import Floats, Indices
from daoi.errors.covariance import Covariance
from daoi.errors.group import GroupErrors
from daoi.errors.term import Term
from daoi.fitting.blocks import Effort, blocks_of
from daoi.grids.sphere import apart_by_epoch
from daoi.linalg.cholesky import Cholesky
from daoi.linalg.parallel import chunks, in_parallel
from daoi.observing.sample import Sample
from daoi.solvers.footprints import Footprints, covariance, variances
from daoi.solvers.system import wide_prior

STUDENT_DEGREES = 4  # of the robust loss
STACK = 2**16  # entries of the matrices that are worked on together: they fit in the cache


class Score(NamedTuple):
    cost: float  # −log p, but for a constant
    gradient: Floats
    information: Floats


@dataclass(frozen=True)
class _Part:
    """One term of B or R, with the footprints that it acts on."""

    term: Term
    H: Footprints

    def blocks(self, sets: Indices) -> Floats:
        H = self.H[sets]
        return covariance(Covariance((self.term,)), H, H)


class _Change(NamedTuple):
    """How a nudged model differs from the one that is scored."""

    parts: dict[int, _Part]  # by their place in the list of all
    noise: Floats


class Likelihood:
    """In choosing neighbours, one unit of level counts as `level_km` of distance."""

    def __init__(self, sample: Sample, effort: Effort, level_km: float = 0.0) -> None:
        self.robust = effort.robust
        places = np.column_stack([apart_by_epoch(sample.H.xyz, sample.epoch), sample.levels * level_km])
        neighbours, members = blocks_of(places, effort)
        self.first_member = neighbours.shape[1]
        self.count = int((members >= 0).sum())
        self.sets = np.hstack([neighbours, members])
        present = self.sets >= 0
        needed, self.sets[present] = np.unique(self.sets[present], return_inverse=True)
        self.sample = sample[needed]
        self.means = [_Part(term, Footprints(self.sample.H.centres)) for term in self._prior_of_means().terms]

    def __len__(self) -> int:
        return self.count

    def _prior_of_means(self) -> Covariance:
        """With a wide prior for each unknown mean, this is nearly the restricted likelihood."""
        sample = self.sample
        F = [sample.H.centres.trait(name) for name in sample.predictors]
        sigmas = [np.sqrt(10 * np.square(sample.d[f != 0]).sum() / max(f @ f, 1e-300)) for f in F]
        return wide_prior(sample.predictors, sigmas)

    def _parts(self, errors: GroupErrors, known: Sequence[_Part] = ()) -> dict[int, _Part]:
        """The terms of B and R by their place, without those that are `known` in that place."""
        H = self.sample.H
        terms = [(term, H) for term in errors.B.terms] + [
            (term, Footprints(H.centres)) for term in errors.R_correlated.terms
        ]
        return {
            number: _Part(term, footprints.with_points(term.prepared))
            for number, (term, footprints) in enumerate(terms)
            if not known or term != known[number].term
        }

    def __call__(self, errors: GroupErrors, nudged: Sequence[GroupErrors] = (), step: float = 1.0) -> Score:
        """The score of a model. Each of the `nudged` models has one parameter moved by `step`."""
        parts = list(self._parts(errors).values())
        of_B = (variances(Covariance((part.term,)), part.H) for part in parts[: len(errors.B.terms)])
        least = self.sample.least_noise(sum(of_B, np.zeros(len(self.sample))))
        noise = np.maximum(self.sample.sigma_o(errors) ** 2, least)
        changes = [
            _Change(self._parts(other, parts), np.maximum(self.sample.sigma_o(other) ** 2, least) - noise)
            for other in nudged
        ]
        stacks = chunks(len(self.sets), STACK // self.sets.shape[1] ** 2)
        scores = list(in_parallel(lambda stack: self._score(self.sets[stack], parts, noise, changes), stacks))
        cost, gradient, information = (np.sum(values, axis=0) for values in zip(*scores, strict=True))
        return Score(float(cost), gradient / step, information / step**2)

    def _score(self, sets: Indices, parts: list[_Part], noise: Floats, changes: list[_Change]) -> Score:
        """Of a stack of blocks."""
        present = sets >= 0
        epoch = np.where(present, self.sample.epoch[sets], -1)
        linked = (epoch[:, :, None] == epoch[:, None, :]) & present[:, :, None]
        blocks = [part.blocks(sets) for part in parts]
        A = np.sum(blocks + [part.blocks(sets) for part in self.means], axis=0) * linked
        diagonal = np.arange(sets.shape[1])
        A[:, diagonal, diagonal] += np.where(present, noise[sets], 1)

        U = np.array([Cholesky(matrix).inverse_factor() for matrix in A])
        z = (U @ np.where(present, self.sample.d[sets], 0)[..., None])[..., 0]
        steps = U * z[..., None]
        members = slice(self.first_member, None)
        alpha = (steps.cumsum(axis=1) - steps)[:, members]
        log_variance = -2 * np.log(U[:, diagonal, diagonal][:, members])
        U = U[:, members] * present[:, members, None]
        z = z[:, members].ravel()

        p, q = np.zeros((2, len(changes), len(z)))
        for number, change in enumerate(changes):
            UdA = U * change.noise[sets][:, None, :]
            if change.parts:
                dA = sum(part.blocks(sets) - blocks[place] for place, part in change.parts.items())
                UdA += U @ (dA * linked)
            p[number] = np.einsum("kij,kij->ki", UdA, U).ravel()
            q[number] = np.einsum("kij,kij->ki", UdA, alpha).ravel()

        loss, slope, (of_mean, of_variance) = self._loss(z)
        gradient = p @ (1 - slope * z) / 2 - q @ slope
        return Score(log_variance.sum() / 2 + loss.sum(), gradient, of_mean * q @ q.T + of_variance * p @ p.T)

    def _loss(self, z: Floats) -> tuple[Floats, Floats, tuple[float, float]]:
        """The loss, its slope, and the information that one report has about its mean and its log variance."""
        if not self.robust:
            return z * z / 2, z, (1.0, 0.5)
        nu = STUDENT_DEGREES
        information = (nu + 1) / (nu + 3), nu / (nu + 3) / 2
        return (nu + 1) / 2 * np.log1p(z * z / nu), (nu + 1) * z / (nu + z * z), information

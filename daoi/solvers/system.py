"""The matrix A = HBHᵀ + R, as a function that gives any block of it."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from daoi.arrays import Floats, Indices
from daoi.cached import cached_property
from daoi.linalg import curve, vecchia
from daoi.linalg.parallel import chunks, in_parallel, thread_count
from daoi.linalg.sorting import lexical_order
from daoi.model.amplitudes import Weight
from daoi.model.compiled import Compiled
from daoi.model.correlations import Gaussian
from daoi.model.covariance import Covariance
from daoi.model.scalar import Scalar
from daoi.model.shape import Shape
from daoi.solvers.footprints import BLOCK, Footprints, apply, covariance, variances

ALL_NOISE_FROM = 6000  # observations: fewer are solved directly, whatever their noise
UNPREDICTABLE_OVER_LEAST = 6  # the least 1/(A⁻¹)ᵢᵢ over the least eigenvalue of A: see `System.noise_ratio`
_EVERYWHERE = Shape(Gaussian(), 1e9)  # a correlation of one, between any two places on Earth


@dataclass(frozen=True)
class System:
    H: Footprints
    B: Covariance
    r: Floats  # the uncorrelated part of R
    R_correlated: Covariance = field(default_factory=Covariance)  # between the footprints' centres
    predictors: tuple[str, ...] = ()  # traits of the centres, whose weights are estimated with the analysis
    prior_sigmas: tuple[float, ...] = ()  # of those weights; one that is absent or infinite leaves its weight free
    is_rough: bool = False  # a linearisation so crude that the last digits of its solution mean nothing

    def __len__(self) -> int:
        return len(self.r)

    def __getitem__(self, index: Any) -> "System":
        return replace(self, H=self.H[index], r=self.r[index])

    def design(self, footprints: Footprints) -> Floats:
        """F, with a row for each footprint and a column for each predictor."""
        return np.column_stack([np.empty((len(footprints), 0)), *map(footprints.centres.trait, self.predictors)])

    @cached_property
    def predictor_sizes(self) -> Floats:
        """For each predictor, the weight that gives it the size of the background's errors."""
        squares = np.square(self.design(self.H))
        return np.sqrt(self.background_variance @ (squares > 0) / np.maximum(squares.sum(axis=0), 1e-300))

    @property
    def prior_precisions(self) -> Floats:
        return np.array(self.prior_sigmas or [np.inf] * len(self.predictors)) ** -2.0

    @property
    def of_weights(self) -> Covariance:
        """That of Fβ. A free weight counts as errors ten times the background's, which is nearly the same."""
        precisions = self.prior_precisions
        sigmas = [p**-0.5 if p else 10 * size for p, size in zip(precisions, self.predictor_sizes, strict=True)]
        return Covariance(
            tuple(Scalar(_EVERYWHERE, s, (Weight(t),)) for t, s in zip(self.predictors, sigmas, strict=True))
        )

    def with_wide_prior(self) -> "System":
        """With the predictors' weights among the errors."""
        if not self.predictors:
            return self
        return replace(self, R_correlated=self.R_correlated + self.of_weights, predictors=(), prior_sigmas=())

    @cached_property
    def places(self) -> Floats:
        return self.B.places(self.H.centres)

    @cached_property
    def tree(self) -> cKDTree:
        return cKDTree(self.places, balanced_tree=False, compact_nodes=False)

    @cached_property
    def background_variance(self) -> Floats:
        return variances(self.B, self.H)

    @cached_property
    def observation_variance(self) -> Floats:
        return self.r + self.R_correlated.diagonal(self.H.centres) if self.R_correlated else self.r

    @cached_property
    def noise_ratio(self) -> float:
        """The least σo/σb, up to 1. Errors in A are amplified by about its inverse.

        Under a rough correlation, what its neighbours cannot tell of a report acts as noise too. Its variance is
        1/(A⁻¹)ᵢᵢ, and the least eigenvalue of A is a few times less than the least of those.
        """
        noise = self.r
        prior = np.maximum(self.background_variance, self.r)
        if len(self) > ALL_NOISE_FROM and (noise < 0.01 * prior).any() and self.compiled and self.B.rough:
            noise = np.maximum(noise, replace(self, B=self.B.rough)._unpredictable / UNPREDICTABLE_OVER_LEAST)
        return float(np.sqrt((noise / prior).min()))

    @property
    def _unpredictable(self) -> Floats:
        """The variance of each observation, given its nearest neighbours."""
        coordinates = self.B.coordinates(self.H.centres)
        nearest = cKDTree(coordinates, balanced_tree=False).query(coordinates, 13, workers=thread_count())[1]
        own = np.arange(len(self))[:, None]
        sets = np.hstack([np.where(nearest == own, -1, nearest), own])
        return np.concatenate(list(in_parallel(lambda part: self.regressions(sets[part])[1], chunks(len(sets), 8192))))

    def is_noisier_than(self, ratio: float) -> bool:
        """Whether a shortcut that needs this much noise may be taken."""
        return self.is_rough or self.noise_ratio >= ratio

    @cached_property
    def compiled(self) -> Compiled | None:
        """B plus the correlated part of R as the compiled loops take it, if they can and each footprint is a point."""
        return None if self.H.terms else (self.B + self.R_correlated).compiled

    @cached_property
    def rows(self) -> Floats:
        """The observations as `compiled` takes them."""
        assert self.compiled
        return self.compiled.rows(self.H.centres)

    @cached_property
    def extent_km(self) -> float:
        return self.H.extent_km

    def reach_km(self, negligible: float) -> float:
        """A distance between centres beyond which all correlations are below `negligible`."""
        return (self.B + self.R_correlated).reach_km(negligible) + 2 * self.extent_km

    def between(self, rows: Indices | slice, columns: Indices | slice, dtype: Any = np.float64) -> Floats:
        """A block of A without r."""
        if self.compiled:
            return self.compiled.between_rows(self.rows[rows], self.rows[columns], dtype)
        a = self.H[rows]
        b = self.H[columns]
        block = covariance(self.B, a, b, dtype)
        if self.R_correlated:
            block += self.R_correlated.block(a.centres, b.centres, dtype)
        return block

    def times(self, rows: Indices, columns: Indices, w: Floats, dtype: Any) -> Floats:
        """`between(rows, columns) @ w`, without holding a large block."""
        if self.compiled:
            return self.compiled.times(self.rows.take(rows, 0), self.rows.take(columns, 0), w, dtype)
        a = self.H[rows]
        b = self.H[columns]
        product = apply(self.B, a, b, w, dtype)
        if self.R_correlated:
            product += apply(self.R_correlated, Footprints(a.centres), Footprints(b.centres), w)
        return product

    def matrix(self, index: Indices, dtype: Any = np.float64) -> Floats:
        """A for these observations; a stack of matrices for a stack of index sets."""
        size = index.shape[-1]
        if self.compiled:
            A = self.between(index, index, dtype)
        else:
            A = np.empty((*index.shape, size), dtype)

            def fill(part: slice) -> None:
                """A strip of the lower triangle, and its mirror image."""
                block = self.between(index[..., part], index[..., : part.stop])
                A[..., : part.stop, part] = block.mT
                A[..., part, : part.stop] = block

            list(in_parallel(fill, chunks(size, max(BLOCK // max(size, 1), 128))))
        A[..., np.arange(size), np.arange(size)] += self.r[index]
        return A

    def regressions(self, sets: Indices) -> tuple[Floats, Floats]:
        """The gains of the last observation of each set on the others, and the variance left. −1 stands for none."""
        if self.compiled:
            last = sets[:, -1]
            gain, removed = self.compiled.gains(self.rows, self.r, sets[:, :-1], self.rows[last])
            return gain, self.background_variance[last] + self.observation_variance[last] - removed
        parts = (vecchia.regressions(self.matrix(sets[part]), sets[part]) for part in chunks(len(sets), 128))
        gain, left = map(np.concatenate, zip(*parts, strict=True))
        return gain, left

    def canonical_order(self, d: Floats) -> Indices:
        """An order of the observations that does not depend on the order they came in, and has neighbours together."""
        traits = (values for _, values in sorted(self.H.centres.traits.items()) if values.ndim == 1)
        return lexical_order((d, self.r, *traits, *self.H.xyz.T, curve.keys_of(self.H.xyz)))

"""The matrix A = HBHᵀ + R, as a function that gives any block of it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from daoi.arrays import Floats, Indices
from daoi.errors.component import Covariance, Kernel
from daoi.errors.native import Compiled
from daoi.errors.points import KIND
from daoi.linalg import curve, vecchia
from daoi.linalg.parallel import chunks
from daoi.linalg.sorting import lexical_order
from daoi.solvers.footprints import BLOCK, Footprints, apply, covariance, variances


@dataclass(frozen=True)
class System:
    H: Footprints
    B: Kernel
    r: Floats  # the uncorrelated part of R
    R_correlated: Kernel | None = None
    is_rough: bool = False  # a linearisation so crude that the last digits of its solution mean nothing

    def __len__(self) -> int:
        return len(self.r)

    def __getitem__(self, index: Any) -> "System":
        return replace(self, H=self.H[index], r=self.r[index])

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
        """The least σo/σb, up to 1. Errors in A are amplified by about its inverse."""
        return float(np.sqrt((self.r / np.maximum(self.background_variance, self.r)).min()))

    @cached_property
    def compiled(self) -> Compiled | None:
        """The compiled form of B plus the correlated part of R, if both have one."""
        B, R = self.B, self.R_correlated or Covariance()
        if isinstance(B, Covariance) and isinstance(R, Covariance):
            return Covariance(B.components + R.components).compiled
        return None

    @cached_property
    def rows(self) -> Floats | None:
        """The observations as `compiled` takes them, if each is one point."""
        return self.compiled.rows(self.H.centres) if self.compiled and not self.H.terms else None

    def is_noisier_than(self, ratio: float) -> bool:
        """Whether a shortcut that needs this much noise may be taken."""
        return self.is_rough or self.noise_ratio >= ratio

    @cached_property
    def extent_km(self) -> float:
        return self.H.extent_km

    def reach_km(self, negligible: float) -> float:
        """A distance between centres beyond which all correlations are below `negligible`."""
        return max(part.reach_km(negligible) for part in (self.B, self.R_correlated) if part) + 2 * self.extent_km

    def between(self, rows: Indices | slice, columns: Indices | slice, dtype: Any = np.float64) -> Floats:
        """A block of A without r."""
        if self.compiled and self.rows is not None:
            return self.compiled.block(self.rows[rows], self.rows[columns], dtype)
        a, b = self.H[rows], self.H[columns]
        block = covariance(self.B, a, b, dtype)
        if self.R_correlated:
            block += self.R_correlated.block(a.centres, b.centres, dtype)
        return block

    def with_targets(self, rows: Indices, targets: Footprints, dtype: Any) -> Floats:
        """Those rows of H B, at the targets."""
        order = np.argsort(self.H.centres.traits[KIND][rows], kind="stable")  # quickest with each kind together
        a, block = self.H[rows[order]], np.empty((len(rows), len(targets)), dtype)
        for part in chunks(len(targets), max(2 * BLOCK // max(len(rows), 1), 256)):
            block[order, part] = covariance(self.B, a, targets[part], dtype)
        return block

    def times(self, rows: Indices, columns: Indices, w: Floats, dtype: Any) -> Floats:
        """`between(rows, columns) @ w`, without holding the block."""
        if self.rows is not None and len(rows) * len(columns) <= 4 * BLOCK:
            return self.between(rows, columns, dtype) @ w.astype(dtype, copy=False)
        a, b = self.H[rows], self.H[columns]
        product = apply(self.B, a, b, w, dtype)
        if self.R_correlated:
            product += apply(self.R_correlated, Footprints(a.centres), Footprints(b.centres), w)
        return product

    def matrix(self, index: Indices, dtype: Any = np.float64) -> Floats:
        """A for these observations; a stack of matrices for a stack of index sets."""
        size = index.shape[-1]
        if self.rows is not None:
            A = self.between(index, index, dtype)
        else:
            A = np.empty((*index.shape, size), dtype)
            for part in chunks(size, BLOCK // max(size, 1)):
                A[..., part, :] = self.between(index[..., part], index)
        A[..., np.arange(size), np.arange(size)] += self.r[index]
        return A

    def regressions(self, sets: Indices) -> tuple[Floats, Floats]:
        """The last observation of each set on the others, of which those numbered −1 are absent."""
        if self.compiled and self.rows is not None:
            own = sets[:, -1]
            gain, removed = self.compiled.gains(self.rows, self.r, sets[:, :-1], self.rows[own])
            return gain, self.background_variance[own] + self.observation_variance[own] - removed
        parts = (vecchia.regressions(self.matrix(sets[part]), sets[part]) for part in chunks(len(sets), 128))
        gain, left = map(np.concatenate, zip(*parts, strict=True))
        return gain, left

    def canonical_order(self, d: Floats) -> Indices:
        """An order of the observations that does not depend on the order they came in, and has neighbours together."""
        traits = (values for values in self.H.centres.traits.values() if values.ndim == 1)
        return lexical_order((d, self.r, *traits, *self.H.xyz.T, curve.keys_of(self.H.xyz)))

"""The Jacobian of an observation operator, as a short weighted sum of the state at points."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from daoi.arrays import Floats, Indices
from daoi.linalg.parallel import chunks
from daoi.model.covariance import Covariance
from daoi.model.points import Points

BLOCK = 2**18  # covariances made at a time: small enough for the cache, large enough to hide Python
FEW_TERMS = 8  # with more, a stack of small blocks is quicker made one block at a time


@dataclass(frozen=True)
class Terms:
    """Row i is Σₖ weight[i, k] · x(points[index[i, k]]). A short row is filled up with weights of zero."""

    weight: Floats
    index: Indices
    points: Points


@dataclass(frozen=True)
class Footprints:
    """The rows of H. With no terms, row i is x(centres[i])."""

    centres: Points
    terms: Terms | None = None

    @staticmethod
    def summing(centres: Points, terms: Sequence[tuple[Floats, Points]]) -> "Footprints":
        """Each term has a weight and a point for every row."""
        weights, points = zip(*terms, strict=True)
        index = np.arange(len(centres) * len(terms)).reshape(len(terms), -1).T
        return Footprints(centres, Terms(np.column_stack(weights), index, Points.joined(points)))

    @staticmethod
    def joined(parts: "Sequence[Footprints]") -> "Footprints":
        if len(parts) == 1:
            return parts[0]
        centres = Points.joined([part.centres for part in parts])
        if not any(part.terms for part in parts):
            return Footprints(centres)
        terms = [part.spelt_out for part in parts]
        width = max(t.weight.shape[1] for t in terms)
        starts = np.cumsum([0, *(len(t.points) for t in terms)])
        fill = [((0, 0), (0, width - t.weight.shape[1])) for t in terms]
        weight = np.concatenate([np.pad(t.weight, f) for t, f in zip(terms, fill, strict=True)])
        index = np.concatenate([np.pad(t.index + s, f, "edge") for t, s, f in zip(terms, starts, fill, strict=False)])
        return Footprints(centres, Terms(weight, index, Points.joined([t.points for t in terms])))

    def __len__(self) -> int:
        return len(self.centres)

    def __getitem__(self, index: Any) -> "Footprints":
        terms = self.terms and Terms(self.terms.weight[index], self.terms.index[index], self.terms.points)
        return Footprints(self.centres[index], terms)

    def compact(self) -> "Footprints":
        """Without the points of other rows, which a selection keeps."""
        if not self.terms:
            return self
        used, index = np.unique(self.terms.index, return_inverse=True)
        return replace(self, terms=Terms(self.terms.weight, index, self.terms.points[used]))

    def with_points(self, changed: Callable[[Points], Points]) -> "Footprints":
        if self.terms:
            return replace(self, terms=replace(self.terms, points=changed(self.terms.points)))
        return Footprints(changed(self.centres))

    @property
    def xyz(self) -> Floats:
        return self.centres.xyz

    @property
    def extent_km(self) -> float:
        """How far any term lies from its centre."""
        if not self.terms:
            return 0.0
        return float(
            np.linalg.norm(self.terms.points.xyz[self.terms.index] - self.xyz[:, None], axis=-1).max(initial=0)
        )

    @property
    def spelt_out(self) -> Terms:
        return self.terms or Terms(np.ones((len(self), 1)), np.arange(len(self))[:, None], self.centres)

    def flattened(self) -> tuple[Indices, Floats, Points]:
        """Every term that has a weight: its row, its weight and its point."""
        if not self.terms:
            return np.arange(len(self)), np.ones(len(self)), self.centres
        there = np.nonzero(self.terms.weight)
        return there[0], self.terms.weight[there], self.terms.points[self.terms.index[there]]

    def _slots(self) -> list[tuple[Floats, Points]]:
        if not self.terms:
            return [(np.ones(self.xyz.shape[:-1]), self.centres)]
        weight = np.moveaxis(self.terms.weight, -1, 0)
        index = np.moveaxis(self.terms.index, -1, 0)
        return [(w, self.terms.points[k]) for w, k in zip(weight, index, strict=True) if w.any()]


def summing_matrix(row: Indices, weight: Floats, rows: int) -> csr_array:
    """Adds weighted terms into their rows."""
    return csr_array((weight, (row, np.arange(len(row)))), shape=(rows, len(row)))


def _stacked(B: Covariance, a: Footprints, b: Footprints, dtype: Any) -> Floats:
    total = np.zeros((*a.xyz.shape[:-1], len(b)), dtype)
    slots = (a._slots(), b._slots())
    if min(map(len, slots)) > FEW_TERMS:
        for k in np.ndindex(total.shape[:-2]):
            total[k] = covariance(B, a[k], b[k], dtype)
        return total
    for (v, p), (w, q) in product(*slots):
        if (there := v.any(axis=-1) & w.any(axis=-1)).any():
            total[there] += v[there][..., :, None] * B.block(p[there], q[there], dtype) * w[there][..., None, :]
    return total


def covariance(B: Covariance, a: Footprints, b: Footprints, dtype: Any = np.float64) -> Floats:
    """Hₐ B H_bᵀ."""
    if not (a.terms or b.terms):
        return B.block(a.centres, b.centres, dtype)
    if a.xyz.ndim > 2:
        return _stacked(B, a, b, dtype)
    total = np.zeros((len(a), len(b)), dtype)
    (row, weight, at_b) = b.flattened()
    into_b = summing_matrix(row, weight.astype(dtype), len(b))
    width = a.spelt_out.weight.shape[1]
    for part in chunks(len(a), 4 * BLOCK // (width * len(at_b))) if len(at_b) else ():
        row, weight, at_a = a[part].flattened()
        into_a = summing_matrix(row, weight.astype(dtype), part.stop - part.start)
        total[part] = (into_b @ (into_a @ B.block(at_a, at_b, dtype)).T).T
    return total


def variances(B: Covariance, a: Footprints) -> Floats:
    """The diagonal of H B Hᵀ."""
    if not a.terms:
        return B.diagonal(a.centres)
    variance = np.zeros(len(a))
    count = np.count_nonzero(a.terms.weight, axis=1)
    for rows in (np.flatnonzero(group) for group in (count == 1, count > 1)):
        used = np.flatnonzero(a.terms.weight[rows].any(axis=0))
        for part in (rows[chunk] for chunk in chunks(len(rows), BLOCK // max(len(used), 1) ** 2)):
            w = a.terms.weight[part][:, used]
            points = a.terms.points[a.terms.index[part][:, used]]
            variance[part] = np.einsum("ni,nij,nj->n", w, B.block(points, points), w)
    return variance


def apply(B: Covariance, a: Footprints, b: Footprints, w: Floats, dtype: Any = np.float64) -> Floats:
    """Hₐ B H_bᵀ w, without holding the matrix."""
    if B.compiled and not (a.terms or b.terms):
        return B.compiled.times(B.compiled.rows(a.centres), B.compiled.rows(b.centres), w, dtype)
    product = np.zeros((len(a), w.shape[1]))
    for part in chunks(len(b), BLOCK // max(len(a), 1)):
        product += covariance(B, b[part], a, dtype).T @ w[part].astype(dtype)
    return product

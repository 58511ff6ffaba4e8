"""The compiled loops of `native/_loops.c`, for the terms that they know. All else is left to NumPy."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Protocol

import numpy as np

from daoi.arrays import Floats, Indices
from daoi.linalg.parallel import chunks
from daoi.model.points import Points
from daoi.model.shape import Scaled, Shape
from daoi.native import LOOPS

CACHED = 2**17  # covariances in a block that stays in the processor's cache
MOST_COLUMNS = 8  # TRAITS in native/shared.h
RIGHT_HAND_SIDES = 32  # COLUMNS in native/shared.h
MOST_FIELDS = 4  # FIELDS in native/shared.h
MOST_CONTRACTED = 256  # points in a block: MOST_CONTRACTED in native/contractions.h
MOST_SELECTED = 127  # sources for each target in `gains`: MOST_SELECTED in native/shared.h

# By Matérn's order: zero for the Gaussian; else one, and the a and b of (1 + a s + b s²) exp(−s).
_FORMS = {np.inf: (0, 0, 0), 0.5: (1, 0, 0), 1.5: (1, 1, 0), 2.5: (1, 1, 1 / 3)}


class Column(Protocol):
    """A number that the loops need at each point, besides its position."""

    def at(self, points: Points) -> Floats: ...


@dataclass(frozen=True)
class Kernel:
    """variance · a(p) a(q) · ρ(s), where s² is (r/L)² plus the squared differences of the scaled coordinates."""

    form: tuple[float, float, float]
    variance: float
    length_km: float
    amplitude: Column | None
    coordinates: Scaled


def kernel(shape: Shape, variance: float, amplitude: Column | None) -> Kernel | None:
    """None if the loops cannot compute this shape. Only a Gaussian can take the factors for level and time into s."""
    form = _FORMS.get(shape.correlation.order or 0)
    if not LOOPS or form is None or shape.length_profile or (shape.factors and not shape.correlation.is_gaussian):
        return None
    return Kernel(form, variance, shape.length_km, amplitude, shape.scales + shape.factors)


@dataclass(frozen=True)
class Compiled:
    """A sum of kernels. The loops take points as `rows`: a position, and then the columns."""

    table: Floats
    columns: tuple[Column, ...]

    def rows(self, points: Points) -> Floats:
        if not self.columns:
            return np.ascontiguousarray(points.xyz, float)
        rows = np.empty((*points.xyz.shape[:-1], 3 + len(self.columns)))
        rows[..., :3] = points.xyz
        for number, column in enumerate(self.columns, 3):
            rows[..., number] = column.at(points)
        return rows

    def block(self, a: Points, b: Points, dtype: Any) -> Floats:
        return self.between_rows(self.rows(a), self.rows(b), dtype)

    def between_rows(self, a: Floats, b: Floats, dtype: Any) -> Floats:
        assert a.shape[:-2] == b.shape[:-2]
        block = np.empty((*a.shape[:-1], b.shape[-2]), dtype)
        if block.size:
            LOOPS.block(self.table, a, b, block)
        return block

    def times(self, a: Floats, b: Floats, w: Floats, dtype: Any) -> Floats:
        """`between_rows(a, b) @ w`, by blocks that stay in the cache."""
        product = np.zeros((len(a), w.shape[1]))
        w = w.astype(dtype, copy=False)
        for columns in chunks(len(b), 2048):
            for rows in chunks(len(a), CACHED // (columns.stop - columns.start)):
                product[rows] += self.between_rows(a[rows], b[columns], dtype) @ w[columns]
        return product

    def add_sloped(
        self, a: Points, b: Points, at_a: Floats, at_b: Floats, fields: Sequence[int], varies: bool, block: Floats
    ) -> None:
        """Add the covariances of these fields, which have this one kernel. The loadings must be contiguous.

        If both sides are the same objects, `block` must be symmetric, and only half of it is worked out.
        """
        rows = self.rows(a)
        sides = rows, rows if a is b else self.rows(b), at_a, at_b
        for first in range(0, len(fields), MOST_FIELDS):
            some = np.array(fields[first : first + MOST_FIELDS], np.int64)
            LOOPS.sloped(self.table, *sides, some, block, varies)

    def contracted(
        self, rows: Floats, loadings: Floats, varies: bool, sets: Indices, M: Floats, v: Floats
    ) -> tuple[float, Floats]:
        """Σ K ∘ M and K v, for the blocks K that `add_sloped` would give for the `sets`. M must be symmetric."""
        products = np.empty(v.shape)
        return LOOPS.contracted(self.table, rows, loadings, sets, M, v, products, varies), products

    def sums(self, tree: Floats, sources: Floats, w: Floats, targets: Floats, reach_km: float, dtype: Any) -> Floats:
        """`between_rows(targets, sources) @ w`, for one correlation, through a tree. Neighbours should be together."""
        parts = []
        single = dtype == np.float32
        for first in range(0, w.shape[1], RIGHT_HAND_SIDES):
            some = np.ascontiguousarray(w[:, first : first + RIGHT_HAND_SIDES], float)
            part = np.zeros((len(targets), some.shape[1]))
            LOOPS.sums(self.table, tree, sources, some, targets, part, reach_km, single)
            parts.append(part)
        return np.hstack(parts)

    def all_sums(self, sources: Floats, w: Floats, targets: Floats, dtype: Any) -> Floats:
        """The same with no source left out: the tree is one leaf."""
        # This is one node, with the columns that `solvers.products.tree` names. It holds every source and no proxies.
        leaf = np.array([0, 0, 0, 0, 0, 0, 0, len(sources), 1, 0, 0, np.inf])
        return self.sums(leaf, sources, w, np.ascontiguousarray(targets), np.inf, dtype)

    def gains(self, sources: Floats, r: Floats, sets: Indices, targets: Floats) -> tuple[Floats, Floats]:
        """A⁻¹b and bᵀA⁻¹b for each target, from its row of `sets`, in which −1 stands for no source."""
        sets = np.ascontiguousarray(sets, np.int64)
        r = np.ascontiguousarray(r, float)
        gain = np.empty(sets.shape)
        removed = np.empty(len(sets))
        LOOPS.gains(self.table, sources, r, sets, targets, gain, removed)
        if np.isnan(removed).any():
            raise np.linalg.LinAlgError("the matrix is not positive definite")
        return gain, removed


def compiled(kernels: Sequence[Kernel | None]) -> Compiled | None:
    """None if a term has no kernel, or they need more columns than the loops have."""
    known = [kernel for kernel in kernels if kernel]
    columns: list[Column] = [coordinate for kernel in known for coordinate, _ in kernel.coordinates]
    columns = list(dict.fromkeys(columns + [kernel.amplitude for kernel in known if kernel.amplitude]))
    if not known or len(known) < len(kernels) or len(columns) > MOST_COLUMNS:
        return None
    table = np.zeros((len(known), 6 + MOST_COLUMNS))
    for row, kernel in zip(table, known, strict=True):
        amplitude = 3 + columns.index(kernel.amplitude) if kernel.amplitude else 0
        row[:6] = (*kernel.form, kernel.variance, kernel.length_km**-2, amplitude)
        for coordinate, scale in kernel.coordinates:
            row[6 + columns.index(coordinate)] += scale**-2
    return Compiled(table, tuple(columns))


def for_slopes(shape: Shape) -> Compiled | None:
    """The kernel of a shape whose level, time and length at each point come with the loadings."""
    return _without_factors(shape) if LOOPS else None


@lru_cache(256)
def _without_factors(shape: Shape) -> Compiled | None:
    return compiled([kernel(replace(shape.horizontal, length_profile=None), 1.0, None)])

"""The product for terms that have levels or slopes, as one horizontal product that all levels share.

The vertical correlation is a short sum Σₖ φₖ(η) φₖ(η′). So w is spread onto each column's few φₖ, the horizontal
correlation is applied to all of them at once, and each target reads off its own level.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import cKDTree

from daoi.arrays import Floats, Indices
from daoi.cached import cached_property
from daoi.linalg import memory
from daoi.linalg.parallel import chunks, in_parallel
from daoi.linalg.sorting import found_in
from daoi.linalg.tiles import bounding_ball, partition, within
from daoi.model import compiled
from daoi.model.covariance import Covariance
from daoi.model.shape import Shape
from daoi.model.term import SLOPE_TAIL
from daoi.solvers import white_noise
from daoi.solvers.footprints import BLOCK, Footprints
from daoi.solvers.products.base import Product
from daoi.solvers.products.factors import Factors, Horizontals, Verticals, factors_of
from daoi.solvers.products.tree import ROUNDING

NEGLIGIBLE = 1e-10  # the correlation at which pairs are cut
ROUNDED_WITHIN = 10  # length scales: in a wider tile, the rounding of positions to float32 counts too
CROWDED = 400  # neighbours within reach: with more, the lattice is the smaller matrix
TILE = 160
PIECE = 32  # tiles, at least, in a task
COLUMNS = 8  # of w at a time: each has a state of its sources
STORED_BYTES = 400 * 2**20  # for each latent field; blocks past this are made again in each iteration

States = dict[int, Floats]  # by the number of a field


def _reach_km(shape: Shape, negligible: float) -> float:
    return shape.correlation.reach(max(negligible / SLOPE_TAIL**2, NEGLIGIBLE)) * shape.longest_km


class _Across(ABC):
    """The horizontal correlation between the observations' columns and any others."""

    def __init__(self, sources: Horizontals) -> None:
        self.sources = sources
        self.tiles = partition(sources.points.xyz, TILE)
        self.room = STORED_BYTES

    @abstractmethod
    def block(self, tile: Horizontals, negligible: float = NEGLIGIBLE) -> tuple[Indices, Floats]:
        """Which rows of a state these need, and the matrix that gives their values from those."""

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "stored"}

    @cached_property
    def stored(self) -> list[tuple[Indices, Floats]]:
        blocks: list[tuple[Indices, Floats]] = []
        for part in chunks(len(self.tiles), 32):
            if sum(matrix.nbytes for _, matrix in blocks) < self.room:
                blocks += in_parallel(lambda tile: self.block(self.sources[tile]), self.tiles[part])
        return blocks

    def source_block(self, number: int) -> tuple[Indices, Floats]:
        return self.stored[number] if number < len(self.stored) else self.block(self.sources[self.tiles[number]])

    def at(self, others: Horizontals, state: Floats, negligible: float) -> Floats:
        values = np.empty((len(others), state.shape[1]))
        for tile in partition(others.points.xyz, 8 * TILE):
            tile = tile[np.lexsort((others.stretch[tile], others.column[tile]))]  # a value and its slopes share work
            index, matrix = self.block(others[tile], negligible)
            values[tile] = matrix @ state[index].astype(matrix.dtype)
        return values


class _Direct(_Across):
    def __init__(self, sources: Horizontals, tree: cKDTree) -> None:
        super().__init__(sources)
        self.tree = tree

    def block(self, tile: Horizontals, negligible: float = NEGLIGIBLE) -> tuple[Indices, Floats]:
        shape = self.sources.shape
        centre, radius = bounding_ball(tile.points.xyz)
        near = within(self.tree, centre, radius + _reach_km(shape, negligible))
        if compiled.for_slopes(shape):
            is_rounded = negligible > ROUNDING * max(radius / (ROUNDED_WITHIN * shape.length_km), 1)
            return near, tile.between(self.sources[near], np.float32 if is_rounded else np.float64)
        parts = [self.sources[near[part]].between(tile) for part in chunks(len(near), BLOCK // len(tile))]
        return near, np.concatenate([np.empty((0, len(tile))), *parts]).T


class _OnLattice(_Across):
    def __init__(self, sources: Horizontals) -> None:
        super().__init__(sources)
        self.sphere = white_noise.Sphere(sources.shape.length_km)
        self.nodes = np.unique(np.concatenate([self._near(sources[tile]) for tile in self.tiles]))

    def _near(self, tile: Horizontals) -> Indices:
        return self.sphere.nodes(*bounding_ball(tile.points.xyz))

    def block(self, tile: Horizontals, negligible: float = NEGLIGIBLE) -> tuple[Indices, Floats]:
        _, index = found_in(self.nodes, self._near(tile))
        columns, column = np.unique(tile.column, return_inverse=True)
        F = self.sphere.features(self.nodes[index], tile.columns.xyz[columns], column, tile.direction)
        return index, F


def _across(sources: Horizontals, may_be_coarse: bool) -> _Across:
    shape = sources.shape
    xyz = sources.points.xyz
    tree = cKDTree(xyz)
    if may_be_coarse and shape.is_plain_gaussian and shape.length_km <= white_noise.LONGEST_KM:
        neighbours = tree.query_ball_point(
            xyz[:: len(xyz) // 200 + 1], _reach_km(shape, NEGLIGIBLE), return_length=True
        )
        if neighbours.mean() > CROWDED:
            return _OnLattice(sources)
    return _Direct(sources, tree)


class _Field:
    """One of the independent random fields."""

    def __init__(self, sources: Factors, may_be_coarse: bool) -> None:
        self.sources = sources
        self.across = _across(sources.horizontals, may_be_coarse)
        v = sources.verticals
        self.levels = white_noise.Line(v.eta, v.is_slope)
        self.times = white_noise.Line(*self._times(v)[:2])
        self.features = self._features(v)
        # Each row lists the terms of one horizontal, with their weights.
        self.terms = csr_array((sources.weight, (sources.across, np.arange(len(sources.row)))))
        count = len(self.across.tiles)
        self.pieces = [range(part.start, part.stop) for part in chunks(count, max(count // 256, PIECE))]

    @staticmethod
    def _times(v: Verticals) -> tuple[Floats, Floats, Indices]:
        times, which = np.unique(v.tau, return_inverse=True)
        return times, np.zeros(len(times), bool), which

    def _features(self, v: Verticals) -> Floats:
        times, never, which = self._times(v)
        both = self.levels.features(v.eta, v.is_slope)[:, :, None] * self.times.features(times, never)[which, None, :]
        return both.reshape(len(v), -1)

    def _horizontals(self, piece: range) -> Indices:
        return np.concatenate([self.across.tiles[number] for number in piece])

    def spread(self, w: Floats, horizontals: Indices | slice) -> Floats:
        """The φₖ of each column of w, side by side, so that they share the horizontal correlations too."""
        terms = self.terms[horizontals]
        row, along = self.sources.row.take(terms.indices), self.sources.along.take(terms.indices)
        shape = terms.shape[0], len(self.features)
        matrices = (csr_array((terms.data * column.take(row), along, terms.indptr), shape=shape) for column in w.T)
        return np.hstack([matrix @ self.features for matrix in matrices])

    def on_nodes(self, w: Floats, piece: range, dtype: Any) -> tuple[Indices, Floats]:
        """The rows of a lattice's state that a piece adds to, and what it adds."""
        assert isinstance(self.across, _OnLattice)
        W = self.spread(w, self._horizontals(piece)).astype(dtype, copy=False)
        state = np.zeros((len(self.across.nodes), W.shape[1]), dtype)
        is_touched = np.zeros(len(state), bool)
        for number in piece:
            index, matrix = self.across.source_block(number)
            state[index] += matrix.T @ W[: len(matrix)]
            is_touched[index] = True
            W = W[len(matrix) :]
        return np.flatnonzero(is_touched), state[is_touched]

    def at_sources(self, w: Floats, state: Floats | None, piece: range) -> tuple[Indices, Floats]:
        """The rows of the product that a piece adds to, and what it adds. Only a lattice needs a `state`."""
        blocks = [self.across.source_block(number) for number in piece]
        if state is None:
            is_near = np.zeros(len(self.across.sources), bool)
            for index, _ in blocks:
                is_near[index] = True
            state = np.empty((len(is_near), w.shape[1] * self.features.shape[1]))
            state[is_near] = self.spread(w, np.flatnonzero(is_near))
        columns = np.vstack([matrix @ state.take(index, 0) for index, matrix in blocks])
        terms = self.terms[self._horizontals(piece)]
        row, along = self.sources.row.take(terms.indices), self.sources.along.take(terms.indices)
        across = np.repeat(np.arange(len(columns)), np.diff(terms.indptr))
        factors = replace(self.sources, row=row - row.min(), weight=terms.data, across=across, along=along)
        values = _summed(columns, self.features, factors, 0)
        touched = np.flatnonzero(values.any(axis=1))
        return row.min() + touched, values[touched]

    def at(self, factors: Factors, state: Floats, rows: int, negligible: float) -> Floats:
        columns = self.across.at(factors.horizontals, state, negligible)
        return _summed(columns, self._features(factors.verticals), factors, rows)


def _summed(columns: Floats, features: Floats, factors: Factors, rows: int) -> Floats:
    """From the φₖ at the horizontals, the value of each row."""
    values = (_read_off(part, features, factors) for part in np.hsplit(columns, columns.shape[1] // features.shape[1]))
    return np.column_stack([np.bincount(factors.row, factors.weight * terms, rows) for terms in values])


def _read_off(columns: Floats, features: Floats, factors: Factors) -> Floats:
    if len(columns) * len(features) < 8 * len(factors.row):  # columns × levels
        return (columns @ features.T)[factors.across, factors.along]
    parts = chunks(len(factors.row), 2048)
    return np.concatenate(
        [np.einsum("ij,ij->i", columns[factors.across[p]], features[factors.along[p]]) for p in parts]
    )


class Separable(Product):
    """At the sources its accuracy is fixed: that of NEGLIGIBLE, or if it may be coarse, that of the lattice."""

    def __init__(self, B: Covariance, H: Footprints, may_be_coarse: bool) -> None:
        super().__init__(B, H, NEGLIGIBLE)
        numbered = {number: factors for number, factors in enumerate(factors_of(B, H)) if factors}
        fields = in_parallel(lambda factors: _Field(factors, may_be_coarse), numbered.values())
        self.fields = dict(zip(numbered, fields, strict=True))
        for field in self.fields.values():
            field.across.room = 0 if self.is_on_cluster else memory.share(0.3 / len(self.fields), STORED_BYTES)

    def within(self, negligible: float) -> Product:
        """Its blocks between the sources are stored, and so stay as they are."""
        return self

    def for_targets(self, negligible: float) -> Product:
        """Its blocks for targets are made afresh, and so can be coarser."""
        other = copy(self)
        other.negligible = negligible
        return other

    def _pieces(self, numbers: Collection[int]) -> list[tuple[int, range]]:
        for number in numbers:
            _ = self.fields[number].across.stored  # made here, on all cores, and not inside a task
        return [(number, piece) for number in numbers for piece in self.fields[number].pieces]

    def _piece_on_nodes(self, given: tuple[Floats, Any], piece: tuple[int, range]) -> tuple[Indices, Floats]:
        w, dtype = given
        return self.fields[piece[0]].on_nodes(w, piece[1], dtype)

    def _piece_at_sources(self, given: tuple[Floats, States], piece: tuple[int, range]) -> tuple[Indices, Floats]:
        w, states = given
        return self.fields[piece[0]].at_sources(w, states.get(piece[0]), piece[1])

    def _on_lattices(self, w: Floats, dtype: Any) -> States:
        states = {
            number: np.zeros((len(field.across.nodes), w.shape[1] * field.features.shape[1]), dtype)
            for number, field in self.fields.items()
            if isinstance(field.across, _OnLattice)
        }
        pieces = self._pieces(states)
        found = self._shared_out(Separable._piece_on_nodes, pieces, (w, dtype)) if pieces else ()
        for (number, _), (nodes, added) in zip(pieces, found, strict=True):
            states[number][nodes] += added
        return states

    def at_sources(self, w: Floats, quick: bool = False) -> Floats:
        y = np.zeros_like(w)
        for part in chunks(w.shape[1], COLUMNS):
            given = w[:, part], self._on_lattices(w[:, part], np.float32 if quick else np.float64)
            for rows, added in self._shared_out(Separable._piece_at_sources, self._pieces(self.fields), given):
                y[rows, part] += added
        return y

    def state(self, w: Floats) -> tuple[States, int]:
        """That of each field, and how many columns the weights have."""
        states = self._on_lattices(w, np.float64)
        others = {number: field.spread(w, slice(None)) for number, field in self.fields.items() if number not in states}
        return states | others, w.shape[1]

    def at(self, targets: Footprints, state: tuple[States, int]) -> Floats:
        of_field, columns = state
        values = np.zeros((len(targets), columns))
        for number, factors in enumerate(factors_of(self.B, targets)):
            if factors and number in self.fields:
                values += self.fields[number].at(factors, of_field[number], len(targets), self.negligible)
        return values

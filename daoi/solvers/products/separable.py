"""The product for terms that have levels or slopes, as one horizontal product that all levels share.

The vertical correlation is a short sum Σₖ φₖ(η) φₖ(η′). So w is spread onto each column's few φₖ, the horizontal
correlation is applied to all of them at once, and each target reads off its own level.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import cKDTree

from daoi.arrays import Floats, Indices
from daoi.errors.covariance import Covariance
from daoi.linalg import memory
from daoi.linalg.parallel import chunks, in_parallel
from daoi.linalg.sorting import found_in
from daoi.linalg.tiles import bounding_ball, partition, within
from daoi.solvers import white_noise
from daoi.solvers.footprints import BLOCK, Footprints
from daoi.solvers.products.base import Product
from daoi.solvers.products.factors import Factors, Horizontals, Verticals, factors_of

NEGLIGIBLE = 1e-10  # the correlation at which pairs are cut
CROWDED = 400  # neighbours within reach: with more, the lattice is the smaller matrix
TILE = 160
COLUMNS = 8  # of w at a time: each has a state of its sources
STORED_BYTES = 400 * 2**20  # for each latent field; blocks past this are made again in each iteration


class _Across(ABC):
    """The horizontal correlation between the observations' columns and any others."""

    def __init__(self, sources: Horizontals) -> None:
        self.sources = sources
        self.tiles = partition(sources.points.xyz, TILE)
        self.room = STORED_BYTES

    @abstractmethod
    def block(self, tile: Horizontals) -> tuple[Indices, Floats]:
        """Which rows of a state these need, and the matrix that gives their values from those."""

    def state(self, W: Floats) -> Floats:
        return W

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "stored"}

    @cached_property
    def stored(self) -> list[tuple[Indices, Floats]]:
        blocks: list[tuple[Indices, Floats]] = []
        for part in chunks(len(self.tiles), 32):
            if sum(matrix.nbytes for _, matrix in blocks) < self.room:
                blocks += in_parallel(lambda tile: self.block(self.sources[tile]), self.tiles[part])
        return blocks

    def _source_block(self, number: int) -> tuple[Indices, Floats]:
        return self.stored[number] if number < len(self.stored) else self.block(self.sources[self.tiles[number]])

    def at_sources(self, state: Floats) -> Floats:
        values = np.empty((len(self.sources), state.shape[1]), state.dtype)
        for number, tile in enumerate(self.tiles):
            index, matrix = self._source_block(number)
            values[tile] = matrix @ state[index]
        return values

    def at(self, others: Horizontals, state: Floats) -> Floats:
        values = np.empty((len(others), state.shape[1]))
        for tile in partition(others.points.xyz, 8 * TILE):
            index, matrix = self.block(others[tile])
            values[tile] = matrix @ state[index].astype(matrix.dtype)
        return values


class _Direct(_Across):
    def __init__(self, sources: Horizontals, tree: cKDTree, reach_km: float) -> None:
        super().__init__(sources)
        self.tree = tree
        self.reach_km = reach_km

    def block(self, tile: Horizontals) -> tuple[Indices, Floats]:
        centre, radius = bounding_ball(tile.points.xyz)
        near = within(self.tree, centre, radius + self.reach_km)
        parts = [self.sources[near[part]].between(tile) for part in chunks(len(near), BLOCK // len(tile))]
        return near, np.concatenate([np.empty((0, len(tile))), *parts]).T


class _OnLattice(_Across):
    def __init__(self, sources: Horizontals) -> None:
        super().__init__(sources)
        self.sphere = white_noise.Sphere(sources.shape.length_km)
        self.nodes = np.unique(np.concatenate([self._near(sources[tile]) for tile in self.tiles]))

    def _near(self, tile: Horizontals) -> Indices:
        return self.sphere.nodes(*bounding_ball(tile.points.xyz))

    def block(self, tile: Horizontals) -> tuple[Indices, Floats]:
        _, index = found_in(self.nodes, self._near(tile))
        columns, column = np.unique(tile.column, return_inverse=True)
        F = self.sphere.features(self.nodes[index], tile.columns.xyz[columns], column, tile.direction)
        return index, F

    def state(self, W: Floats) -> Floats:
        state = np.zeros((len(self.nodes), W.shape[1]), W.dtype)
        for number, tile in enumerate(self.tiles):
            index, matrix = self._source_block(number)
            state[index] += matrix.T @ W[tile]
        return state


def _across(sources: Horizontals, may_be_coarse: bool) -> _Across:
    shape = sources.shape
    xyz = sources.points.xyz
    tree = cKDTree(xyz)
    reach = shape.correlation.reach(NEGLIGIBLE) * shape.longest_km
    if may_be_coarse and shape.is_plain_gaussian and shape.length_km <= white_noise.LONGEST_KM:
        neighbours = tree.query_ball_point(xyz[:: len(xyz) // 200 + 1], reach, return_length=True)
        if neighbours.mean() > CROWDED:
            return _OnLattice(sources)
    return _Direct(sources, tree, reach)


class _Field:
    """One of the independent random fields."""

    def __init__(self, sources: Factors, may_be_coarse: bool) -> None:
        self.sources = sources
        self.across = _across(sources.horizontals, may_be_coarse)
        v = sources.verticals
        self.levels = white_noise.Line(v.eta, v.is_slope)
        self.times = white_noise.Line(*self._times(v)[:2])
        self.features = self._features(v)
        self.order = np.argsort(sources.across, kind="stable")
        self.starts = np.append(0, np.bincount(sources.across).cumsum())

    @staticmethod
    def _times(v: Verticals) -> tuple[Floats, Floats, Indices]:
        times, which = np.unique(v.tau, return_inverse=True)
        return times, np.zeros(len(times), bool), which

    def _features(self, v: Verticals) -> Floats:
        times, never, which = self._times(v)
        both = self.levels.features(v.eta, v.is_slope)[:, :, None] * self.times.features(times, never)[which, None, :]
        return both.reshape(len(v), -1)

    def state(self, w: Floats, quick: bool = False) -> Floats:
        """The φₖ of each column of w, side by side, so that they share the horizontal correlations too."""
        sources = self.sources
        shape = (len(self.sources.horizontals), len(self.features))
        spread = (
            csr_array(
                ((sources.weight * column[sources.row])[self.order], sources.along[self.order], self.starts),
                shape=shape,
            )
            for column in w.T
        )
        W = np.hstack([matrix @ self.features for matrix in spread])
        in_float32 = quick and isinstance(self.across, _OnLattice)  # whose matrices are held in it
        return self.across.state(W.astype(np.float32 if in_float32 else np.float64, copy=False))

    def at(self, factors: Factors, state: Floats, rows: int) -> Floats:
        is_sources = factors is self.sources
        columns = self.across.at_sources(state) if is_sources else self.across.at(factors.horizontals, state)
        features = self.features if is_sources else self._features(factors.verticals)
        values = (
            _read_off(part, features, factors) for part in np.hsplit(columns, state.shape[1] // features.shape[1])
        )
        return np.column_stack([np.bincount(factors.row, factors.weight * terms, rows) for terms in values])


def _read_off(columns: Floats, features: Floats, factors: Factors) -> Floats:
    if len(columns) * len(features) < 8 * len(factors.row):  # columns × levels
        return (columns @ features.T)[factors.across, factors.along]
    parts = chunks(len(factors.row), 2048)
    return np.concatenate(
        [np.einsum("ij,ij->i", columns[factors.across[p]], features[factors.along[p]]) for p in parts]
    )


class Separable(Product):
    """Its accuracy is fixed: that of NEGLIGIBLE, or if it may be coarse, that of the lattice."""

    def __init__(self, B: Covariance, H: Footprints, may_be_coarse: bool) -> None:
        super().__init__(B, H, NEGLIGIBLE)
        numbered = {number: factors for number, factors in enumerate(factors_of(B, H)) if factors}
        fields = in_parallel(lambda factors: _Field(factors, may_be_coarse), numbered.values())
        self.fields = dict(zip(numbered, fields, strict=True))
        for field in self.fields.values():
            field.across.room = memory.share(0.3 / len(self.fields), STORED_BYTES)

    def within(self, negligible: float) -> Product:
        return self

    def at_sources(self, w: Floats, quick: bool = False) -> Floats:
        def product(field: _Field) -> Floats:
            parts = chunks(w.shape[1], COLUMNS)
            return np.hstack([field.at(field.sources, field.state(w[:, part], quick), len(w)) for part in parts])

        for field in self.fields.values():
            _ = field.across.stored  # made here, on all cores, and not inside a task
        return sum(in_parallel(product, self.fields.values()), np.zeros_like(w))

    def state(self, w: Floats) -> tuple[dict[int, Floats], int]:
        """That of each field, and how many columns the weights have."""
        return {number: field.state(w) for number, field in self.fields.items()}, w.shape[1]

    def at(self, targets: Footprints, state: tuple[dict[int, Floats], int]) -> Floats:
        of_field, columns = state
        values = np.zeros((len(targets), columns))
        for number, factors in enumerate(factors_of(self.B, targets)):
            if factors and number in self.fields:
                values += self.fields[number].at(factors, of_field[number], len(targets))
        return values

"""B Hᵀw for a joint covariance, as one horizontal product that all levels share.

The vertical correlation is a short sum Σₖ φₖ(η) φₖ(η′). So w is spread onto each column's few φₖ, the horizontal
correlation is applied to all of them at once, and each target reads off its own level.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import cKDTree

from daoi.arrays import Floats, Indices
from daoi.errors.joint import JointCovariance
from daoi.linalg import memory
from daoi.linalg.parallel import chunks, in_parallel
from daoi.linalg.sorting import found_in
from daoi.linalg.tiles import bounding_ball, partition, within
from daoi.solvers import white_noise
from daoi.solvers.atoms import Atoms, Horizontals, Verticals, atoms_of
from daoi.solvers.footprints import BLOCK, Footprints

NEGLIGIBLE = 1e-10  # a correlation; see LEAST_NOISE
LEAST_NOISE = 0.02  # σo/σb: below it the weights are so large that what is left out here would show
LATTICE_NOISE = 0.1  # the same for the lattice, which is coarser
CROWDED = 400  # neighbours within reach: with more, the lattice is the smaller matrix
TILE = 160
COLUMNS = 8  # of w at a time: each has a state of its own
STORED_BYTES = 400 * 2**20  # for each latent field; blocks past this are made again in each iteration


class _Across(ABC):
    """The horizontal correlation between the observations' columns and any others."""

    def __init__(self, own: Horizontals) -> None:
        self.own, self.tiles = own, partition(own.points.xyz, TILE)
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
                blocks += in_parallel(lambda tile: self.block(self.own[tile]), self.tiles[part])
        return blocks

    def _own_block(self, number: int) -> tuple[Indices, Floats]:
        return self.stored[number] if number < len(self.stored) else self.block(self.own[self.tiles[number]])

    def at_own(self, state: Floats) -> Floats:
        values = np.empty((len(self.own), state.shape[1]), state.dtype)
        for number, tile in enumerate(self.tiles):
            index, matrix = self._own_block(number)
            values[tile] = matrix @ state[index]
        return values

    def at(self, others: Horizontals, state: Floats) -> Floats:
        values = np.empty((len(others), state.shape[1]))
        for tile in partition(others.points.xyz, 8 * TILE):
            index, matrix = self.block(others[tile])
            values[tile] = matrix @ state[index].astype(matrix.dtype)
        return values


class _Direct(_Across):
    def __init__(self, own: Horizontals, tree: cKDTree, reach_km: float) -> None:
        super().__init__(own)
        self.tree, self.reach_km = tree, reach_km

    def block(self, tile: Horizontals) -> tuple[Indices, Floats]:
        centre, radius = bounding_ball(tile.points.xyz)
        near = within(self.tree, centre, radius + self.reach_km)
        parts = [self.own[near[part]].between(tile) for part in chunks(len(near), BLOCK // len(tile))]
        return near, np.concatenate([np.empty((0, len(tile))), *parts]).T


class _OnLattice(_Across):
    def __init__(self, own: Horizontals) -> None:
        super().__init__(own)
        self.sphere = white_noise.Sphere(own.shape.length_km)
        self.nodes = np.unique(np.concatenate([self._near(own[tile]) for tile in self.tiles]))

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
            index, matrix = self._own_block(number)
            state[index] += matrix.T @ W[tile]
        return state


def _across(own: Horizontals, may_be_coarse: bool) -> _Across:
    shape, xyz = own.shape, own.points.xyz
    tree, reach = cKDTree(xyz), shape.correlation.reach(NEGLIGIBLE) * shape.longest_km
    if may_be_coarse and shape.is_plain_gaussian and shape.length_km <= white_noise.LONGEST_KM:
        neighbours = tree.query_ball_point(xyz[:: len(xyz) // 200 + 1], reach, return_length=True)
        if neighbours.mean() > CROWDED:
            return _OnLattice(own)
    return _Direct(own, tree, reach)


class _Field:
    """One latent field."""

    def __init__(self, own: Atoms, may_be_coarse: bool) -> None:
        self.own, self.across, v = own, _across(own.horizontals, may_be_coarse), own.verticals
        self.levels, self.times = white_noise.Line(v.eta, v.is_slope), white_noise.Line(*self._times(v)[:2])
        self.features = self._features(v)
        self.order = np.argsort(own.across, kind="stable")
        self.starts = np.append(0, np.bincount(own.across).cumsum())

    @staticmethod
    def _times(v: Verticals) -> tuple[Floats, Floats, Indices]:
        times, which = np.unique(v.when, return_inverse=True)
        return times, np.zeros(len(times), bool), which

    def _features(self, v: Verticals) -> Floats:
        times, never, which = self._times(v)
        both = self.levels.features(v.eta, v.is_slope)[:, :, None] * self.times.features(times, never)[which, None, :]
        return both.reshape(len(v), -1)

    def state(self, w: Floats, quick: bool = False) -> Floats:
        """The φₖ of each column of w, side by side, so that they share the horizontal correlations too."""
        own, shape = self.own, (len(self.own.horizontals), len(self.features))
        spread = (
            csr_array(((own.weight * column[own.row])[self.order], own.along[self.order], self.starts), shape=shape)
            for column in w.T
        )
        W = np.hstack([each @ self.features for each in spread])
        in_float32 = quick and isinstance(self.across, _OnLattice)  # whose matrices are held in it
        return self.across.state(W.astype(np.float32 if in_float32 else np.float64, copy=False))

    def at(self, atoms: Atoms, state: Floats, rows: int) -> Floats:
        is_own = atoms is self.own
        columns = self.across.at_own(state) if is_own else self.across.at(atoms.horizontals, state)
        features = self.features if is_own else self._features(atoms.verticals)
        values = (_read_off(own, features, atoms) for own in np.hsplit(columns, state.shape[1] // features.shape[1]))
        return np.column_stack([np.bincount(atoms.row, atoms.weight * own, rows) for own in values])


def _read_off(columns: Floats, features: Floats, atoms: Atoms) -> Floats:
    if len(columns) * len(features) < 8 * len(atoms.row):  # columns × levels
        return (columns @ features.T)[atoms.across, atoms.along]
    parts = chunks(len(atoms.row), 2048)
    return np.concatenate([np.einsum("ij,ij->i", columns[atoms.across[p]], features[atoms.along[p]]) for p in parts])


class Separable:
    def __init__(self, B: JointCovariance, H: Footprints, may_be_coarse: bool) -> None:
        self.B, self.rows = B, len(H)
        numbered = [(number, atoms) for number, atoms in enumerate(atoms_of(B, H)) if atoms]
        fields = in_parallel(lambda pair: _Field(pair[1], may_be_coarse), numbered)
        self.fields = {number: field for (number, _), field in zip(numbered, fields, strict=True)}
        for field in self.fields.values():
            field.across.room = memory.share(0.3 / len(self.fields), STORED_BYTES)

    def __call__(self, w: Floats, quick: bool = False) -> Floats:
        """H B Hᵀw; if `quick`, to float32's rounding where that saves time."""

        def product(field: _Field) -> Floats:
            parts = chunks(w.shape[1], COLUMNS)
            return np.hstack([field.at(field.own, field.state(w[:, part], quick), self.rows) for part in parts])

        for field in self.fields.values():
            _ = field.across.stored  # made once, on all cores
        return sum(in_parallel(product, self.fields.values()), np.zeros_like(w))

    def states(self, w: Floats) -> dict[int, Floats]:
        """What `at` needs of the weights."""
        return {number: field.state(w) for number, field in self.fields.items()}

    def at(self, targets: list[Atoms | None], states: dict[int, Floats], into: Floats) -> None:
        """Add B Hᵀw at the targets."""
        for number, field in self.fields.items():
            if atoms := targets[number]:
                into += field.at(atoms, states[number], len(into))

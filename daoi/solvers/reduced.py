"""The variance that observations remove from a whole tile, from a few solves.

Within a tile each latent field is a short sum of horizontal patterns times vertical ones. One solve for each
product gives M = Gᵀ G, and a target with coordinates t in those products has lost tᵀM t.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from daoi.arrays import Floats, Indices
from daoi.linalg.pivoted import Basis, basis
from daoi.operators.footprints import summing_matrix
from daoi.solvers.atoms import Atoms, Horizontals, Verticals

UNEXPLAINED = 1e-4  # of a target's variance, for each factor of each field
SLAB = 0.4  # vertical scales: targets of one kind this close share their few vertical patterns


def _basis(factors: Horizontals | Verticals, index: Indices, share: Floats, most: int) -> Basis | None:
    """`share` is that of each atom in its target's variance."""
    largest, variance = np.full(len(factors), 1e-12), factors.variance()
    np.maximum.at(largest, index, share)

    def between(a: Indices, b: Indices | slice) -> Floats:
        return factors[a].between(factors if isinstance(b, slice) else factors[b])  # type: ignore[arg-type]

    return basis(variance, between, variance * np.minimum(UNEXPLAINED / largest, 0.5), most)


@dataclass(frozen=True)
class _Patterns:
    number: int  # of the latent field
    atoms: Atoms
    across: Basis
    along: Basis

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.along.pivots), len(self.across.pivots)

    def covariances(self, others: Atoms, rows: int, dtype: Any) -> Floats:
        """Between other footprints and each product."""
        own = self.atoms
        h = self.across.of_others(others.horizontals.between(own.horizontals[self.across.pivots])).astype(dtype)
        v = self.along.of_others(others.verticals.between(own.verticals[self.along.pivots])).astype(dtype)
        return _products(others.row, others.weight.astype(dtype), v[others.along], h[others.across], rows)


def _products(row: Indices, weight: Floats, v: Floats, h: Floats, rows: int) -> Floats:
    return summing_matrix(row, weight, rows) @ (v[:, :, None] * h[:, None, :]).reshape(len(row), -1)


class Reduction:
    def __init__(self, patterns: list[_Patterns], targets: int) -> None:
        self.patterns, self.targets = patterns, targets
        self.starts = np.cumsum([0, *(np.prod(each.shape) for each in patterns)])

    @staticmethod
    def of(targets: list[Atoms | None], observed: list[Atoms | None], prior: Floats) -> "Reduction | None":
        """None where it would take as many solves as the targets themselves."""
        patterns, left = [], len(prior) // 2
        for number, atoms in enumerate(targets):
            if not (atoms and observed[number]):
                continue
            share = atoms.weight**2 * atoms.horizontals.variance()[atoms.across] / np.maximum(prior[atoms.row], 1e-300)
            along = _basis(atoms.verticals, atoms.along, share, left)
            across = along and _basis(atoms.horizontals, atoms.across, share, min(left // len(along.pivots), 600))
            if not (along and across):
                return None
            patterns.append(_Patterns(number, atoms, across, along))
            left -= len(along.pivots) * len(across.pivots)
        return Reduction(patterns, len(prior)) if patterns else None

    def covariances(self, observed: list[Atoms | None], rows: int, dtype: Any) -> Floats:
        return np.hstack([each.covariances(observed[each.number], rows, dtype) for each in self.patterns])  # type: ignore[arg-type]

    def removed(self, G: Floats, slab: Indices) -> Floats:
        """G is `covariances`, whitened. Targets with one number in `slab` are of one kind and near one level."""
        M, removed, slabs = G.T @ G, np.zeros(self.targets), np.arange(slab.max() + 2)

        def by_slab(numbers: Indices) -> list[Indices]:
            order = np.argsort(numbers, kind="stable")
            return np.split(order, np.searchsorted(numbers[order], slabs[1:-1]))

        members, place = by_slab(slab), np.empty(self.targets, np.intp)
        atoms = zip(*(by_slab(slab[each.atoms.row]) for each in self.patterns), strict=True)
        across = [each.across.coordinates.astype(G.dtype) for each in self.patterns]
        for rows, own in zip(members, atoms, strict=True):
            place[rows] = np.arange(len(rows))
            turns, coordinates = [], []
            for each, h, mine in zip(self.patterns, across, own, strict=True):
                v = each.along.coordinates[each.atoms.along[mine]]
                size, directions = np.linalg.eigh(v.T @ v)
                turns.append(turn := directions[:, size > 1e-9 * size[-1]].astype(G.dtype))
                if turn.size:
                    row, weight = place[each.atoms.row[mine]], each.atoms.weight[mine].astype(G.dtype)
                    v = v.astype(G.dtype) @ turn
                    coordinates.append(_products(row, weight, v, h[each.atoms.across[mine]], len(rows)))
            if coordinates:
                t = np.hstack(coordinates)
                removed[rows] = np.einsum("ij,ij->i", t @ self._turned(self._turned(M, turns).T, turns), t)
        return removed

    def _turned(self, M: Floats, turns: list[Floats]) -> Floats:
        """M's rows, for each field's vertical patterns in these combinations."""
        parts = zip(self.patterns, self.starts, self.starts[1:], turns, strict=False)
        return np.vstack(
            [
                (turn.T @ M[start:end].reshape(each.shape[0], -1)).reshape(-1, M.shape[1])
                for each, start, end, turn in parts
                if turn.size
            ]
        )

"""A symmetric positive definite matrix whose blocks touch only the next ones (Takahashi, Fagan and Chin 1973)."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from daoi.arrays import Floats, Indices
from daoi.linalg.cholesky import Cholesky


class BlockTridiagonal:
    """It starts as the identity. Entries outside its blocks are neither kept nor given."""

    def __init__(self, sizes: Indices) -> None:
        self.starts = np.append(0, np.cumsum(sizes))
        self.diagonal = [np.eye(size) for size in sizes]
        self.below = [np.zeros((lower, upper)) for upper, lower in pairwise(sizes)]

    def _blocks(self, index: Indices) -> Iterator[tuple[Floats, Any, slice, slice]]:
        """Each block that these sorted rows and columns meet: where in it, and which of them."""
        parts = [slice(*ends) for ends in pairwise(np.searchsorted(index, self.starts))]
        for k, band in enumerate(parts):
            if len(columns := index[band] - self.starts[k]):
                yield self.diagonal[k], np.ix_(columns, columns), band, band
                if k < len(self.below):
                    yield self.below[k], np.ix_(index[parts[k + 1]] - self.starts[k + 1], columns), parts[k + 1], band

    def add(self, index: Indices, matrix: Floats) -> None:
        for block, where, rows, columns in self._blocks(index):
            block[where] += matrix[rows, columns]

    def part(self, index: Indices) -> Floats:
        matrix = np.zeros((len(index), len(index)))
        for block, where, rows, columns in self._blocks(index):
            matrix[rows, columns] = block[where]
            matrix[columns, rows] = matrix[rows, columns].T
        return matrix

    def invert(self, b: Floats) -> Floats:
        """Replace the blocks by those of the inverse, and return the whole inverse times b."""
        x = np.split(b.copy(), self.starts[1:-1])
        factors = []
        for k in range(len(x)):
            factors.append(factor := Cholesky(self.diagonal[k]))
            self.diagonal[k] = np.empty((0, 0))  # its memory is the factor's now
            if k < len(self.below):
                W = factor.whiten(self.below[k].T)
                self.diagonal[k + 1] -= W.T @ W
                x[k + 1] -= W.T @ factor.whiten(x[k])
        for k in reversed(range(len(x))):
            factor = factors.pop()
            self.diagonal[k] = factor.inverse()
            x[k] = factor.solve(x[k])
            if k < len(self.below):
                G = factor.solve(self.below[k].T)
                x[k] -= G @ x[k + 1]
                self.below[k] = -self.diagonal[k + 1] @ G.T
                self.diagonal[k] -= G @ self.below[k]
        return np.concatenate(x)

"""A large sparse matrix whose products use several threads."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array

from daoi.arrays import Floats
from daoi.linalg.parallel import chunks, in_parallel

ENTRIES = 2**20  # in a part, at least: a product with fewer takes under a millisecond
MOST_PARTS = 4  # more would wait for the memory. It does not depend on the threads, and so neither do the sums


def _view(kind: Any, shape: tuple[int, int], matrix: csr_array, rows: slice) -> Any:
    """SciPy's constructors would copy these slices."""
    view = kind(shape)
    starts = matrix.indptr[rows.start : rows.stop + 1]
    entries = slice(starts[0], starts[-1])
    view.data, view.indices, view.indptr = matrix.data[entries], matrix.indices[entries], starts - starts[0]
    return view


class _Part(NamedTuple):
    rows: slice
    matrix: csr_array
    transposed: csc_array

    @staticmethod
    def of(whole: csr_array, rows: slice) -> "_Part":
        shape = rows.stop - rows.start, whole.shape[1]
        return _Part(rows, _view(csr_array, shape, whole, rows), _view(csc_array, shape[::-1], whole, rows))


class InParts:
    """A few bands of a matrix's rows, which share its memory. Each band is one task."""

    def __init__(self, matrix: csr_array) -> None:
        height = matrix.shape[0]
        count = min(matrix.nnz // ENTRIES + 1, MOST_PARTS)
        self._parts = [_Part.of(matrix, rows) for rows in chunks(height, -(-height // count)) or [slice(0, 0)]]

    def __matmul__(self, x: Floats) -> Floats:
        return np.concatenate(list(in_parallel(lambda part: part.matrix @ x, self._parts)))

    def transposed_times(self, x: Floats) -> Floats:
        total, *others = in_parallel(lambda part: part.transposed @ x[part.rows], self._parts)
        for other in others:
            total += other
        return total

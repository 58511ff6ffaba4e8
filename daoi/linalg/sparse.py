"""A large sparse matrix whose products use several threads."""

from typing import Any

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


class InParts:
    def __init__(self, matrix: csr_array) -> None:
        height, width = matrix.shape
        count = min(matrix.nnz // ENTRIES + 1, MOST_PARTS)
        self._parts = [
            (rows, _view(csr_array, shape, matrix, rows), _view(csc_array, shape[::-1], matrix, rows))
            for rows in chunks(height, -(-height // count))
            for shape in [(rows.stop - rows.start, width)]
        ]

    def __matmul__(self, x: Floats) -> Floats:
        return np.concatenate(list(in_parallel(lambda part: part[1] @ x, self._parts)))

    def transposed_times(self, x: Floats) -> Floats:
        total, *others = in_parallel(lambda part: part[2] @ x[part[0]], self._parts)
        for other in others:
            total += other
        return total

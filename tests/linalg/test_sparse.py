import numpy as np
import pytest
from scipy.sparse import random_array

from daoi.linalg import sparse
from daoi.linalg.parallel import threads


@pytest.mark.parametrize("height", [0, 1, 5, 103])
def test_the_parts_multiply_as_the_whole_does_and_copy_none_of_it(monkeypatch, height):
    monkeypatch.setattr(sparse, "ENTRIES", 4)
    rng = np.random.default_rng(0)
    matrix = random_array((height, 60), density=0.3, format="csr", random_state=rng)
    parts, x, y = sparse.InParts(matrix), rng.random((60, 2)), rng.random((height, 2))
    matrix.data *= 2
    with threads(2):
        np.testing.assert_allclose(parts @ x, matrix.toarray() @ x)
        np.testing.assert_allclose(parts.transposed_times(y), matrix.toarray().T @ y)

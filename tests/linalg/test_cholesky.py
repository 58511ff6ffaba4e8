import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daoi.linalg.cholesky import Cholesky
from tests.linalg.matrices import positive_definite, seeds


@given(seeds, st.integers(1, 40))
def test_cholesky_agrees_with_numpy(seed, n):
    rng = np.random.default_rng(seed)
    A, b = positive_definite(rng, n), rng.standard_normal((n, 3))
    factor = Cholesky(A)
    np.testing.assert_allclose(factor.solve(b), np.linalg.solve(A, b), atol=1e-10)
    np.testing.assert_allclose(factor.inverse(), np.linalg.inv(A), atol=1e-10)
    np.testing.assert_allclose(np.linalg.cholesky(A) @ factor.whiten(b.astype("f4")), b, atol=1e-4)


def test_an_indefinite_matrix_is_refused():
    with pytest.raises(np.linalg.LinAlgError):
        Cholesky(np.array([[1.0, 2], [2, 1]]))

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daoi.linalg import cholesky
from daoi.linalg.cholesky import Cholesky, GrowingCholesky, inverse_factors
from tests.linalg.matrices import positive_definite, seeds


@given(seeds, st.integers(1, 40))
def test_cholesky_agrees_with_numpy(seed, n):
    rng = np.random.default_rng(seed)
    A, b = positive_definite(rng, n), rng.standard_normal((n, 3))
    factor = Cholesky(A)
    np.testing.assert_allclose(factor.solve(b), np.linalg.solve(A, b), atol=1e-10)
    np.testing.assert_allclose(factor.inverse(), np.linalg.inv(A), atol=1e-10)
    np.testing.assert_allclose(np.linalg.cholesky(A) @ factor.whiten(b.astype("f4")), b, atol=1e-4)


@pytest.mark.parametrize("n", [15, 16, 17, 63, 130, 257])  # round the loops' blocks
@pytest.mark.parametrize("by_lapack", [False, True])
@pytest.mark.parametrize(("dtype", "error"), [(np.float64, 1e-10), (np.float32, 1e-4)])
def test_any_size_and_number_of_columns_agrees_with_numpy(monkeypatch, n, by_lapack, dtype, error):
    if by_lapack:
        monkeypatch.setattr(cholesky, "_suits_loops", lambda *_: False)
    rng = np.random.default_rng(n)
    A = positive_definite(rng, n)
    factor = Cholesky(A, dtype)
    np.testing.assert_allclose(factor.inverse(), np.linalg.inv(A), atol=error)
    np.testing.assert_allclose(factor.of_last(9).inverse(), np.linalg.inv(A)[-9:, -9:], atol=error)
    for columns in (1, 7, 65):
        b = rng.standard_normal((n, columns)).astype(dtype)
        np.testing.assert_allclose(factor.whiten(b), np.linalg.solve(np.linalg.cholesky(A), b), atol=error)
        np.testing.assert_allclose(factor.solve(b), np.linalg.solve(A, b), atol=error)


@given(seeds, st.integers(1, 70))
def test_a_stack_of_inverse_factors_agrees_with_numpy(seed, n):
    rng = np.random.default_rng(seed)
    stack = np.array([positive_definite(rng, n) for _ in range(3)])
    np.testing.assert_allclose(inverse_factors(stack), np.linalg.inv(np.linalg.cholesky(stack)), atol=1e-10)


def test_a_factor_that_grows_is_that_of_the_whole():
    rng = np.random.default_rng(0)
    A, b = positive_definite(rng, 50), rng.standard_normal((50, 3))
    factor, L = GrowingCholesky(np.float64), np.linalg.cholesky(A)
    for start, end in ((0, 20), (20, 27), (27, 50)):
        factor.extend(A[:start, start:end], A[start:end, start:end])
    np.testing.assert_allclose(factor.whiten(b), np.linalg.solve(L, b), atol=1e-10)
    np.testing.assert_allclose(factor.whiten_first(b), np.linalg.solve(L, b)[:20], atol=1e-10)
    np.testing.assert_allclose(factor.whiten_transposed(b), np.linalg.solve(L.T, b), atol=1e-10)


def test_an_indefinite_matrix_is_refused():
    with pytest.raises(np.linalg.LinAlgError):
        Cholesky(np.array([[1.0, 2], [2, 1]]))


def test_a_large_factor_in_float32_has_no_subnormal_numbers():
    x = np.random.default_rng(0).uniform(0, 400, 1100)
    A = np.exp(-np.minimum(np.subtract.outer(x, x) ** 2, 60)) + 0.1 * np.eye(len(x))
    L = np.abs(np.tril(Cholesky(A, np.float32)._L))
    assert L[L > 0].min() > np.finfo(np.float32).tiny ** 0.5  # so that no product of two is one either

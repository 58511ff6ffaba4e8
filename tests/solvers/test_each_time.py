import numpy as np
import pytest
from scipy.stats import truncnorm

from daoi.solvers.each_time import Time
from tests.support import B, scattered


def case(seed, n):
    rng = np.random.default_rng(seed)
    where = scattered(rng, n + 5)
    K, F = B(where, where, 1, 200), np.column_stack([np.ones(n + 5), rng.normal(size=n + 5)])
    return (
        K,
        F,
        Time(
            K[:n, :n] + 0.1 * np.eye(n),
            F[:n],
            rng.normal(size=n),
            rng.random(n),
            np.array([1, -1.0]),
            np.array([4, 0.5]),
            2.0,
        ),
    )


@pytest.mark.parametrize("n", [0, 1, 20])
def test_it_is_the_dense_formula(n):
    K, F, time = case(n, n)
    C = 2 * K + F @ np.diag([4, 0.5]) @ F.T
    gain = np.linalg.solve(C[:n, :n] + np.diag(0.2 + time.noise), C[:n, n:])
    mean, variance = time.at(K[n:, :n], F[n:], np.ones(5))
    np.testing.assert_allclose(mean, F[n:] @ time.mean + (time.d - F[:n] @ time.mean) @ gain)
    np.testing.assert_allclose(variance, np.diag(C[n:, n:] - C[n:, :n] @ gain))


def test_a_residual_is_what_the_others_miss():
    K, F, time = case(0, 12)
    others = time[np.arange(12) > 0]
    assert time.residuals[0] == pytest.approx(time.d[0] - others.at(K[:1, 1:12], F[:1], np.ones(1))[0][0])


def test_one_censored_report_gives_the_mean_of_the_cut_distribution():
    time = Time(np.ones((1, 1)), np.zeros((1, 0)), np.array([0.3]), np.zeros(1), np.zeros(0), np.zeros(0), 1.0)
    settled = time.settled(np.array([True]), 1.0)
    sigma = settled.scale**0.5
    found = settled.at(np.ones((1, 1)), np.zeros((1, 0)), np.ones(1))[0][0]
    assert found == pytest.approx(sigma * truncnorm.mean(-np.inf, 0.3 / sigma), rel=0.01)

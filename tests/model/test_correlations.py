import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import gamma

from daoi import UsageError
from daoi.grids.sphere import to_xyz
from daoi.model.amplitudes import Growing
from daoi.model.axes import Land, Vertical
from daoi.model.component import Component
from daoi.model.correlations import correlation_named
from daoi.model.covariance import Covariance
from daoi.model.points import Points
from tests.support import RHO

NAMES = ["gaussian", "soar", "exponential", "matern", "matern:0.8", "matern:2.5", "gaspari-cohn"]
S = np.linspace(0, 6, 61)


@pytest.mark.parametrize(
    ("name", "same"), [(n, n) for n in RHO] + [("matern:0.5", "exponential"), ("matern:1.5", "soar")]
)
def test_closed_forms(name, same):
    np.testing.assert_allclose(correlation_named(name)(S), RHO[same](S), atol=1e-12)


@pytest.mark.parametrize("nu", [1, 2.5, 3.2])
def test_matern_is_a_gamma_mixture_of_gaussians(nu):
    expected = [quad(lambda t, s=s: t ** (nu - 1) * np.exp(-t - s * s / (4 * t)), 0, np.inf)[0] / gamma(nu) for s in S]
    np.testing.assert_allclose(correlation_named(f"matern:{nu}")(S), expected, atol=1e-7)


def test_gaspari_cohn_is_the_published_polynomial_and_starts_like_the_gaussian():
    z = S[1:] / 1.826
    near = -(z**5) / 4 + z**4 / 2 + 5 * z**3 / 8 - 5 * z**2 / 3 + 1
    far = z**5 / 12 - z**4 / 2 + 5 * z**3 / 8 + 5 * z**2 / 3 - 5 * z + 4 - 2 / (3 * z)
    rho = correlation_named("gaspari-cohn")
    np.testing.assert_allclose(rho(S[1:]), np.select([z <= 1, z <= 2], [near, far]), atol=1e-13)
    assert 1 - rho(np.array([0.01]))[0] == pytest.approx(0.01**2 / 2, rel=0.01)


@pytest.mark.parametrize("name", NAMES)
@given(seed=st.integers(0, 10_000), length=st.floats(50, 20_000))
def test_no_matrix_on_the_globe_has_a_negative_eigenvalue(name, seed, length):
    rng = np.random.default_rng(seed)
    xyz = to_xyz(
        np.append(rng.uniform(-90, 90, 36), [90, -90, 0, 0]), np.append(rng.uniform(0, 360, 36), [0, 7, 180, -179.9])
    )
    points = Points(
        xyz, {"elevation": rng.uniform(0, 3000, 40), "land": rng.random(40), "relief": rng.standard_normal(40)}
    )
    B = Covariance.of(
        (Component(2.0, correlation_named(name), length, (Vertical(3000.0), Land(1.0), Growing("relief"))),)
    )
    matrix = B.block(points, points)
    assert np.linalg.eigvalsh(matrix).min() > -1e-9
    np.testing.assert_allclose(matrix.diagonal(), B.diagonal(points))


@pytest.mark.parametrize("name", NAMES)
def test_float32_stays_within_its_stated_error(name):
    points = Points(to_xyz(*np.random.default_rng(0).uniform(50, 51, (2, 300))))
    B = Covariance.of((Component(1.0, correlation_named(name), 25.0),))
    assert np.abs(B.block(points, points, np.float32) - B.block(points, points)).max() < B.float32_error(66)


def test_height_and_distance_add_as_the_sides_of_a_triangle():
    points = Points(np.array([[0.0, 0, 0], [300, 0, 0]]), {"elevation": np.array([0.0, 2000])})
    B = Covariance.of((Component(1.0, correlation_named("exponential"), 100.0, (Vertical(500.0),)),))
    assert B.block(points, points)[0, 1] == pytest.approx(np.exp(-5))


@pytest.mark.parametrize("name", ["gauss", "soar:2", "matern:-1", "matern:x"])
def test_unknown_names_are_refused(name):
    with pytest.raises(UsageError):
        correlation_named(name)

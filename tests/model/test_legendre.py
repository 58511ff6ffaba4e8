import numpy as np
import pytest
from numpy.polynomial.legendre import legval
from scipy.special import j0, jn_zeros

from daoi.model import legendre
from daoi.model.correlations import Bessel, correlation_named


@pytest.mark.parametrize("length", [60.0, 500.0, 2500.0])
def test_the_bessel_series_is_a_legendre_series_with_no_negative_weight(length):
    a, rho = legendre.spectrum(Bessel.weights, length), Bessel().at_scale(length)
    theta = np.linspace(0, np.pi, 500)
    assert a.min() >= 0
    np.testing.assert_allclose(rho(2 * 6371.229 * np.sin(theta / 2) / length), legval(np.cos(theta), a), atol=1e-7)
    assert rho(np.array([0.01]))[0] == pytest.approx(1 - 0.01**2 / 2, abs=1e-8)


def test_near_the_origin_it_is_the_sum_of_j0_terms():
    weights, k, s = np.array([0, 0, 0.5, 0.3, 0.2]), np.append(0, jn_zeros(1, 4)), np.linspace(0, 1, 11)
    disc = np.sqrt(weights @ k**2 / 2)
    found = correlation_named("bessel:0,0,0.5,0.3,0.2").at_scale(100)(s)
    np.testing.assert_allclose(found, j0(np.outer(s, k) / disc) @ weights, atol=0.003)

import numpy as np
import pytest

from daoi.model.axes import Time, Vertical
from daoi.model.balance import Roles
from daoi.model.component import Component
from daoi.model.correlations import CORRELATIONS, Gaussian, Soar, correlation_named
from daoi.model.covariance import Covariance
from daoi.model.points import ELEVATION, HOURS
from daoi.model.profiles import Profile
from daoi.model.waves import draw
from tests.model.models import in_full_balance
from tests.upper_air import covariance_of, points


@pytest.mark.parametrize("correlation", [Gaussian(), Soar()])
def test_draws_have_the_covariance_of_a_balance_whose_length_scale_grows_with_height(correlation):
    mass = Component(10, correlation, 300, (Vertical(3000),), length_profile=Profile((0.0, 1.5), (0.7, 1.6)))
    derived = {
        name: (Component(size, correlation, 300, (Vertical(3000),)),) for name, size in (("u", 6), ("v", 6), ("t", 2))
    }
    B = covariance_of({"gh": (mass,)} | derived, True, Roles("gh", "u", "v", "t", geopotential=9.81))
    rng = np.random.default_rng(0)
    where = points(np.repeat(["gh", "u", "t"], 8), *rng.uniform([43, 8, 0], [47, 12, 1.4], (24, 3)).T)
    exact = B.block(where, where)
    sigma = np.sqrt(exact.diagonal())
    assert np.abs((np.cov(draw(B, where, 6400, [0])) - exact) / np.outer(sigma, sigma)).max() < 0.06


@pytest.mark.parametrize("name", [*CORRELATIONS, "matern:2.5", "bessel:0.2,0.5,0.3"])
def test_every_correlation_has_draws_with_its_covariance_along_any_axes(name):
    correlation = correlation_named(name)
    rng = np.random.default_rng(0)
    traits = {ELEVATION: rng.uniform(0, 1500, 16), HOURS: rng.uniform(0, 6, 16)}
    where = points("t", *rng.uniform([43, 8], [47, 12], (16, 2)).T, **traits)
    B = Covariance.of([Component(1, correlation, 150, (Vertical(1500), Time(6)))])
    assert np.abs(np.cov(draw(B, where, 6400, [0])) - B.block(where, where)).max() < 0.06


@pytest.mark.parametrize("name", ["gaspari-cohn", "bessel"])
def test_those_that_are_no_mixtures_have_draws_of_their_slopes_too(name):
    B = in_full_balance(name, varies=False)
    rng = np.random.default_rng(0)
    where = points(np.repeat(["z", "u", "t"], 6), *rng.uniform([43, 8, 0], [47, 12, 1.4], (18, 3)).T)
    exact = B.block(where, where)
    sigma = np.sqrt(exact.diagonal())
    assert np.abs((np.cov(draw(B, where, 6400, [0])) - exact) / np.outer(sigma, sigma)).max() < 0.06

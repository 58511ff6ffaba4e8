import numpy as np
import pytest

from daoi.model.axes import Vertical
from daoi.model.balance import Roles
from daoi.model.component import Component
from daoi.model.correlations import Gaussian, Soar
from daoi.model.profiles import Profile
from daoi.model.waves import draw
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

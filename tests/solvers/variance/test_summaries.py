from dataclasses import replace

import numpy as np
import pytest

from daoi.model.axes import Vertical
from daoi.model.balance import Balance, Roles
from daoi.model.component import Component
from daoi.model.correlations import Gaussian
from daoi.model.covariance import Covariance
from daoi.model.scalar import Scalar
from daoi.solvers import blue, choose
from daoi.solvers.footprints import Footprints, covariance, variances
from daoi.solvers.system import System
from daoi.solvers.variance import summaries
from daoi.solvers.variance.summaries import BySummaries
from tests.solvers.in_depth import SIZES
from tests.support import dense_update
from tests.upper_air import covariance_of, points


def soundings(drift=0.0):
    """Twenty, with thirty levels of each variable."""
    rng = np.random.default_rng(0)
    variables = {key: (Component(sigma, Gaussian(), 700.0, (Vertical(3500.0),)),) for key, sigma in SIZES.items()}
    B = covariance_of(variables, True, Roles("z", "u", "v", "t"), Balance().with_defaults())
    name, site, level = (x.ravel() for x in np.meshgrid(list(SIZES), np.arange(20), np.linspace(0, 2, 30)))
    H = points(name, rng.uniform(40, 60, 20)[site], rng.uniform(0, 30, 20)[site] + drift * level, level)
    axes = list(SIZES), [0.0, 0.7, 1.6], np.linspace(30, 70, 12), np.linspace(-15, 45, 12)
    name, level, lat, lon = (each.ravel() for each in np.meshgrid(*axes, indexing="ij"))
    return System(Footprints(B.prepared(H)), B, 0.1 * B.diagonal(H)), Footprints(points(name, lat, lon, level))


def excess(system, targets):
    solver = blue.Blue(system, np.zeros((len(system), 1)), choose.route_for(system))
    assert isinstance(solver._search, BySummaries)
    b, prior = covariance(system.B, system.H, targets), variances(system.B, targets)
    exact = prior - dense_update(system.matrix(np.arange(len(system))), b, np.zeros(len(b)))[1]
    return solver._search, (solver._approximately(targets, True).variance - exact) / prior


@pytest.mark.parametrize("drift", [0.0, 0.5])
def test_far_fewer_sums_give_the_dense_formulas_variance(drift):
    system, targets = soundings(drift)
    search, errors = excess(system, targets)
    assert search.whole
    assert search.sizes.sum() < len(system) / 3
    assert np.abs(errors).max() < 0.01


def test_an_error_that_all_soundings_share_is_no_noise():
    system, targets = soundings()
    shared = Scalar.of(Component(3.0, Gaussian(), 5000.0, (Vertical(1000.0),)), "t", True)
    assert np.abs(excess(replace(system, R_correlated=Covariance((shared,))), targets)[1]).max() < 0.01


def test_with_too_many_sums_each_tile_takes_the_nearest(monkeypatch):
    system, targets = soundings()
    monkeypatch.setattr(summaries, "MOST_SUMS", BySummaries.of(system).sizes.sum() - 1)
    near_one_corner = targets[np.linalg.norm(targets.xyz - targets.xyz[0], axis=1) < 1500]
    search, errors = excess(system, near_one_corner)
    assert not search.whole
    assert np.abs(errors).max() < 0.01

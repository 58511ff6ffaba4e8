import numpy as np
import pytest

from daoi.grids.sphere import to_xyz
from daoi.model.component import Component
from daoi.model.correlations import Exponential
from daoi.model.covariance import Covariance
from daoi.model.points import Points
from daoi.solvers import blue, choose
from daoi.solvers.footprints import Footprints
from daoi.solvers.system import System
from tests.support import B, dense_update, scattered


@pytest.mark.parametrize("short_km", [5, 40])
def test_under_two_scales_the_bound_holds_among_the_reports_round_them_and_far_away(short_km):
    rng = np.random.default_rng(short_km)
    stations = np.hstack([scattered(rng, 600, (48, 52), (3, 9)), scattered(rng, 15, (35, 65), (-20, 30))])
    grid = [x.ravel() for x in np.meshgrid(np.linspace(20, 80, 130), np.linspace(-40, 50, 130))]
    scales = (1.0, short_km), (1.5, 1200)
    sources, targets = (Footprints(Points(to_xyz(*where))) for where in (stations, grid))
    system = System(sources, Covariance.of(Component(s, Exponential(), km) for s, km in scales), np.full(615, 0.01))
    found = blue.Blue(system, np.zeros((615, 1)), choose.route_for(system))._approximately(targets, True).variance
    A, b = (sum(B(stations, where, *scale, "exponential") for scale in scales) for where in (stations, grid))
    exact = 3.25 - dense_update(A + np.diag(system.r), b, np.zeros(615))[1]
    assert np.abs(found - exact).max() < 0.01 * 3.25

import numpy as np
import pytest

from daoi.model.axes import Vertical
from daoi.model.balance import Balance, Roles
from daoi.model.component import Component
from daoi.model.correlations import Exponential, Gaussian
from daoi.solvers import blue, choose
from daoi.solvers.footprints import Footprints
from daoi.solvers.system import System
from daoi.solvers.variance import long_scales
from daoi.solvers.variance.long_scales import BeyondLongScales
from tests.solvers.in_depth import assert_is_the_blue
from tests.upper_air import covariance_of, points


def storm(names, long=None):
    """Precise reports that crowd low in one corner, and a few lone ones high up. Most targets are beyond them."""
    rng = np.random.default_rng(0)
    parts = (
        Component(1.0, Gaussian(), 8.0, (Vertical(1500.0),)),
        Component(3.0, long or Gaussian(), 120.0, (Vertical(2500.0),)),
    )
    roles = Roles(None, "u", "v", None) if "u" in names else Roles()
    B = covariance_of(dict.fromkeys(names, parts), True, roles, Balance().with_defaults())
    n = 2500
    level = np.where(np.arange(n) < 6, 1.5, rng.uniform(0, 0.5, n))
    H = points(rng.choice(names, n), rng.uniform(30, 31, n), rng.uniform(0, 1.2, n), level)
    system = System(Footprints(B.prepared(H)), B, 0.01 * B.diagonal(H))
    axes = names, [0.1, 0.4, 0.9, 1.4], np.linspace(29.5, 32.5, 30), np.linspace(-0.5, 3, 30)
    name, level, lat, lon = (each.ravel() for each in np.meshgrid(*axes, indexing="ij"))
    return system, Footprints(points(name, lat, lon, level))


@pytest.mark.parametrize("names", [["t"], ["u", "v"]], ids=["a scalar", "winds"])
def test_the_variance_is_the_dense_formulas_within_the_reports_and_beyond(monkeypatch, names):
    monkeypatch.setattr(blue, "EXACT_OPERATIONS", 0)
    monkeypatch.setattr(long_scales, "SAMPLED", 400)
    system, targets = storm(names)
    d = np.zeros(len(system))
    solver = blue.Blue(system, d[:, None], choose.route_for(system))
    assert isinstance(solver._search, BeyondLongScales)
    update = solver.update(targets)
    assert_is_the_blue(type(update)(update.increment[:, 0], update.variance), system, d, targets)


def test_a_rough_long_scale_has_no_low_rank():
    assert BeyondLongScales.of(storm(["t"], Exponential())[0]) is None

import numpy as np
from scipy.optimize import minimize

import daoi
from tests.support import DEEP
from tests.upper_air import atmosphere, rows


def test_a_wind_speed_gives_the_minimum_of_the_nonlinear_cost():
    errors = {"sigma_b": {"u": 1, "v": 4}, "sigma_o": 0.5}
    found = daoi.analyse(atmosphere(["u", "v"]), rows("ws", 12.0, 1000), **DEEP | errors).dataset.sel(
        level=1000, lat=45, lon=10
    )
    best = minimize(lambda x: (x[0] - 5) ** 2 + ((x[1] - 3) / 4) ** 2 + ((np.hypot(*x) - 12) / 0.5) ** 2, [5, 3]).x
    np.testing.assert_allclose([found["u"], found["v"]], best, atol=0.02)


def test_a_speed_beside_its_components_is_not_counted_twice():
    table = rows(["u", "v", "ws"], [6, 8, 10.0], 500)
    assert list(daoi.innovations(atmosphere(["u", "v"]), table)["status"]) == ["used", "used", "outside"]
    assert list(daoi.innovations(atmosphere(["u", "v"]), table, var=["u", "v", "ws"])["status"]) == [
        "used",
        "used",
        "duplicate",
    ]

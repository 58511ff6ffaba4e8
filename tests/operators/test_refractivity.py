import numpy as np
import pytest
from scipy.optimize import minimize

import daoi
from tests.support import GIVEN
from tests.upper_air import atmosphere, column, rows


def test_refractivity_corrects_temperature_and_humidity_to_the_minimum_of_the_cost():
    def refractivity(t, q):
        return 77.6 * 700 / t + 3.73e5 * (q * 700 / (0.622 + 0.378 * q)) / t**2

    first = np.array([column("t", 700), column("q", 700)])
    y, sigmas = refractivity(*first) - 4, np.array([1.5, 5e-4])
    table = rows("refractivity", y, height=column("gh", 700))
    found = daoi.analyse(
        atmosphere(["t", "q", "gh"]), table, **GIVEN | {"sigma_b": {"t": 1.5, "q": 5e-4}, "vertical_scale": "0.3lnp"}
    )
    best = first + sigmas * minimize(lambda x: x @ x + ((refractivity(*first + sigmas * x) - y) / 0.5) ** 2, [0, 0]).x
    there = found.dataset.sel(level=700, lat=45, lon=10)
    assert found.feedback["omb"][0] == pytest.approx(-4)
    np.testing.assert_allclose(([there["t"], there["q"]] - first) / sigmas, (best - first) / sigmas, atol=0.01)

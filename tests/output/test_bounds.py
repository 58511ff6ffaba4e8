import numpy as np
import pytest

import daoi
from tests.support import DEEP
from tests.upper_air import atmosphere, column, rows


@pytest.mark.parametrize(("name", "value"), [("dpt", 255.0), ("r", 25.0)])
def test_dew_point_and_relative_humidity_correct_the_models_own_humidity(name, value):
    table, options = rows(name, value, 700), DEEP | {"sigma_b": {"q": 0.002}, "sigma_o": 0.05}
    found = daoi.analyse(atmosphere(["t", "q"]), table, **options)
    assert abs(found.feedback["omb"][0]) > 5
    assert daoi.innovations(found.dataset, table)["omb"][0] == pytest.approx(0, abs=0.05)
    assert "t_increment" not in found.dataset


@pytest.mark.parametrize(
    ("name", "value", "sigma"), [("q", 0.0, 0.003), ("q", 0.02, 0.003), ("r", 0.0, 30), ("r", 140, 30)]
)
def test_humidity_stays_between_dry_and_saturated(name, value, sigma):
    background = atmosphere(["t", name], lat=np.arange(43, 47.1, 0.25))
    table = rows(name, [value, column(name, 700)], 700, [45, 45.25])  # so close that the analysis overshoots
    found = daoi.analyse(background, table, **DEEP | {"sigma_b": sigma, "sigma_o": sigma / 100}).dataset
    e = 6.112 * np.exp(17.67 * (found["t"] - 273.15) / (found["t"] - 29.65))
    most = 100 if name == "r" else np.maximum(0.622 * e / (found["level"] - 0.378 * e), background[name])
    assert found[name].min() == 0
    assert (found[name] / most).max() == pytest.approx(1) or value == 0
    assert (found[name] / most).max() <= 1 + 1e-9
    np.testing.assert_allclose(found[name] - found[f"{name}_increment"], background[name], atol=1e-12)


def test_a_carried_humidity_is_held_at_what_the_cooled_air_can_hold():
    background = atmosphere(["t", "q"])
    found = daoi.analyse(background, single_obs="t=-25@45,10,850hPa", length_scale=200, var="t").dataset
    e = 6.112 * np.exp(17.67 * (found["t"] - 273.15) / (found["t"] - 29.65))
    is_cooled = found["t_increment"] < -15
    assert (found["q"] < background["q"]).where(is_cooled, True).all()
    assert (found["q"] / (0.622 * e / (found["level"] - 0.378 * e))).where(is_cooled).max() == pytest.approx(1)
    assert "q_increment" not in found

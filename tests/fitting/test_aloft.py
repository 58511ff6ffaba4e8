import numpy as np
import pandas as pd
import pytest

import daoi
from daoi.model.axes import Vertical
from tests.support import B, draw, scattered
from tests.upper_air import atmosphere, column, rows


def layered_soundings(lengths_km, bias=0.0, fine=0.0):
    """60 soundings of t. Each layer has its own pattern, and each sounding its own fine structure."""
    rng = np.random.default_rng(0)
    where = scattered(rng, 60, (36, 54), (1, 19))
    hpa = np.geomspace(950, 210, 20)
    level = np.log(1000 / hpa)
    patterns = np.array([draw(rng, B(where, where, 1.5, km)) for km in lengths_km]).T
    shares = np.exp(-(((level[:, None] - np.linspace(0.05, 1.55, len(lengths_km))) / 0.25) ** 2))
    shares /= np.linalg.norm(shares, axis=1, keepdims=True)
    wiggles = [fine * draw(rng, np.exp(-(((level[:, None] - level) / 0.08) ** 2) / 2)) for _ in range(60)]
    d = patterns @ shares.T + wiggles + bias * np.cos(4 * level) + 0.3 * rng.standard_normal((60, 20))
    return pd.concat(
        rows("t", column("t", hpa) + d[k], hpa, where[0][k], where[1][k], station=f"S{k}") for k in range(60)
    )


def fitted_on_levels(table):
    return daoi.analyse(atmosphere(["t"]), table, at=table[:1], feedback=False).errors.variables["t"]


def test_a_length_scale_that_grows_with_height_is_found_and_an_even_one_left_even():
    (component, *_) = fitted_on_levels(layered_soundings([120, 180, 270, 400, 600])).background
    low, _, high = component.length_scale_km * np.array(component.length_profile.factors)
    assert (low, high) == pytest.approx((130, 550), rel=0.35)
    assert fitted_on_levels(layered_soundings([250] * 5)).background[0].length_profile is None


def test_a_soundings_fine_structure_and_a_bias_by_level_are_told_from_the_weather():
    model = fitted_on_levels(layered_soundings([200] * 15, bias=3, fine=1))
    weather, bias = model.background
    assert weather.length_scale_km == pytest.approx(200, rel=0.25)
    assert weather.part(Vertical).scale_m / 7500 == pytest.approx(0.25, rel=0.35)
    assert bias.sigma > 1
    assert model.observation[0].sigma == pytest.approx(1, rel=0.25)

import pandas as pd
import pytest
import xarray as xr

import daoi
from tests.support import field, reports

FAR = {"at": pd.DataFrame({"lat": [54], "lon": 1}), "length_scale": 50}


def run(name, unit, value, threshold):
    table = reports(46, 11, value, f"{name} [{unit}]")
    errors = {"sigma_b": value / 100, "sigma_o": value / 100}
    return daoi.analyse(field(value, name=name, units=unit), table, threshold=threshold, **errors, **FAR)


@pytest.mark.parametrize(
    ("name", "unit", "value", "threshold"),
    [
        ("pm10", "kg m-3", 5e-8, "50ug/m3"),
        ("pm10", "kg m-3", 5e-8, "pm10=50 µg/m³"),
        ("tp", "m", 0.01, "10mm"),
        ("t2m", "K", 268.15, "-5°C"),
        ("t2m", "K", 273.15, "32F"),
        ("fg10", "m s-1", 25.0, "90km/h"),
    ],
)
def test_a_threshold_is_converted_to_the_variables_unit(name, unit, value, threshold):
    analysis = run(name, unit, value, threshold)
    assert analysis.dataset[f"{name}_probability"].item() == pytest.approx(0.5)
    assert analysis.dataset["threshold"].item() == pytest.approx(value)
    assert daoi.diagnose(analysis.feedback, threshold=threshold).thresholds[name][0]["threshold"] == pytest.approx(
        value
    )


@pytest.mark.parametrize(
    ("name", "unit", "value", "threshold", "cause"),
    [
        ("pm10", "kg m-3", 5e-8, 50, "Give its unit"),
        ("tp", "m", 0.01, 10, "Give its unit"),
        ("t2m", "K", 280.0, 0, "Give its unit"),
        ("t2m", "K", 280.0, "10mm", "cannot be converted"),
        ("t2m", "K", 280.0, "10 bananas", "give a number"),
        ("wdir10", "degree", 90.0, 180, "direction"),
    ],
)
def test_a_threshold_that_cannot_be_meant_is_refused(name, unit, value, threshold, cause):
    with pytest.raises(daoi.UsageError, match=cause):
        run(name, unit, value, threshold)


def test_a_unit_picks_the_variables_that_a_threshold_is_for():
    background = xr.merge([field(), field(1.0, name="tp", units="mm")])
    found = daoi.analyse(background, reports(46, 11, 280, tp=1), threshold="1mm", sigma_b=1, sigma_o=1, **FAR).dataset
    assert [name for name in found if "probability" in name] == ["tp_probability"]

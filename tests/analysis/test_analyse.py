import numpy as np
import pytest
import xarray as xr

import daoi
from tests.reports.cases import NOON, at_hours
from tests.storms import air
from tests.support import GIVEN, B, field, flat, grid_points, places, reports, twin_reports
from tests.upper_air import rows


def test_an_analysis_is_the_next_background_with_its_other_fields():
    background = at_hours(0).assign(msl=field(101_000.0, name="msl", units="Pa")["msl"])
    first = daoi.analyse(background, reports(50, 6, 282, time=NOON), **GIVEN).dataset
    second = daoi.analyse(first, reports(50, 6, 282, time="2020-06-01T18:00"), time="2020-06-01T18:00", **GIVEN)
    assert second.feedback["omb"][0] == pytest.approx(0.2)
    assert set(second.dataset.data_vars) == {"t2m", "t2m_variance", "t2m_increment", "msl"}
    assert (second.dataset["msl"] == 101_000).all()


def test_correlated_observation_errors_enter_r():
    table, grid = twin_reports(0, 40), grid_points(field())
    errors = {"t2m": {"observation": [{"sigma": 0.7, "correlation": "exponential", "length_scale": "200km"}]}}
    stations = places(table)
    A = B(stations, stations) + B(stations, stations, 0.7, 200, "exponential") + 0.25 * np.eye(40)
    gain = np.linalg.solve(A, B(stations, grid))
    expected = (table["t2m"] - 280) @ gain, 2.25 - (gain * B(stations, grid)).sum(axis=0)
    np.testing.assert_allclose(flat(daoi.analyse(field(), table, errors=errors, **GIVEN)), expected, atol=1e-9)


def test_a_variable_with_three_reports_is_analysed_beside_the_others():
    background, table = xr.merge([field(), field(name="sst")]), twin_reports(0, 60)
    table["sst"] = table["t2m"][:3]
    assert {"t2m_variance", "sst_variance"} <= set(daoi.analyse(background, table).dataset.data_vars)


def test_with_every_echo_outside_and_no_errors_given_allow_empty_writes_the_background():
    background = air()
    analysis = daoi.analyse(background, rows("dbz", 30, lat=-60, lon=100, height=2000), allow_empty=True)
    np.testing.assert_array_equal(analysis.dataset["qr"], background["qr"])

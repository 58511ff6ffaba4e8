import numpy as np
import pandas as pd
import pytest
import xarray as xr

import daoi
from tests.reports.cases import at_hours
from tests.support import GIVEN, blue, field, places, reports


def test_every_row_keeps_its_place_and_gets_a_reason():
    rows = [
        ("A", "12:10", 50, 6, "t2m", 281, "", "used"),
        ("A", "11:00", 50, 6, "t2m", 282, "", "duplicate"),
        ("B", "12:00", None, 6, "t2m", 281, "", "missing"),
        ("C", "12:00", 51, 6, "t2m", None, "", "missing"),
        ("D", "12:00", 20, 6, "t2m", 281, "", "outside"),
        ("E", "15:01", 52, 6, "t2m", 281, "", "window"),
        ("F", "15:00", 46, 1, "t2m", 281, "buddy", "used"),
        ("G", "12:00", 47, 9, "t2m", 400, "", "gross"),
        ("H", "12:00", 54, 11, "t2m", 300, "", "background"),
        ("I", "12:00", 50.01, 6, "t2m", 274, "", "buddy"),
        ("J", "12:00", 48, 3, "t2m", 281, "passive", "passive"),
        ("007", "12:00", 48, 4, "t2m", 281, "", "blacklist"),
        ("A", "12:00", 50, 6, "ozone", 40, "", "outside"),
    ]
    table = pd.DataFrame(rows, columns=["station", "time", "lat", "lon", "variable", "value", "status", "expected"])
    table["time"] = "2020-06-01T" + table["time"]
    before = table.copy()
    found = daoi.innovations(at_hours(0), table, blacklist=["7"], **GIVEN | {"qc": "full"})
    assert found["status"].tolist() == table["expected"].tolist() == found["expected"].tolist()
    pd.testing.assert_frame_equal(table, before)
    again = daoi.innovations(at_hours(0), found, qc="none", window="6h")
    assert again["status"].tolist()[5:12] == ["used"] * 5 + ["passive", "blacklist"]


def test_a_passive_report_is_verified_against_but_not_assimilated():
    table = reports([50, 50.5], 6, [282, 290], status=["used", "passive"])
    found, alone = daoi.analyse(field(), table, **GIVEN), daoi.analyse(field(), table[:1], **GIVEN)
    xr.testing.assert_equal(found.dataset, alone.dataset)
    increment, variance = blue(places(table[1:]), places(table[:1]), np.array([2.0]))
    assert found.feedback.loc[1, ["oma", "loo", "sigma_loo"]].tolist() == pytest.approx(
        [10 - increment[0], 10 - increment[0], (variance[0] + 0.25) ** 0.5]
    )


def test_only_reports_at_the_fields_level_are_used_and_heights_become_geopotential():
    background = field(9.80665 * 5500, name="z", units="m**2 s**-2", level=((), 500, {"units": "hPa"}))
    found = daoi.innovations(background, reports([50, 51], 6, [5510, 1500], "gh", pressure=[50_000, 85_000]))
    assert found[["status", "pressure"]].values.tolist() == [["used", 500], ["outside", 850]]
    assert found["omb"][0] == pytest.approx(98.0665)


def test_a_station_temperature_is_not_taken_for_one_aloft():
    with pytest.raises(daoi.DataError, match="no observations of t;"):
        daoi.innovations(field(name="t", level=((), 850, {"units": "hPa"})), reports(50, 6, 281, "temperature"))


def test_units_convert_values_and_their_errors_and_obs_units_never_convert_twice():
    found = daoi.innovations(field(), reports(50, 6, 50, units="°F", sigma_o=1.8))
    assert found.loc[0, ["value", "sigma_o", "units"]].tolist() == [pytest.approx(283.15), pytest.approx(1), "K"]
    assert daoi.innovations(field(), found, obs_units="degF")["value"][0] == pytest.approx(283.15)


def test_variables_take_their_own_flags_and_obs_var_makes_the_others_passive():
    background, table = xr.merge([field(), field(1000.0, name="msl", units="hPa")]), reports(50, 6, 282, msl=1004)
    options = GIVEN | {"sigma_b": {"t2m": 1.5, "msl": 0.5}}
    np.testing.assert_allclose(daoi.analyse(background, table, **options).feedback["oma"], [0.2, 2])
    assert daoi.analyse(background, table, obs_var="msl", **options).feedback["status"].tolist() == ["passive", "used"]
    with pytest.raises(daoi.UsageError, match="--sigma-o t2n"):
        daoi.analyse(background, table, **options | {"sigma_o": {"t2n": 1}})


def test_feedback_read_again_obeys_a_new_sigma_o():
    feedback = daoi.analyse(field(), reports([50, 46], [6, 1], 282, sigma_o=[0.1, None]), **GIVEN).feedback
    assert feedback["sigma_o"].tolist() == [0.1, 0.5]
    assert daoi.analyse(field(), feedback, **GIVEN | {"sigma_o": 2}).feedback["sigma_o"].tolist() == [0.1, 2]


@pytest.mark.parametrize(("pressure", "variable"), [([1001.3, 987], "t2m"), ([850, 850], "t"), ([1001.3, 263], "t")])
def test_a_stations_barometer_is_not_taken_for_a_level(pressure, variable):
    table = reports([50, 51], 6, 281, "temperature", pressure=pressure)
    background = [field(), field(name="t", level=((), 850, {"units": "hPa"}))]
    assert set(daoi.innovations(background, table)["variable"]) == {variable}

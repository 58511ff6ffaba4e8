from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import daoi
from tests.support import field, places, reports, twin_reports


@pytest.mark.parametrize(
    ("name", "unit", "level", "value", "likely"),
    [("t2m", "K", 284, 52, "degF"), ("msl", "Pa", 101_000, 1012, "hPa"), ("sh2", "kg kg-1", 0.008, 8, "g/kg")],
)
def test_values_that_cannot_be_in_the_backgrounds_unit_stop_the_run(name, unit, level, value, likely):
    with pytest.raises(daoi.DataError, match=f"--obs-units {likely}"):
        daoi.innovations(field(float(level), name=name, units=unit), reports(50, 6, value, name))


def test_swapped_positions_are_noticed_on_a_global_grid_too():
    world = field(lambda lat, lon: 300 - np.abs(lat) / 2, np.arange(-90, 91.0, 5), np.arange(0, 360.0, 5))
    lat, lon = places(twin_reports(0, 50, lat=(35, 70), lon=(0, 30)))
    with pytest.raises(daoi.DataError, match="swapped"):
        daoi.innovations(world, reports(lon, lat, 300 - lat / 2))


def test_longitudes_that_lack_their_sign_are_noticed_on_a_global_grid():
    def warmth(lat, lon):
        return 280 + 10 * np.sin(np.radians(3 * lon))

    lat, lon = places(twin_reports(0, 50, lat=(30, 48), lon=(70, 120)))
    with pytest.raises(daoi.DataError, match="west of Greenwich"):
        daoi.innovations(
            field(warmth, np.arange(-90, 91.0, 5), np.arange(0, 360.0, 5)), reports(lat, lon, warmth(lat, -lon))
        )


@pytest.mark.parametrize(("times", "unit"), [(10, "'0.1 mm'"), (1 / 25.4, "inch"), (3, None), (0.3, None)])
def test_rain_that_is_everywhere_a_great_multiple_of_the_background_is_in_another_unit(times, unit):
    lat, lon = places(twin_reports(0, 40))
    rain = field(lambda lat, lon: 1 + lon, name="tp", units="mm")
    gauges = reports(lat, lon, times * (1 + lon) * np.random.default_rng(0).lognormal(0, 0.3, 40), "rain")
    with pytest.raises(daoi.DataError, match=unit.strip("'")) if unit else nullcontext():
        daoi.innovations(rain, gauges)
    assert len(daoi.innovations(rain, gauges, obs_units="mm")) == 40


def test_local_times_that_were_taken_for_utc_are_noticed():
    times = pd.date_range("2020-06-01", periods=48, freq="h")
    cycle = 285 + 6 * np.sin(2 * np.pi * np.arange(48) / 24)
    forecast = xr.concat([field(t, lon=np.arange(-110, -99.0)) for t in cycle], pd.Index(times, name="time"))
    table = reports(np.full(48, 50), -105, cycle + 1, time=times - pd.Timedelta(hours=6), station="A")
    with pytest.raises(daoi.DataError, match="--time-zone=-06:00"):
        daoi.innovations(forecast, table)
    np.testing.assert_allclose(daoi.innovations(forecast, table, time_zone="-06:00")["omb"], 1)
    np.testing.assert_allclose(daoi.innovations(forecast, table.assign(time=times))["omb"], 1)


def test_a_depth_of_snow_is_not_its_water():
    with pytest.raises(daoi.DataError, match="water equivalent"):
        daoi.innovations(field(0.1, name="sd", units="m"), reports(50, 6, 40, "snow_depth [cm]"), var="sd=snow_depth")


def test_a_radars_marks_for_no_coverage_are_no_rain():
    radar = field(lambda lat, lon: np.where(lon > 8, -3, np.where(lon < 2, -1, 4.0)), name="tp", units="mm")
    assert daoi.innovations(radar, reports([50] * 3, [0.5, 5, 10], 4, "tp"))["status"].tolist() == [
        "outside",
        "used",
        "outside",
    ]


def test_variables_that_are_joined_by_commas_get_the_flag_repeated():
    with pytest.raises(daoi.DataError, match="--var t2m --var msl"):
        daoi.analyse(None, reports(50, 6, 280.0), grid="0/12/45/55/1", var="t2m,msl")

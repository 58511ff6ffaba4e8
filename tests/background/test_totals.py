import numpy as np
import pandas as pd
import pytest
import xarray as xr

import daoi
from daoi.io.eccodes_library import eccodes
from daoi.io.formats import read_layers
from daoi.io.source import open_source
from tests.background.wrf_files import wrfout
from tests.io.grib_files import message
from tests.support import FLAGS, GIVEN, field, reports


def total(mm, steps):
    handle = eccodes.codes_new_from_message(message(np.full((11, 13), float(mm))))
    eccodes.codes_set_key_vals(handle, {"stepType": "accum", "paramId": 228228, "stepRange": steps})
    return eccodes.codes_get_message(handle)


@pytest.mark.parametrize(
    "totals",
    [{"0-3": 1, "0-6": 2, "0-9": 4, "0-12": 7}, {"3-6": 1, "6-9": 2, "9-12": 3}],
    ids=["from the start", "in turn"],
)
def test_a_forecasts_totals_become_those_of_the_gauges_period_and_the_output_says_so(cli, tmp_path, totals):
    (tmp_path / "fc.grib").write_bytes(b"".join(total(mm, steps) for steps, mm in totals.items()))
    reports(50, 6, 6.0, "tp [mm]", period=6, time="2020-06-01T12:00").to_csv("obs.csv", index=False)
    for name in ("an.nc", "an.grib"):
        cli("analyse", "-b", "fc.grib", "-y", "obs.csv", "--time", "2020-06-01T12:00", *FLAGS, "-o", name)
        assert "the sum over 6 h" in cli("inspect", name).out
    analysis = xr.load_dataset("an.nc")
    np.testing.assert_allclose(analysis["tp"] - analysis["tp_increment"], 5, rtol=1e-5)
    assert np.diff(analysis["valid_time_bounds"]) == np.timedelta64(6, "h")


START = pd.Timestamp("2020-06-01")


def series(values, hours, bounds=None, units="mm", **attrs):
    """Totals in netCDF, at so many hours from the start."""
    dataset = xr.concat([field(float(value), name="tp", units=units) for value in values], "time")
    about = {"units": f"hours since {START}"} | ({"bounds": "cell"} if bounds else {})
    dataset["tp"].attrs |= attrs
    dataset = dataset.assign_coords(time=("time", np.array(hours, float), about))
    return dataset.assign(cell=(("time", "ends"), np.array(bounds, float))) if bounds else dataset


def gauge(hour, period, **more):
    return reports(50, 6, 4.0, "tp [mm]", period=period, time=START + pd.Timedelta(hours=hour), **more)


DAYS = [[0, 24], [24, 48], [48, 72]]
MEETS = {
    "stamped at the start": (series([2, 30, 5], [0, 24, 48], DAYS), gauge(48, 24), 30),
    "stamped in the middle": (series([2, 30, 5], [12, 36, 60], DAYS), gauge(48, 24), 30),
    "both at the start": (series([2, 30, 5], [0, 24, 48], DAYS), gauge(24, 24, period_end=24), 30),
    "a day that ends next morning": (series([2, 30, 5], [24, 48, 72], DAYS), gauge(24, 24, period_end=30), 30),
    "a day by its date": (series([2, 30], [12, 36], [[-12, 12], [12, 36]]), gauge(24, 24, period_end=np.nan), 30),
    "days added": (series([2, 30, 5], [0, 24, 48], DAYS), gauge(72, 48), 35),
    "bounds from one start": (series([2, 7, 8], [6, 12, 18], [[0, 6], [0, 12], [0, 18]]), gauge(12, 6), 5),
    "an accumulation that does not say so": (series([0, 1, 3, 6, 10], range(5)), gauge(3, 2), 5),
    "one that begins again": (series([1, 3, 6, 10, 2, 3], range(6)), gauge(5, 3), 7),
    "hours that do not say so": (series([3, 1, 2, 1, 4], range(5)), gauge(4, 3), 7),
    "days that do not say so": (series([2, 30, 5], [0, 24, 48]), gauge(24, 24, period_end=30), 30),
}


@pytest.mark.parametrize(("background", "table", "right"), MEETS.values(), ids=MEETS)
def test_a_gauge_meets_the_total_of_its_own_period(background, table, right):
    row = daoi.innovations(background, table).iloc[0]
    assert (row["status"], row["background"]) == ("used", pytest.approx(right))


def test_hourly_gauges_that_state_no_period_do_not_meet_an_accumulation():
    table = pd.concat([gauge(hour, np.nan) for hour in (2, 3, 4)]).drop(columns="period")
    assert daoi.innovations(series([0, 1, 3, 6, 10], range(5)), table)["background"].tolist() == [2, 3, 4]


def test_a_background_whose_times_cannot_make_up_the_gauges_period_needs_a_word():
    days = series([2, 30, 5], [0, 24, 48])
    with pytest.raises(daoi.DataError, match="--select period=1"):
        daoi.innovations(days, gauge(24, 1))
    assert daoi.innovations(days, gauge(24, 1), select={"period": 1})["background"].tolist() == [30]


def test_a_mean_of_hourly_amounts_is_no_total_but_a_days_mean_is():
    with pytest.raises(daoi.DataError, match="no observations"):
        daoi.innovations(series([0.5], [24], DAYS[:1], cell_methods="time: mean (interval: 1 hr)"), gauge(24, 24))
    assert daoi.innovations(series([3], [24], DAYS[:1], cell_methods="time: mean"), gauge(24, 24))["omb"][0] == 1


def test_an_amount_meets_a_rate_over_its_period():
    rate = series([1 / 3600], [24], units="kg m-2 s-1")
    assert 3600 * daoi.innovations(rate, gauge(24, 2))["omb"][0] == pytest.approx(1)
    with pytest.raises(daoi.DataError, match="--select period"):
        daoi.innovations(rate, gauge(24, np.nan))
    ours = gauge(24, 2, variable="tp", units="mm", background=0.0, omb=0.0, status="used", stated_bias=1.0)
    assert 3600 * daoi.innovations(rate, ours.rename(columns={"tp [mm]": "value"}))["bias"][0] == pytest.approx(0.5)


def test_an_analysis_keeps_the_periods_of_what_it_analyses_and_carries():
    background = series([3], [0], DAYS[:1]).assign(t2m=field().expand_dims("time")["t2m"])
    for table in (gauge(24, 24), reports(50, 6, 281.0)):
        analysis = daoi.analyse(background, table, **GIVEN).dataset
        both = pd.concat([gauge(24, 24), gauge(0, 24), gauge(24, 1)], ignore_index=True).assign(station=list("ABC"))
        assert daoi.innovations(analysis, both, var="tp")["status"].tolist() == ["used", "window", "period"]


def test_ecmwfs_first_edition_sums_from_the_start_and_so_does_the_analysis(cli, tmp_path):
    fields = [message(mm / 1000, "tp", 1, centre=98, step=step) for step, mm in ((6, 2), (12, 7), (18, 8))]
    (tmp_path / "fc.grib").write_bytes(b"".join(fields))
    gauge(18, 6).to_csv("obs.csv", index=False)
    assert cli("innovations", "-b", "fc.grib", "-y", "obs.csv").table["background"][0] == pytest.approx(0.001, abs=1e-8)
    cli("analyse", "-b", "fc.grib", "-y", "obs.csv", "--time", "2020-06-01T18:00", *FLAGS, "-o", "an.grib")
    (layer,) = read_layers(open_source("an.grib"))
    assert (layer.valid_time, layer.period_h) == (pd.Timestamp("2020-06-01T18:00"), 6)


def test_wrfs_rain_is_the_sum_of_its_parts_and_buckets():
    run = wrfout(BUCKET_MM=100.0, SIMULATION_START_DATE="2000-01-01_00:00:00")
    flat = xr.zeros_like(run["HGT"], dtype="f4")
    run = run.assign(RAINC=flat + 2, RAINNC=flat + 6, I_RAINNC=flat + 1)
    for name in ("RAINC", "RAINNC", "I_RAINNC"):
        run[name].attrs = run["HGT"].attrs | {"units": "mm"}
    place = [float(run[name].mean()) for name in ("XLAT", "XLONG")]
    result = daoi.analyse(run, reports(*place, 109.0, "tp [mm]"), **GIVEN)
    assert result.feedback["background"][0] == pytest.approx(108)
    assert daoi.innovations(result.dataset, reports(*place, 109.0, "tp [mm]"))["background"][0] > 108

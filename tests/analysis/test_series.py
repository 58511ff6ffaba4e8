"""Several times in one run."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import daoi
from tests.io.grib_files import message, read
from tests.records import DAYS, network
from tests.support import FLAGS, GIVEN, field, reports

GRID = "3/9/47/53/1"


def forecast(times=DAYS[:6]):
    return xr.concat(
        [field(lambda lat, lon, k=k: 270 + k + lon) for k in range(len(times))], pd.Index(times, name="time")
    )


def test_with_given_errors_each_time_is_the_run_of_that_time_alone():
    table = network(0, 15, 6)[0].query("time != @DAYS[3]")
    series = daoi.analyse(forecast(), table, time="all", **GIVEN)
    assert list(series.times) == list(series.dataset["time"].values) == list(DAYS[:6])
    for time in DAYS[:6]:
        alone = daoi.analyse(forecast(), table, time=time, allow_empty=True, **GIVEN).dataset.squeeze()
        for name in ("t2m", "t2m_variance"):
            np.testing.assert_allclose(series.dataset[name].sel(time=time), alone[name], atol=1e-9)
    assert series.feedback["station"].tolist() == table["station"].tolist()


@pytest.mark.parametrize(
    ("options", "days"),
    [
        ({}, [0, 1, 2, 4, 5]),
        ({"time": "all"}, [0, 1, 2, 4, 5]),
        ({"time": f"{DAYS[1].date()}/{DAYS[4].date()}"}, [1, 2, 3, 4]),
        ({"time": f"{DAYS[0].date()}/{DAYS[5].date()}", "every": "2d"}, [0, 2, 4]),
        ({"time": [DAYS[4], str(DAYS[0].date())]}, [0, 4]),
        ({"time": DAYS[1:3]}, [1, 2]),
    ],
)
def test_the_times(options, days):
    table = network(0, 15, 6)[0].query("time != @DAYS[3]")
    dataset = daoi.analyse(None, table, grid=GRID, **GIVEN, **options).dataset
    assert list(dataset["time"].values) == list(DAYS[days])
    assert dataset["t2m"].dims == ("time", "latitude", "longitude") and dataset["t2m"].notnull().all()


def test_with_no_time_a_background_gives_those_that_have_reports():
    table = network(0, 15, 6)[0]
    assert list(daoi.analyse(forecast(), table[table["time"] > DAYS[3]], **GIVEN).times) == list(DAYS[4:6])
    assert daoi.analyse(forecast(), table[table["time"] == DAYS[3]], **GIVEN).time == DAYS[3]


def test_reports_at_scattered_times_and_places_stay_one_problem():
    rng = np.random.default_rng(0)
    table = reports(
        rng.uniform(47, 53, 40),
        rng.uniform(3, 9, 40),
        280.0,
        time=DAYS[0] + pd.to_timedelta(rng.uniform(0, 99, 40), "h"),
    )
    assert daoi.analyse(None, table, grid=GRID, **GIVEN).times is None


def test_a_climatology_of_months_is_interpolated_to_each_time():
    months = xr.concat([field(270.0 + k) for k in range(12)], pd.Index(range(1, 13), name="month"))
    table = pd.concat([reports(50, 6, 280.0, time=time) for time in ("2020-12-15", "2020-12-30T12:00", "2021-01-15")])
    assert daoi.innovations(months, table, qc="none")["background"].tolist() == [281, 275.5, 270]
    dataset = daoi.analyse(months, table, time=["2020-12-15", "2021-01-15"], **GIVEN).dataset
    np.testing.assert_allclose((dataset["t2m"] - dataset["t2m_increment"]).mean(["lat", "lon"]), [281, 270])


@pytest.mark.parametrize("name", ["an.nc", "an.zarr", "an.csv", "an.parquet"])
def test_a_file_that_is_written_in_parts_holds_the_whole_series(cli, name):
    table = network(0, 12, 70)[0]
    table.to_csv("obs.csv", index=False)
    points = reports([48, 51], [4, 7], 0)[["station", "lat", "lon"]]
    points.to_csv("at.csv", index=False)
    is_table = name.endswith(("csv", "parquet"))
    said = cli(
        "analyse",
        "-y",
        "obs.csv",
        *(["--at", "at.csv"] if is_table else ["--grid", GRID]),
        "--quantiles",
        "0.1",
        "-o",
        name,
    ).err
    assert len(said.splitlines()) < 8
    whole = daoi.analyse(None, table, quantiles=0.1, **({"at": points} if is_table else {"grid": GRID})).dataset
    if is_table:
        written = pd.read_csv(name) if name.endswith("csv") else pd.read_parquet(name)
        assert written["station"].tolist() == ["S0", "S1"] * 70
        assert list(pd.to_datetime(written["time"], utc=True).dt.tz_convert(None)) == list(DAYS[:70].repeat(2))
        np.testing.assert_allclose(written["t2m_quantile_0.1"], whole["t2m_quantile"].values.ravel())
    else:
        xr.testing.assert_allclose(xr.load_dataset(name, engine=None if name.endswith("nc") else "zarr"), whole)


def test_grib_has_a_message_for_each_time(cli):
    Path("fc.grib").write_bytes(b"".join(message(280 + step, step=step) for step in (0, 6, 12)))
    pd.concat([reports(50, 6, 290.0, time=f"2020-06-01T{hour:02}:00") for hour in (0, 12)]).to_csv(
        "obs.csv", index=False
    )
    cli("analyse", "-b", "fc.grib", "-y", "obs.csv", "-o", "an.grib", *FLAGS)
    for name in ("an.grib", "an_variance.grib"):
        assert [m["validityTime"] for m in read(name, "validityTime")] == [0, 1200]
    assert [m["values"].min() > 285 for m in read("an.grib")] == [False, True]


def test_a_run_that_fails_late_leaves_nothing(cli, monkeypatch):
    from daoi.io import series_writer

    def append(dataset, where, path, first=series_writer.append_netcdf):
        if where.start:
            raise OSError(28, "full")
        first(dataset, where, path)

    monkeypatch.setattr(series_writer, "append_netcdf", append)
    network(0, 12, 40)[0].to_csv("obs.csv", index=False)
    assert "cannot be written" in cli("analyse", "-y", "obs.csv", "--grid", GRID, "-o", "an.nc", status=1).err
    assert [path.name for path in Path().iterdir()] == ["obs.csv"]


def test_points_with_times_keep_their_order_and_match_the_series():
    table = network(0, 12, 8)[0]
    places = pd.DataFrame({"lat": [48.0, 51.0], "lon": [4.0, 7.0]})
    series = daoi.analyse(None, table, at=places).dataset["t2m"]
    picked = [(1, 7), (0, 2), (1, 0), (0, 7)]
    points = pd.concat([places.iloc[[k]].assign(time=DAYS[day]) for k, day in picked])
    np.testing.assert_allclose(
        daoi.analyse(None, table, at=points).dataset["t2m"], [series[day, k] for k, day in picked]
    )


def test_extremes_never_cross_and_keep_their_period_with_rain():
    table, rng = network(1, 20, 12)[0], np.random.default_rng(0)
    table = table.assign(
        tmin=table["t2m"],
        tmax=table["t2m"] + rng.exponential(0.2, len(table)),
        tp=(table["t2m"] - 280).clip(0).round(1),
    )
    dataset = daoi.analyse(None, table.drop(columns="t2m"), grid=GRID, members=2).dataset
    for ending in ("", "_member"):
        assert (dataset[f"tmin{ending}"] <= dataset[f"tmax{ending}"] + 1e-9).all() and (
            dataset[f"tp{ending}"] >= 0
        ).all()
    np.testing.assert_array_equal(dataset["time_bounds"].T, [DAYS[:12], DAYS[1:13]])
    assert dataset["tmax"].attrs["cell_methods"] == "time: maximum"


def test_a_cluster_gives_the_same_series():
    distributed = pytest.importorskip("distributed")
    table = network(0, 12, 70)[0]
    with distributed.Client(n_workers=1, threads_per_worker=2, dashboard_address=None) as client:
        there = daoi.analyse(None, table, grid=GRID, scheduler=client).dataset
    xr.testing.assert_allclose(there, daoi.analyse(None, table, grid=GRID).dataset)


def test_each_run_and_step_of_a_forecast_is_compared(cli):
    runs = [(hour, step) for hour in (0, 6) for step in (0, 6, 12)]
    Path("fc.grib").write_bytes(b"".join(message(280 + step, dataTime=100 * hour, step=step) for hour, step in runs))
    pd.concat([reports(50, 6, 280.0, time=f"2020-06-0{when}:00") for when in ("1T06", "1T18", "3T00")]).to_csv(
        "obs.csv", index=False
    )
    result = cli("innovations", "-b", "fc.grib", "-y", "obs.csv", "--qc", "none")
    np.testing.assert_allclose(result.table[["lead_time", "omb"]][:3], [[6, -6], [0, 0], [12, -12]], atol=1e-4)
    assert result.table["status"].tolist() == ["used"] * 3 + ["window"]
    Path("omb.csv").write_text(result.out)
    groups = {
        by: [group[by] for group in daoi.diagnose("omb.csv", by=by).groups] for by in ("lead_time", "day", "month")
    }
    assert groups == {"lead_time": [0, 6, 12, None], "day": ["2020-06-01", "2020-06-03"], "month": ["2020-06"]}


@pytest.mark.parametrize("options", [{}, {"time": "all"}, {"time": "2020-01-01/2020-01-06"}])
def test_stations_that_report_at_other_hours_of_the_day_all_count(options):
    table = network(0, 15, 6)[0]
    table["time"] += pd.to_timedelta(np.where(table["station"] < "S2", 17, 7), "h")
    result = daoi.analyse(None, table, grid=GRID, **options)
    assert len(result.times) == 6 and (result.feedback["status"] == "used").all()


def test_a_given_mean_stands_while_another_variable_has_no_report():
    table = network(0, 15, 6)[0]
    table["d2m"] = (table["t2m"] - 5).where(table["time"] > DAYS[3])
    feedback = daoi.analyse(None, table, grid=GRID, mean={"t2m": 281}, **GIVEN).feedback
    assert (feedback["background"][feedback["variable"] == "t2m"] == 281).all() and len(feedback) == 2 * len(table)

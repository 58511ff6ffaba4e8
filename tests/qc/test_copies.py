import numpy as np
import pandas as pd
import pytest

import daoi
from tests.support import field, reports, scattered, twin_reports


def statuses(*tables, background=None):
    return daoi.innovations(field() if background is None else background, tables, qc="gross")["status"]


def renamed(table, **changes):
    return table.assign(station="X" + table["station"], lat=table["lat"].round(2), lon=table["lon"].round(2), **changes)


@pytest.mark.parametrize("digits", [None, 1])
def test_a_feed_that_repeats_another_under_other_names_is_used_once(digits):
    table = twin_reports(0, 80).round({"t2m": 2})
    status = statuses(table, renamed(table, t2m=table["t2m"].round(digits or 2)))
    assert (status[:80] == "used").all()
    assert (status[80:] == "duplicate").mean() > 0.95


def test_one_copy_is_found_too():
    table = twin_reports(0, 80)
    assert list(statuses(table, renamed(table[:1]))[79:]) == ["used", "duplicate"]


def test_twin_thermometers_with_errors_of_their_own_are_both_used():
    table = twin_reports(0, 80)
    twins = renamed(table, t2m=table["t2m"] + np.random.default_rng(1).normal(0, 0.7, 80))
    assert (statuses(table, twins) == "used").all()


def test_the_same_value_an_hour_later_is_no_copy():
    table = twin_reports(0, 80).assign(time=pd.Timestamp(2020, 1, 1))
    assert (statuses(table, renamed(table, time=pd.Timestamp(2020, 1, 1, 1))) == "used").all()


def test_a_towns_rounded_readings_and_its_dry_gauges_are_not_copies():
    rng = np.random.default_rng(0)
    lat, lon = scattered(rng, 3000, (50, 50.2), (6, 6.3))
    assert (statuses(reports(lat, lon, rng.normal(280, 1, 3000).round(1))) == "used").mean() > 0.999
    rain = reports(lat, lon, rng.normal(0, 1, 3000).clip(0).round(1), "tp")
    assert (statuses(rain, background=field(0.0, name="tp", units="mm")) == "used").mean() > 0.999


@pytest.mark.parametrize("stations", [5, 80])
def test_three_names_of_each_station_leave_the_one_with_the_exact_position(stations):
    table = twin_reports(0, stations)
    status = statuses(renamed(table).assign(station="A" + table["station"]), table, renamed(table))
    assert list(status) == ["duplicate"] * stations + ["used"] * stations + ["duplicate"] * stations

"""What is learnt from a fixed network's whole record."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import daoi
from tests.records import DAYS, network
from tests.support import field

WHERE = ["lat", "lon", "time"]


@pytest.fixture(scope="module")
def twin():
    used, withheld = network(0, 60, 60, withheld=150)
    used = used[np.random.default_rng(0).random(len(used)) > 0.2]
    return used, withheld, daoi.analyse(None, used, at=withheld[WHERE])


def test_withheld_stations_are_within_their_intervals_and_the_lasting_error_is_in_them(twin):
    _, withheld, result = twin
    error = result.dataset["t2m"].values - withheld["t2m"]
    sigma = np.sqrt(result.dataset["t2m_variance"].values + result.feedback["sigma_o"].median() ** 2)
    assert (error.abs() < 1.645 * sigma).mean() == pytest.approx(0.9, abs=0.04)
    assert result.dataset["t2m_variance"].min() > 0.5


def test_the_record_does_better_than_its_days_by_themselves(twin):
    used, withheld, result = twin
    days = withheld["time"].isin(DAYS[:60:10])
    alone = [
        daoi.analyse(None, used[used["time"] == day], at=rows[["lat", "lon"]]).dataset["t2m"]
        for day, rows in withheld[days].groupby("time")
    ]
    errors = [np.std(x - withheld["t2m"][days]) for x in (result.dataset["t2m"].values[days], np.concatenate(alone))]
    assert errors[0] < errors[1]


def test_the_feedback_is_honest_and_diagnose_takes_it(twin):
    feedback = twin[2].feedback
    for name in ("loo", "withheld"):
        assert (feedback[name] / feedback[f"sigma_{name}"]).std() == pytest.approx(1, abs=0.15)
    assert feedback["loo"].std() < feedback["withheld"].std()
    np.testing.assert_allclose(feedback["oma"], feedback["value"] - feedback["bias"] - feedback["analysis"], atol=1e-9)
    said = repr(daoi.diagnose(feedback))
    assert "closer than the mean" in said and "nothing to change" in said


def test_its_saved_errors_analyse_another_day(twin, tmp_path):
    used, withheld, result = twin
    (tmp_path / "errors.toml").write_text(result.errors.to_toml())
    day = withheld["time"] == DAYS[5]
    again = daoi.analyse(None, used, at=withheld[day][WHERE], time=DAYS[5], errors=tmp_path / "errors.toml").dataset
    assert np.std(again["t2m"].values - result.dataset["t2m"].values[day]) < 0.5


def test_a_time_with_few_reports_or_none_leans_on_its_neighbours_and_says_so():
    used, withheld = network(1, 30, 40, withheld=40)
    is_lost = (used["time"] == DAYS[10]) | ((used["time"] == DAYS[20]) & (used["station"] != "S0"))
    dataset = daoi.analyse(None, used[~is_lost], at=withheld[WHERE]).dataset
    by_day = withheld.assign(
        error=dataset["t2m"].values - withheld["t2m"], variance=dataset["t2m_variance"].values
    ).groupby("time")
    variance = by_day["variance"].mean()
    for day in (10, 20):
        assert variance.iloc[day] > 1.2 * variance.iloc[day - 1]
        assert by_day["error"].std().iloc[day] ** 2 + by_day["error"].mean().iloc[day] ** 2 < 2.5 * variance.iloc[day]
    assert abs(by_day["error"].mean().iloc[10]) < 2  # the record's mean would be off by 3.6


def test_a_slip_is_rejected_and_a_spell_that_all_share_is_not():
    table = network(2, 25, 30)[0]
    table.loc[table["time"] == DAYS[9], "t2m"] += 20
    table.loc[400, "t2m"] += 15
    feedback = daoi.analyse(None, table, at=table[["lat", "lon"]][:1]).feedback
    assert feedback.index[feedback["status"] != "used"].tolist() == [400]


def test_rain_keeps_its_dry_days_its_wet_share_and_its_totals():
    used, withheld = (
        table.assign(**{"tp [mm]": ((table.pop("t2m") - 281).clip(0) ** 2).round(1)})
        for table in network(3, 60, 90, 100, 0.3)
    )
    dataset = daoi.analyse(None, used, at=withheld[WHERE], threshold=0.05).dataset
    is_dry_day = withheld["time"].map(used.groupby("time")["tp [mm]"].max() == 0).to_numpy()
    assert is_dry_day.any() and dataset["tp"].values[is_dry_day].mean() < 0.05
    assert dataset["tp"].mean() == pytest.approx(withheld["tp [mm]"].mean(), rel=0.1)
    assert dataset["tp_probability"].mean() == pytest.approx((withheld["tp [mm]"] > 0).mean(), abs=0.04)


def test_far_from_the_network_each_time_is_its_background():
    table = network(4, 30, 12)[0]
    lon = np.arange(0, 91.0, 3)
    background = xr.concat([field(275.0 + k, lon=lon) for k in range(12)], pd.Index(DAYS[:12], name="time"))
    dataset = daoi.analyse(background, table).dataset
    far, near = dataset.sel(lon=90), dataset.sel(lon=6, lat=50)
    assert abs(far["t2m_increment"]).max() < 0.01 < abs(near["t2m_increment"]).mean()
    assert (far["t2m_variance"].min("lat") > near["t2m_variance"]).all()
    np.testing.assert_allclose(near["t2m"].diff("time"), table.groupby("time")["t2m"].mean().diff()[1:], atol=4)


def test_members_have_the_variance():
    table = network(5, 20, 6)[0]
    dataset = daoi.analyse(None, table, grid="3/9/47/53/2", members=300).dataset
    assert (dataset["t2m_member"].var("member") / dataset["t2m_variance"]).mean() == pytest.approx(1, abs=0.1)


def test_a_rejected_report_leaves_no_trace_in_a_short_record():
    table = network(6, 30, 8)[0]
    spoilt = table.assign(t2m=table["t2m"].mask(table.index == 100, 325))
    clean, found = (
        daoi.analyse(None, rows, at=table[["lat", "lon"]][:30]).dataset for rows in (table.drop(100), spoilt)
    )
    xr.testing.assert_allclose(found, clean, rtol=1e-3)


def test_a_few_slips_in_an_amount_do_not_vouch_for_each_other():
    table = network(7, 40, 30, lasting=0.3)[0]
    table["tp [mm]"] = ((table.pop("t2m") - 270).clip(0) ** 2 / 4).mask(table.index.isin([50, 500, 900]), 777)
    feedback = daoi.analyse(None, table, at=table[["lat", "lon"]][:1]).feedback
    assert feedback.index[feedback["status"] != "used"].tolist() == [50, 500, 900]

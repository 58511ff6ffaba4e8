import numpy as np
import pandas as pd
import pytest

import daoi
from benchmarks.far_station import changes
from benchmarks.few_reports import standardised_errors
from benchmarks.radar import dry_background
from tests.fitting.twins import fitted, summary
from tests.support import DATA, NOWHERE, B, draw, field, needs_data, reports, scattered, twin_reports

WIDE = {"lat": (35, 65), "lon": (-20, 25)}  # many length scales across, so that one draw shows σb


@pytest.mark.parametrize(("shape", "length"), [("gaussian", 120), ("soar", 80)])
@pytest.mark.parametrize("outliers", [0, 60])
def test_a_twin_experiment_gives_back_its_errors_and_chi2_is_near_one(shape, length, outliers):
    table = twin_reports(4, 2000, length=length, shape=shape, **WIDE)
    table.loc[table.index[:outliers], "t2m"] += np.resize([9, -14, 20, -11], outliers)
    found = fitted(table)
    model = found.errors.variables["t2m"]
    assert [str(c.correlation) for c in model.background] == [shape]
    assert summary(model) == pytest.approx((1.5, 0.5, length), rel=0.15)
    assert daoi.diagnose(found.feedback).groups[0]["chi2"] == pytest.approx(1, abs=0.1)


def test_the_fit_does_not_depend_on_row_order_or_threads():
    table = twin_reports(0, 300)
    assert fitted(table, threads=1).errors == fitted(table[::-1], threads=2).errors


def test_what_is_given_is_kept_and_the_rest_fitted():
    table = twin_reports(4, 1000, length=120, **WIDE)
    assert summary(fitted(table, sigma_b=1.4).errors.variables["t2m"]) == (
        pytest.approx(1.4),
        pytest.approx(0.5, rel=0.15),
        pytest.approx(120, rel=0.15),
    )
    assert summary(fitted(table, sigma_o=0.45, length_scale=110).errors.variables["t2m"]) == (
        pytest.approx(1.5, rel=0.15),
        0.45,
        110,
    )


def test_an_unknown_mean_does_not_disturb_the_fit():
    model = fitted(twin_reports(4, 1500, length=120, **WIDE), None).errors.variables["t2m"]
    assert summary(model) == pytest.approx((1.5, 0.5, 120), rel=0.15)


def test_one_report_is_enough_and_the_run_says_that_the_priors_did_the_work(caplog):
    with caplog.at_level("INFO"):
        analysis = daoi.analyse(field(), reports(50, 6, 282.0), at=pd.DataFrame({"lat": [50, 45], "lon": [6, 0]}))
    (near, far), (sigma_near, sigma_far) = analysis.dataset["t2m_increment"], analysis.dataset["t2m_variance"] ** 0.5
    assert 0 <= far < 0.5 < 1 < near < 2
    assert 0.3 < sigma_near < 1.2 < sigma_far < 4
    assert "the priors did most of the work" in caplog.text


def test_a_large_network_is_not_said_to_lean_on_the_priors(caplog):
    with caplog.at_level("INFO"):
        fitted(twin_reports(0, 200))
    assert "fitted errors" in caplog.text
    assert "priors" not in caplog.text


def test_with_few_reports_the_intervals_hold_nine_in_ten():
    z = np.array([standardised_errors(seed, is_line=False) for seed in range(100, 124)])
    assert np.mean(np.abs(z) < 1.645) == pytest.approx(0.9, abs=0.04)  # two standard errors of the mean of 24 networks


@pytest.mark.parametrize("has_background", [True, False])
@pytest.mark.parametrize("stations", [20, 39, 99, 299])
def test_a_far_station_moves_neither_the_map_nor_its_error(stations, has_background):
    assert max(changes(stations, 0, has_background)) < 0.08


@pytest.mark.parametrize("transform", [None, "power:1"])
def test_with_a_time_scale_given_a_twin_gives_back_its_errors(transform):
    rng = np.random.default_rng(0)
    where = scattered(rng, 2000, **WIDE)
    hours = rng.uniform(-3, 3, 2000)
    in_time = np.exp(-(np.subtract.outer(hours, hours) ** 2) / (2 * 1.5**2))
    value = 280 + draw(rng, B(where, where, length=150) * in_time + 0.25 * np.eye(2000))
    table = reports(*where, value, time=pd.Timestamp("2020-01-01T12") + pd.to_timedelta(hours, "h"))
    errors = {"t2m": {"transform": transform}} if transform else {}
    analysis = fitted(table, time="2020-01-01T12", time_scale="1.5h", errors=errors)
    assert summary(analysis.errors.variables["t2m"]) == pytest.approx((1.5, 0.5, 150), rel=0.15)


@needs_data
def test_a_transform_that_changes_nothing_leaves_the_skill_as_it_is():
    files = DATA / "cases/t2m_grib.grib", DATA / "cases/obs_3day.bufr"
    plain, transformed = (
        daoi.analyse(*files, at=NOWHERE, errors=errors).feedback["loo"].pow(2).mean() ** 0.5
        for errors in ({}, {"t2m": {"transform": "power:1"}})
    )
    assert transformed == pytest.approx(plain, rel=0.01)


@needs_data
def test_scattered_showers_are_not_trimmed_as_outliers_and_keep_a_short_scale():
    """With too long a scale, the analysis can make no rain between the clear gates."""
    background = dry_background(67.53, 12.10, columns=29)
    found = daoi.analyse(background, next(DATA.glob("radar/T_PAGZ35_*")), variance=False)
    assert min(c.length_scale_km for c in found.errors.variables["qr"].background) < 10
    used = found.feedback.query("status == 'used'")
    assert used["oma"].pow(2).mean() < used["omb"].pow(2).mean() / 2

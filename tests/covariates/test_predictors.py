"""Predictors, and the other keys of format 3, against formulas and against their own file."""

import numpy as np
import pandas as pd
import pytest

import daoi
from tests.fitting.space_time import START, km, twin
from tests.support import GIVEN, B, field, places, reports, twin_reports

POINTS = pd.DataFrame({"lat": [49.0, 50.3, 51.7], "lon": [4.0, 6.1, 8.5]})
DRIFT = field(lambda lat, lon: 1000 + lat * lon, name="drift", units="1")


def test_a_predictor_gives_universal_krigings_estimate_and_variance():
    rows = twin_reports(0, 40)
    rows["t2m"] += 0.01 * rows["lat"] * rows["lon"]
    F, f = (np.column_stack([np.ones(len(t)), t["lat"] * t["lon"]]) for t in (rows, POINTS))
    bordered = np.block([[B(places(rows), places(rows)) + 0.25 * np.eye(40), F], [F.T, np.zeros((2, 2))]])
    right = np.vstack([B(places(rows), places(POINTS)), f.T])
    weights = np.linalg.solve(bordered, right)
    dataset = daoi.analyse(None, rows, at=POINTS, predictor=DRIFT, **GIVEN).dataset
    np.testing.assert_allclose(dataset["t2m"], rows["t2m"] @ weights[:40], atol=1e-6)
    np.testing.assert_allclose(dataset["t2m_variance"], 1.5**2 - (weights * right).sum(axis=0), atol=1e-6)


def test_a_predictor_is_pykriges_external_drift():
    from pykrige import UniversalKriging

    rows = twin_reports(1, 40, lat=(49.9, 50.1), lon=(5.9, 6.1), length=5)
    points = pd.DataFrame({"lat": [49.95, 50.07], "lon": [6.0, 6.05]})
    drift = field(lambda lat, lon: (lat - 50) * (lon - 6), np.array([49.0, 51]), np.array([5.0, 7]), "drift")
    variogram = {"psill": 1.5**2, "range": 3 * 5.0, "nugget": 0.25}
    at_rows, at_points = (((t["lat"] - 50) * (t["lon"] - 6)).to_numpy() for t in (rows, points))
    peer = UniversalKriging(
        *km(*places(rows)), rows["t2m"], "exponential", variogram, drift_terms=["specified"], specified_drift=[at_rows]
    )
    estimate, variance = peer.execute("points", *km(*places(points)), specified_drift_arrays=[at_points])
    options = GIVEN | {"length_scale": 5, "correlation": "exponential"}
    dataset = daoi.analyse(None, rows, at=points, predictor=drift, **options).dataset
    np.testing.assert_allclose(dataset["t2m"], estimate, atol=2e-3)
    np.testing.assert_allclose(dataset["t2m_variance"] + 0.25, variance, rtol=2e-3)


def test_built_in_predictors_leave_the_background_alone_far_from_the_network():
    errors = {"t2m": {"predictors": ["mean", "trend"]}}
    rows = twin_reports(0, 60, lat=(46, 47), lon=(1, 2))
    analysis = daoi.analyse(field(275.0), rows, errors=errors, **GIVEN).dataset
    assert analysis["t2m_increment"].sel(lat=46, lon=1) > 3
    assert analysis["t2m_increment"].sel(lat=55, lon=12) == pytest.approx(0, abs=1e-6)


def test_one_report_spreads_by_the_bearing_and_by_each_points_own_time():
    component = {"sigma": 1, "correlation": "exponential", "length_scale": "20km", "time_range": "6h"}
    errors = {"t2m": {"sigma_o": 1, "background": component | {"anisotropy": 4, "bearing": 90, "centre": [50, 6]}}}
    points = pd.DataFrame({"lat": [50, 50.1, 50], "lon": [6.3, 6, 6], "time": START + pd.to_timedelta([0, 0, 3], "h")})
    increment = daoi.analyse(field(), reports(50, 6, 282.0, time=START), at=points, errors=errors).dataset[
        "t2m_increment"
    ]
    east, north = km(*places(points))
    np.testing.assert_allclose(increment, np.exp(-np.array([east[0] / 40, north[1] / 10, 3 / 6])), rtol=1e-3)


CASES = {
    "all choices": lambda: twin(
        4, n=800, ratio=3, bearing=30, hours=10, stations=400, sigma=lambda lat: 2 ** (lat - 50)
    ),
    "few reports": lambda: twin(4, n=25).drop(columns="time"),
}


@pytest.mark.parametrize("case", CASES)
def test_the_saved_file_gives_the_same_analysis(cli, case):
    rows = CASES[case]()
    rows.assign(t2m=rows["t2m"] - 0.01 * rows["elevation"]).to_csv("obs.csv", index=False)
    DRIFT.to_netcdf("drift.nc")
    POINTS.to_csv("points.csv", index=False)
    run = ["analyse", "-y", "obs.csv", "--at", "points.csv"]
    first = cli(*run, "--predictor", "drift.nc", "--save-errors", "errors.toml")
    with open("errors.toml") as file:
        saved = file.read()
    keys = ["alternative"] if case == "few reports" else ["time_range", "anisotropy", "sigma_map"]
    assert all(key in saved for key in ("format = 4", '"height"', "drift.nc:drift", *keys))
    assert case == "few reports" or "stands for 2020-06-0" in first.err
    pd.testing.assert_frame_equal(cli(*run, "--errors", "errors.toml").table, first.table, rtol=1e-7)


@pytest.mark.parametrize(
    ("variable", "component", "key"),
    [
        ({"predictors": "height"}, {}, "predictors"),
        ({"predictors": ["shade"]}, {}, "predictors"),
        ({"sigma_map": {"radius": "9km", "knots": [[95, 0, 1]]}}, {}, "sigma_map"),
        ({"sigma_map": {"knots": [[50, 0, 1]]}}, {}, "radius"),
        ({"alternative": [{"weight": -1}]}, {}, "weight"),
        ({}, {"time_range": 3}, "time_range"),
        ({}, {"anisotropy": 0, "bearing": 0}, "anisotropy"),
        ({}, {"anisotropy": 2}, "bearing"),
        ({}, {"anisotropy": 2, "bearing": "NE"}, "bearing"),
        ({}, {"anisotropy": 2, "bearing": 45}, "centre"),
        ({}, {"anisotropy": 2, "bearing": 45, "centre": [1]}, "centre"),
        ({}, {"contrast": 1}, "contrast"),
    ],
)
def test_a_bad_value_is_refused_by_its_key(variable, component, key):
    with pytest.raises(daoi.DataError, match=key):
        daoi.ErrorModel.from_dict({"t2m": variable | {"background": {"sigma": 1} | component}})

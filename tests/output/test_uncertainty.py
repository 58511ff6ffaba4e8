import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import norm

import daoi
from tests.support import FLAGS, GIVEN, field, reports, twin_reports

POINTS = pd.DataFrame({"lat": [50.0, 50.2, 50.5, 54.9], "lon": [6.0, 6.1, 7.0, 11.9]})
MEMBERS = 3000


def assert_sample_of(members, mean, Pa):
    """Within four standard errors of each mean and each covariance."""
    sigma = np.sqrt(np.diag(Pa))
    assert (np.abs(members.mean(axis=0) - mean) < 4 * sigma / MEMBERS**0.5).all()
    assert (np.abs(np.cov(members.T) - Pa) < 4 * np.sqrt((np.outer(sigma, sigma) ** 2 + Pa**2) / MEMBERS)).all()


@pytest.mark.parametrize("background", [None, field()], ids=["unknown mean", "background"])
@pytest.mark.parametrize("correlation", ["gaussian", "exponential", "matern:1"])
def test_the_members_have_the_mean_and_the_covariance_of_the_analysis(background, correlation):
    options = GIVEN | {"correlation": correlation, "covariance": True, "members": MEMBERS}
    dataset = daoi.analyse(background, twin_reports(0, 60), at=POINTS, **options).dataset
    assert_sample_of(dataset["t2m_member"].values, dataset["t2m"].values, dataset["t2m_covariance"].values)


def test_members_in_balance_have_the_winds_covariance_with_the_pressure():
    units = {"msl": "Pa", "u10": "m s-1", "v10": "m s-1"}
    background = xr.merge([field(1e5 * (name == "msl"), name=name, units=unit) for name, unit in units.items()])
    options = {"sigma_b": {"msl": 100, "u10": 3, "v10": 3}, "sigma_o": 1, "length_scale": 300, "qc": "none"}
    rows = reports(50, 6, 100_100.0, "msl", u10=1.0, v10=0.0)
    dataset = daoi.analyse(background, rows, at=POINTS, covariance=True, members=MEMBERS, **options).dataset
    between = dataset["msl_u10_covariance"].values
    Pa = np.block([[dataset["msl_covariance"].values, between], [between.T, dataset["u10_covariance"].values]])
    members = np.hstack([dataset[f"{name}_member"] for name in ("msl", "u10")])
    assert_sample_of(members, np.append(dataset["msl"], dataset["u10"]), Pa)


def test_a_seed_gives_the_same_members_on_any_threads_and_on_a_grid_as_at_its_points():
    def members(**options):
        return daoi.analyse(field(), twin_reports(0, 60), members=3, **GIVEN, **options).dataset["t2m_member"]

    on_grid = members(seed=5, threads=1)
    xr.testing.assert_identical(on_grid, members(seed=5, threads=2))
    np.testing.assert_allclose(members(seed=5, at=POINTS[:1])[:, 0], on_grid.sel(lat=50, lon=6), atol=1e-4)
    assert np.abs(members(seed=6) - on_grid).mean() > 0.3


def test_a_table_has_a_column_for_each_quantile_threshold_and_member(cli):
    twin_reports(0, 60).to_csv("obs.csv", index=False)
    POINTS.to_csv("points.csv", index=False)
    asked = ["--quantiles", "0.05,0.5", "--threshold", "t2m=281", "--threshold", "t2m=279.5", "--members", "2"]
    table = cli("analyse", "-y", "obs.csv", "--at", "points.csv", *FLAGS, *asked).table
    distribution = norm(table["t2m"], np.sqrt(table["t2m_variance"]))
    np.testing.assert_allclose(table["t2m_quantile_0.05"], distribution.ppf(0.05))
    np.testing.assert_allclose(table["t2m_probability_279.5"], distribution.sf(279.5), atol=1e-8)
    assert {"t2m_probability_281", "t2m_member_0", "t2m_member_1"} < set(table)


def test_everything_stays_within_the_physical_bounds():
    options = GIVEN | {"sigma_b": 20, "quantiles": [0.01, 0.99], "threshold": 100, "members": 20}
    dataset = daoi.analyse(field(95.0, name="r2", units="%"), reports(50, 6, 100.0, "r2"), **options).dataset
    assert dataset["r2_quantile"].max() == dataset["r2_member"].max() == 100
    assert dataset["r2_probability"].max() == 0


def test_under_a_transform_the_members_have_the_mean_and_the_chances_of_the_analysis():
    errors = {"transform": "power:0.5", "transform_reports": True, "estimate": "mean", "floor": 0.05, "sigma_o": 0.5}
    errors |= {"background": {"sigma": 2, "length_scale": "60km"}}
    rows = reports([50.1, 50.4, 51], [6, 6.8, 5], [4.0, 0, 1], "tp")
    options = {"errors": {"tp": errors}, "members": MEMBERS, "threshold": [0, 2], "at": POINTS, "qc": "none"}
    dataset = daoi.analyse(field(1.0, name="tp", units="mm"), rows, **options).dataset
    members = dataset["tp_member"]
    assert (np.abs(members.mean("member") - dataset["tp"]) < 4 * np.sqrt(dataset["tp_variance"] / MEMBERS)).all()
    chance = (members > dataset["threshold"]).mean("member").transpose("threshold", ...)
    np.testing.assert_allclose(chance, dataset["tp_probability"], atol=4 * 0.5 / MEMBERS**0.5)


@pytest.mark.parametrize(
    ("flags", "status", "cause"),
    [
        (["--quantiles", "5,95"], 2, "above 0 and below 1"),
        (["--threshold", "wet"], 2, "give a number"),
        (["--threshold", "tp=1"], 2, "not one of the variables"),
        (["--members", "9999", "--max-memory", "1GB"], 1, "fewer --members"),
    ],
)
def test_what_cannot_be_given_is_refused(cli, flags, status, cause):
    twin_reports(0, 20).to_csv("obs.csv", index=False)
    assert (
        cause
        in cli("analyse", "-y", "obs.csv", "--grid", "0/12/45/55/0.2", *FLAGS, *flags, "-o", "an.nc", status=status).err
    )

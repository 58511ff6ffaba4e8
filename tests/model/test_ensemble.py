"""An ensemble's term, against the dense formula."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import daoi
from benchmarks import twins
from daoi.solvers import blue, choose
from tests.support import DATA, B, bilinear_matrix, chords, field, grid_points, needs_data, places, reports, scattered
from tests.upper_air import atmosphere, column, rows

STATIC = {"sigma_o": 0.5, "background": {"sigma": 0.7, "length_scale": "100km"}}
HYBRID = STATIC | {"ensemble": {"weight": 0.8, "length_scale": "250km"}}


def members(seed=0, count=6, name="t2m"):
    noise = np.random.default_rng(seed).standard_normal((count, 11, 13))
    return xr.concat([field(280 + values, name=name) for values in noise], "member")


@pytest.fixture(params=["dense", "iterated, by tiles"])
def solver(request, monkeypatch):
    if request.param != "dense":
        monkeypatch.setattr(blue, "EXACT_OPERATIONS", 0)
        monkeypatch.setattr(choose, "DENSE_OBSERVATIONS", 0)


def test_the_analysis_is_that_of_the_hybrid_covariance(solver):
    ensemble = members()
    rng = np.random.default_rng(1)
    table = reports(*scattered(rng, 200), 280 + rng.standard_normal(200))
    E = ensemble["t2m"].values.reshape(6, -1).T
    H = bilinear_matrix(ensemble, *places(table))
    at, on = places(table), grid_points(ensemble)
    X = (E - E.mean(axis=1, keepdims=True)) / 5**0.5
    b = B(at, on, 0.7) + B(at, on, 0.8, 250) * (H @ X @ X.T)
    gain = np.linalg.solve(B(at, at, 0.7) + B(at, at, 0.8, 250) * (H @ X @ X.T @ H.T) + 0.25 * np.eye(200), b)
    dataset = daoi.analyse(None, table, ensemble=ensemble, errors={"t2m": HYBRID}, qc="none").dataset
    expected = E.mean(axis=1) + (table["t2m"].values - H @ E.mean(axis=1)) @ gain
    np.testing.assert_allclose(dataset["t2m"].values.ravel(), expected, atol=1e-3)
    prior = 0.49 + 0.64 * (X**2).sum(axis=1)
    assert (np.abs(dataset["t2m_variance"].values.ravel() - prior + (gain * b).sum(axis=0)) < 0.01 * prior).all()


def test_a_report_of_one_variable_corrects_another_as_the_members_say():
    ensemble = members()
    ensemble["d2m"] = (ensemble["t2m"] - 280) * -2 + 200
    ensemble["d2m"].attrs["units"] = "K"
    errors = {"t2m": HYBRID | {"background": {"sigma": 1e-3, "length_scale": "100km"}}}
    dataset = daoi.analyse(None, reports(50, 6, 283.0), ensemble=ensemble, var=["t2m", "d2m"], errors=errors).dataset
    assert dataset["t2m_increment"].max() > 1
    np.testing.assert_allclose(dataset["d2m_increment"], -2 * dataset["t2m_increment"], atol=1e-3)


def test_on_levels_the_members_are_localised_in_the_vertical_too(solver):
    background = atmosphere(("t",), [850, 700, 500], np.arange(45, 55.1), np.arange(0, 12.1))
    rng = np.random.default_rng(2)
    noise = rng.standard_normal((5, *background["t"].shape))
    ensemble = xr.concat([background.copy(data={"t": values.astype("f4")}) for values in noise], "member")
    chosen = rng.choice(noise[0].size, 150, replace=False)
    p, lat, lon = (x.ravel() for x in np.meshgrid([850, 700, 500], background["lat"], background["lon"], indexing="ij"))
    d = rng.standard_normal(150)
    table = rows("t", column("t", p[chosen]) + d, p[chosen], lat[chosen], lon[chosen], units="K")
    deep = {"vertical_scale": "0.3lnp"}
    errors = {"t": {"sigma_o": 0.5} | {key: HYBRID[key] | deep for key in ("background", "ensemble")}}
    dataset = daoi.analyse(background, table, ensemble=ensemble, errors=errors, qc="none").dataset
    on = lat, lon
    whole = B(on, on, 0.7) + B(on, on, 0.8, 250) * np.cov(noise.reshape(5, -1).T)
    whole *= np.exp(-(np.log(p[:, None] / p) ** 2) / 0.18)
    gain = np.linalg.solve(whole[np.ix_(chosen, chosen)] + 0.25 * np.eye(150), whole[chosen])
    np.testing.assert_allclose(dataset["t_increment"].values.ravel(), d @ gain, atol=2e-3)
    excess = dataset["t_variance"].values.ravel() - whole.diagonal() + (gain * whole[chosen]).sum(axis=0)
    assert (np.abs(excess) < 0.01 * whole.diagonal()).all()


def test_members_are_the_ensembles_own_updated():
    ensemble = members()
    errors = {"t2m": {"sigma_o": 0.01, "background": {"sigma": 1e-3, "length_scale": "50km"}}}
    errors["t2m"]["ensemble"] = {"weight": 1, "length_scale": "60km"}
    updated = daoi.analyse(None, reports(46, 1, 281.0), ensemble=ensemble, errors=errors, members=6).dataset
    far = {"lat": slice(51, None)}
    np.testing.assert_allclose(updated["t2m_member"].sel(far), ensemble["t2m"].sel(far), atol=0.01)
    np.testing.assert_allclose(updated["t2m_member"].sel(lat=46, lon=1), 281, atol=0.05)


def test_the_fit_finds_a_front_with_the_members_and_its_saved_errors_give_the_same(tmp_path):
    case = twins.front(0)
    plain = daoi.analyse(case.members.mean("member", keep_attrs=True), case.reports).dataset["t2m"]
    hybrid = daoi.analyse(None, case.reports, ensemble=case.members, save_errors=tmp_path / "e.toml").dataset["t2m"]
    assert (hybrid - case.truth).std() < 0.8 * (plain - case.truth).std()
    again = daoi.analyse(None, case.reports, ensemble=case.members, errors=tmp_path / "e.toml").dataset["t2m"]
    np.testing.assert_allclose(again, hybrid, atol=1e-6)
    with pytest.raises(daoi.DataError, match="Pass --ensemble"):
        daoi.analyse(plain, case.reports, errors=tmp_path / "e.toml")


def test_a_useless_ensemble_changes_nothing():
    case = twins.hills(0)
    noise = twins.on_grid(np.random.default_rng(0).standard_normal((10, *case.truth.shape)))
    plain, hybrid = (daoi.analyse(case.background, case.reports, ensemble=e) for e in ([], noise))
    assert "weight = 0\n" in hybrid.errors.to_toml()
    xr.testing.assert_allclose(plain.dataset, hybrid.dataset, atol=1e-3, rtol=0)


@pytest.mark.parametrize(
    ("last", "words"),
    [
        (None, "at least 3 members, and this has 2"),
        (field(lat=np.arange(44, 55.1)), "member 3.*its grid"),
        (field(time=pd.Timestamp("2020-01-01")), "member 3.*its valid times .2020"),
        (field(name="d2m"), "member 3.*its variables"),
    ],
)
def test_members_that_are_few_or_unlike_are_refused(last, words):
    with pytest.raises(daoi.DataError, match=words):
        daoi.innovations(field(), reports(50, 6, 281.0), ensemble=[field(279), field(281), *filter(None, [last])])


@needs_data
def test_the_mean_of_real_grib_members_is_the_background_of_every_field_written(tmp_path):
    path = DATA / "grids/era5-levels-members.grib"
    options = {"single_obs": "t=2@45,9,500hPa", "time": "2017-01-01T00:00", "var": "t"}
    daoi.analyse(None, ensemble=path, output=tmp_path / "an.grib", **options)
    written, members = (xr.load_dataset(file, engine="cfgrib", indexpath="") for file in (tmp_path / "an.grib", path))
    mean = members.isel(time=0).astype(float).mean("number")
    np.testing.assert_allclose(written["z"], mean["z"], atol=0.2)
    assert 1 < (written["t"] - mean["t"]).max() < 2


def test_differences_between_forecasts_in_one_file_with_no_time_are_a_b_beside_the_background(tmp_path):
    """The NMC method, against the plain formula for one report."""
    background = atmosphere(["t", "u"]).expand_dims(time=[np.datetime64("2020-06-01T12", "s")])
    like = background.isel(time=0, drop=True)
    noise = np.random.default_rng(0).standard_normal((2, 12, *like["t"].shape))
    differences = xr.Dataset(
        {n: (("member", *like[n].dims), x, like[n].attrs) for n, x in zip("tu", noise, strict=True)}, like.coords
    )
    differences.to_netcdf(tmp_path / "nmc.nc")
    static = {"sigma": 1e-4, "length_scale": "100km", "vertical_scale": "0.3lnp"}
    of_each = {
        "sigma_o": 1,
        "background": [static],
        "ensemble": {"weight": 0.7, "length_scale": "300km", "vertical_scale": "0.5lnp"},
    }
    report = rows("t", column("t", 500) + 2, 500)
    state = daoi.analyse(
        background, report, ensemble=tmp_path / "nmc.nc", errors=dict.fromkeys("tu", of_each), var=["t", "u"]
    ).dataset
    t, u = differences["t"].sel(level=500, lat=45, lon=10), differences["u"].sel(level=700, lat=46, lon=10)
    localisation = np.exp(-((chords(([45], [10]), ([46], [10]))[0, 0] / 300) ** 2) / 2 - (np.log(7 / 5) / 0.5) ** 2 / 2)
    expected = 2 * 0.49 * np.cov(t, u)[0, 1] * localisation / (0.49 * t.var(ddof=1) + 1)
    assert state["u_increment"].sel(level=700, lat=46, lon=10).item() == pytest.approx(float(expected), rel=1e-3)


def test_a_hole_in_one_member_is_named_and_one_in_all_is_not(caplog):
    ensemble = members()
    ensemble["t2m"][:, 0, 0] = np.nan
    daoi.innovations(None, reports(50, 6, 281.0), ensemble=ensemble)
    assert "lacks values" not in caplog.text
    ensemble["t2m"][3, 0, 1] = np.nan
    daoi.innovations(None, reports(50, 6, 281.0), ensemble=ensemble)
    assert caplog.text.count("t2m: member 4 of 6 lacks values") == 1

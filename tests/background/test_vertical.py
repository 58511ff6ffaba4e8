import numpy as np
import pandas as pd
import pytest
import xarray as xr

import daoi
from daoi.io.formats import read_layers, read_table
from daoi.io.source import open_source
from tests.support import DATA, DEEP, FLAGS, GIVEN, B, field, needs_data
from tests.upper_air import LEVELS, atmosphere, column, rows


@pytest.mark.parametrize("order", [LEVELS, LEVELS[::-1], [500, 1000, 200, 700, 300, 850, 400]])
def test_reports_meet_the_background_linearly_in_ln_p_and_are_outside_beyond_it(order, caplog):
    caplog.set_level("INFO", "daoi")
    p = np.array([1000, 925, 333, 200, 1013, 150, np.nan])
    table = daoi.innovations(atmosphere(["t"], order), rows("t", 250, p), qc="none")
    np.testing.assert_allclose(table["background"][:4], column("t", p[:4]))
    assert list(table["status"]) == ["used"] * 4 + ["outside"] * 3
    assert "1 above the top level, 1 below the lowest level, 1 without a pressure, height or depth" in caplog.text


def test_a_report_with_only_a_height_is_placed_by_the_backgrounds_heights():
    table = daoi.innovations(atmosphere(["t", "z"]), rows("t", 260, height=[3000.0, 20_000]), qc="none")
    assert table["background"][0] == pytest.approx(288 - 45 * 3000 / 7500)
    assert table["status"][1] == "outside"


@pytest.mark.parametrize("footprint", ["point", "grid"])
def test_a_sounding_corrects_the_levels_between_its_own_as_the_dense_formula_does(footprint):
    background, p, d = atmosphere(["t"]), np.array([850.0, 400, 700]), np.array([1.0, -2, 0.5])
    where = np.array([45.0, 45, 46]), np.array([10.0, 10, 11])
    found = daoi.analyse(background, rows("t", column("t", p) + d, p, *where), footprint=footprint, **DEEP).dataset
    grid = [x.ravel() for x in np.meshgrid(LEVELS, found["lat"], found["lon"], indexing="ij")]

    def covariance(p, where, q, there):
        return B(where, there) * np.exp(-0.5 * (np.subtract.outer(np.log(p), np.log(q)) / 0.3) ** 2)

    b = covariance(p, where, grid[0], grid[1:])
    gain = np.linalg.solve(covariance(p, where, p, where) + 0.25 * np.eye(3), b)
    np.testing.assert_allclose(found["t_increment"].values.ravel(), d @ gain, atol=1e-9)
    np.testing.assert_allclose(found["t_variance"].values.ravel(), 2.25 - (gain * b).sum(axis=0), atol=1e-9)


def test_the_grid_footprint_is_the_textbooks_between_levels():
    table = rows("t", column("t", 600) + 1, 600)
    found = daoi.analyse(atmosphere(["t"]), table, footprint="grid", **DEEP)
    w, rho = np.log(700 / 600) / np.log(700 / 500), np.exp(-0.5 * (np.log(700 / 500) / 0.3) ** 2)
    assert found.feedback["sigma_b"][0] ** 2 == pytest.approx(2.25 * (w * w + (1 - w) ** 2 + 2 * w * (1 - w) * rho))
    assert found.feedback["analysis"][0] == pytest.approx(
        np.array([1 - w, w]) @ found.dataset["t"].sel(lat=45, lon=10, level=[700, 500]).values
    )


def on_heights(**attrs):
    z = np.array([0.0, 500, 1500, 3000])
    t = field(name="t", lat=np.arange(44, 47.0), lon=np.arange(9, 12.0))["t"] - xr.DataArray(z, dims="z") / 100
    return t.assign_attrs(units="K").to_dataset(name="t").assign_coords(z=("z", z / 1000, {"units": "km"} | attrs))


def test_height_levels_are_interpolated_and_correlated_in_height():
    found = daoi.analyse(on_heights(), rows("t", 271.0, height=1000.0), **GIVEN, vertical_scale="800m").dataset
    assert found["t"].dims == on_heights()["t"].dims
    expected = 0.9 * np.exp(-0.5 * ((found["z"] * 1000 - 1000) / 800) ** 2)
    np.testing.assert_allclose(found["t_increment"].sel(lat=45, lon=10), expected)


@pytest.mark.parametrize("orography", [None, field(400.0, name="orog", units="m")])
def test_levels_above_the_ground_are_measured_from_it(orography):
    table = rows("t", 271.0, height=1400.0, elevation=400.0)
    found = daoi.innovations(on_heights(standard_name="height"), table, orography=orography)
    assert found["background"][0] == pytest.approx(270)


A_PA, B_SHARE = np.array([15_000.0, 20_000, 10_000, 0]), np.array([0.05, 0.3, 0.7, 0.99])


def hybrid(style):
    ps = field(lambda lat, lon: 1e5 - 1500 * lon, name="PS", units="Pa")
    p = xr.DataArray(A_PA, dims="lev") + xr.DataArray(B_SHARE, dims="lev") * ps["PS"]
    dataset = ps.assign(t=column("t", p / 100).assign_attrs(units="K"))
    if style == "pressure field":
        return dataset.assign(pres=p.assign_attrs(units="Pa")).assign_coords(lev=[1, 2, 3, 4]), p
    terms, dim = {"CAM": ("a: hyam b: hybm p0: P0 ps: PS", "lev"), "CDO": ("ap: hyam b: hybm ps: PS", "nhym")}[style]
    attrs = {"standard_name": "atmosphere_hybrid_sigma_pressure_coordinate", "formula_terms": terms, "positive": "down"}
    dataset = dataset.assign(
        hyam=(dim, A_PA / (1e5 if style == "CAM" else 1)), hybm=(dim, B_SHARE), P0=((), 1e5, {"units": "Pa"})
    )
    return dataset.assign_coords(
        lev=(
            "lev",
            [200.0, 500, 800, 990] if style == "CAM" else [1, 2, 3, 4],
            attrs | ({"units": "hPa"} if style == "CAM" else {}),
        )
    ), p


@pytest.mark.parametrize("style", ["CAM", "CDO", "pressure field"])
def test_hybrid_levels_follow_the_surface_pressure_and_the_analysis_is_a_background_again(cli, style):
    background, p = hybrid(style)
    background.to_netcdf("b.nc")
    rows("t", column("t", 600) + 1, [600, 900], 50, 10).to_csv("y.csv")  # the ground there is at 850 hPa
    cli("analyse", "-b", "b.nc", "-y", "y.csv", "-o", "a.nc", "--feedback", "f.csv", *FLAGS, "--vertical-scale", "0.3")
    assert list(pd.read_csv("f.csv")["status"]) == ["used", "outside"]
    found = xr.load_dataset("a.nc")["t_increment"].sel(lat=50, lon=11)
    expected = (
        0.4 * B(([50], [10]), ([50], [11]))[0, 0] * np.exp(-0.5 * (np.log(p.sel(lat=50, lon=11) / 6e4) / 0.3) ** 2)
    )
    np.testing.assert_allclose(found, expected)
    assert 0 < cli("innovations", "-b", "a.nc", "-y", "y.csv").table["omb"][0] < 0.5


def test_levels_that_nothing_places_are_refused_with_the_fix():
    with pytest.raises(daoi.DataError, match=r"(?s)no surface pressure.*Add sp or lnsp"):
        daoi.innovations(hybrid("CDO")[0].drop_vars("PS"), rows("t", 250, 500))
    with pytest.raises(daoi.DataError, match=r"(?s)nothing gives their pressure or height.*--select level=1"):
        daoi.innovations(hybrid("pressure field")[0].drop_vars("pres"), rows("t", 250, 500))
    with pytest.raises(daoi.UsageError, match=r"0\.4lnp"):
        daoi.analyse(atmosphere(["t"]), rows("t", 250, 500), **GIVEN, vertical_scale=0.4)


@needs_data
def test_real_model_levels_have_the_pressures_of_their_coefficients():
    path = DATA / "grids/forecast_ml.grib"
    options = {"engine": "cfgrib", "indexpath": "", "read_keys": ["pv"], "decode_timedelta": True}
    t, lnsp = (
        xr.load_dataset(path, filter_by_keys={"shortName": name}, **options)[name][..., 10, 20]
        for name in ("t", "lnsp")
    )
    half = np.array([1, np.exp(lnsp.item())]) @ np.reshape(t.attrs["GRIB_pv"], (2, -1))
    p = np.array([900, 512, 100, 3.0])
    table = daoi.innovations(read_layers(open_source(path)), rows("t", 250, p, t.latitude, t.longitude), qc="none")
    np.testing.assert_allclose(
        table["background"], np.interp(np.log(100 * p), np.log((half[1:] + half[:-1]) / 2), t), atol=1e-3
    )


@needs_data
def test_real_soundings_of_another_day_are_all_accounted_for():
    soundings = read_table(open_source(DATA / "bufr/temp.bufr"))
    background = read_layers(open_source(DATA / "cases/data_fc.grib"))
    table = daoi.innovations(background, soundings, select={"step": 12}, time="2008-12-08T12", qc="gross")
    assert (
        table["variable"].value_counts().to_dict()
        == soundings.query("variable != 'ws'")["variable"].value_counts().to_dict()
    )
    used = table.query("status == 'used'")
    assert used["pressure"].between(100, 1000.2).all()
    assert used.groupby("variable")["omb"].std()[["t", "dpt"]].between(2, 15).all()

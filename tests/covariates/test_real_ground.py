"""The stations' heights are real ones, from the sample data."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import daoi
from tests.support import ROOT, field, reports

GRID = "-110/-100/36/42/0.1"
FIXED = {"sigma_b": 1, "sigma_o": 0.5, "length_scale": 50, "qc": "none"}


@pytest.fixture(scope="module")
def rockies():
    table = pd.read_csv(ROOT / "sample_data/surface1995/12.csv.gz").query("35 < lat < 45 and -113 < lon < -98")
    table = table.rename(columns=lambda name: name.split(" ")[0]).drop_duplicates("station").dropna(subset="elevation")
    noise = np.random.default_rng(0).normal(0, 0.3, len(table))
    return reports(table["lat"], table["lon"], 290 - 0.0065 * table["elevation"] + noise, elevation=table["elevation"])


def hill(lat, lon):
    return 2000 * np.exp(-((lat - 50) ** 2) - (lon - 6) ** 2)


def dem(heights=hill, step=0.1, name="elevation"):
    return field(heights, np.arange(45, 55.01, step), np.arange(0, 12.01, step), name, "m")


def forecast(**more):
    return xr.merge([field(), field(0.0, name="orog", units="m"), *more.values()])


def test_a_map_from_stations_alone_has_the_summits_and_is_a_right_background(rockies, caplog):
    caplog.set_level("INFO", "daoi")
    analysis = daoi.analyse(None, rockies, grid=GRID, obs_units="K").dataset
    assert "stands on the built-in terrain" in caplog.text
    assert analysis["orog"].max() > 3500 > rockies["elevation"].max()
    assert abs(analysis["t2m"] - (290 - 0.0065 * analysis["orog"])).max() < 1
    valley = reports(39.1, -106.3, 290 - 0.0065 * 2000, elevation=2000)
    assert daoi.innovations(analysis, valley, qc="none")["omb"][0] == pytest.approx(0, abs=1)


@pytest.mark.parametrize("has_orography", [True, False])
def test_a_run_says_that_it_stands_on_the_forecasts_ground_only_if_that_is_known(rockies, caplog, has_orography):
    caplog.set_level("INFO", "daoi")
    background = daoi.analyse(None, rockies, grid=GRID, **FIXED).dataset[["t2m", "orog"] if has_orography else ["t2m"]]
    daoi.analyse(background, rockies, **FIXED)
    assert ("stands on the forecast's ground" in caplog.text) == has_orography
    assert ("the forecast has no orography, and the landforms" in caplog.text) != has_orography


def test_a_point_with_no_height_is_on_the_grid_and_one_with_a_height_keeps_it(rockies):
    points = pd.DataFrame({"lat": 39.1, "lon": -106.4, "elevation": [np.nan, 1500]})
    on_ground, low = daoi.analyse(None, rockies, at=points).dataset["t2m"].values
    grid = daoi.analyse(None, rockies, grid="-106.5/-106.3/39/39.2/0.1").dataset
    assert on_ground == pytest.approx(grid["t2m"][1, 1].item(), abs=0.01)
    assert low == pytest.approx(290 - 9.75, abs=0.7)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda t: t.assign(elevation=t["elevation"] / 0.3048), "in feet"),
        (lambda t: t.assign(lon=-t["lon"]), "do not agree"),
        (lambda t: t.assign(elevation=np.random.default_rng(0).permutation(t["elevation"])), "do not agree"),
        (lambda t: t.drop(columns="elevation"), "no station has a height"),
    ],
)
def test_stations_that_do_not_stand_on_the_earth_get_no_mountains(rockies, change, words, caplog):
    caplog.set_level("INFO", "daoi")
    analysis, without = (daoi.analyse(None, change(rockies), grid=GRID[:-3] + "1", terrain=t) for t in (None, "none"))
    assert words in caplog.text
    xr.testing.assert_equal(analysis.dataset, without.dataset)
    assert "orog" not in analysis.dataset


def test_the_terrain_is_not_a_forecasts_ground(rockies):
    background = field(280.0, np.arange(34, 46.0), np.arange(-114, -96.0))
    analysis = daoi.analyse(background, rockies)
    np.testing.assert_allclose(analysis.feedback["background"], 280)
    assert "orog" not in analysis.dataset


def test_the_fit_finds_cold_valleys(rockies):
    rng = np.random.default_rng(1)
    lat, lon = rng.uniform(46, 54, 200), rng.uniform(1, 11, 200)
    ridges = dem(lambda y, x: 600 * np.sin(20 * y) * (1 + np.tanh(x - 6)) / 2 + 1000, step=0.025)
    height = ridges["elevation"].interp(lat=xr.DataArray(lat), lon=xr.DataArray(lon)).values
    is_out_of_the_pool = (height > 700) & (lon > 6)
    table = reports(
        lat, lon, 285 - 0.0065 * height + 4 * is_out_of_the_pool + rng.normal(0, 0.5, 200), elevation=height
    )
    assert "valley" in daoi.analyse(None, table, at=table[:1], terrain=ridges).errors.variables["t2m"].predictors


@pytest.mark.parametrize("where", [{"grid": dem()}, {"grid": "0/12/45/55/0.1", "terrain": dem()}])
def test_a_forecast_is_brought_to_a_terrain_and_keeps_its_heights(where):
    analysis = daoi.analyse(forecast(), reports(46, 1, 280, elevation=0), **FIXED, **where).dataset
    assert analysis["t2m"].min() == pytest.approx(267, abs=0.01)
    summit = reports(50, 6, 280 - 6.5 * 1.5, elevation=1500)
    assert daoi.innovations(analysis, summit, qc="none")["omb"][0] == pytest.approx(0, abs=0.01)


def test_a_forecast_with_no_orography_is_not_passed_off_as_on_a_terrain():
    with pytest.raises(daoi.DataError, match="--orography"):
        daoi.analyse(field(), reports(46, 1, 280), grid=dem(), **FIXED)
    assert "orog" not in daoi.analyse(field(), reports(46, 1, 280), grid=dem(), terrain="none", **FIXED).dataset


@pytest.mark.parametrize("deepest", [40, 400, 4000])
def test_the_air_over_a_sea_floor_is_at_sea_level(deepest):
    floor = dem(lambda y, x: deepest * (x - 6) / 6)
    analysis = daoi.analyse(forecast(), reports(46, 6, 280, elevation=0), grid=floor, **FIXED).dataset
    assert analysis["t2m"].sel(lat=slice(45, 50)).max() == pytest.approx(280, abs=0.01)  # south of the polders


def test_a_real_depression_keeps_its_depth():
    axes = np.arange(31, 32.01, 0.05), np.arange(35, 36.01, 0.05)
    rift = field(lambda y, x: np.where(abs(x - 35.5) < 0.01, -400, 500), *axes, "elevation", "m")
    analysis = daoi.analyse(None, reports(31.5, 35.1, 280), grid=rift, **FIXED).dataset
    assert analysis["orog"].sel(lat=31.5, lon=35.5, method="nearest") == -400


def test_a_forecast_stands_on_its_own_orography_whatever_else_is_given(caplog):
    table = daoi.innovations(forecast(), reports(50, 6, 267, elevation=2000), orography=dem(), qc="none")
    assert table["omb"][0] == pytest.approx(0, abs=1e-6)
    assert "--terrain" in caplog.text


def test_a_fine_terrain_as_the_orography_is_averaged_to_the_forecasts_grid():
    peak = dem(lambda y, x: 2000 * np.exp(-((y - 50) ** 2 + (x - 6) ** 2) / 0.1**2), step=0.025)
    table = daoi.innovations(field(), reports(50, 6, 267, elevation=2000), orography=peak, qc="none")
    assert table["model_elevation"][0] == pytest.approx(2000 * np.pi * 0.1**2, abs=60)  # its volume over a cell's area


def test_a_hill_beyond_the_orography_is_not_compared(caplog):
    part = field(100.0, lon=np.arange(6.0), name="orog", units="m")
    table = daoi.innovations(field(), reports([50] * 3, [3, 9, 10], 273.5, elevation=[1100, 1100, 5]), orography=part)
    assert list(table["status"]) == ["used", "outside", "used"]
    assert "ground is not known" in caplog.text


def test_a_pressure_from_stations_alone_is_hydrostatic_far_from_them(rockies):
    def standard(metres):
        return 1013.25 * (1 - 2.25577e-5 * metres) ** 5.25588

    table = rockies.rename(columns={"t2m": "sp"}).assign(sp=standard(rockies["elevation"]) + rockies["t2m"] % 1)
    far = pd.DataFrame({"lat": [28, 20], "lon": [87, -150], "elevation": [8000, 0]})
    found = daoi.analyse(None, table, at=far).dataset["sp"]
    np.testing.assert_allclose(found, standard(far["elevation"]), atol=8)

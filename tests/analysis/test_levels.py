"""Profiles: depth as an axis, and soundings that have no forecast."""

import numpy as np
import pandas as pd
import pytest

from daoi import DataError, ErrorModel, UsageError, analyse, diagnose, innovations
from tests import sea
from tests.support import B, chords, places, scattered

TEMP = "temp [degC]"
SECTION = "-45/-41/33/33/1"
FIXED = {"sigma_b": 1, "sigma_o": 0.1, "length_scale": "150km", "vertical_scale": "100m", "qc": "none"}


@pytest.fixture(scope="module")
def twin():
    table = sea.casts(0, 130)
    used, withheld = table[table["station"] < 90], table[table["station"] >= 90]
    return used, withheld, analyse(None, used, at=withheld[["lat", "lon", "depth"]], feedback=True)


def test_withheld_casts_are_foretold_with_an_honest_error_in_the_thermocline_and_the_abyss(twin):
    _, withheld, analysis = twin
    error = analysis.dataset["temp"].to_numpy() - withheld[TEMP]
    sigma = pd.Series(np.sqrt(analysis.dataset["temp_variance"].to_numpy()), withheld.index)
    assert error.std() < 0.4 * (withheld[TEMP] - sea.mean_profile(withheld["depth"])).std()
    assert 0.83 < (error.abs() < 1.645 * sigma).mean() < 0.97
    by_depth = sigma.groupby(withheld["depth"]).mean()
    assert by_depth[80] > 5 * by_depth[1000]


def test_a_cast_is_withheld_whole_though_one_ship_made_them_all():
    table = sea.casts(1, 25).assign(station="the ship")
    options = FIXED | {"mean": 10, "at": table[:1]}
    feedback = analyse(None, table, feedback=True, **options).feedback
    without = analyse(None, table[8:], **options | {"at": table[:8]}).dataset["temp"]
    assert set(feedback["status"]) == {"used"}
    np.testing.assert_allclose(feedback["withheld"][:8], table[TEMP][:8] - without, atol=1e-4)


def test_the_saved_model_gives_the_same_analysis(twin, tmp_path):
    used, withheld, _ = twin
    options = {"at": withheld[["lat", "lon", "depth"]], "qc": "none"}
    first = analyse(None, used[:240], save_errors=tmp_path / "errors.toml", **options)
    again = analyse(None, used[:240], errors=tmp_path / "errors.toml", **options)
    assert "m deep" in (tmp_path / "errors.toml").read_text()
    np.testing.assert_allclose(again.dataset["temp"], first.dataset["temp"], atol=1e-4)


def test_diagnose_reads_the_feedback_by_depth(twin):
    assert "temp" in str(diagnose(twin[2].feedback, by="depth"))


def test_a_background_on_depths_gives_the_dense_formula():
    table = sea.casts(2, 12)
    component = {"sigma": 1, "correlation": "exponential", "length_scale": "200km", "level_scale": 0.5}
    errors = ErrorModel.from_dict({"temp": {"sigma_o": 0.2, "background": [component]}})
    model = sea.ocean_model("temp")
    found = analyse(model, table, errors=errors, qc="none").dataset.stack(point=("depth", "lat", "lon"))

    def covariance(a, depth_a, b, depth_b):
        apart = np.subtract.outer(np.log(depth_a + 20), np.log(depth_b + 20)) / 2
        return np.exp(-np.hypot(chords(a, b) / 200, apart / 0.5))

    reports = places(table), table["depth"].to_numpy()
    b = covariance(*reports, (found["lat"].values, found["lon"].values), found["depth"].values)
    gain = np.linalg.solve(covariance(*reports, *reports) + 0.04 * np.eye(len(table)), b)
    np.testing.assert_allclose(found["temp_increment"], (table[TEMP] - 20 + table["depth"] / 100) @ gain, atol=1e-3)
    np.testing.assert_allclose(found["temp_variance"], 1 - (gain * b).sum(axis=0), atol=1e-2)


def test_a_models_potential_temperature_is_compared_as_a_thermometer_reads_and_its_top_reaches_the_surface():
    table = pd.DataFrame({"lat": 33, "lon": -43, "depth": [0, 1000, 1500], TEMP: [20, 10, 5]})
    found = innovations(sea.ocean_model(), table, qc="none")
    np.testing.assert_allclose(found["background"][:2], [19.995, 10.12], atol=0.005)
    assert list(found["status"]) == ["used", "used", "outside"]


def test_an_atlass_field_that_is_picked_by_name_is_still_the_waters_temperature():
    atlas = sea.ocean_model("t_an", standard_name="sea_water_temperature")
    assert innovations(atlas.assign(t_mn=atlas["t_an"]), sea.casts(0, 2), var="t_an")["omb"].notna().all()


def test_a_salinity_is_the_same_number_in_any_of_its_units():
    model = sea.ocean_model("so", units="1", standard_name="sea_water_practical_salinity")
    table = pd.DataFrame({"lat": [33], "lon": -43, "depth": 50, "salinity [PSU]": 19.75})
    assert innovations(model, table)["omb"][0] == pytest.approx(0.25)


def test_the_grid_has_the_levels_asked_for_or_else_the_standard_ones_and_none_below_the_reports():
    table = sea.casts(3, 20)
    asked = analyse(None, table, grid=SECTION, levels="0,100,3000m", **FIXED).dataset
    assert asked["temp"].dims == ("depth", "latitude", "longitude")
    assert asked["depth"].attrs["positive"] == "down"
    np.testing.assert_allclose(asked["temp"].mean(["latitude", "longitude"]), [20, 14.7, np.nan], atol=1)
    usual = analyse(None, table, grid=SECTION, **FIXED).dataset["depth"].to_numpy()
    assert (usual[0], usual[-1]) == (0, 1000)


def test_points_with_no_depth_get_a_row_at_each_level_and_need_some():
    table, points = sea.casts(3, 20), pd.DataFrame({"lat": [32, 33], "lon": -43})
    found = analyse(None, table, at=points, levels="10,500m", **FIXED).dataset
    assert list(zip(found["lat"].values, found["depth"].values, strict=True)) == [
        (32, 10),
        (32, 500),
        (33, 10),
        (33, 500),
    ]
    with pytest.raises(UsageError, match="depth column"):
        analyse(None, table, at=points, **FIXED)


@pytest.mark.parametrize("levels", ["0,10", "10m,500hPa", "-5m", "deep", ""])
def test_levels_that_make_no_sense_are_refused(levels):
    with pytest.raises(UsageError, match="--levels"):
        analyse(None, sea.casts(3, 5), grid=SECTION, levels=levels)


def test_land_and_the_sea_floor_are_missing():
    """At 40°N: New Jersey, the shelf, and the deep Atlantic."""
    table = sea.casts(4, 20, ((37, 39), (-70, -66)))
    found = analyse(None, table, grid="-75/-67/40/40/1", levels="0,500m", **FIXED).dataset["temp"]
    assert found.sel(longitude=[-75, -73, -67]).notnull().values[:, 0].tolist() == [
        [False, True, True],
        [False, False, True],
    ]
    assert (
        analyse(None, table, grid="-75/-67/40/40/1", levels="0,500m", terrain="none", **FIXED)
        .dataset["temp"]
        .notnull()
        .all()
    )


def test_an_isthmus_is_a_barrier_with_no_background():
    """Two points are as far from a report off Panama's Pacific coast, and one is in the Caribbean."""
    report = pd.DataFrame({"lat": [8.3], "lon": -79.4, "sst [K]": 301})
    points = pd.DataFrame({"lat": [10.1, 6.5], "lon": -79.4})
    options = {"sigma_b": 1, "sigma_o": 0.1, "length_scale": "200km", "mean": 300, "barriers": "mask"}
    across, along = analyse(None, report, at=points, **options).dataset["sst_increment"].to_numpy()
    assert across < 0.05
    assert along > 0.8 * B(places(report), places(points), 1, 200)[0, 1]


def test_a_selected_depth_takes_each_casts_nearest_sample_and_is_of_the_water():
    table = sea.casts(5, 12, depths=np.array([480.0, 500, 520]))
    analysis = analyse(None, table, var="temp", grid=SECTION, select={"depth": 500}, feedback=True)
    assert set(analysis.feedback.query("status != 'outside'")["depth"]) == {500}
    assert analysis.dataset["temp"]["depth"] == 500


def test_the_waters_temperature_never_meets_the_airs():
    air = sea.ocean_model("t2m").isel(depth=0, drop=True)
    with pytest.raises(DataError, match="no observations of t2m"):
        innovations(air, sea.casts(5, 3))


def test_a_finely_sampled_profile_is_thinned():
    depth = np.arange(2.0, 2000, 2)
    table = pd.DataFrame({"lat": 33, "lon": -43, "depth": depth, TEMP: sea.mean_profile(depth)})
    analysis = analyse(None, table, grid=SECTION, levels="300m", feedback=True, **FIXED)
    assert 50 < (analysis.feedback["status"] == "used").sum() < 70
    assert set(analysis.feedback["status"]) == {"used", "thinned"}
    np.testing.assert_allclose(analysis.dataset["temp"], sea.mean_profile(300), atol=0.05)


def test_moorings_give_a_series_of_sections():
    days = [sea.casts(6, 8).assign(time=f"2020-01-0{day}") for day in (1, 2, 4)]
    found = analyse(
        None, pd.concat(days), grid=SECTION, levels="10,600m", time="2020-01-01/2020-01-04", window="6h", **FIXED
    )
    assert found.dataset["temp"].sizes["time"] == 4
    np.testing.assert_allclose(found.dataset["temp"].sel(depth=600), sea.mean_profile(600), atol=0.3)


def test_soundings_with_no_forecast_give_the_pressures_asked_for():
    rng = np.random.default_rng(0)
    lat, lon = scattered(rng, 30)
    hpa = np.array([925, 800, 700, 600, 450, 300])

    def kelvin(lat, hpa):
        return 288 + 45 * np.log(hpa / 1000) - (lat - 50)

    table = pd.concat(pd.DataFrame({"lat": lat, "lon": lon, "pressure": p, "t [K]": kelvin(lat, p)}) for p in hpa)
    table["t [K]"] += 0.2 * rng.standard_normal(len(table))
    found = analyse(None, table, grid="3/9/47/53/3", levels="850,500hPa").dataset["t"]
    assert found["pressure"].values.tolist() == [850, 500]
    assert abs(found - kelvin(found["latitude"], found["pressure"])).max() < 0.5

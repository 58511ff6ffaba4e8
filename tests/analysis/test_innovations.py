import numpy as np
import pandas as pd
import pytest
import xarray as xr

import daoi
from tests.support import GIVEN, B, blue, field, flat, grid_points, places, reports, twin_reports

NOON = pd.Timestamp("2020-06-01T12:00")


def at_hours(*hours):
    return xr.concat(
        [field(280.0 + hour).expand_dims(time=[NOON + pd.Timedelta(hours=hour)]) for hour in hours], "time"
    )


def test_every_row_keeps_its_place_and_gets_a_reason():
    rows = [
        ("A", "12:10", 50, 6, "t2m", 281, "", "used"),
        ("A", "11:00", 50, 6, "t2m", 282, "", "duplicate"),
        ("B", "12:00", None, 6, "t2m", 281, "", "missing"),
        ("C", "12:00", 51, 6, "t2m", None, "", "missing"),
        ("D", "12:00", 20, 6, "t2m", 281, "", "outside"),
        ("E", "15:01", 52, 6, "t2m", 281, "", "window"),
        ("F", "15:00", 46, 1, "t2m", 281, "buddy", "used"),
        ("G", "12:00", 47, 9, "t2m", 400, "", "gross"),
        ("H", "12:00", 54, 11, "t2m", 300, "", "background"),
        ("I", "12:00", 50.01, 6, "t2m", 274, "", "buddy"),
        ("J", "12:00", 48, 3, "t2m", 281, "passive", "passive"),
        ("007", "12:00", 48, 4, "t2m", 281, "", "blacklist"),
        ("A", "12:00", 50, 6, "ozone", 40, "", "outside"),
    ]
    table = pd.DataFrame(rows, columns=["station", "time", "lat", "lon", "variable", "value", "status", "expected"])
    table["time"] = "2020-06-01T" + table["time"]
    before = table.copy()
    found = daoi.innovations(at_hours(0), table, blacklist=["7"], **GIVEN | {"qc": "full"})
    assert found["status"].tolist() == table["expected"].tolist() == found["expected"].tolist()
    pd.testing.assert_frame_equal(table, before)
    again = daoi.innovations(at_hours(0), found, qc="none", window="6h")
    assert again["status"].tolist()[5:12] == ["used"] * 5 + ["passive", "blacklist"]


def test_a_passive_report_is_verified_against_but_not_assimilated():
    table = reports([50, 50.5], 6, [282, 290], status=["used", "passive"])
    found, alone = daoi.analyse(field(), table, **GIVEN), daoi.analyse(field(), table[:1], **GIVEN)
    xr.testing.assert_equal(found.dataset, alone.dataset)
    increment, variance = blue(places(table[1:]), places(table[:1]), np.array([2.0]))
    assert found.feedback.loc[1, ["oma", "loo", "sigma_loo"]].tolist() == pytest.approx(
        [10 - increment[0], 10 - increment[0], (variance[0] + 0.25) ** 0.5]
    )


def test_each_report_meets_the_background_at_its_own_time():
    table = reports([50, 51, 52, 53], 6, 283.0, time=[NOON + pd.Timedelta(hours=h) for h in (0.5, 4.5, 8, 10)])
    found = daoi.innovations(at_hours(0, 3, 6), table)
    np.testing.assert_allclose(found["background"], [280.5, 284.5, 286, 286])
    assert found["status"].tolist() == ["used", "used", "used", "window"]
    with pytest.raises(daoi.DataError, match=r"(?s)several valid times.*--time 2020-06-01T12:00"):
        daoi.analyse(at_hours(0, 3, 6), table, **GIVEN)
    analysis = daoi.analyse(at_hours(0, 3, 6), table, time="2020-06-01T14:00", **GIVEN).dataset
    assert analysis["time"].values == [np.datetime64("2020-06-01T14:00")]
    np.testing.assert_allclose(analysis["t2m"] - analysis["t2m_increment"], 282)


def test_an_analysis_is_the_next_background_with_its_other_fields():
    background = at_hours(0).assign(msl=field(101_000.0, name="msl", units="Pa")["msl"])
    first = daoi.analyse(background, reports(50, 6, 282, time=NOON), **GIVEN).dataset
    second = daoi.analyse(first, reports(50, 6, 282, time="2020-06-01T18:00"), time="2020-06-01T18:00", **GIVEN)
    assert second.feedback["omb"][0] == pytest.approx(0.2)
    assert set(second.dataset.data_vars) == {"t2m", "t2m_variance", "t2m_increment", "msl"}
    assert (second.dataset["msl"] == 101_000).all()


def test_members_must_be_picked():
    members = xr.concat([field(280.0 + k) for k in range(3)], pd.Index([0, 1, 2], name="number"))
    with pytest.raises(daoi.DataError, match=r"(?s)number = 0, 1, 2.*--select number=0"):
        daoi.innovations(members, reports(50, 6, 282))
    assert daoi.innovations(members, reports(50, 6, 282), select={"member": 2})["omb"][0] == 0
    with pytest.raises(daoi.UsageError, match="has no step"):
        daoi.innovations(members, reports(50, 6, 282), select={"step": 2})


def test_only_reports_at_the_fields_level_are_used_and_heights_become_geopotential():
    background = field(9.80665 * 5500, name="z", units="m**2 s**-2", level=((), 500, {"units": "hPa"}))
    found = daoi.innovations(background, reports([50, 51], 6, [5510, 1500], "gh", pressure=[50_000, 85_000]))
    assert found[["status", "pressure"]].values.tolist() == [["used", 500], ["outside", 850]]
    assert found["omb"][0] == pytest.approx(98.0665)


def test_a_station_temperature_is_not_taken_for_one_aloft():
    with pytest.raises(daoi.DataError, match="no observations of t;"):
        daoi.innovations(field(name="t", level=((), 850, {"units": "hPa"})), reports(50, 6, 281, "temperature"))


def test_units_convert_values_and_their_errors_and_obs_units_never_convert_twice():
    found = daoi.innovations(field(), reports(50, 6, 50, units="°F", sigma_o=1.8))
    assert found.loc[0, ["value", "sigma_o", "units"]].tolist() == [pytest.approx(283.15), pytest.approx(1), "K"]
    assert daoi.innovations(field(), found, obs_units="degF")["value"][0] == pytest.approx(283.15)


@pytest.mark.parametrize(
    ("name", "unit", "level", "value", "likely"),
    [("t2m", "K", 284, 52, "degF"), ("msl", "Pa", 101_000, 1012, "hPa"), ("sh2", "kg kg-1", 0.008, 8, "g/kg")],
)
def test_values_that_cannot_be_in_the_backgrounds_unit_stop_the_run(name, unit, level, value, likely):
    with pytest.raises(daoi.DataError, match=f"--obs-units {likely}"):
        daoi.innovations(field(float(level), name=name, units=unit), reports(50, 6, value, name))


def test_swapped_positions_are_noticed_on_a_global_grid_too():
    world = field(lambda lat, lon: 300 - np.abs(lat) / 2, np.arange(-90, 91.0, 5), np.arange(0, 360.0, 5))
    lat, lon = places(twin_reports(0, 50, lat=(35, 70), lon=(0, 30)))
    with pytest.raises(daoi.DataError, match="swapped"):
        daoi.innovations(world, reports(lon, lat, 300 - lat / 2))


def test_variables_take_their_own_flags_and_obs_var_makes_the_others_passive():
    background, table = xr.merge([field(), field(1000.0, name="msl", units="hPa")]), reports(50, 6, 282, msl=1004)
    options = GIVEN | {"sigma_b": {"t2m": 1.5, "msl": 0.5}}
    np.testing.assert_allclose(daoi.analyse(background, table, **options).feedback["oma"], [0.2, 2])
    assert daoi.analyse(background, table, obs_var="msl", **options).feedback["status"].tolist() == ["passive", "used"]
    with pytest.raises(daoi.UsageError, match="--sigma-o t2n"):
        daoi.analyse(background, table, **options | {"sigma_o": {"t2n": 1}})


def test_feedback_read_again_obeys_a_new_sigma_o():
    feedback = daoi.analyse(field(), reports([50, 46], [6, 1], 282, sigma_o=[0.1, None]), **GIVEN).feedback
    assert feedback["sigma_o"].tolist() == [0.1, 0.5]
    assert daoi.analyse(field(), feedback, **GIVEN | {"sigma_o": 2}).feedback["sigma_o"].tolist() == [0.1, 2]


def test_another_grid_gets_the_interpolated_background_plus_the_exact_increment():
    table = twin_reports(0, 30)
    found = daoi.analyse(field(lambda lat, lon: 280 + 0 * lat), table, grid="10/14/50/51/0.5", **GIVEN).dataset.rename(
        latitude="lat", longitude="lon"
    )
    expected = 280 + blue(grid_points(found), places(table), table["t2m"].to_numpy() - 280)[0].reshape(3, 9)
    np.testing.assert_allclose(found["t2m"], np.where(found["lon"] > 12, np.nan, expected))


class TestBias:
    table = twin_reports(0, 60).assign(t2m=lambda t: t["t2m"] + 3)
    d = table["t2m"].to_numpy() - 280
    centred = blue(grid_points(field()), places(table), d - d.mean())[0]

    def test_the_observations_bias_is_removed_from_them(self):
        found = daoi.analyse(field(), self.table, bias="mean", **GIVEN)
        np.testing.assert_allclose(found.feedback["bias"], self.d.mean())
        np.testing.assert_allclose(flat(found)[0], self.centred, atol=1e-9)

    def test_the_backgrounds_bias_is_added_to_it_everywhere(self):
        found = daoi.analyse(field(), self.table, background_bias="mean", **GIVEN)
        np.testing.assert_allclose(found.feedback["background"], 280 + self.d.mean())
        np.testing.assert_allclose(found.dataset["t2m"].values.ravel(), 280 + self.d.mean() + self.centred, atol=1e-9)
        np.testing.assert_allclose(found.dataset["t2m"] - found.dataset["t2m_increment"], 280)

    def test_a_stations_own_bias_comes_before_its_types(self):
        biases = pd.DataFrame(
            {
                "station": ["S0", "", "S2"],
                "type": ["", "ship", ""],
                "variable": ["t2m", "t2m", "msl"],
                "bias": [1.0, 2, 3],
            }
        )
        found = daoi.innovations(field(), reports([50, 51, 52], 6, 283, type=["ship", "ship", "synop"]), bias=biases)
        assert found[["bias", "omb"]].values.tolist() == [[1, 2], [2, 1], [0, 3]]


class TestTerrain:
    ground = field(500.0 * 9.80665, name="z", units="m2 s-2")

    def test_temperature_follows_the_lapse_rate_to_the_stations_height(self):
        table = reports([50, 51], 6, 274, elevation=[1500, None])
        assert daoi.innovations(field(), table, orography=self.ground)["background"].tolist() == pytest.approx(
            [273.5, 280]
        )
        own = field().assign(orog=field(500.0, units="m")["t2m"])
        assert daoi.innovations(own, table, lapse_rate=4)["background"][0] == pytest.approx(276)

    def test_surface_pressure_follows_the_standard_atmosphere(self):
        background = xr.merge([field(284.9), field(95_461.0, name="sp", units="Pa")])  # the ICAO table at 500 m
        found = daoi.innovations(background, reports(50, 6, 84_556, "sp", elevation=1500), orography=self.ground)
        assert found["omb"][0] == pytest.approx(0, abs=5)

    def test_a_fitted_lapse_rate_finds_an_inversion(self):
        table = twin_reports(0, 300).assign(elevation=np.random.default_rng(1).uniform(0, 1500, 300))
        table["t2m"] += 2 * (table["elevation"] - 500) / 1000
        found = daoi.analyse(field(), table, orography=self.ground, lapse_rate="fit", **GIVEN)
        assert found.errors.variables["t2m"].lapse_rate == pytest.approx(-2, abs=0.3)

    def test_heights_and_coasts_decorrelate_as_the_formula_says(self):
        land = field(lambda lat, lon: 1.0 * (lon >= 6), name="lsm", units="1")
        errors = {
            "t2m": {
                "sigma_o": 0.5,
                "background": [{"sigma": 1.5, "length_scale": "100km", "vertical_scale": "400m", "land_scale": 0.5}],
            }
        }
        options = {"orography": self.ground, "land_fraction": land, "lapse_rate": 0, "qc": "none"}
        found = daoi.analyse(field(), reports(50, 6, 282, elevation=900), errors=errors, **options)
        grid = grid_points(field())
        plain = blue(grid, ([50.0], [6.0]), np.array([2.0]))[0]
        np.testing.assert_allclose(
            flat(found)[0], plain * np.exp(-0.5) * np.where(grid[1] < 6, np.exp(-2), 1), atol=1e-9
        )
        np.testing.assert_allclose(found.dataset["t2m_elevation"], 500)

    def test_without_orography_the_field_stands_for_the_stations_own_ground(self):
        table = twin_reports(0, 200).assign(elevation=lambda t: 100 * t["lon"])
        found = daoi.analyse(field(), table, vertical_scale="400m", **GIVEN).dataset.sel(
            lat=slice(47, 53), lon=slice(2, 10)
        )
        assert np.abs(found["t2m_elevation"] - 100 * found["lon"]).mean() < 30


def test_sigma_b_may_be_a_field_or_a_variance_plus_growth():
    spread, table = field(lambda lat, lon: 1 + lon / 10)["t2m"], twin_reports(0, 20)
    grid, stations = grid_points(field()), places(table)
    b = B(stations, grid, sigma=1) * np.outer(1 + stations[1] / 10, 1 + grid[1] / 10)
    A = B(stations, stations, sigma=1) * np.outer(*[1 + stations[1] / 10] * 2) + 0.25 * np.eye(20)

    def analysed(**size):
        return daoi.analyse(
            field(),
            table,
            errors={"t2m": {"sigma_o": 0.5, "background": [size | {"length_scale": "100km"}]}},
            qc="none",
        )

    np.testing.assert_allclose(flat(analysed(sigma=spread))[0], (table["t2m"] - 280) @ np.linalg.solve(A, b), atol=1e-9)
    grown = analysed(variance=field(2.0, units="K2")["t2m"], growth=0.25)
    np.testing.assert_allclose(flat(grown), flat(analysed(sigma=1.5)), atol=1e-9)


def test_correlated_observation_errors_enter_r():
    table, grid = twin_reports(0, 40), grid_points(field())
    errors = {"t2m": {"observation": [{"sigma": 0.7, "correlation": "exponential", "length_scale": "200km"}]}}
    stations = places(table)
    A = B(stations, stations) + B(stations, stations, 0.7, 200, "exponential") + 0.25 * np.eye(40)
    gain = np.linalg.solve(A, B(stations, grid))
    expected = (table["t2m"] - 280) @ gain, 2.25 - (gain * B(stations, grid)).sum(axis=0)
    np.testing.assert_allclose(flat(daoi.analyse(field(), table, errors=errors, **GIVEN)), expected, atol=1e-9)


@pytest.mark.parametrize(("pressure", "variable"), [([1001.3, 987], "t2m"), ([850, 850], "t"), ([1001.3, 263], "t")])
def test_a_stations_barometer_is_not_taken_for_a_level(pressure, variable):
    table = reports([50, 51], 6, 281, "temperature", pressure=pressure)
    background = [field(), field(name="t", level=((), 850, {"units": "hPa"}))]
    assert set(daoi.innovations(background, table)["variable"]) == {variable}


def test_a_variable_with_too_few_reports_stops_the_run_only_if_it_was_asked_for():
    background, table = xr.merge([field(), field(name="sst")]), twin_reports(0, 60)
    table["sst"] = table["t2m"][:3]
    assert set(daoi.analyse(background, table).dataset.data_vars) == {"t2m", "t2m_variance", "t2m_increment", "sst"}
    with pytest.raises(daoi.DataError, match="sst: 3 usable observations are too few"):
        daoi.analyse(background, table, var=["t2m", "sst"])

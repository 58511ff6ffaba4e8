import numpy as np
import pytest
import xarray as xr

import daoi
from tests.support import GIVEN, blue, field, flat, grid_points, reports, twin_reports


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

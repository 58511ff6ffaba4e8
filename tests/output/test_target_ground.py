"""A grid with its own heights."""

import numpy as np
import pytest

import daoi
from benchmarks import twins
from daoi.arrays import rms
from tests.support import GIVEN, field, reports


@pytest.mark.parametrize(("rate", "chosen"), [(6.5, 6.5), (-5, "model")])
def test_a_grid_gives_what_points_do_at_the_same_heights(rate, chosen):
    case = twins.hills(0, rate)
    analysis = daoi.analyse(case.background, case.reports, grid=case.terrain)
    at_points = daoi.analyse(case.background, case.reports, at=case.terrain.to_dataframe().reset_index()).dataset
    for name in ("t2m", "t2m_variance"):
        np.testing.assert_allclose(analysis.dataset[name].values.ravel(), at_points[name], atol=1e-6)
    assert analysis.errors.variables["t2m"].lapse_rate == chosen


@pytest.mark.parametrize("rate", [6.5, -5])
def test_on_fine_terrain_the_variance_fits_the_error(rate):
    """One map has only a few independent errors, so the first four twins are pooled."""
    cases = [twins.hills(seed, rate) for seed in range(4)]
    fields = [daoi.analyse(case.background, case.reports, grid=case.terrain).dataset for case in cases]
    errors = [rms((found["t2m"] - case.truth).values) for found, case in zip(fields, cases, strict=True)]
    assert max(errors) < 0.2
    assert np.mean([found["t2m_variance"] for found in fields]) ** 0.5 == pytest.approx(rms(errors), rel=0.2)


def downscaled(grid, name="t2m", value=280.0, units="K", **options):
    background = field(value, name=name, units=units).merge(field(100.0, name="orog", units="m"))
    far = reports(45, 0, value, name, elevation=100.0)
    dataset = daoi.analyse(background, far, grid=grid, **GIVEN | options).dataset
    return dataset[name].values.mean()


@pytest.mark.parametrize(
    ("grid", "expected"),
    [
        (field(1100.0, name="orog", units="m"), 273.5),
        (field(1100.0, name="z", units="m"), 273.5),
        (field(1.1, name="altitude", units="km").set_coords("altitude"), 273.5),
        (field(1100 / 0.3048, name="DEM", units="ft"), 273.5),
        (field(-3000.0, name="elevation", units="m"), 280.65),
        (field(1100.0, name="msl", units="hPa"), 280),
        (field(5500.0, name="gh", units="m"), 280),
    ],
)
def test_heights_are_known_by_their_name_and_unit(grid, expected):
    assert downscaled(grid) == pytest.approx(expected, abs=1e-3)


def test_heights_come_from_a_geotiff_or_a_named_variable(tmp_path):
    rasterio = pytest.importorskip("rasterio")
    place = {"crs": "EPSG:25832", "transform": rasterio.Affine(1000, 0, 400_000, 0, -1000, 5_600_000)}
    with rasterio.open(tmp_path / "N50E007.tif", "w", "GTiff", 4, 3, 1, dtype="int16", **place) as file:
        file.write(np.full((1, 3, 4), 1100, "int16"))
    field(1100.0, name="hoehe", units="m").to_netcdf(tmp_path / "grid.nc")
    for grid in (tmp_path / "N50E007.tif", f"{tmp_path}/grid.nc:hoehe"):
        assert downscaled(grid) == pytest.approx(273.5, abs=1e-3)


def test_dew_point_and_pressure_are_brought_to_the_heights_too():
    peak = field(1100.0, name="orog", units="m")
    assert downscaled(peak, "d2m", lapse_rate=4) == pytest.approx(276, abs=1e-3)
    assert downscaled(peak, "sp", 100_129.0, "Pa") == pytest.approx(88_790, abs=20)  # the standard atmosphere's


def test_the_grids_land_fraction_parts_the_sea_from_a_station_on_land():
    grid = field(lambda y, x: 1.0 * (x > 6), name="land_area_fraction", units="1")
    errors = {"t2m": {"sigma_o": 0.1, "background": {"sigma": 1, "length_scale": "200km", "land_scale": 0.2}}}
    increment = daoi.analyse(field(), reports(50, 7, 281.0), grid=grid, errors=errors).dataset["t2m_increment"]
    assert increment.sel(lat=50, lon=6) < 0.01 < 0.9 < increment.sel(lat=50, lon=8)


def test_a_station_with_no_elevation_stands_on_the_grid():
    background = field().merge(field(100.0, name="orog", units="m"))
    analysis = daoi.analyse(background, reports(50, 6, 273.5), grid=field(1100.0, name="orog", units="m"), **GIVEN)
    assert analysis.feedback["omb"].item() == pytest.approx(0)

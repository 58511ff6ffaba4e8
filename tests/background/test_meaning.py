"""What a field is, by its attributes and its coordinates."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr

import daoi
from daoi.io.eccodes_library import eccodes
from tests.io.grib_files import message
from tests.support import FLAGS, GIVEN, field, reports

NOON = pd.Timestamp("2020-06-01T12:00")
AIR = reports(50, 6, 281.0)


def over(hours, method, value=280.0, name="t2m", units="K"):
    dataset = field(value, name=name, units=units).expand_dims(time=[0.0])
    dataset["time"].attrs = {"units": f"hours since {NOON}", "bounds": "cell"}
    dataset[name].attrs["cell_methods"] = f"area: mean time: {method}"
    return dataset.assign(cell=(("time", "ends"), [[-hours, 0.0]]))


@pytest.mark.parametrize(
    ("name", "hours", "method"), [("t2m", 24, "maximum"), ("tas", 720, "mean"), ("t2m", 720, "mean")]
)
def test_a_statistic_is_not_t2m_unless_the_user_pairs_them(name, hours, method):
    background = over(hours, method, name=name)
    for asked in ([], ["t2m"]):
        with pytest.raises(daoi.DataError, match=f"a {method} over time"):
            daoi.innovations(background, AIR, var=asked)
    table = daoi.innovations(background, AIR, var=f"{name}=t2m")
    assert table["omb"].tolist() == daoi.innovations(background, table)["omb"].tolist() == [1]


def test_a_mean_of_an_hour_is_the_moments_value():
    assert daoi.innovations(over(1, "mean"), AIR)["omb"].item() == 1


def test_the_skins_temperature_is_not_the_airs(tmp_path):
    skin = field(name="t")
    skin["t"].attrs["standard_name"] = "surface_temperature"
    (tmp_path / "fc.grib").write_bytes(message(np.full((11, 13), 280.0), "t", typeOfLevel="surface"))
    for background in (skin, tmp_path / "fc.grib"):
        with pytest.raises(daoi.DataError, match="no observations"):
            daoi.innovations(background, reports(50, 6, 281.0, "air_temperature"))


def test_rain_meets_a_background_of_the_same_period_or_of_none():
    times = NOON - pd.to_timedelta([0, 0, 0, 2], "h")
    gauges = reports([50, 51, 52, 53], 6, 4.0, "tp [mm]", period=[6, 24, np.nan, 6], time=times)
    table = daoi.innovations(over(6, "sum", 0.003, "tp", "m"), gauges, qc="none")
    assert table["status"].tolist() == ["used", "period", "used", "period"]
    np.testing.assert_allclose(table["omb"], 0.001)
    table = daoi.innovations(field(3.0, name="tp", units="kg m-2"), gauges, qc="none")
    assert table["status"].tolist() == ["used", "period", "used", "used"]  # those of the commonest period


def test_millimetres_are_not_taken_for_a_forecasts_metres():
    with pytest.raises(daoi.DataError, match="--obs-units tp=mm"):
        daoi.innovations(field(0.001, name="tp", units="m"), reports([50, 51, 52], 6, [0, 0, 0.4], "tp"))


def test_on_a_dry_day_the_analysis_is_dry_and_its_error_small():
    analysis = daoi.analyse(None, reports(np.linspace(46, 54, 30), 6, 0.0, "tp"), grid="5/7/49/51/1")
    assert (analysis.dataset["tp"] == 0).all()
    assert (analysis.dataset["tp_variance"] < 1).all()
    assert (analysis.feedback["status"] == "used").all()


@pytest.mark.parametrize(("edition", "steps", "minutes"), [(2, "15m-45m", 30), (2, "6-12", 360), (1, "6-12", 360)])
def test_grib_output_keeps_the_period(cli, tmp_path, edition, steps, minutes):
    handle = eccodes.codes_new_from_message(message(np.ones((11, 13)), edition=edition))
    eccodes.codes_set_key_vals(
        handle, {"stepType": "accum", "paramId": 228228 if edition == 2 else 228, "stepRange": steps}
    )
    (tmp_path / "fc.grib").write_bytes(eccodes.codes_get_message(handle))
    reports(50, 6, 1.5, "tp", period=minutes / 60).to_csv("obs.csv", index=False)
    cli("analyse", "-b", "fc.grib", "-y", "obs.csv", *FLAGS, "-o", "an.grib")
    written = eccodes.codes_new_from_message((tmp_path / "an.grib").read_bytes())
    assert eccodes.codes_get(written, "validityTime") == eccodes.codes_get(handle, "validityTime")
    eccodes.codes_set(written, "stepUnits", "m")
    assert eccodes.codes_get_long(written, "endStep") - eccodes.codes_get_long(written, "startStep") == minutes


def test_ecmwfs_humidity_at_minus_forty_is_over_ice(tmp_path):
    """Saturation at −40 °C is 12.84 Pa over ice and 18.9 Pa over water (Murphy and Koop 2005)."""
    fields = [
        message(np.full((11, 13), value), name, centre="ecmf", typeOfLevel="isobaricInhPa", level=level)
        for level in (300, 400)
        for name, value in (("t", 233.15), ("r", 100.0))
    ]
    (tmp_path / "fc.grib").write_bytes(b"".join(fields))
    xb = {
        name: daoi.innovations(tmp_path / "fc.grib", reports(50, 6, value, name, pressure=300), qc="none")[
            "background"
        ].item()
        for name, value in (("r", 60.0), ("dpt", 229.0))
    }
    assert xb["r"] == pytest.approx(100 * 12.84 / 18.9, rel=0.01)  # the formulas for supercooled water differ by that
    assert xb["dpt"] == pytest.approx(229.45, abs=0.3)


LAMBERT = {
    "grid_mapping_name": "lambert_conformal_conic",
    "longitude_of_central_meridian": 8.0,
    "earth_radius": 6.371e6,
}
LAMBERT |= {"standard_parallel": 50.0, "latitude_of_projection_origin": 47.0}
CONE = "+proj=lcc +lat_1=50 +lat_2=50 +lat_0=47 +lon_0=8 +R=6371000"
SATELLITE = {"grid_mapping_name": "geostationary", "perspective_point_height": 3.6e7, "earth_radius": 6.371e6}
SATELLITE |= {"longitude_of_projection_origin": 0.0, "latitude_of_projection_origin": 0.0, "sweep_angle_axis": "y"}


@pytest.mark.parametrize(
    ("mapping", "proj", "unit", "metres"),
    [
        (LAMBERT, CONE, "m", 1),
        (LAMBERT | {"false_easting": 400.0, "false_northing": 100.0}, f"{CONE} +x_0=4e5 +y_0=1e5", "km", 1000),
        (SATELLITE, "+proj=geos +h=3.6e7 +R=6371000", "radian", 3.6e7),
        (SATELLITE, "+proj=geos +h=3.6e7 +R=6371000", "microradian", 36),
    ],
)
def test_a_map_is_where_proj_puts_it(mapping, proj, unit, metres):
    offsets = np.arange(-310e3, 300e3, 50e3)
    axes = {
        axis: (axis, (centre + offsets) / metres, {"standard_name": f"projection_{axis}_coordinate", "units": unit})
        for axis, centre in zip("xy", pyproj.Proj(proj)(6, 50), strict=True)
    }
    t2m = ("y", "x"), 280 + offsets / 1e5 + offsets[:, None] / 5e4, {"units": "K", "grid_mapping": "crs"}
    assert daoi.innovations(xr.Dataset({"t2m": t2m, "crs": ((), 0, mapping)}, axes), AIR)[
        "omb"
    ].item() == pytest.approx(1, abs=1e-6)


def test_era5s_two_versions_are_one_series():
    series = field().expand_dims(time=[NOON, NOON + pd.Timedelta("2h")], expver=[1, 5])
    series["t2m"] = series["t2m"].copy(
        data=series["t2m"].values + np.array([[0, np.nan], [np.nan, 4]])[..., None, None]
    )
    analysis = daoi.analyse(series, AIR, time=NOON + pd.Timedelta("1h"), **GIVEN)
    assert analysis.feedback["background"].item() == 282
    assert analysis.dataset["t2m"].notnull().all()


def test_a_step_is_not_added_to_a_time_that_is_valid_already():
    series = field().expand_dims(time=[NOON, NOON + pd.Timedelta("6h")])
    series = series.assign_coords(
        forecast_period=("time", [3.0, 9], {"standard_name": "forecast_period", "units": "hours"})
    )
    assert daoi.innovations(series, AIR.assign(time=NOON), window="1h")["status"].item() == "used"


def test_hybrid_levels_without_their_formula_are_not_pressures():
    levels = field(name="t").expand_dims(lev=[500.0, 990.0])
    levels["lev"].attrs = {"standard_name": "atmosphere_hybrid_sigma_pressure_coordinate", "units": "hPa"}
    with pytest.raises(daoi.DataError, match="nothing gives their pressure"):
        daoi.innovations(levels, reports(50, 6, 281.0, "t", pressure=600))


@pytest.mark.parametrize("mark", [-999, -9999.9, 9999])
def test_a_mark_that_a_background_does_not_declare_is_missing(mark, caplog):
    background = field(lambda lat, lon: np.where(lat > 50, mark, 280.0))
    assert daoi.innovations(background, reports(50.3, 6, 281.0))["omb"].item() == 1
    assert f"{mark:g} is taken for a missing value" in caplog.text


def test_a_pressure_of_999_is_not_a_mark():
    background = field(lambda lat, lon: 999 + 3 * (lat - 45), name="msl", units="hPa")
    assert daoi.innovations(background, reports(45, 6, 1000.0, "msl"))["omb"].item() == 1


@pytest.mark.parametrize(("stored", "metres"), [(800, 800), (9806.65, 1000)])
def test_a_terrain_called_z_is_in_metres_unless_no_mountain_is_so_high(stored, metres):
    table = daoi.innovations(field(), AIR, orography=field(stored, name="z", units=None))
    assert table["model_elevation"].item() == pytest.approx(metres)


def test_a_stations_attributes_say_what_its_values_are(tmp_path):
    def stations(**variables):
        along = {name: ("site", *described) for name, described in variables.items()}
        xr.Dataset(along, {"lat": ("site", [50.0, 51]), "lon": ("site", [6.0, 6])}).to_netcdf(tmp_path / "obs.nc")
        return tmp_path / "obs.nc"

    ranged = stations(t2m=([7.0, 77.0], {"units": "degC", "valid_max": 55.0}))
    assert daoi.innovations(field(), ranged, qc="none")["status"].tolist() == ["used", "missing"]
    for attrs in ({"cell_methods": "time: maximum"}, {"standard_name": "surface_temperature"}):
        with pytest.raises(daoi.DataError, match="no observations of t2m"):
            daoi.innovations(field(), stations(temp=([281.0, 282], attrs)))
    levels = field(name="t").expand_dims(altitude=[0.0, 2000.0])
    levels["altitude"].attrs = {"units": "m", "positive": "up"}
    mast = stations(t=([281.0, 281],), z=([200.0, 50], {"standard_name": "height"}), alt=([800.0, 800],))
    assert daoi.innovations(levels, mast, qc="none")["height"].tolist() == [1000, 850]

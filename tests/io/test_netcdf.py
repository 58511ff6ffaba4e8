import shutil
import subprocess
from pathlib import Path

import cftime
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from daoi.background.field import Field
from daoi.io.formats import read_layers
from daoi.io.source import open_source
from tests.io.grib_files import MAPS, message
from tests.support import DATA, FLAGS, TWIN, field, needs_data, reports


def plane(lat, lon):
    return 280 + 0.5 * (lat - 50) + 0.1 * lon


def two_dimensional(dataset):
    lat, lon = xr.broadcast(dataset["lat"], dataset["lon"])
    return xr.Dataset(
        {
            name: (("j", "i"), array.values, array.attrs)
            for name, array in (("t2m", dataset["t2m"]), ("nav_lat", lat), ("nav_lon", lon))
        }
    )


def packed(dataset):
    dataset["t2m"].encoding = {"dtype": "int16", "scale_factor": 0.001, "add_offset": 280, "_FillValue": -32767}
    return dataset


PLANE = field(plane)
FORMS = {
    "plain": PLANE,
    "packed": packed(PLANE.copy()),
    "longitude first, time last": PLANE.expand_dims(time=pd.to_datetime(["2020-06-01"])).transpose(
        "lon", "lat", "time"
    ),
    "found by units": PLANE.rename(lat="a", lon="b"),
    "found by name": PLANE.assign_coords(lat=PLANE["lat"].values, lon=PLANE["lon"].values).rename(
        lat="Latitude", lon="LON"
    ),
    "two-dimensional": two_dimensional(PLANE),
    "360-day calendar": PLANE.expand_dims(time=[cftime.Datetime360Day(2020, 6, 1)]),
    "no-leap calendar": PLANE.expand_dims(time=[cftime.DatetimeNoLeap(2020, 6, 1)]),
}


@pytest.mark.parametrize("form", FORMS)
def test_output_is_laid_out_like_the_background(cli, form):
    FORMS[form].to_netcdf("fc.nc")
    reports([50.25, 46], [6.5, 3], 282.0, time="2020-06-01T01:00").to_csv("obs.csv")
    cli("analyse", "-b", "fc.nc", "-y", "obs.csv", "-o", "an.nc", "--feedback", "fb.csv", *FLAGS)
    np.testing.assert_allclose(pd.read_csv("fb.csv")["background"], [280.775, 278.3], atol=1e-3)
    before, after = xr.load_dataset("fc.nc"), xr.load_dataset("an.nc")
    assert after["t2m"].dims == after["t2m_variance"].dims == before["t2m"].dims
    assert all(after[name].equals(before[name]) for name in before.coords)
    np.testing.assert_allclose(after["t2m"] - after["t2m_increment"], before["t2m"], atol=1e-4)
    assert after["t2m_increment"].max() == pytest.approx(0.9 * 3.7, abs=0.01)
    netCDF4.Dataset("an.nc", "r+").close()  # other tools can add to it
    assert after.attrs["history"].startswith("daoi analyse -b fc.nc")
    assert 'length_scale = "100km"' in after.attrs["daoi_error_model"]


def test_days_that_the_real_calendar_lacks_are_passed_over(cli):
    days = [cftime.Datetime360Day(2021, *day) for day in ((2, 28), (2, 29), (2, 30), (3, 1))]
    xr.concat([field(280.0 + k).expand_dims(time=[day]) for k, day in enumerate(days)], "time").to_netcdf("fc.nc")
    reports(50, 6, 282.0, time="2021-03-01").to_csv("obs.csv")
    assert cli("innovations", "-b", "fc.nc", "-y", "obs.csv").table["background"][0] == 283


def test_a_masked_corner_does_not_poison_a_coastal_station_and_stays_masked(cli):
    field(lambda lat, lon: np.where(lon > 6, np.nan, 280.0)).to_netcdf("fc.nc")
    reports([50.5, 50.5], [6.6, 9], 281.0).to_csv("obs.csv")
    cli("analyse", "-b", "fc.nc", "-y", "obs.csv", "-o", "an.nc", "--feedback", "fb.csv", *FLAGS)
    feedback, analysis = pd.read_csv("fb.csv"), xr.load_dataset("an.nc")
    assert (feedback["omb"][0], feedback["status"].tolist()) == (1, ["used", "outside"])
    for name in analysis.data_vars:
        assert (analysis[name].isnull() == (analysis["lon"] > 6)).all()


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF4"])
def test_a_truncated_file_is_refused_and_not_read_as_zeros(cli, kind):
    PLANE.to_netcdf("fc.nc", format=kind)
    Path("fc.nc").write_bytes(Path("fc.nc").read_bytes()[:-40])
    assert "fc.nc: the netCDF file is cut short" in cli("inspect", "fc.nc", status=1).err


def test_zarr_holds_the_same_analysis_and_is_a_background(cli):
    for output in ("an.nc", "an.zarr", "an.zarr"):
        cli("analyse", "-b", TWIN / "background.nc", "-y", TWIN / "obs.csv", "-o", output, *FLAGS)
    xr.testing.assert_equal(xr.open_dataset("an.zarr", engine="zarr"), xr.load_dataset("an.nc"))
    first, second = (
        cli("innovations", "-b", name, "-y", TWIN / "obs.csv", *FLAGS).out for name in ("an.nc", "an.zarr")
    )
    assert first == second


def real(name, *flags):
    return pytest.param(DATA / name, flags, marks=needs_data, id=name)


@pytest.mark.parametrize(
    ("background", "flags"),
    [
        pytest.param(TWIN / "background.nc", (), id="twin"),
        pytest.param(TWIN / "background.nc", ("--grid", "2/10/44/50/0.5"), id="another grid"),
        *(pytest.param(kind, (), id=kind) for kind in ("lambert", "polar", "rotated")),
        real("cases/t2m_grib.grib"),
        real("cases/data_fc.grib", "--select", "level=500", "--select", "step=12"),
        real("grids/mercator.grib"),
        real("grids/nam.t00z.awp21100.tm00.grib2"),
        real("grids/O32_global.grib2"),
        real("netcdf/era5_2t_1.nc"),
        real("netcdf/tas_rotated_grid_EUR11.nc"),
        real("netcdf/tos_ocean_bipolar_grid.nc"),
        real("netcdf/test4.nc", "--select", "level=500"),
        real("netcdf/triangular_grid_ICON.nc", "--select", "depth=50"),
    ],
)
def test_output_passes_the_cf_checker_and_cdo_reads_it(cli, background, flags):
    from compliance_checker.runner import CheckSuite

    if background in MAPS:
        Path("fc.grib").write_bytes(message(280, grid=MAPS[background]) + message(3, "10u", grid=MAPS[background]))
        background = "fc.grib"
    layers = read_layers(open_source(background))
    layer = next((x for x in layers if x.name in ("t2m", "S")), layers[0])
    own = Field([layer])
    k = np.flatnonzero(~own.masked())[70]
    reports(*(x[k] for x in own.grid.lat_lon), own.values()[k] + 1, "probe").to_csv("obs.csv")
    cli("analyse", "-b", background, "-y", "obs.csv", "--var", f"{layer.name}=probe", "-o", "an.nc", *flags, *FLAGS)
    cli("analyse", "-b", "an.nc", "-y", "obs.csv", "--var", f"{layer.name}=probe", "-o", "next.nc", *FLAGS)

    suite = CheckSuite()
    suite.load_all_available_checkers()
    with suite.load_dataset("an.nc") as dataset:
        results, crashes = suite.run_all(dataset, ["cf:1.8"])["cf:1.8"]
    errors = [text for r in results if r.weight == 3 and r.value[0] < r.value[1] for text in r.msgs]
    # The checker's table for Mercator lacks a comma, so it asks for each letter of one attribute's name.
    assert [text for text in errors if text[1:] != " is a required attribute for grid mapping mercator"] == []
    assert not crashes
    if not shutil.which("cdo"):
        pytest.skip("the file passed the CF checker, but CDO is not installed")
    largest = subprocess.run(
        ["cdo", "-s", "outputf,%.6f", "-fldmax", f"-selname,{layer.name}_variance", "an.nc"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert float(largest.stdout) == pytest.approx(
        xr.load_dataset("an.nc")[f"{layer.name}_variance"].max().item(), abs=1e-5
    )


@pytest.mark.parametrize("mark", [np.nan, np.inf, -9999])
def test_a_grid_with_no_positions_is_refused(cli, mark):
    positions = {name: (("y", "x"), np.full((3, 3), mark)) for name in ("latitude", "longitude")}
    xr.Dataset({"t2m": (("y", "x"), np.full((3, 3), 280.0))}, positions).to_netcdf("fc.nc")
    assert (
        "none of its points"
        in cli("innovations", "-b", "fc.nc", "-y", "-", stdin=b"lat,lon,t2m\n5,6,280", status=1).err
    )

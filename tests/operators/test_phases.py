import numpy as np
import pytest
import xarray as xr

import daoi
from tests.background.wrf_files import MASS_M, wrfout
from tests.storms import COLD_M, ERRORS, FLAGS, WARM_M, air, at, echo


@pytest.mark.parametrize("scheme", ["tong-xue", "simple"])
@pytest.mark.parametrize(("height", "phase"), [(WARM_M, "qr"), (COLD_M, "qs")])
def test_an_echo_in_dry_air_creates_precipitation_of_the_right_phase(scheme, height, phase):
    found = daoi.analyse(air(qh=0), echo(40, height), reflectivity=scheme, **ERRORS)
    fields = found.dataset
    assert found.feedback[["background", "analysis"]].iloc[0].tolist() == pytest.approx([0, 39.7], abs=0.3)
    assert daoi.innovations(fields, echo(40, height), reflectivity=scheme)["omb"][0] == pytest.approx(
        found.feedback["oma"][0], abs=1e-3
    )
    assert at(fields, height)[phase] > 4e-4
    is_cold = fields["t"] < 273.15
    assert (fields["qr"].where(is_cold).max(), fields["qs"].where(~is_cold).max(), fields["qh"].max()) == (0, 0, 0)


def test_wsm3s_snow_is_split_from_its_rain_and_merged_again_in_a_file_that_is_a_background(cli):
    background = wrfout(MP_PHYSICS=3)
    background.to_netcdf("wrfout")
    lat, lon = (background[name].values[0, 6, 7].item() for name in ("XLAT", "XLONG"))
    echo(35.0, MASS_M[[0, -1]], lat=lat, lon=lon).to_csv("y.csv")
    assert (
        "taken as snow below 0 °C"
        in cli("analyse", "-b", "wrfout", "-y", "y.csv", "--var", "dbz", "-o", "a.nc", *FLAGS).err
    )
    assert (
        np.abs(cli("innovations", "-b", "a.nc", "-y", "y.csv").table["omb"]).max() < 0.5
    )  # the background has some weight
    xr.load_dataset("a.nc").assign_attrs(MP_PHYSICS=1).to_netcdf("warm_rain.nc")
    assert cli("innovations", "-b", "warm_rain.nc", "-y", "y.csv").table["omb"].tolist() == pytest.approx(
        [0.25, -5.55], abs=0.25
    )

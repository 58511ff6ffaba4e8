from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import daoi
from tests.storms import ERRORS, air, at


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("azimuth,elevation,range [km],vr\n90,5,20,0", ["--site", "20,10,50"]),
        (
            "site,site_lat,site_lon,site_height,azimuth,elevation_angle,range,variable,value\nA,20,10,50,90,5,20000,vr,0",
            [],
        ),
        ("lat;lon;height;az;tilt;range;VRADH\n20;10;50;90;5;20000;0\n20;10;50;0;5;10000;0", []),
        ("lat,lon,height,vr\n19.9999,10.19063,1816.5,0", ["--site", "20,10,50"]),
        ("lat,lon,height,azimuth,elevation_angle,range,vr\n19.9999,10.19063,1816.5,90,5,20000,0", []),
    ],
    ids=["polar", "site in columns", "site as lat and lon", "gates and a site", "gates and angles"],
)
def test_radial_velocity_is_the_wind_along_the_beam_less_the_fall_of_rain(cli, text, flags):
    background = air(u=20, v=7, w=1, qr=1e-3)
    background.assign({name: background[name].assign_attrs(units="m s-1") for name in "uvw"}).to_netcdf("b.nc")
    Path("y.csv").write_text(text + "\n")
    found, there = cli("innovations", "-b", "b.nc", "-y", "y.csv", *flags).table.iloc[0], at(background, 1800)
    tilt = np.radians(5) + 20 / 8495
    fall = 5.40 * (1e5 / there["pres"]) ** 0.4 * (there["pres"] / (287.05 * there["t"])) ** 0.125
    assert found[["lon", "height"]].tolist() == pytest.approx([10.19063, 1816.5], rel=1e-4)
    assert found["background"] == pytest.approx(
        20 * np.cos(tilt) + (1 - fall.item()) * np.sin(tilt) - 7 * 0.0011, abs=0.005
    )


def test_a_radial_velocity_corrects_only_the_wind_along_the_beam():
    table = pd.DataFrame({"lat": [20.0], "lon": 10.0, "height": 1000.0, "vr": 5.0})
    found = daoi.analyse(air(), table, site=(19.8, 10, 1000), **ERRORS | {"sigma_b": 3}).dataset
    assert [at(found, 1000)[name] for name in "uv"] == pytest.approx([0, 4.5], abs=1e-3)

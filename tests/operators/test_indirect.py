from pathlib import Path

import numpy as np
import pytest

import daoi
from tests.storms import ERRORS, air, at, echo


def test_no_echo_removes_rain_and_no_data_does_not():
    wet = air(qr=1e-3)
    found = daoi.analyse(wet, echo([-32.0, np.nan], [1000.0, 9000]), **ERRORS)
    assert list(found.feedback["status"]) == ["used", "missing"]
    assert at(found.dataset, 1000)["qr"] < 1e-5
    assert at(found.dataset, 9000)["qr"] == pytest.approx(1e-3, rel=1e-3)
    assert found.dataset["qr"].min() >= 0


def test_clear_air_that_is_clear_already_changes_nothing():
    assert not daoi.analyse(air(), echo(-10.0), **ERRORS).dataset["qr_increment"].any()


@pytest.mark.parametrize(
    ("text", "flags", "status", "message"),
    [
        ("azimuth,elevation,range,dbz\n90,5,20000,30", [], 1, "--site LAT,LON,HEIGHT"),
        ("azimuth,elevation,range,dbz\n90,5,20,30", ["--site", "20,10,0"], 1, "range [km]"),
        ("azimuth,elevation,range,dbz\n90,150,20000,30", ["--site", "20,10,0"], 1, "line 2"),
        ("lat,lon,height,vr\n20,10,1000,3", [], 1, "the radar's position"),
        ("lat,lon,height,dbz\n20,10,1000,3", ["--site", "20,10"], 2, "LAT,LON,HEIGHT"),
        ("lat,lon,height,dbz\n20,10,1000,3", ["--sigma-b", "dbz=5"], 2, "--sigma-b qr=X"),
        ("lat,lon,height,dbz\n20,10,1000,3", ["--sigma-b", "5"], 2, "--sigma-b qr=0.001"),
        ("lat,lon,height,dbz\n20,10,1000,3", ["--reflectivity-constant", "N0=1"], 2, "Nr, Ns"),
        ("lat,lon,channel,tb\n20,10,1,250", ["--var", "tb"], 1, "--channels FILE"),
    ],
)
def test_bad_input_is_refused_with_its_fix(cli, text, flags, status, message):
    air().to_netcdf("b.nc")
    Path("y.csv").write_text(text + "\n")
    assert message in cli("analyse", "-b", "b.nc", "-y", "y.csv", "-o", "a.nc", *flags, status=status).err

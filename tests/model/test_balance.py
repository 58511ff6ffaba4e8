import logging
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import daoi
from tests.support import FLAGS, GIVEN, NOWHERE, ROOT, field, reports
from tests.upper_air import (
    ERRORS,
    R_DRY,
    G,
    atmosphere,
    coriolis,
    scattered_rows,
    slopes,
)


@pytest.mark.parametrize(
    ("centre", "mass", "shape"), [(45, "gh", "gaussian"), (-45, "z", "gaussian"), (60, "gh", "bessel")]
)
def test_a_height_innovation_gives_a_geostrophic_anticyclone_and_hydrostatic_temperatures(centre, mass, shape):
    levels, lat = 500 * np.exp(np.arange(-0.6, 0.61, 0.04)), centre + np.arange(-8, 8.1, 0.25)
    background = atmosphere((mass, "t", "u", "v"), levels, lat, np.arange(0, 20.1, 0.4))
    found = daoi.analyse(
        background,
        single_obs=f"gh=+10@{centre},10,500hPa",
        coupling=1,
        correlation=shape,
        variance=False,
        feedback=False,
    ).dataset
    phi, u, v, t = (found[f"{name}_increment"] for name in (mass, "u", "v", "t"))
    phi = phi * (G if mass == "gh" else 1)
    assert phi.sel(lat=centre, lon=10, level=500, method="nearest") == pytest.approx(G * 10 / 1.25)
    clockwise = (
        u.sel(lat=centre + 3, lon=10, level=500, method="nearest")
        > 0
        > v.sel(lat=centre, lon=14, level=500, method="nearest")
    )
    assert clockwise == (centre > 0)
    east, north = slopes(phi)
    upward = -phi.assign_coords(level=np.log(levels)).differentiate("level").assign_coords(level=levels)
    inner = dict.fromkeys(("lat", "lon", "level"), slice(1, -1))
    for own, expected in ((u, -north / coriolis(phi["lat"])), (v, east / coriolis(phi["lat"])), (t, upward / R_DRY)):
        assert np.abs(own - expected).isel(inner).max() < 0.02 * np.abs(expected).max()


def surface():
    lat, lon = np.arange(40, 60.1, 0.25), np.arange(-5, 25.1, 0.25)
    parts = (("msl", 1010.0, "hPa"), ("u10", 0.0, "knots"), ("v10", 0.0, "m/s"))
    return xr.merge([field(value, lat, lon, name, unit) for name, value, unit in parts])


@pytest.mark.parametrize("angle", [0, 30])
def test_friction_turns_the_surface_wind_out_of_a_high_and_slows_it(angle):
    found = daoi.analyse(surface(), single_obs="msl=+200Pa@50,10", coupling=1, turning_angle=angle).dataset
    east, north = (100 * slope / (1.225 * coriolis(found["lat"])) for slope in slopes(found["msl_increment"]))
    turn = np.cos(np.radians(angle)) * np.exp(1j * np.radians(angle))
    wind = found["u10_increment"] * 1852 / 3600 + 1j * found["v10_increment"]
    assert np.abs(wind - turn * (1j * east - north))[1:-1, 1:-1].max() < 0.01 * np.abs(wind).max()
    assert found["msl_increment"].max() == pytest.approx(1.6)


def test_a_wind_report_corrects_the_pressure_that_var_names():
    table = reports(50, 10, 4.0, "v10", u10=0.0)
    options = {"var": ["msl", "u10", "v10"], "sigma_b": {"u10": 4, "v10": 2}, "sigma_o": 1, "length_scale": 300}
    msl = daoi.analyse(surface(), table, **options).dataset["msl_increment"]
    assert msl.sel(lat=50, lon=6) < -0.2 < 0.2 < msl.sel(lat=50, lon=14)  # Buys Ballot: low pressure on the left
    with pytest.raises(daoi.DataError, match="no observations of msl"):
        daoi.analyse(surface(), table, balance="none", **options)
    only = daoi.analyse(surface(), table, **options | {"var": "msl", "obs_var": ["u10", "v10"]}).dataset
    assert "u10_increment" not in only
    np.testing.assert_allclose(only["msl_increment"], msl)


def test_without_balance_each_variable_is_as_if_alone():
    table = scattered_rows(60)
    together = daoi.analyse(atmosphere(), table, balance="none", **ERRORS).dataset
    own = {key: value["t"] if isinstance(value, dict) else value for key, value in ERRORS.items()}
    np.testing.assert_allclose(together["t"], daoi.analyse(atmosphere(), table, var="t", **own).dataset["t"])
    assert np.abs(together["t"] - daoi.analyse(atmosphere(), table, **ERRORS).dataset["t"]).max() > 0.1


def test_a_rough_correlation_is_refused_by_name_unless_the_run_can_go_on_as_it_always_could(caplog):
    with pytest.raises(daoi.UsageError, match=r"(?s)exponential correlation is not smooth.*--balance none"):
        daoi.analyse(atmosphere(), scattered_rows(20), **ERRORS, correlation="exponential")
    table, options = reports(50, 10, 1012.0, "msl", u10=1.0, v10=2.0), GIVEN | {"correlation": "matern:1"}
    with pytest.raises(daoi.UsageError, match="matern:1 correlation is not smooth"):
        daoi.analyse(surface(), table, balance="geostrophic", **options)
    found = daoi.analyse(surface(), table, **options)
    assert "analysed without balance" in caplog.text
    xr.testing.assert_identical(found.dataset, daoi.analyse(surface(), table, balance="none", **options).dataset)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--coupling", "1.5"], "from 0 to 1"),
        (["--coupling", "0.5", "--balance", "none"], "turns that off"),
        (["--balance", "geostrophic"], "this run analyses t2m"),
        (["--single-obs", "t2m=1@50,6"], "one of the two"),
        (["--time-scale", "3"], "number and its unit"),
    ],
)
def test_flags_that_make_no_sense_are_refused(cli, flags, message):
    field().to_netcdf("b.nc")
    reports(50, 6, 281).to_csv("y.csv")
    assert message in cli("analyse", "-b", "b.nc", "-y", "y.csv", "-o", "a.nc", *FLAGS, *flags, status=2).err


def test_a_wind_error_too_small_for_the_balance_is_reported(caplog):
    with caplog.at_level(logging.WARNING):
        daoi.analyse(atmosphere(), scattered_rows(10), **ERRORS | {"sigma_b": {"gh": 30, "t": 3, "u": 2, "v": 2}})
    geostrophic = 30 * G / (coriolis(45) * 400e3)
    assert float(re.search(r"σb of u is only (\d+)% of what", caplog.text)[1]) == pytest.approx(
        200 / geostrophic, rel=0.12
    )


def test_real_winds_lower_the_error_of_withheld_pressures():
    raw = pd.read_csv(ROOT / "sample_data/surface1995/12.csv.gz").drop_duplicates("station")[::2]
    options = {"at": NOWHERE, "var": ["msl", "u10", "v10"], "time": "1995-03-18T12", "correlation": "soar"}
    table = daoi.analyse(None, raw, balance="none", **options).feedback.query("status == 'used'")
    withheld = (table["variable"] == "msl") & (np.arange(len(table)) % 4 > 0)
    table = table.assign(status=np.where(withheld, "passive", "used"))
    alone, joint = (
        daoi.analyse(None, table, balance=balance, **options).feedback.query("status == 'passive'")["oma"].std()
        for balance in ("none", "geostrophic")
    )
    assert joint < 0.95 * alone

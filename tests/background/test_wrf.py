"""WRF output as a background: staggered winds, perturbations, projections, and its layout on output."""

import netCDF4
import numpy as np
import pytest
import xarray as xr

import daoi
from daoi.io.formats import read_layers
from daoi.io.source import open_source
from tests.background.wrf_files import MASS_M, PROJECTIONS, WEST_WIND, pressure, temperature, wrfout
from tests.support import DATA, needs_data
from tests.upper_air import rows


def at_mass_point(dataset, variable, value, level=2):
    lat, lon = (dataset[name].values[0, 6, 7].item() for name in ("XLAT", "XLONG"))
    return rows(variable, value, pressure(MASS_M[level]) / 100, lat, lon)


@pytest.mark.parametrize("kind", PROJECTIONS)
def test_staggered_winds_and_perturbations_become_what_an_instrument_sees(cli, kind):
    wrfout(kind).to_netcdf("wrfout")
    ratio = 0.01 * np.exp(-MASS_M[2] / 2000)
    expected = {"u": WEST_WIND, "v": 0, "t": temperature(MASS_M[2]), "q": ratio / (1 + ratio), "z": 9.81 * MASS_M[2]}
    at_mass_point(wrfout(kind), list(expected), list(expected.values())).to_csv("y.csv")
    table = cli("innovations", "-b", "wrfout", "-y", "y.csv").table
    assert (np.abs(table["omb"]) < [2e-3, 2e-3, 2e-3, 1e-7, 0.1]).all()
    assert kind in cli("inspect", "wrfout").out


def test_the_analysis_keeps_wrfs_layout_and_is_a_background_again(cli):
    background = wrfout(USE_THETA_M=1)
    background.to_netcdf("wrfout")
    at_mass_point(background, ["u", "v", "t", "q"], [10, 4, 290, 0.002]).to_csv("y.csv")
    flags = [
        "--sigma-b",
        "3",
        "--sigma-b",
        "q=0.002",
        "--sigma-o",
        "0",
        "--length-scale",
        "300km",
        "--vertical-scale",
        "3km",
        "--qc",
        "none",
    ]
    cli("analyse", "-b", "wrfout", "-y", "y.csv", "-o", "a.nc", *flags)
    assert (np.abs(cli("innovations", "-b", "a.nc", "-y", "y.csv").table["omb"]) < [0.02, 0.02, 0.002, 1e-6]).all()
    with netCDF4.Dataset("a.nc") as file:
        assert {name: file[name].dimensions for name in background.variables if name != "Times"} == {
            name: own.dims for name, own in background.variables.items() if name != "Times"
        }
        assert file["Times"].dimensions == ("Time", "DateStrLen")
        assert file["Times"][0].tobytes() == b"2020-06-01_12:00:00"
        assert file["XTIME"][0] == 720
        assert (file.MAP_PROJ, file["U"].stagger, file["U_variance"].shape) == (1, "X", file["U"].shape)
        np.testing.assert_allclose(
            file["THM"][:] + 300, (file["T"][:] + 300) * (1 + 1.6084 * file["QVAPOR"][:]), rtol=1e-5
        )
        np.testing.assert_allclose(file["T"][:] - file["T_increment"][:], background["T"], atol=1e-4)
        assert file["T_variance"][0, -1, 0, 0] == pytest.approx(9 * (1e5 / pressure(MASS_M[-1])) ** (4 / 7), rel=0.01)


def test_a_height_innovation_turns_the_wind_round_it_and_leaves_the_ground_alone():
    background = wrfout()
    lat, lon = at_mass_point(background, "gh", 0).loc[0, ["lat", "lon"]]
    found = daoi.analyse(background, single_obs=f"gh=+10@{lat},{lon},800hPa", length_scale=80, coupling=1).dataset
    assert not found["PH_increment"][0, 0].any()
    assert found["PH_increment"].max() > 60
    assert found["U_increment"][0, 2, 9, 7] > 2 > -2 > found["V_increment"][0, 2, 6, 10]


@needs_data
def test_katrina_agrees_with_wrf_pythons_diagnostics():
    theirs = xr.load_dataset(DATA / "radar/wrfout_katrina_diagnostics.nc")
    some = tuple(np.random.default_rng(0).integers(1, [13, 47, 47], (200, 3)).T)
    lat, lon = theirs["lat"].values[some[1:]], theirs["lon"].values[some[1:]]
    background = read_layers(open_source(DATA / "radar/wrfout_katrina.nc"))
    names = {
        "t": theirs["tk"],
        "u": theirs["uvmet"][0],
        "v": theirs["uvmet"][1],
        "dpt": theirs["td"] + 273.15,
        "z": theirs["geopt"],
    }
    for name, values in names.items():
        for place in ({"pressure": theirs["pressure"].values[some]}, {"height": theirs["z"].values[some]}):
            table = rows(name, values.values[some], lat=lat, lon=lon, **place)
            omb = daoi.innovations(background, table, time="2005-08-28T12", qc="none")["omb"]
            assert np.abs(omb).max() < {"t": 0.01, "dpt": 0.05, "z": 100}.get(name, 0.6), name
            assert np.abs(omb).median() < (5 if name == "z" else 0.03)

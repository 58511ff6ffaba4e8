"""Files that releases wrote must open whole in every later one. Add to tests/stored, and never rewrite it."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w
import xarray as xr

from daoi import ErrorModel
from tests.support import ROOT

STORED = ROOT / "tests/stored/0.1.0"
TABLE, ANALYSIS = STORED / "innovations.csv", STORED / "analysis.nc"


@pytest.fixture
def again(cli):
    """Runs a command on the stored table, and the background that the stored analysis was made from."""
    stored = xr.load_dataset(ANALYSIS)
    stored[["t2m"]].copy(data={"t2m": stored["t2m"] - stored["t2m_increment"]}).to_netcdf("background.nc")
    return lambda command, *flags: cli(command, "-b", "background.nc", "-y", TABLE, "--qc", "gross", *flags)


def test_the_table_comes_through_with_every_cell(again):
    found, stored = again("innovations").table, pd.read_csv(TABLE, dtype={"station": str})
    assert set(stored["status"]) == {"used", "missing", "passive"}
    pd.testing.assert_frame_equal(found[stored.columns], stored, atol=1e-4, rtol=0)


@pytest.mark.parametrize("name", ["errors.toml", "errors_format1.toml"])
def test_the_error_model_keeps_every_value(again, name):
    again("analyse", "--errors", STORED / name, "--save-errors", "saved.toml")
    assert tomllib.loads(Path("saved.toml").read_text())["t2m"] == tomllib.loads((STORED / name).read_text())["t2m"]


def test_the_table_and_the_error_model_still_give_the_analysis(again):
    again("analyse", "--errors", STORED / "errors.toml", "-o", "an.nc")
    xr.testing.assert_allclose(xr.load_dataset("an.nc"), xr.load_dataset(ANALYSIS), atol=1e-3, rtol=0)


def test_the_analysis_is_a_background_whose_variance_can_be_carried_forward(cli):
    component = {"variance": f"{ANALYSIS}:t2m_variance", "growth": 0.5, "length_scale": "80km"}
    Path("errors.toml").write_text(tomli_w.dumps({"format": 1, "t2m": {"sigma_o": 1, "background": [component]}}))
    Path("none.csv").write_text("lat,lon,t2m\n")
    cli("analyse", "-b", ANALYSIS, "-y", "none.csv", "--errors", "errors.toml", "--allow-empty", "-o", "next.nc")
    found, stored = xr.load_dataset("next.nc"), xr.load_dataset(ANALYSIS)
    np.testing.assert_array_equal(found["t2m"], stored["t2m"])
    np.testing.assert_allclose(found["t2m_variance"], stored["t2m_variance"] + 0.5, rtol=1e-5)


def test_diagnose_reads_the_table_and_maps_the_analysis(cli):
    assert "t2m: 40 rows: 38 used" in cli("diagnose", TABLE, "--analysis", ANALYSIS, "--report", "report.html").out
    assert "What does the analysis look like?" in Path("report.html").read_text()


def test_every_key_of_format_3_keeps_its_value():
    stored = tomllib.loads((ROOT / "tests/stored/format3/errors.toml").read_text())
    saved = tomllib.loads(ErrorModel.from_dict(stored).to_toml())
    component = {"sigma": 0.8, "correlation": "exponential", "length_scale": "200km"}
    stored["sst"]["alternative"] = [{"weight": 1.0, "variance_only": True, "sigma_o": 0.25, "background": [component]}]
    assert saved == stored | {"format": 4}


def test_every_key_of_format_4_keeps_its_value():
    stored = tomllib.loads((ROOT / "tests/stored/format4/errors.toml").read_text())
    assert tomllib.loads(ErrorModel.from_dict(stored).to_toml()) == stored

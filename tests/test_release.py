"""What release 29751b7 offered and wrote, which every later one must keep. Never rewrite its stored files."""

import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import daoi
from daoi.cli.main import main
from tests.support import ROOT

STORED = ROOT / "tests/stored/29751b7"
RUNS = tomllib.loads((STORED / "runs.toml").read_text())
INTERFACE = json.loads((STORED / "interface.json").read_text())


@pytest.fixture
def stored(cli):
    shutil.copytree(STORED, ".", dirs_exist_ok=True)


@pytest.mark.parametrize("run", RUNS)
def test_stored_errors_give_the_stored_analysis_and_feedback(cli, stored, run):
    outputs = "-o", "analysis.nc", "--feedback", "feedback.csv", "--save-errors", "errors.toml"
    cli("analyse", *RUNS[run].split(), "--errors", f"{run}/errors.toml", *outputs)
    analysis, expected = xr.load_dataset("analysis.nc"), xr.load_dataset(f"{run}/analysis.nc")
    assert {*analysis.variables, "orog"} == {*expected.variables, "orog"}  # another grid now keeps its heights
    for name, values in expected.data_vars.items():
        assert analysis[name].attrs == values.attrs
        np.testing.assert_allclose(analysis[name], values, rtol=1e-6, atol=1e-6 * float(abs(values).max()))
    table = pd.read_csv(f"{run}/feedback.csv")  # later columns come after all of its own
    pd.testing.assert_frame_equal(pd.read_csv("feedback.csv").iloc[:, : table.shape[1]], table, atol=1e-6)
    saved, stored = (tomllib.loads(Path(folder, "errors.toml").read_text()) for folder in (".", run))
    assert saved == stored | {"format": 4}


def test_the_stored_parquet_table_gives_the_stored_biases(cli, stored):
    cli("diagnose", "innovations.parquet", "--by", "type", "--fit-bias", "again.csv")
    pd.testing.assert_frame_equal(pd.read_csv("again.csv"), pd.read_csv("bias.csv"))


def test_the_stored_feedback_gives_the_stored_statistics(cli, stored):
    (group,) = json.loads(cli("diagnose", "terrain/feedback.csv", "--json").out)["groups"]
    (expected,) = json.loads(Path("terrain/diagnosis.json").read_text())["groups"]
    assert group.pop("status") == expected.pop("status")
    assert {key: group[key] for key in expected} == pytest.approx(expected)


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_every_flag_is_still_there(command):
    flags = {flag for parameter in main.commands[command].params for flag in parameter.opts}
    assert flags >= set(INTERFACE["flags"][command])


def test_every_public_name_is_still_there():
    assert [name for name in INTERFACE["names"] if not getattr(daoi, name, None)] == []


@pytest.mark.parametrize("function", INTERFACE["keywords"])
def test_every_keyword_is_still_taken_and_none_leaves_it_at_its_default(function):
    background, table = xr.load_dataset(STORED / "surface.nc"), pd.read_csv(STORED / "terrain/feedback.csv")
    needed = {"background": background, "observations": table, "table": table, "var": "t2m", "by": ()}
    needed |= {"solver": "auto", "footprint": "point", "variance": True, "feedback": True, "qc": "none"}
    result = getattr(daoi, function)(**{name: needed.get(name) for name in INTERFACE["keywords"][function]})
    rows = result.rows["t2m"] if function == "diagnose" else getattr(result, "feedback", result)
    assert len(rows) == len(table)

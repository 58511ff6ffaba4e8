"""The Python functions take a path wherever the command takes a file, and write what the command writes."""

import tomllib

import pandas as pd
import pytest
import xarray as xr

import daoi
from tests.support import DATA, FLAGS, GIVEN, NOWHERE, TWIN, needs_data

BACKGROUND = TWIN / "background.nc"
REPORTS = TWIN / "obs.csv"


@pytest.mark.parametrize("given_as", [str, lambda path: path, lambda path: [path]], ids=["str", "Path", "list"])
def test_paths_give_what_objects_give(given_as):
    from_objects = daoi.analyse(xr.load_dataset(BACKGROUND), pd.read_csv(REPORTS), **GIVEN)
    xr.testing.assert_allclose(
        daoi.analyse(given_as(BACKGROUND), given_as(REPORTS), **GIVEN).dataset, from_objects.dataset
    )


def test_the_files_are_those_of_the_commands(cli, tmp_path):
    cli("innovations", "-b", BACKGROUND, "-y", REPORTS, *FLAGS, "-o", "a.csv")
    cli(
        "analyse",
        "-b",
        BACKGROUND,
        "-y",
        "a.csv",
        *FLAGS,
        "-o",
        "a.nc",
        "--feedback",
        "af.csv",
        "--save-errors",
        "a.toml",
    )
    daoi.innovations(BACKGROUND, REPORTS, output=tmp_path / "b.csv", **GIVEN)
    daoi.analyse(BACKGROUND, "b.csv", output="b.nc", feedback=tmp_path / "bf.csv", save_errors="b.toml", **GIVEN)
    for name in (".csv", "f.csv", ".toml"):
        assert (tmp_path / f"a{name}").read_text() == (tmp_path / f"b{name}").read_text()
    xr.testing.assert_equal(xr.load_dataset("a.nc"), xr.load_dataset("b.nc"))


def test_options_that_name_files_take_paths(tmp_path):
    (errors := tmp_path / "errors.toml").write_text(
        '[t2m]\nsigma_o = 0.5\n[[t2m.background]]\nsigma = 1.5\nlength_scale = "100km"\n'
    )
    station = pd.read_csv(REPORTS, dtype=str)["station"][0]
    (blacklist := tmp_path / "blacklist").write_text(station)
    (at := tmp_path / "points.csv").write_text("lat,lon\n50,6\n")
    from_paths = daoi.analyse(BACKGROUND, REPORTS, errors=errors, blacklist=blacklist, at=at)
    from_objects = daoi.analyse(
        BACKGROUND, REPORTS, errors=tomllib.loads(errors.read_text()), blacklist=[station], at=pd.read_csv(at)
    )
    assert from_paths.dataset["t2m"].item() == from_objects.dataset["t2m"].item()
    assert from_paths.feedback["status"][0] == from_objects.feedback["status"][0] != "used"


def test_diagnose_takes_a_path_and_writes_its_files(tmp_path):
    feedback = daoi.analyse(BACKGROUND, REPORTS, at=NOWHERE, feedback=tmp_path / "feedback.parquet", **GIVEN).feedback
    diagnosis = daoi.diagnose(tmp_path / "feedback.parquet", fit=tmp_path / "errors.toml")
    assert diagnosis.totals["t2m"]["loo_rms"] == pytest.approx(feedback["loo"].pow(2).mean() ** 0.5)
    assert tomllib.loads((tmp_path / "errors.toml").read_text()) == tomllib.loads(diagnosis.fit().to_toml())


def test_a_missing_file_is_named():
    with pytest.raises((daoi.DataError, daoi.UsageError), match=r"nowhere\.grib"):
        daoi.innovations("nowhere.grib", REPORTS)


def test_an_output_may_not_replace_an_input(tmp_path):
    (copy := tmp_path / "obs.csv").write_bytes(REPORTS.read_bytes())
    with pytest.raises(daoi.UsageError, match=r"obs\.csv"):
        daoi.innovations(BACKGROUND, copy, output=copy)
    assert copy.read_bytes() == REPORTS.read_bytes()


@needs_data
def test_grib_and_bufr_give_the_commands_table(cli):
    grib, bufr = DATA / "cases/t2m_grib.grib", DATA / "cases/obs_3day.bufr"
    expected = cli("innovations", "-b", grib, "-y", bufr, "--qc", "gross").table
    table = daoi.innovations(grib, bufr, qc="gross")
    assert list(table["status"]) == list(expected["status"])
    assert table["omb"].to_numpy() == pytest.approx(expected["omb"].to_numpy(), abs=1e-5, nan_ok=True)

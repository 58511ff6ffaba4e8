"""The commands as processes and in pipelines, and what they leave behind when things go wrong."""

import json
import os
import resource
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.io.grib_files import MAPS, message
from tests.support import DATA, FLAGS, TWIN, field, needs_data, reports

DAOI = [sys.executable, "-m", "daoi"]
INPUTS = ["-b", str(TWIN / "background.nc"), "-y", str(TWIN / "obs.csv")]


def shell(command, cwd):
    script = f'set -o pipefail; daoi() {{ {shlex.join(DAOI)} "$@"; }}; {command}'
    return subprocess.run(["bash", "-c", script], cwd=cwd, capture_output=True, text=True)


def test_the_pipeline_brings_the_twin_case_near_its_truth(tmp_path):
    done = shell(
        f"daoi innovations {shlex.join(INPUTS)} | daoi analyze {shlex.join(INPUTS[:3])} - -o an.nc --feedback fb.csv",
        tmp_path,
    )
    assert (done.returncode, done.stdout) == (0, "")
    assert "fitted errors: σb = " in done.stderr
    analysis = xr.load_dataset(tmp_path / "an.nc")
    error = analysis["t2m"] - xr.load_dataset(TWIN / "truth.nc")["t2m"]
    assert (error**2).mean() ** 0.5 < 0.45
    assert (error**2 / analysis["t2m_variance"]).mean().item() == pytest.approx(1, abs=0.3)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["an.nc", "fb.csv"]


@needs_data
def test_the_ecmwf_forecast_and_synop_reports(cli):
    background = "-b", DATA / "cases/t2m_grib.grib"
    first = cli("innovations", *background, "-y", DATA / "cases/obs_3day.bufr", "--var", "t2m")
    assert (len(first.table), first.table["omb"].count()) == (1507, 1471)
    assert (first.table["omb"] ** 2).mean() ** 0.5 == pytest.approx(2.42, abs=0.01)  # from an independent interpolation
    cli("analyse", *background, "-y", "-", "-o", "an.nc", "--feedback", "fb.csv", stdin=first.out.encode())
    (group,) = json.loads(cli("diagnose", "fb.csv", "--json").out)["groups"]
    assert group["loo_rms"] < 1.65
    assert group["chi2"] == pytest.approx(1, abs=0.15)


def test_grib_projections_and_netcdf_share_a_fresh_process_to_its_end(tmp_path):
    (tmp_path / "fc.grib").write_bytes(message(280, grid=MAPS["lambert"]))
    reports(47, 0, 281).to_csv(tmp_path / "obs.csv")
    flags = shlex.join(FLAGS)
    done = shell(
        f"daoi analyse -b fc.grib -y obs.csv -o a.nc {flags} && daoi analyse -b a.nc --grid fc.grib -y "
        f"obs.csv -o b.nc {flags}",
        tmp_path,
    )
    assert done.returncode == 0, done.stderr
    assert xr.load_dataset(tmp_path / "b.nc")["t2m"].max() > 280.5


def test_each_command_loads_only_what_it_needs(cli):
    cli("innovations", *INPUTS, "-o", "omb.csv")
    for arguments, unwanted in (
        (["analyse", "--help"], ["numpy"]),
        (["diagnose", "omb.csv"], ["scipy", "xarray", "matplotlib"]),
        (["innovations", *INPUTS], ["daoi.solvers.posterior", "daoi.output.dataset", "dask"]),
    ):
        done = subprocess.run(
            [sys.executable, "-X", "importtime", *DAOI[1:], *arguments], capture_output=True, text=True, check=True
        )
        assert not {line.split("|")[-1].strip() for line in done.stderr.splitlines()} & set(unwanted)


def test_a_closed_pipe_ends_quietly(tmp_path):
    reports(np.full(5000, 50), 6, 290).to_csv(tmp_path / "obs.csv")
    done = shell(f"daoi innovations {shlex.join(INPUTS[:3])} obs.csv --qc none | head -1", tmp_path)
    assert done.returncode == 0
    assert len(done.stderr.splitlines()) == 1


@pytest.mark.parametrize("output", ["an.nc", "an.zarr"])
def test_a_full_disk_leaves_the_old_output_whole(cli, output):
    cli("analyse", *INPUTS, "-o", output, *FLAGS)
    before = {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}
    done = subprocess.run(
        [*DAOI, "analyse", *INPUTS, "-o", output, *FLAGS, "--sigma-b", "3"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000)),
        env=os.environ | {"DAOI_DEBUG": "", "PYTHONDONTWRITEBYTECODE": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1
    assert f"daoi: {output} cannot be written" in done.stderr
    assert "Traceback" not in done.stderr
    assert {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")} == before


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_while_writing_leaves_the_old_output_whole(tmp_path, sent):
    (tmp_path / "an.nc").write_text("old")
    os.mkfifo(tmp_path / "fb.csv")  # with no reader, it holds the run between writing an.nc and renaming it
    command = [*DAOI, "analyse", *INPUTS, "-o", "an.nc", "--feedback", "fb.csv", *FLAGS]
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while not list(tmp_path.glob(".daoi-*/*.nc")) and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(sent)
        assert process.communicate(timeout=60)[1].endswith("daoi: interrupted; no output was changed.\n")
    assert process.returncode == 130
    assert sorted(path.name for path in tmp_path.iterdir()) == ["an.nc", "fb.csv"]
    assert (tmp_path / "an.nc").read_text() == "old"


REFUSALS = [
    ("-b fc.nc -y obs.csv -o fc.nc", 2, "both an input and an output"),
    ("-b fc.nc -y obs.csv -o an.nc --feedback link.csv", 2, "both an input and an output"),
    ("-b fc.nc -y obs.csv -o an.nc --save-errors an.nc", 2, "two outputs"),
    ("-b fc.nc -y obs.csv -o an.txt", 2, "ending does not say"),
    ("-b fc.nc -y obs.csv -o an.grib", 2, "cloned from a GRIB background"),
    ("-b fc.nc -y obs.csv -o nowhere/an.nc", 1, "folder nowhere does not exist"),
    ("-b obs.csv -y obs.csv -o an.nc", 1, "not a gridded field"),
    ("-b fc.nc -y fc.nc -o an.nc", 1, "pass it with -b"),
    ("-b fc.nc -y absent.csv -o an.nc", 1, "absent.csv: No such file"),
    ("-b fc.nc -y - -o an.nc", 1, "standard input is empty"),
    ("-b fc.nc -y obs.csv -o an.nc --var msl", 1, "has no variable msl"),
    ("-b fc.nc -y obs.csv -o an.nc --time 2021-01-01", 1, "outside the time window"),
    ("-b fc.nc -y obs.csv -o an.nc --column lat=lon --column lon=lat", 1, "look swapped"),
    ("-b fc.nc -y far.csv -o an.nc", 1, "the grid covers latitude 45 to 55"),
    ("-b fc.nc -y obs.csv -o an.nc --length-scale 80", 2, "a number and its unit"),
    ("-b fc.nc -y obs.csv -o an.nc --sigma-b nan", 2, "give a number above zero"),
    ("-b fc.nc -y obs.csv -o an.nc --radius 5km", 2, "uses every observation"),
    ("-b fc.nc -y obs.csv -o an.nc --covariance pa.csv", 2, "needs --at"),
    ("-b fc.nc -y obs.csv -o an.nc --errors obs.csv", 1, "not valid TOML"),
    ("-y obs.csv -o an.nc", 2, "no background"),
    ("-y obs.csv -o an.nc --grid 0/10/50/40/1", 2, "W/E/S/N/STEP"),
    ("-y obs.csv -o an.nc --grid 0/360/-90/90/0.001", 1, "past the limit of 200,000,000"),
]


@pytest.mark.parametrize(("arguments", "status", "words"), REFUSALS)
def test_a_refusal_names_its_cause_and_changes_nothing(cli, arguments, status, words):
    field().to_netcdf("fc.nc")
    reports(50, 6, 281, time="2020-06-01").to_csv("obs.csv")
    reports(-30, 100, 281).to_csv("far.csv")
    Path("link.csv").symlink_to("obs.csv")
    Path("an.nc").write_text("old")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert words in " ".join(cli("analyse", *FLAGS, *arguments.split(), status=status).err.split())
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_estimates_at_points_and_their_covariance(cli):
    Path("points.csv").write_text("station,lat,lon,note\n007,50,6,a\nB,50.2,6,b\nfar,0,0,c\n")
    cli("analyse", *INPUTS, "-o", "an.nc", *FLAGS)
    result = cli("analyse", *INPUTS, "--at", "points.csv", "--covariance", "pa.csv", *FLAGS)
    table, Pa, grid = result.table, pd.read_csv("pa.csv", index_col=0), xr.load_dataset("an.nc")
    assert list(table.columns) == ["station", "lat", "lon", "note", "t2m", "t2m_variance", "t2m_increment"]
    assert list(Pa.columns) == table["station"].tolist() == ["007", "B", "far"]
    assert "1 of 3 places have no background" in result.err
    np.testing.assert_allclose(
        table["t2m"], [*grid["t2m"].sel(latitude=[50, 50.2], longitude=6, method="nearest"), np.nan], atol=1e-4
    )
    np.testing.assert_allclose(np.diag(Pa), table["t2m_variance"])


def test_no_variance_leaves_it_out(cli):
    cli("analyse", *INPUTS, "-o", "an.nc", "--no-variance", *FLAGS)
    assert set(xr.load_dataset("an.nc").data_vars) == {"t2m", "t2m_increment"}


def test_inspect_says_how_a_file_is_understood(cli):
    out = cli("inspect", TWIN / "background.nc", TWIN / "obs.csv").out
    for words in (
        "latitude–longitude, 61 × 61",
        "t2m [K]",
        "valid times: 2020-06-01T12:00",
        "t2m [degC] → values of t2m [degC]",
        "stations: 400",
    ):
        assert words in out


@needs_data
@pytest.mark.parametrize(
    "path",
    sorted(p for folder in ("bufr", "netcdf", "tables") for p in DATA.glob(f"{folder}/*")),
    ids=lambda path: path.name,
)
def test_inspect_finds_positions_in_every_real_file(cli, path):
    assert "latitude" in cli("inspect", path).out.partition("\n")[2]


def test_a_grid_file_may_hold_nothing_but_coordinates(cli):
    field().drop_vars("t2m").to_netcdf("grid.nc")
    for grid, output in (("grid.nc", "a.nc"), ("0/12/45/55/1", "b.nc")):
        cli("analyse", *INPUTS[2:], "--grid", grid, "-o", output, *FLAGS)
    np.testing.assert_array_equal(xr.load_dataset("a.nc")["t2m"], xr.load_dataset("b.nc")["t2m"])


def test_points_with_any_headings_can_be_written_as_netcdf(cli):
    Path("points.csv").write_text("lat,lon,a/b,my note\n50,6,x,y\n")
    cli("analyse", *INPUTS, "--at", "points.csv", "-o", "points.nc", *FLAGS)
    points = xr.load_dataset("points.nc")
    assert (points["a_b"].item(), points["my note"].item(), points["t2m"].dims) == ("x", "y", ("point",))


def test_too_many_points_for_a_covariance_are_refused_before_any_work(cli):
    Path("points.csv").write_text("lat,lon\n" + "50,6\n" * 5001)
    refusal = cli("analyse", *INPUTS, "--at", "points.csv", "--covariance", "pa.csv", status=1).err
    assert refusal.startswith("daoi: --covariance: 5,001 points is past the limit of 5,000")

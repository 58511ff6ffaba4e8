"""How a run ends, what it may use, and what it prints of users' text."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.support import FLAGS, field, reports

RUN = ["analyse", "-b", "fc.nc", "-y", "obs.csv", *FLAGS]


@pytest.fixture(autouse=True)
def inputs(cli):
    field(time=pd.Timestamp("1991-01-15")).to_netcdf("fc.nc")
    reports([50, 51, 52], 6, 281.0).to_csv("obs.csv", index=False)


def test_a_hangup_leaves_nothing_behind():
    Path("out").mkdir()
    os.mkfifo("feedback.csv")  # the run waits for its reader
    with subprocess.Popen(
        [sys.executable, "-m", "daoi", *RUN, "-o", "out/an.nc", "--feedback", "feedback.csv"],
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),  # the tests may run under nohup
    ) as run:
        while not os.listdir("out") and run.poll() is None:
            time.sleep(0.01)
        run.send_signal(signal.SIGHUP)
    assert (run.returncode, os.listdir("out")) == (130, [])


def test_a_run_needs_no_standard_error(cli):
    subprocess.run([sys.executable, "-m", "daoi", *RUN, "-o", "an.nc"], preexec_fn=lambda: os.close(2), check=True)
    assert "t2m_increment" in cli("inspect", "an.nc").out


def test_a_loop_of_links_is_refused(cli):
    Path("loop.nc").symlink_to("loop.nc")
    assert "loop of links" in cli(*RUN, "-o", "loop.nc", status=1).err


def test_a_name_can_neither_turn_a_line_round_nor_start_one(cli):
    reports([50, 51, 52], 6, 281.0, station=["ALDER\u202eHILL", "BIRCH\nHILL", "C"]).to_csv("obs.csv", index=False)
    cli("innovations", "-b", "fc.nc", "-y", "obs.csv", "-o", "omb.csv")
    said = cli("diagnose", "omb.csv", "--by", "station").out
    assert r"ALDER\u202eHILL" in said
    assert r"BIRCH\nHILL" in said


def test_likely_mistakes_are_warned_of(cli):
    Path("bad.txt").write_text("ALDRE\n")
    said = cli(*RUN, "--time", "2018-01-15", "--blacklist", "bad.txt", "-o", "an.nc").err
    assert "9,862 days before" in said
    assert "the blacklist (ALDRE) names none" in said


def test_memory_is_counted_for_a_wide_table_and_for_a_covariance(cli):
    reports(np.linspace(46, 54, 4000), 6, 281.0).to_csv("points.csv", index=False)
    said = cli(*RUN, "--at", "points.csv", "--covariance", "Pa.npy", "--max-memory", "800MB", status=1).err
    assert "covariance of fewer points" in said
    Path("obs.csv").write_text(
        "lat,lon,t2m" + "".join(f",c{k}" for k in range(1000)) + ("\n50,6,281" + ",1" * 1000) * 5000
    )
    assert "obs.csv: this table needs" in cli(*RUN, "-o", "an.nc", "--max-memory", "400MB", status=1).err
    assert "libraries alone need" in cli(*RUN, "-o", "an.nc", "--max-memory", "200MB", status=1).err

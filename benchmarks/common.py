"""The real data that the benchmarks use, and how they print."""

import os
import shlex
import subprocess
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import daoi
from daoi.io.formats import read_layers, read_table
from daoi.io.source import open_source
from daoi.quantities import show_size

ROOT = Path(__file__).parent.parent
SHARED = Path(os.environ.get("DAOI_SHARED", ROOT.parent / "shared")).resolve()
DAOI = shlex.join([sys.executable, "-m", "daoi"])


# A process starts with its parent's peak memory as its own, so each command is started by a small one.
_LAUNCHER = """
import os, subprocess, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1], shell=True, stdout=subprocess.DEVNULL).pid, 0)
print(time.perf_counter() - start, usage.ru_maxrss * 1024)
sys.exit(status != 0)
"""


@dataclass(frozen=True)
class Cost:
    seconds: list[float]
    peak: float  # bytes, of the largest process

    @property
    def median(self) -> float:
        return float(np.median(self.seconds))

    @property
    def time(self) -> str:
        digits = 2 if self.median < 10 else 1 if self.median < 100 else 0
        spread = f" ({min(self.seconds):.{digits}f}–{max(self.seconds):.{digits}f})"
        return f"{self.median:.{digits}f} s" + spread * (len(self.seconds) > 1)

    @property
    def memory(self) -> str:
        return show_size(self.peak)

    def __str__(self) -> str:
        return f"{self.time}, {self.memory}"


def measured(command: str, folder: Path, repeats: int = 5) -> Cost:
    runs = []
    for _ in range(repeats):
        done = subprocess.run([sys.executable, "-c", _LAUNCHER, command], cwd=folder, capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(f"failed: {command}\n{done.stderr}")
        runs.append([float(word) for word in done.stdout.split()])
    return Cost([seconds for seconds, _ in runs], max(peak for _, peak in runs))


def in_turn(commands: Sequence[str], folder: Path, repeats: int) -> list[Cost]:
    """One run of each in every round, so that a slow spell of the machine falls on all."""
    rounds = [[measured(command, folder, 1) for command in commands] for _ in range(repeats)]
    return [Cost([run.median for run in runs], max(run.peak for run in runs)) for runs in zip(*rounds, strict=True)]


def shared(name: str) -> Path:
    if not (SHARED / name).exists():
        raise SystemExit(
            f"{SHARED / name} is not there. Set DAOI_SHARED to the folder that docs/benchmarks.md describes."
        )
    return SHARED / name


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for cells in (headings, ["---"] * len(headings), *rows):
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    print()


@dataclass(frozen=True)
class Case:
    """One report for each station. `rows.background` is the forecast there, or zero if there is none."""

    name: str
    variable: str
    background: xr.Dataset | None
    rows: pd.DataFrame

    @property
    def observations(self) -> pd.DataFrame:
        return self.rows[["station", "lat", "lon", "elevation", "variable", "value", "units"]]


def ecmwf() -> Case:
    background = read_layers(open_source(shared("data/cases/t2m_grib.grib")))[0].read()
    table = daoi.innovations(background, read_table(open_source(shared("data/cases/obs_3day.bufr"))), qc="none")
    return Case("ECMWF + SYNOP, t2m (K)", "t2m", background, table[table["status"] == "used"].reset_index(drop=True))


def surface1995(hour: int, variable: str, unit: str) -> Case:
    """Without values that are physically impossible, which would swamp any score. A station may have two names."""
    raw = read_table(open_source(ROOT / f"sample_data/surface1995/{hour:02d}.csv.gz"))
    nowhere = pd.DataFrame({"lat": [], "lon": []})
    table = daoi.analyse(
        None,
        raw,
        at=nowhere,
        var=variable,
        time=f"1995-03-18T{hour:02d}:00",
        qc="gross",
        sigma_b=1,
        sigma_o=1,
        length_scale=1,
    ).feedback
    assert table is not None
    rows = table[table["status"] == "used"].drop_duplicates(["lat", "lon"]).reset_index(drop=True)
    return Case(f"1995 {hour:02d} UTC, {variable} ({unit})", variable, None, rows.assign(background=0.0))

"""Whole commands, from start-up to the written file; the `dense` workload beside gridpp and the exact BLUE."""

import os
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import gridpp
import numpy as np
import pandas as pd
import xarray as xr
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist

from benchmarks.common import DAOI, print_table, shared, timed
from daoi.grids.sphere import to_xyz

SAMPLED = 20_000  # grid points at which gridpp is run, and both are checked
SIGMA_B, SIGMA_O, LENGTH_KM = 1.0, 0.5, 25.0


def beside_gridpp(folder: Path, ours: list[str]) -> None:
    table, analysis = (
        pd.read_csv(folder / "omb.csv"),
        xr.load_dataset(folder / "dense.nc").stack(point=["latitude", "longitude"]),
    )
    sample = analysis.isel(point=np.random.default_rng(0).choice(analysis.sizes["point"], SAMPLED, replace=False))
    lat, lon, d, n = sample["latitude"].to_numpy(), sample["longitude"].to_numpy(), table["omb"].to_numpy(), len(table)

    start = time.perf_counter()
    theirs = gridpp.optimal_interpolation_full(
        gridpp.Points(lat, lon), np.zeros(SAMPLED), np.full(SAMPLED, SIGMA_B**2),
        gridpp.Points(table["lat"].to_numpy(), table["lon"].to_numpy()), d, np.full(n, SIGMA_O**2),
        np.zeros(n), np.full(n, SIGMA_B**2), gridpp.BarnesStructure(LENGTH_KM * 1000), 50,
    )  # fmt: skip
    scaled_up = (time.perf_counter() - start) * analysis.sizes["point"] / SAMPLED

    def B(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return SIGMA_B**2 * np.exp(-cdist(a, b, "sqeuclidean") / (2 * LENGTH_KM**2))

    stations = to_xyz(table["lat"].to_numpy(), table["lon"].to_numpy())
    factor, exact = cho_factor(B(stations, stations) + SIGMA_O**2 * np.eye(n)), []
    for part in np.array_split(to_xyz(lat, lon), 10):
        gain = cho_solve(factor, b := B(stations, part))
        exact.append([d @ gain, SIGMA_B**2 - (gain * b).sum(axis=0)])
    increment, variance = np.concatenate(exact, axis=1)

    def off(found: tuple[np.ndarray, np.ndarray]) -> list[str]:
        return [
            f"{np.abs(found[0] - increment).max() / SIGMA_B:.2g} σb",
            f"{np.abs(found[1] - variance).max() / SIGMA_B**2:.2g} σb²",
        ]

    print_table(
        ["dense", "time", "memory", "worst analysis error", "worst variance error"],
        [
            [
                "daoi, whole command",
                *ours,
                *off((sample["t2m_increment"].to_numpy(), sample["t2m_variance"].to_numpy())),
            ],
            [f"gridpp, 50 neighbours, scaled up from {SAMPLED:,} points", f"{scaled_up:.0f} s", "", *off(theirs)],
        ],
    )


def main() -> None:
    gridpp.set_omp_threads(len(os.sched_getaffinity(0)))
    grib, bufr = (
        shlex.quote(str(shared(f"data/cases/{name}").resolve())) for name in ("t2m_grib.grib", "obs_3day.bufr")
    )
    commands = {
        "`innovations`, ECMWF + SYNOP": f"{DAOI} innovations -b {grib} -y {bufr} --var t2m > synop.csv",
        "`innovations` piped to `analyse --feedback`, errors fitted": (
            f"{DAOI} innovations -b {grib} -y {bufr} --var t2m | {DAOI} analyse -b {grib} -y - -o an.nc "
            "--feedback fb.csv"
        ),
        "`diagnose` on those innovations": f"{DAOI} diagnose synop.csv",
    }
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        subprocess.run([sys.executable, shared("bench/workload.py"), "dense", folder], check=True)
        given = (
            f"-b background.nc -y obs.csv --sigma-b {SIGMA_B} --sigma-o {SIGMA_O} --length-scale {LENGTH_KM}km "
            "--qc none"
        )
        subprocess.run(
            f"{DAOI} innovations {given} -o omb.csv", shell=True, cwd=folder, check=True, capture_output=True
        )
        commands["`diagnose --fit` on the 10,000 innovations of `dense`"] = f"{DAOI} diagnose omb.csv --fit errors.toml"
        print_table(
            ["command", "time", "memory"], [[what, *timed(command, folder)] for what, command in commands.items()]
        )
        beside_gridpp(folder, timed(f"{DAOI} analyse {given} -o dense.nc", folder))


if __name__ == "__main__":
    main()

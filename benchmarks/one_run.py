"""One tool's analysis of one workload, arrays in and out, in a process of its own so that its memory can be told.

python -m benchmarks.one_run TOOL FOLDER SHARE      saves the seconds, and the answer at the sampled points
"""

import gc
import os
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.cases import Workload, grid_points
from daoi.arrays import Floats
from daoi.grids.sphere import EARTH_RADIUS_KM

NEIGHBOURS = 50
RUN = 1000  # consecutive grid points: gridpp's share of a grid is made of such runs, evenly spread
GRIDPP_METRES = 6378137 / EARTH_RADIUS_KM  # in one of daoi's km: gridpp's earth is larger
# Like for like, both tools look this far. At gridpp's own 3.6 L it cuts off correlations between the reports too.
RADIUS_SCALES = 6


def daoi_run(workload: Workload, is_local: bool) -> tuple[list[float], Floats]:
    from daoi import analyse

    background, reports, errors = workload.read()
    options: dict[str, Any] = {"errors": errors, "qc": "none", "feedback": False}
    if is_local:
        length_km = float(errors["t2m"]["background"][0]["length_scale"].removesuffix("km"))
        options |= {"solver": "point", "max_obs": NEIGHBOURS, "radius": RADIUS_SCALES * length_km}
    analyse(background, reports[:30], at=reports[["lat", "lon"]][:1], **options)  # which imports what it needs
    sample = np.load(workload.folder / "exact.npz")["sample"]
    seconds: list[float] = []
    while len(seconds) < 3 and sum(seconds) < 20:
        start = time.perf_counter()
        found = analyse(background, reports, **options).dataset
        seconds.append(time.perf_counter() - start)
        answer = np.array([found[f"t2m_{what}"].values.ravel()[sample] for what in ("increment", "variance")])
        del found
        gc.collect()
    return seconds, answer


def gridpp_run(workload: Workload, share: int, is_like: bool) -> tuple[list[float], Floats]:
    """Its time leaves out what daoi's includes: interpolating the background, and building its search trees."""
    import gridpp

    gridpp.set_omp_threads(len(os.sched_getaffinity(0)))
    background, _, errors = workload.read()
    grid = grid_points(background)
    rows = pd.read_parquet(workload.folder / "omb.parquet")
    model = errors["t2m"]
    first = model["background"][0]  # it has one scale
    h = float(first["length_scale"].removesuffix("km")) * GRIDPP_METRES
    v = float(first.get("vertical_scale", "0m").removesuffix("m"))
    shape = gridpp.SoarStructure if first["correlation"] == "soar" else gridpp.BarnesStructure
    structure = shape(h, v, 0, RADIUS_SCALES * h) if is_like else shape(h, v)

    def points(table: pd.DataFrame) -> Any:
        return gridpp.Points(*(table[name].to_numpy() for name in ("lat", "lon", "elevation")[: 3 if v else 2]))

    def at(targets: pd.DataFrame) -> tuple[float, Floats]:
        where = points(targets)
        n = len(rows)
        start = time.perf_counter()
        answer = gridpp.optimal_interpolation_full(
            where, np.zeros(len(targets)), np.ones(len(targets)), stations, rows["omb"].to_numpy(),
            np.full(n, model["sigma_o"] ** 2), np.zeros(n), np.ones(n), structure, NEIGHBOURS,
        )  # fmt: skip
        return time.perf_counter() - start, np.array(answer)

    stations = points(rows)
    some = grid[np.arange(len(grid)) // RUN % share == share // 2]
    fixed = at(grid[:1])[0]  # copying the reports in, which the whole grid would pay only once
    seconds = fixed + (at(some)[0] - fixed) * len(grid) / len(some)
    return [seconds], at(grid.iloc[np.load(workload.folder / "exact.npz")["sample"]])[1]


if __name__ == "__main__":
    tool = sys.argv[1]
    case = Workload(Path(sys.argv[2]))
    if tool.startswith("daoi"):
        times, values = daoi_run(case, tool == "daoi-point")
    else:
        times, values = gridpp_run(case, int(sys.argv[3]), tool == "gridpp-like")
    np.savez(case.folder / f"{tool}.npz", seconds=times, answer=values)

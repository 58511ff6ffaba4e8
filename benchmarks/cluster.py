"""The parts of the cluster's cost model, from a job of the same proportions as 10⁹ values and 10⁷ observations.

It is `dense` over 25 times the area, on two worker processes, written to Zarr by region. Processor time is counted
apart for the workers, whose part more of them share out, and for the client with its scheduler.
"""

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import chdir, contextmanager

import numpy as np
from distributed import Client, LocalCluster

from benchmarks.common import print_table, shared
from daoi import progress
from daoi.arrays import Floats
from daoi.cli.main import main as daoi_command
from daoi.quantities import show_size

SCALE = 25
TARGET_SCALE = 1000
WORKERS = 2
PARTS = ("reading, checks and preconditioner", "weights", "regions")
ERRORS = ["--sigma-b", "1", "--sigma-o", "0.5", "--length-scale", "25km"]


def peak() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


def parts_of_run(client: Client) -> Floats:
    """For each part: the seconds that pass, and the client's and the workers' processor time."""
    marks: dict[str, list[float]] = {}

    def mark(name: str) -> None:
        if name not in marks:
            workers = sum(client.run(time.process_time).values())
            marks[name] = [time.perf_counter(), time.process_time(), workers]

    @contextmanager
    def marking(name: str) -> Iterator[progress.Report]:
        if name in ("solving", "regions"):
            mark(name)
        yield lambda _: None

    files = ["-b", "background.nc", "-y", "obs.csv", "-o", "an.zarr"]
    mark("start")
    with progress.shown_by(marking):
        arguments = ["analyse", *files, *ERRORS, "--scheduler", client.scheduler_info()["address"]]
        daoi_command(arguments, standalone_mode=False, obj=arguments)
    mark("end")
    return np.diff(list(marks.values()), axis=0)


def main() -> None:
    workload = shared("bench/workload.py").resolve()
    here = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(n_workers=WORKERS, threads_per_worker=1, **here) as cluster,
        Client(cluster) as client,
        chdir(folder),
    ):
        subprocess.run([sys.executable, workload, "dense", ".", "--scale", str(SCALE)], check=True)
        parts = parts_of_run(client)
        worker = max(client.run(peak).values())
    rows = zip([*PARTS, "all"], [*parts, parts.sum(axis=0)], strict=True)
    print_table(
        ["Part", "Time", "Client", "Workers", "Client, at 10⁹ values", "Workers, at 10⁹ values"],
        (
            [name, *(f"{x:.1f} s" for x in own), *(f"{x * TARGET_SCALE / SCALE / 60:.0f} min" for x in own[1:])]
            for name, own in rows
        ),
    )
    print(f"Peak memory: the client {show_size(peak())}, a worker {show_size(worker)}")


if __name__ == "__main__":
    main()

"""The parts of the cluster's cost model, from jobs of about the proportions of 10⁹ values and 10⁷ observations.

python -m benchmarks.cluster [levels]

Two worker processes write Zarr by region. Processor time is counted apart for them, the client and the scheduler.
"""

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from distributed import Client, SubprocessCluster

from benchmarks import levels
from benchmarks.common import print_table, shared
from daoi import progress
from daoi.arrays import Floats
from daoi.cli.main import main as daoi_command
from daoi.cli.start import own_process
from daoi.linalg.parallel import ON_CLUSTER_FROM
from daoi.quantities import show_size

SCALE = 25
WORKERS = 2
PARTS = ("start-up, reading and checks", "preconditioner and weights", "regions")


def surface(workload: Path) -> str:
    """`dense` over 25 times the area."""
    subprocess.run([sys.executable, workload, "dense", ".", "--scale", str(SCALE)], check=True)
    return "-b background.nc -y obs.csv --sigma-b 1 --sigma-o 0.5 --length-scale 25km"


def on_levels() -> str:
    """The global case of `levels`, with as many observations as a solve needs to be shared out."""
    levels.OBSERVATIONS = ON_CLUSTER_FROM * 21 // 20
    case = next(iter(levels.CASES.values()))
    levels.write(case, Path())
    return levels.flags(case)


def peak() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


def parts_of_run(client: Client, flags: str) -> Floats:
    """For each part: the seconds that pass, and the processor time of the client, the scheduler and the workers."""
    marks: dict[str, list[float]] = {}

    def mark(name: str) -> None:
        if name not in marks:
            workers = sum(client.run(time.process_time).values())
            scheduler = client.run_on_scheduler(time.process_time)
            marks[name] = [time.perf_counter(), time.process_time(), scheduler, workers]

    @contextmanager
    def marking(name: str) -> Iterator[progress.Report]:
        if name in ("solving", "regions"):
            mark(name)
        yield lambda _: None

    mark("start")
    with own_process(), progress.shown_by(marking):
        arguments = ["analyse", *flags.split(), "-o", "an.zarr", "--scheduler", client.scheduler_info()["address"]]
        daoi_command(arguments, standalone_mode=False, obj=arguments)
    mark("end")
    return np.diff(list(marks.values()), axis=0)


def main() -> None:
    workload = shared("bench/workload.py").resolve()
    here: dict[str, Any] = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with (
        tempfile.TemporaryDirectory() as folder,
        SubprocessCluster(n_workers=WORKERS, threads_per_worker=1, **here) as cluster,
        Client(cluster) as client,
        chdir(folder),
    ):
        flags = on_levels() if "levels" in sys.argv else surface(workload)
        client.wait_for_workers(WORKERS)
        parts = parts_of_run(client, flags)
        worker = max(client.run(peak).values())
    total = parts.sum(axis=0)
    rows = [[name, *(f"{x:.1f} s" for x in own)] for name, own in zip([*PARTS, "all"], [*parts, total], strict=True)]
    shares = ["share of the work", "", *(f"{x:.1%}" for x in total[1:] / total[1:].sum())]
    print_table(["Part", "Time", "Client", "Scheduler", "Workers"], [*rows, shares])
    print(f"Peak memory: the client {show_size(peak())}, a worker {show_size(worker)}")


if __name__ == "__main__":
    main()

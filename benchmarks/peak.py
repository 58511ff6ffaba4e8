"""The compiled loops on one core, beside BLAS's large matrix product, which stands for the machine's peak.

python -m benchmarks.peak
"""

import timeit
from collections.abc import Callable

import numpy as np

from benchmarks.common import print_table
from daoi.allocator import keep_freed_memory
from daoi.grids.sphere import to_xyz
from daoi.linalg import blas
from daoi.linalg.cholesky import Cholesky
from daoi.model.axes import Vertical
from daoi.model.component import Component
from daoi.model.correlations import Exponential
from daoi.model.covariance import Covariance
from daoi.model.points import ELEVATION, Points

REPORTS = 300  # as in a tile of `mountains`
TARGETS = 1000
LARGE = 2000


def per_nanosecond(count: float, work: Callable[[], object]) -> float:
    return count / min(timeit.repeat(work, number=1, repeat=50)) / 1e9


def main() -> None:
    keep_freed_memory()
    rng = np.random.default_rng(0)
    loops = Covariance.of([Component(1, Exponential(), 200, (Vertical(1500),))]).compiled
    assert loops
    rows = loops.rows(Points(to_xyz(*rng.uniform(45, 46, (2, TARGETS))), {ELEVATION: rng.uniform(0, 2000, TARGETS)}))
    b = loops.between_rows(rows[:REPORTS], rows, np.float32)
    A = b[:, :REPORTS] + np.eye(REPORTS, dtype=np.float32)
    factor = Cholesky(A, np.float32)
    left, right = rng.random((2, LARGE, LARGE), np.float32)
    with blas.one_thread():
        speeds = {
            "BLAS's matrix product": per_nanosecond(2 * LARGE**3, lambda: left @ right),
            "a tile's triangular solve": per_nanosecond(REPORTS**2 * TARGETS, lambda: factor.whiten(b)),
            "a tile's factorisation": per_nanosecond(REPORTS**3 / 3, lambda: Cholesky(A, np.float32)),
        }
        covariances = per_nanosecond(b.size, lambda: loops.between_rows(rows[:REPORTS], rows, np.float32))
    peak = next(iter(speeds.values()))
    shares = [[name, f"{speed:.0f}", f"{speed / peak:.0%}"] for name, speed in speeds.items()]
    print_table(["In float32", "GFlop/s", "Of the peak"], shares)
    print(f"An exponential covariance with a vertical scale takes {1 / covariances:.2f} ns")


if __name__ == "__main__":
    main()

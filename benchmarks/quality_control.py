"""Planted gross errors and false alarms: daoi with no flags, beside titanlib's spatial consistency test.

Errors of 5 to 15 standard deviations of the innovations, of either sign, go into 3% of the real SYNOP
reports. Clean reports are drawn at the same stations from the error model fitted to the real ones.
Both tools see the innovations and the stations' heights. titanlib runs at several settings.
"""

from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np
import titanlib

import daoi
from benchmarks.common import Case, ecmwf, print_table
from daoi.covariates.terrain import HEIGHT_TRAITS, traits_of_table
from daoi.grids.sphere import to_xyz
from daoi.model.points import Points

TRIALS = 10


def by_daoi(case: Case, d: np.ndarray) -> np.ndarray:
    table = case.observations.assign(value=case.rows["background"] + d)
    feedback = daoi.analyse(case.background, table, at=table[["lat", "lon"]][:0]).feedback
    assert feedback is not None
    return (feedback["status"] != "used").to_numpy()


def by_titanlib(scale_m: float, threshold: float, case: Case, d: np.ndarray) -> np.ndarray:
    rows = case.rows
    n = len(d)
    points = titanlib.Points(rows["lat"].to_numpy(), rows["lon"].to_numpy(), rows["elevation"].fillna(0).to_numpy())
    limit = np.full(n, threshold)
    # At least 5 and at most 50 stations within 500 km, those within 100 km judged; 3 passes; ε² = 0.5.
    flags, *_ = titanlib.sct(
        points, d, 5, 50, 100_000, 500_000, 3, 20, 200, scale_m, 300, limit, limit, np.full(n, 0.5)
    )
    return np.asarray(flags) != 0


def clean_draws(case: Case, rng: np.random.Generator) -> list[np.ndarray]:
    rows = case.rows
    model = daoi.analyse(case.background, case.observations, at=rows[["lat", "lon"]][:0]).errors.variables[
        case.variable
    ]
    points = Points(to_xyz(rows["lat"].to_numpy(), rows["lon"].to_numpy()), traits_of_table(rows, HEIGHT_TRAITS))
    root = np.linalg.cholesky(model.B.block(points, points) + model.sigma_o**2 * np.eye(len(rows)))
    return [root @ rng.standard_normal(len(rows)) for _ in range(TRIALS)]


def main() -> None:
    case = ecmwf()
    rng = np.random.default_rng(0)
    d = case.rows["omb"].to_numpy()
    planted = [rng.permutation(len(d)) < 0.03 * len(d) for _ in range(TRIALS)]
    spoilt = [d + bad * d.std() * rng.uniform(5, 15, len(d)) * rng.choice([-1, 1], len(d)) for bad in planted]
    clean = clean_draws(case, rng)
    checks: dict[str, Callable[[Case, np.ndarray], np.ndarray]] = {"daoi": by_daoi}
    for scale, threshold in product((50_000,), (4, 8, 16, 32)):
        checks[f"titanlib sct, threshold {threshold}"] = partial(by_titanlib, scale, threshold)
    table = []
    for name, check in checks.items():
        flagged = np.array([check(case, values) for values in spoilt])
        bad = np.array(planted)
        alarms = np.mean([check(case, values) for values in clean])
        table.append([name, f"{flagged[bad].mean():.1%}", f"{flagged[~bad].mean():.2%}", f"{alarms:.2%}"])
    print_table(["", f"caught, of {np.sum(planted)}", "other real reports rejected", "clean reports rejected"], table)


if __name__ == "__main__":
    main()

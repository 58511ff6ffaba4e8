"""The worst error of the variance on the real soundings and the real radar volume, against the plain formula."""

import tempfile
from collections.abc import Iterator
from contextlib import chdir
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

import daoi
from benchmarks import no_flags
from benchmarks.common import print_table, shared
from benchmarks.speed import MOST_OFF
from daoi.arrays import Floats
from daoi.linalg.cholesky import Cholesky
from daoi.linalg.parallel import threads
from daoi.solvers import choose, inverse
from daoi.solvers.base import Update
from daoi.solvers.blue import Blue
from daoi.solvers.footprints import Footprints, covariance, variances
from daoi.solvers.system import System

MOST_FACTORISED = 20_000  # observations
SAMPLED = 3000  # targets
ITERATED = 48  # of those, where the matrix is too large: half at random, and half where the variance is most in doubt


def _solved(*arguments: Any, **options: Any) -> list[tuple[System, Footprints, Floats]]:
    """Each system that a run with no flags made a variance from."""
    made = []
    update = Blue.update

    def recorded(self: Blue, targets: Footprints, with_variance: bool = True) -> Update:
        result = update(self, targets, with_variance)
        if with_variance and len(targets) > SAMPLED:
            made.append((self.system, targets, result.variance))
        return result

    with patch.object(Blue, "update", recorded):
        daoi.analyse(*arguments, feedback=False, **options)
    return made


def _errors(system: System, targets: Footprints, variance: Floats) -> Floats:
    prior = variances(system.B, targets)
    some = np.random.default_rng(0).permutation(np.flatnonzero(prior > 0))[:SAMPLED]
    if len(system) > MOST_FACTORISED:
        doubtful = some[np.argsort(np.abs(variance[some] / prior[some] - 0.5))]
        some = np.union1d(some[: ITERATED // 2], doubtful[: ITERATED // 2])
    b = covariance(system.B, system.H, targets[some]) / np.sqrt(prior[some])
    if len(system) <= MOST_FACTORISED:
        removed = np.square(Cholesky(system.matrix(np.arange(len(system)))).whiten(b)).sum(axis=0)
    else:  # 2bᵀw − wᵀA w errs by the square of the iteration's tolerance
        exact = replace(system, is_rough=False)
        solver = inverse.Inverse(exact, choose.route_for(exact))
        with patch.object(inverse, "TOLERANCE", 0.02):
            w = solver.solve(b)
        removed = (w * (2 * b - solver._times(solver.negligible, False)(w))).sum(axis=0)
    return variance[some] / prior[some] - (1 - removed)


def _cases() -> Iterator[tuple[str, System, Footprints, Floats]]:
    no_flags.soundings(Path())
    no_flags.dry(Path())
    for solved in _solved(shared("data/cases/data_fc.grib"), "temp.csv", select={"step": "12h"}):
        yield "`soundings`", *solved
    for solved in _solved("dry.nc", shared(f"data/radar/{no_flags.VOLUME}"), site=no_flags.SITE.split()[1]):
        yield "`radar`", *solved


def main() -> None:
    rows = []
    worst = 0.0
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for name, system, targets, variance in _cases():
            with threads():
                errors = _errors(system, targets.with_points(system.B.prepared), variance)
            rows.append([name, f"{len(system):,}", f"{len(errors):,}", f"{errors.min():+.4f} to {errors.max():+.4f}"])
            worst = max(worst, np.abs(errors).max())
    print_table(["Job", "Reports", "Points checked", "Error of the variance (σb²)"], rows)
    if worst > MOST_OFF[1]:
        raise SystemExit("a variance is farther from the exact one than it may be")


if __name__ == "__main__":
    main()

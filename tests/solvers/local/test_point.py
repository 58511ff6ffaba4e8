import numpy as np
import pytest

import daoi
from daoi.solvers.local import point
from daoi.solvers.method import Method
from daoi.solvers.posterior import Posterior
from tests.solvers.in_depth import SIZES, assert_is_the_blue, problem
from tests.solvers.local.cases import GRID, STATIONS, TABLE, D
from tests.support import DEEP, GIVEN, blue, chords, field, flat
from tests.upper_air import atmosphere, column, rows


@pytest.mark.parametrize("name", ["box", "point"])
def test_a_local_solver_with_every_observation_gives_the_blue(name):
    system, d, targets = problem(n=40)
    assert_is_the_blue(Posterior(system, d, Method(name, 160)).at(targets), system, d, targets)


def test_the_variables_of_a_point_share_one_solve(monkeypatch):
    system, d, targets = problem(n=40)
    solved, solve = [], np.linalg.solve
    monkeypatch.setattr(point.np.linalg, "solve", lambda A, b: solved.append(len(A)) or solve(A, b))
    Posterior(system, d, Method("point", 10)).at(targets)
    assert sum(solved) == len(targets) / len(SIZES)


@pytest.mark.parametrize("solver", ["point", "box"])
def test_with_every_observation_selected_the_answer_is_the_blue(solver):
    np.testing.assert_allclose(
        flat(daoi.analyse(field(), TABLE, solver=solver, max_obs=40, **GIVEN)), blue(GRID, STATIONS, D), atol=1e-9
    )


def test_point_solver_uses_the_nearest_within_the_radius():
    found = np.array(flat(daoi.analyse(field(), TABLE, solver="point", max_obs=4, radius="150km", **GIVEN)))
    for k, distance in enumerate(chords(GRID, STATIONS)):
        near = [j for j in np.argsort(distance)[:4] if distance[j] <= 150]
        expected = blue(np.array(GRID)[:, [k]], np.array(STATIONS)[:, near], D[near])
        np.testing.assert_allclose(found[:, k], np.ravel(expected), atol=1e-9)


@pytest.mark.parametrize("solver", ["box", "point", "cressman"])
def test_local_solvers_keep_a_report_near_its_level(solver):
    found = daoi.analyse(atmosphere(["t"]), rows("t", column("t", 850) + 1, 850), solver=solver, **DEEP).dataset
    near, far = found["t_increment"].sel(lat=45, lon=10, level=[850, 200])
    assert near > 0.8 > 0.01 > abs(far)

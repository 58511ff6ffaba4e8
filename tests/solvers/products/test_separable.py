import numpy as np
import pytest

from daoi.linalg.parallel import threads
from daoi.model.axes import TimeFactor, Vertical
from daoi.model.profiles import Profile
from daoi.solvers import choose
from daoi.solvers.method import Method
from daoi.solvers.posterior import Posterior
from daoi.solvers.products import separable
from daoi.solvers.variance import shells
from tests.solvers.in_depth import SIZES, assert_is_the_blue, problem

RISING = Profile((0.0, 1.5), (0.8, 1.25))


@pytest.fixture
def iterative(monkeypatch):
    monkeypatch.setattr(choose, "DENSE_OBSERVATIONS", 0)
    monkeypatch.setattr(separable, "CROWDED", 50)
    monkeypatch.setattr(shells, "TILE_OBSERVATIONS", 100)


@pytest.mark.parametrize(
    ("options", "on_lattice"),
    [
        ({}, True),
        ({"lat": (78, 90), "lon": (-180, 180)}, True),
        ({"lat": (-8, 8), "lon": (170, 190)}, True),
        ({"terrain": 0.1, "sigma_profile": RISING, "parts": (Vertical(2600, profile=RISING), TimeFactor(3))}, True),
        ({"shape": "soar", "n": 500}, False),
        ({"length_profile": RISING, "n": 250}, False),
        ({"noise": 0.05, "n": 500}, False),
    ],
    ids=["plain", "pole", "equator and date line", "terrain, profiles and time", "soar", "varying L", "precise"],
)
def test_the_separable_solver_gives_the_blue(iterative, options, on_lattice):
    system, d, targets = problem(**options)
    solver = Posterior(system, d, Method())
    kinds = {type(field.across) for field in solver._global.inverse.products[0].fields.values()}
    assert kinds == {separable._OnLattice if on_lattice else separable._Direct}
    assert_is_the_blue(solver.at(targets), system, d, targets)


def test_near_exact_reports_take_the_plain_product(monkeypatch):
    monkeypatch.setattr("daoi.solvers.blue.EXACT_OPERATIONS", 0)
    system, d, targets = problem(n=300, noise=0.002)
    assert_is_the_blue(Posterior(system, d, Method()).at(targets), system, d, targets)


def test_worker_processes_give_the_same_answer(iterative, monkeypatch):
    system, d, targets = problem(n=500)
    alone = Posterior(system, d, Method()).at(targets)
    monkeypatch.setattr("daoi.linalg.processes.WORTH_PROCESSES", 0)
    with threads(2):
        solver = Posterior(system, d, Method())
        found = solver.at(targets)
    assert solver._global._with_variance.tile.workers
    np.testing.assert_allclose(found.increment, alone.increment, atol=1e-5 * SIZES["z"])  # sums in float32
    np.testing.assert_allclose(found.variance, alone.variance, rtol=1e-3)

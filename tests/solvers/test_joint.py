"""The large-problem paths of a joint analysis against the plain dense formula."""

import operator
import os
from dataclasses import replace

import numpy as np
import pytest

from daoi.errors.balance import Balance, Roles
from daoi.errors.component import Component
from daoi.errors.correlations import correlation_named
from daoi.errors.points import HOURS
from daoi.errors.profiles import Profile
from daoi.linalg.parallel import threads
from daoi.linalg.processes import in_processes
from daoi.solvers import blue, inverse
from daoi.solvers.footprints import Footprints
from daoi.solvers.local import point
from daoi.solvers.method import Method
from daoi.solvers.posterior import Posterior
from daoi.solvers.products import separable
from daoi.solvers.system import System
from daoi.solvers.variance import shells
from tests.upper_air import covariance_of, points

RISING = Profile((0.0, 1.5), (0.8, 1.25))
SIZES = {"z": 100.0, "t": 1.3, "u": 2.8, "v": 2.8}


def problem(n=900, shape="gaussian", lat=(38, 52), lon=(0, 20), noise=0.6, terrain=0.0, **changes):
    rng = np.random.default_rng(0)
    variables = {
        k: (replace(Component(s, correlation_named(shape), 300.0, 2600.0), **changes),) for k, s in SIZES.items()
    }
    B = covariance_of(variables, True, Roles("z", "u", "v", "t"), Balance().with_defaults())
    site = np.where(np.arange(n) % 2, np.arange(n), np.arange(n) % 30)  # half in soundings, half scattered
    where = rng.uniform(*lat, n)[site], rng.uniform(*lon, n)[site], rng.uniform(0, 1.6, n)
    H = points(rng.choice(list(SIZES), n), *where, **{HOURS: rng.uniform(-3, 3, n)})
    system = System(Footprints(B.prepared(H)), B, noise**2 * B.diagonal(H))
    d = np.linalg.cholesky(B.block(H, H) + np.diag(system.r)) @ rng.standard_normal(n)
    axes = list(SIZES), np.array([0, 0.3, 0.7, 1.2, 1.6]), np.linspace(*lat, 22), np.linspace(*lon, 22)
    name, level, y, x = (each.ravel() for each in np.meshgrid(*axes, indexing="ij"))
    return system, d, Footprints(points(name, y, x, level + terrain * np.sin(x) * np.cos(y)))


def assert_is_the_blue(update, system, d, targets):
    some = np.random.default_rng(1).choice(len(targets), 1500)
    B, H, at = system.B, system.H.centres, targets.centres[some]
    b, prior = B.block(H, at), B.diagonal(at)
    gain = np.linalg.solve(B.block(H, H) + np.diag(system.r), b)
    assert np.abs((update.increment[some] - d @ gain) / prior**0.5).max() < 1e-3
    assert np.abs((update.variance[some] - prior + (gain * b).sum(axis=0)) / prior).max() < 0.01


@pytest.fixture
def iterative(monkeypatch):
    monkeypatch.setattr(inverse, "DENSE_OBSERVATIONS", 0)
    monkeypatch.setattr(separable, "CROWDED", 50)
    monkeypatch.setattr(shells, "TILE_OBSERVATIONS", 100)


@pytest.mark.parametrize(
    ("options", "on_lattice"),
    [
        ({}, True),
        ({"lat": (78, 90), "lon": (-180, 180)}, True),
        ({"lat": (-8, 8), "lon": (170, 190)}, True),
        ({"terrain": 0.1, "sigma_profile": RISING, "depth_profile": RISING, "time_scale_h": 3.0}, True),
        ({"shape": "soar", "n": 500}, False),
        ({"length_profile": RISING, "n": 250}, False),
        ({"noise": 0.05, "n": 500}, False),
    ],
    ids=["plain", "pole", "equator and date line", "terrain, profiles and time", "soar", "varying L", "precise"],
)
def test_the_separable_solver_gives_the_blue(iterative, options, on_lattice):
    system, d, targets = problem(**options)
    solver = Posterior(system, d, Method())
    kinds = {type(field.across) for field in solver._best.inverse.products[0].fields.values()}
    assert kinds == {separable._OnLattice if on_lattice else separable._Direct}
    assert_is_the_blue(solver.at(targets), system, d, targets)


def test_near_exact_reports_take_the_plain_product(monkeypatch):
    monkeypatch.setattr("daoi.solvers.blue.EXACT_OPERATIONS", 0)
    system, d, targets = problem(n=300, noise=0.002)
    assert_is_the_blue(Posterior(system, d, Method()).at(targets), system, d, targets)


def test_worker_processes_give_the_same_answer(iterative, monkeypatch):
    system, d, targets = problem(n=500)
    alone = Posterior(system, d, Method()).at(targets)
    monkeypatch.setattr(blue, "TILES_PER_PROCESS", 1)
    with threads(2):
        solver = Posterior(system, d, Method())
        found = solver.at(targets)
    assert "_task_in_processes" in vars(solver._best)
    np.testing.assert_allclose(found.increment, alone.increment, atol=1e-5 * SIZES["z"])  # sums in float32
    np.testing.assert_allclose(found.variance, alone.variance, rtol=1e-3)


def test_the_work_of_a_lost_process_is_done_at_home():
    with in_processes(operator.call, 1) as call:
        worker = call(os.getpid)
        assert worker != os.getpid()
        os.kill(worker, 9)
        assert call(os.getpid) == os.getpid()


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

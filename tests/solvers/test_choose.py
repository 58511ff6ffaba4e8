"""Every product method and every variance search, compiled and in NumPy, against the dense formula."""

import numpy as np
import pytest

from daoi.model import compiled
from daoi.model.axes import Vertical
from daoi.model.component import Component
from daoi.model.correlations import correlation_named
from daoi.model.covariance import Covariance
from daoi.model.scalar import Scalar
from daoi.quantities import SCALE_HEIGHT_M
from daoi.solvers import blue, choose, lattice
from daoi.solvers.footprints import Footprints
from daoi.solvers.method import Method
from daoi.solvers.posterior import Posterior
from daoi.solvers.products import blocks, separable
from daoi.solvers.products.blocks import Blocks
from daoi.solvers.products.separable import Separable
from daoi.solvers.products.tree import Tree
from daoi.solvers.system import System
from daoi.solvers.variance.residuals import ByResiduals
from daoi.solvers.variance.shells import ByShells
from tests.support import B, dense_update, draw, needs_loops, scattered
from tests.upper_air import points

SIGMA_B = 1.5
SIGMA_O = 0.6
LENGTH_KM = 60
DEPTH = 0.4  # in ln p
REPORTS = 700


@pytest.fixture(params=[pytest.param("compiled", marks=needs_loops), "numpy"])
def loops(request, monkeypatch):
    if request.param == "numpy":
        monkeypatch.setattr(compiled, "LOOPS", None)
    monkeypatch.setattr(choose, "DENSE_OBSERVATIONS", 0)
    monkeypatch.setattr(blue, "EXACT_OPERATIONS", 0)
    return request.param


def dense(a, b, shape):
    """Between two sets of (lat, lon, level)."""
    return B(a[:2], b[:2], SIGMA_B, LENGTH_KM, shape) * np.exp(-(np.subtract.outer(a[2], b[2]) ** 2) / (2 * DEPTH**2))


def assert_gives_the_dense_formula(shape, on_levels):
    """Returns the global solver that did."""
    rng = np.random.default_rng(0)
    stations, targets = (
        (*scattered(rng, n, (48, 52), (3, 9)), rng.uniform(0, 1, n) * on_levels) for n in (REPORTS, 3000)
    )
    A = dense(stations, stations, shape) + SIGMA_O**2 * np.eye(REPORTS)
    d = draw(rng, A)
    b = dense(stations, targets, shape)
    increment, removed = dense_update(A, b, d)

    component = Component(SIGMA_B, correlation_named(shape), LENGTH_KM, (Vertical(DEPTH * SCALE_HEIGHT_M),) * on_levels)
    model = Covariance((Scalar.of(component, "t", on_levels),))
    system = System(Footprints(model.prepared(points("t", *stations))), model, np.full(REPORTS, SIGMA_O**2))
    posterior = Posterior(system, d, Method())
    update = posterior.at(Footprints(points("t", *targets)))
    assert np.abs(update.increment - increment).max() < 1e-3 * SIGMA_B
    assert np.abs(update.variance - SIGMA_B**2 + removed).max() < 0.01 * SIGMA_B**2
    return posterior._global


@pytest.mark.parametrize("search", [ByResiduals, ByShells])
@pytest.mark.parametrize("on_levels", [False, True], ids=["one level", "levels"])
@pytest.mark.parametrize("shape", ["gaussian", "soar"])
def test_each_product_with_each_variance_search(loops, monkeypatch, shape, on_levels, search):
    monkeypatch.setattr(choose, "search_for", lambda s, U: ByShells(s) if search is ByShells else ByResiduals(s, U()))
    solver = assert_gives_the_dense_formula(shape, on_levels)
    assert type(solver._with_variance.search) is search
    (product,) = solver.inverse.products
    assert type(product) is (Separable if on_levels else Tree if loops == "compiled" else Blocks)


@pytest.mark.parametrize(("crowded", "across"), [(0, separable._OnLattice), (np.inf, separable._Direct)])
def test_the_separable_product_by_pairs_and_through_a_lattice(loops, monkeypatch, crowded, across):
    monkeypatch.setattr(separable, "CROWDED", crowded)
    (product,) = assert_gives_the_dense_formula("gaussian", on_levels=True).inverse.products
    assert [type(field.across) for field in product.fields.values()] == [across]


def test_blocks_that_are_stored_only_in_part(loops, monkeypatch):
    monkeypatch.setattr(blocks, "STORED_BYTES", 2 * REPORTS**2)
    monkeypatch.setattr(choose, "Tree", Blocks)
    (product,) = assert_gives_the_dense_formula("soar", on_levels=False).inverse.products
    assert 0 < len(product.stored) < len(product.strips)


def test_the_solver_for_crowds(loops, monkeypatch):
    monkeypatch.setattr(choose, "FOR_LATTICE", 0)
    monkeypatch.setattr(choose, "CROWDED", 0)
    assert type(assert_gives_the_dense_formula("gaussian", on_levels=False)) is lattice.OnLattice

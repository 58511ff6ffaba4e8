import numpy as np
import pytest

from daoi.model.component import Component
from daoi.model.correlations import correlation_named
from daoi.model.covariance import Covariance
from daoi.model.points import weight_of
from daoi.solvers import choose, lattice
from daoi.solvers.footprints import Footprints
from daoi.solvers.method import Method
from daoi.solvers.posterior import Posterior
from daoi.solvers.system import System
from tests.support import B, draw, scattered
from tests.upper_air import points


def problem(count, predictors=(), shape="soar"):
    """Reports from sources of different sizes, each of which reports from a small area."""
    rng = np.random.default_rng(0)
    source = rng.integers(count // 4, size=count)
    where = [axis[source] + rng.normal(0, 0.05, count) for axis in scattered(rng, count, (48, 52), (3, 9))]
    A = B(where, where, length=40, shape=shape) + 0.25 * np.eye(count)
    model = Covariance.of([Component(1.5, correlation_named(shape), 40)])
    system = System(Footprints(points("t", *where)), model, np.full(count, 0.25), predictors=predictors)
    return system, draw(rng, A) + 7 * len(predictors), source.astype(str), A


@pytest.mark.parametrize("predictors", [(), (weight_of("t"),)], ids=["known mean", "unknown mean"])
@pytest.mark.parametrize(
    "method",
    [Method(), Method("point", 12), Method("box", 400), Method("cressman", radius=150)],
    ids=lambda method: method.solver,
)
def test_leaving_out_a_source_equals_analysing_without_it(method, predictors):
    system, d, source, _ = problem(60, predictors)
    withheld = Posterior(system, d, method).withheld(source)
    for out in (source == name for name in np.unique(source)):
        update = Posterior(system[~out], d[~out], method).at(system.H[out])
        np.testing.assert_allclose(withheld.residual[out], d[out] - update.increment, atol=1e-8)
        np.testing.assert_allclose(withheld.variance[out], update.variance + 0.25, atol=1e-8)


@pytest.mark.parametrize("shape", ["soar", "gaussian"], ids=["iterative", "on a lattice"])
def test_a_large_problem_comes_close_to_the_dense_formula(monkeypatch, shape):
    monkeypatch.setattr(choose, "DENSE_OBSERVATIONS", 0)
    monkeypatch.setattr(choose, "FOR_LATTICE", 0)
    monkeypatch.setattr(choose, "CROWDED", 0)
    system, d, source, A = problem(1200, shape=shape)
    posterior = Posterior(system, d, Method())
    assert (type(posterior._global) is lattice.OnLattice) == (shape == "gaussian")
    withheld = posterior.withheld(source)
    for out in (source == name for name in np.unique(source)[::15]):
        gain = np.linalg.solve(A[~out][:, ~out], A[~out][:, out])
        np.testing.assert_allclose(withheld.residual[out], d[out] - d[~out] @ gain, atol=0.01)
        np.testing.assert_allclose(
            withheld.variance[out], (A[out][:, out] - A[out][:, ~out] @ gain).diagonal(), rtol=0.01
        )

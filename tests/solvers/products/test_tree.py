import numpy as np
import pytest

from daoi.grids.sphere import to_xyz
from daoi.model.component import Component
from daoi.model.correlations import correlation_named
from daoi.model.covariance import Covariance
from daoi.model.points import Points
from daoi.solvers.footprints import Footprints
from daoi.solvers.products.tree import Tree
from tests.support import B, needs_loops, scattered

pytestmark = needs_loops


@pytest.mark.parametrize(
    ("shape", "length", "area"),
    [
        ("gaussian", 25, ((45, 55), (0, 12))),
        ("gaussian", 400, ((45, 55), (0, 12))),
        ("soar", 150, ((30, 42), (38, 52))),  # a corner of the cube
        ("exponential", 2000, ((60, 90), (0, 360))),
    ],
)
def test_no_correlation_is_off_by_more_than_the_negligible(shape, length, area):
    rng = np.random.default_rng(0)
    sources, targets = scattered(rng, 5000, *area), scattered(rng, 400, *area)
    sources[0][:400], sources[1][:400] = sources[0][0], sources[1][0]  # more at one place than a leaf holds
    at_sources, at_targets = (Footprints(Points(to_xyz(*where))) for where in (sources, targets))
    tree = Tree(Covariance.of([Component(1, correlation_named(shape), length)]), at_sources, 1e-7)
    w = np.eye(5000, 12, -395)  # each column picks out one source
    expected = B(targets, sources, 1, length, shape) @ w
    assert tree.meshes
    for k in range(0, 400, 40):  # a group of targets so wide would never be far from a branch
        found = tree.at(at_targets[k : k + 1], tree.state(w))
        np.testing.assert_allclose(found, expected[k : k + 1], rtol=0, atol=3e-7)
    np.testing.assert_allclose(tree._sums(at_targets, tree.state(w), np.float32, False), expected, rtol=0, atol=3e-6)

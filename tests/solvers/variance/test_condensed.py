import numpy as np

from daoi.linalg.cholesky import GrowingCholesky
from daoi.solvers.footprints import Footprints, variances
from daoi.solvers.variance import condensed
from daoi.solvers.variance.neighbourhood import Neighbourhood
from tests.solvers.in_depth import SIZES, problem
from tests.upper_air import points


def two_shells(width):
    """The observations, with the nearest 200 as the first shell; and targets within so many degrees of a place."""
    system = problem()[0]
    rng = np.random.default_rng(0)
    lat, lon, level = rng.uniform([45 - width, 10 - width, 0.5], [45 + width, 10 + width, 0.9], (3000, 3)).T
    targets = Footprints(system.B.prepared(points(rng.choice(list(SIZES), 3000), lat, lon, level)))
    centre = targets.xyz.mean(axis=0)
    order = np.argsort(np.linalg.norm(system.H.xyz - centre, axis=1))
    A, factor = system.matrix(order), GrowingCholesky(np.float64)
    for start, end in ((0, 200), (200, len(A))):
        factor.extend(A[:start, start:end], A[start:end, start:end])
    return Neighbourhood(system, order, factor), targets, variances(system.B, targets)


def test_the_sums_only_overstate_a_variance_and_by_little_between_the_probes_too():
    near, targets, prior = two_shells(1)
    short = condensed.condensed(near, near.whitened(targets[::2]), prior[::2])
    assert len(short.whitened(targets)) == 200 + condensed.SUMS
    lost = (near.removed(targets) - short.removed(targets)) / prior
    assert -1e-10 < lost.min() <= lost.max() < condensed.LOST


def test_a_tile_that_is_too_wide_for_so_few_sums_keeps_all_its_observations():
    near, targets, prior = two_shells(7)
    assert condensed.condensed(near, near.whitened(targets[::2]), prior[::2]) is near

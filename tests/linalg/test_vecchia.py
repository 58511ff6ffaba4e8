import numpy as np
import pytest
from scipy.spatial import cKDTree

from daoi.linalg import vecchia
from daoi.linalg.vecchia import InverseFactor, coarse_to_fine, conditioning_sets, regressions
from daoi.native import LOOPS
from tests.linalg.matrices import positive_definite


def test_vecchia_with_every_neighbour_is_the_inverse():
    rng = np.random.default_rng(0)
    A = positive_definite(rng, 20)
    sets = conditioning_sets(rng.random((20, 3)), 19)
    factor = InverseFactor(sets, lambda sets: regressions(A[sets[:, :, None], sets[:, None, :]], sets))
    Ut, some = factor.transposed().toarray(), np.array([2, 3, 11, 17])
    np.testing.assert_allclose(Ut.T @ Ut, np.linalg.inv(A), atol=1e-10)
    np.testing.assert_allclose(factor.precision, np.linalg.inv(A).diagonal(), atol=1e-10)
    np.testing.assert_allclose(factor.part(some[1:], some, float).toarray(), Ut[np.ix_(some[1:], some)], atol=1e-14)


@pytest.mark.parametrize("loops", [LOOPS, None], ids=["as installed", "numpy"])
@pytest.mark.parametrize(("count", "sides", "wanted"), [(1, 3, 5), (63, 1, 70), (64, 2, 8), (700, 3, 5), (500, 6, 56)])
def test_each_point_is_conditioned_on_its_nearest_earlier_ones(monkeypatch, loops, count, sides, wanted):
    monkeypatch.setattr(vecchia, "LOOPS", loops)
    rng = np.random.default_rng(count)
    points = rng.random((count, sides)) ** 3
    points[: count // 5] = points[0]  # many at one place
    order = rng.permutation(count)
    sets = conditioning_sets(points, wanted, order)[order]
    assert (sets[:, -1] == order).all()
    for rank, (*found, own) in enumerate(sets):
        taken = found[: min(rank, wanted)]
        assert set(taken) <= set(order[:rank]) and len(set(taken)) == len(taken) and set(found[rank:]) <= {-1}
        distances = np.linalg.norm(points - points[own], axis=1)
        np.testing.assert_allclose(distances[taken], np.sort(distances[order[:rank]])[:wanted], rtol=1e-6)


def test_the_first_points_from_coarse_to_fine_cover_a_network_that_is_mostly_one_crowd():
    rng = np.random.default_rng(0)
    points = np.vstack([0.3 + 0.01 * rng.random((5000, 2)), rng.random((200, 2)), np.zeros((3, 2))])
    order = coarse_to_fine(points)
    assert sorted(order) == list(range(len(points)))
    # A cell of an 8 × 8 mesh gives one of the first 64, so no point is farther from those than its diagonal.
    assert cKDTree(points[order[:64]]).query(points)[0].max() <= 2**0.5 / 8

import numpy as np
from scipy.spatial import cKDTree

from daoi.linalg.vecchia import InverseFactor, coarse_to_fine, conditioning_sets, regressions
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


def test_each_point_is_conditioned_on_its_nearest_earlier_ones():
    points = np.random.default_rng(0).random((400, 3))
    order = np.random.default_rng(1).permutation(400)
    sets = conditioning_sets(points, 5, order)[order]
    assert (sets[:, -1] == order).all()
    for rank in (0, 3, 70, 399):
        earlier = sets[:rank, -1]
        nearest = earlier[np.argsort(np.linalg.norm(points[earlier] - points[sets[rank, -1]], axis=1))[:5]]
        assert set(sets[rank, :-1]) - {-1} == set(nearest)


def test_the_first_points_from_coarse_to_fine_cover_a_network_that_is_mostly_one_crowd():
    rng = np.random.default_rng(0)
    points = np.vstack([0.3 + 0.01 * rng.random((5000, 2)), rng.random((200, 2)), np.zeros((3, 2))])
    order = coarse_to_fine(points)
    assert sorted(order) == list(range(len(points)))
    # A cell of an 8 × 8 mesh gives one of the first 64, so no point is farther from those than its diagonal.
    assert cKDTree(points[order[:64]]).query(points)[0].max() <= 2**0.5 / 8

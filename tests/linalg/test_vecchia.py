import numpy as np

from daoi.linalg.vecchia import InverseFactor, conditioning_sets, regressions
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
    sets = conditioning_sets(points, 5)
    for rank in (0, 3, 70, 399):
        earlier = sets[:rank, -1]
        nearest = earlier[np.argsort(np.linalg.norm(points[earlier] - points[sets[rank, -1]], axis=1))[:5]]
        assert set(sets[rank, :-1]) - {-1} == set(nearest)

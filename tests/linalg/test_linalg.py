import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import eye_array
from scipy.spatial.distance import cdist

from daoi.grids.sphere import to_xyz
from daoi.linalg import curve
from daoi.linalg.cg import NotConverged, conjugate_gradients
from daoi.linalg.chebyshev import Patch
from daoi.linalg.cholesky import Cholesky
from daoi.linalg.nearest import Nearest
from daoi.linalg.sorting import lexical_order
from daoi.linalg.tiles import partition
from daoi.linalg.tridiagonal import BlockTridiagonal
from daoi.linalg.vecchia import InverseFactor, conditioning_sets, regressions

seeds = st.integers(0, 10_000)


def positive_definite(rng, n):
    root = rng.standard_normal((n, n))
    return root @ root.T + np.eye(n)


@given(seeds, st.integers(1, 40))
def test_cholesky_agrees_with_numpy(seed, n):
    rng = np.random.default_rng(seed)
    A, b = positive_definite(rng, n), rng.standard_normal((n, 3))
    factor = Cholesky(A)
    np.testing.assert_allclose(factor.solve(b), np.linalg.solve(A, b), atol=1e-10)
    np.testing.assert_allclose(factor.inverse(), np.linalg.inv(A), atol=1e-10)
    np.testing.assert_allclose(np.linalg.cholesky(A) @ factor.whiten(b.astype("f4")), b, atol=1e-4)


@given(seeds, st.lists(st.integers(1, 6), min_size=1, max_size=5))
def test_a_block_tridiagonal_matrix_gives_its_own_blocks_of_the_inverse(seed, sizes):
    rng, band = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    A, found, b = np.eye(len(band)), BlockTridiagonal(sizes), rng.standard_normal((len(band), 2))
    for k in range(len(sizes)):
        index = np.flatnonzero(np.isin(band, [k, k + 1]) & (rng.random(len(band)) < 0.8))
        found.add(index, added := positive_definite(rng, len(index)))
        A[np.ix_(index, index)] += added
    np.testing.assert_allclose(found.invert(b), np.linalg.solve(A, b), atol=1e-10)
    is_kept = np.abs(band[:, None] - band) <= 1
    np.testing.assert_allclose(found.part(np.arange(len(band))), np.linalg.inv(A) * is_kept, atol=1e-10)


def test_an_indefinite_matrix_is_refused():
    with pytest.raises(np.linalg.LinAlgError):
        Cholesky(np.array([[1.0, 2], [2, 1]]))


def test_conjugate_gradients_solve_each_column_or_say_that_they_could_not():
    rng = np.random.default_rng(0)
    A, b = positive_definite(rng, 50), rng.standard_normal((50, 3)) * [1, 0, 100]
    np.testing.assert_allclose(
        conjugate_gradients(A.dot, eye_array(50), b, 0 * b, 1e-9, 500), np.linalg.solve(A, b), atol=1e-8
    )
    with pytest.raises(NotConverged):
        conjugate_gradients(A.dot, eye_array(50), b, 0 * b, 1e-9, 3)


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


@given(seeds, st.integers(1, 500), st.integers(1, 60))
def test_tiles_hold_every_point_once(seed, n, size):
    tiles = partition(np.random.default_rng(seed).random((n, 3)), size)
    assert sorted(np.concatenate(tiles)) == list(range(n))
    assert max(map(len, tiles)) <= size


def test_outright_search_finds_the_nearest():
    points, targets = np.random.default_rng(0).random((2, 100, 3))
    np.testing.assert_allclose(Nearest(points).query(targets, 7)[0], np.sort(cdist(targets, points))[:, :7])


def test_a_mesh_stands_in_for_a_smooth_function_but_not_for_a_cusp():
    xyz = to_xyz(*np.random.default_rng(0).uniform(0, 1, (2, 3000)) + 50)
    patch = Patch(xyz, 0.1, 12)
    r, r_nodes = (cdist(x, xyz[:1]) for x in (xyz, patch.nodes))
    np.testing.assert_allclose(
        patch.evaluated(patch.series(np.exp(-((r_nodes / 40) ** 2)), 1e-4)), np.exp(-((r / 40) ** 2)), atol=1e-4
    )
    assert patch.series(np.exp(-r_nodes / 40), 1e-4) is None


def test_neighbours_on_the_curve_are_neighbours_on_the_face():
    u = (np.arange(64) - 31.5) / 32
    xyz = curve.off_face(u[:, None], u, 3, 6371.0)
    steps = np.diff(curve.onto_face(xyz[np.argsort(curve.keys_of(xyz))], 3), axis=1)
    np.testing.assert_allclose(np.abs(steps).sum(axis=0), 1 / 32)


@given(seeds, st.integers(0, 200))
def test_the_quick_lexical_order_is_numpys(seed, n):
    keys = list(np.random.default_rng(seed).integers([[3], [3], [150]], size=(3, n)))
    np.testing.assert_array_equal(lexical_order(keys), np.lexsort(keys))

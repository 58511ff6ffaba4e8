import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from daoi.linalg.tridiagonal import BlockTridiagonal
from tests.linalg.matrices import positive_definite, seeds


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

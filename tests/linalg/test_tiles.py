import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from daoi.linalg.tiles import partition
from tests.linalg.matrices import seeds


@given(seeds, st.integers(1, 500), st.integers(1, 60))
def test_tiles_hold_every_point_once(seed, n, size):
    tiles = partition(np.random.default_rng(seed).random((n, 3)), size)
    assert sorted(np.concatenate(tiles)) == list(range(n))
    assert max(map(len, tiles)) <= size

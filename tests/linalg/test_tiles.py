import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from daoi.linalg.tiles import Balls, partition
from tests.linalg.matrices import seeds


@given(seeds, st.integers(1, 500), st.integers(1, 60))
def test_tiles_hold_every_point_once(seed, n, size):
    tiles = partition(np.random.default_rng(seed).random((n, 3)), size)
    assert sorted(np.concatenate(tiles)) == list(range(n))
    assert max(map(len, tiles)) <= size


@given(seeds, st.floats(0, 0.5), st.floats(-0.1, 0.3))
def test_balls_of_any_size_are_found_if_they_touch(seed, radius, least):
    rng = np.random.default_rng(seed)
    centres, radii, centre = rng.random((500, 3)), rng.random(500) ** 8 * (rng.random(500) < 0.9), rng.random(3)
    touch = (np.linalg.norm(centres - centre, axis=1) - radius <= radii) & (radii >= least)
    assert sorted(Balls(centres, radii).touching(centre, radius, least)) == list(np.flatnonzero(touch))

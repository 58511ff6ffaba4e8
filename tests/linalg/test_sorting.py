import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from daoi.linalg.sorting import lexical_order
from tests.linalg.matrices import seeds


@given(seeds, st.integers(0, 200))
def test_the_quick_lexical_order_is_numpys(seed, n):
    keys = list(np.random.default_rng(seed).integers([[3], [3], [150]], size=(3, n)))
    np.testing.assert_array_equal(lexical_order(keys), np.lexsort(keys))

import numpy as np
import pytest

from daoi.remembered import while_in_use


def test_equal_arguments_share_a_result_only_while_it_is_held():
    calls = []
    scaled = while_in_use(lambda x, by: calls.append(by) or x * by)
    x = np.arange(6.0)
    first = scaled(x, 2)
    assert scaled(x.copy(), 2) is first
    with pytest.raises(ValueError, match="read-only"):
        first[0] = 1
    assert scaled(x.reshape(2, 3), 2).shape == (2, 3)
    assert scaled(x, 3)[1] == 3
    assert scaled(x[::-1], 2)[0] == 10
    del first
    scaled(x, 2)
    assert calls == [2, 2, 3, 2, 2]

import numpy as np

import daoi
from tests.solvers.local.cases import GRID, STATIONS, TABLE, D
from tests.support import GIVEN, blue, field, flat


def test_small_boxes_leave_errors_and_say_so_in_their_variance():
    increment, variance = flat(daoi.analyse(field(), TABLE, solver="box", max_obs=8, **GIVEN))
    exact = blue(GRID, STATIONS, D)
    assert 1e-3 < np.abs(increment - exact[0]).max() < 1.5
    assert (variance >= exact[1] - 1e-9).all()

import numpy as np

import daoi
from tests.solvers.local.cases import GRID, STATIONS, TABLE, A, D
from tests.support import GIVEN, B, chords, field, flat


def test_cressman_is_three_successive_corrections_with_the_joseph_variance():
    K_grid, K_stations = np.zeros((len(GRID[0]), 40)), np.zeros((40, 40))
    for R in (300, 150, 75):
        residual = np.eye(40) - K_stations
        for K, where in ((K_grid, GRID), (K_stations, STATIONS)):
            r = chords(where, STATIONS)
            w = np.where(r < R, (R**2 - r**2) / (R**2 + r**2), 0)
            K += w / (w.sum(axis=1, keepdims=True) + 0.25 / 2.25) @ residual
    joseph = 2.25 - 2 * (K_grid * B(GRID, STATIONS)).sum(axis=1) + (K_grid @ A * K_grid).sum(axis=1)
    found = daoi.analyse(field(), TABLE, solver="cressman", radius="300km", **GIVEN)
    np.testing.assert_allclose(flat(found), [K_grid @ D, joseph], atol=1e-9)

import numpy as np

import daoi
from tests.support import GIVEN, blue, field, grid_points, places, twin_reports


def test_another_grid_gets_the_interpolated_background_plus_the_exact_increment():
    table = twin_reports(0, 30)
    found = daoi.analyse(field(lambda lat, lon: 280 + 0 * lat), table, grid="10/14/50/51/0.5", **GIVEN).dataset.rename(
        latitude="lat", longitude="lon"
    )
    expected = 280 + blue(grid_points(found), places(table), table["t2m"].to_numpy() - 280)[0].reshape(3, 9)
    np.testing.assert_allclose(found["t2m"], np.where(found["lon"] > 12, np.nan, expected))

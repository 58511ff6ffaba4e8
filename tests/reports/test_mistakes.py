import numpy as np
import pytest

import daoi
from tests.support import field, places, reports, twin_reports


@pytest.mark.parametrize(
    ("name", "unit", "level", "value", "likely"),
    [("t2m", "K", 284, 52, "degF"), ("msl", "Pa", 101_000, 1012, "hPa"), ("sh2", "kg kg-1", 0.008, 8, "g/kg")],
)
def test_values_that_cannot_be_in_the_backgrounds_unit_stop_the_run(name, unit, level, value, likely):
    with pytest.raises(daoi.DataError, match=f"--obs-units {likely}"):
        daoi.innovations(field(float(level), name=name, units=unit), reports(50, 6, value, name))


def test_swapped_positions_are_noticed_on_a_global_grid_too():
    world = field(lambda lat, lon: 300 - np.abs(lat) / 2, np.arange(-90, 91.0, 5), np.arange(0, 360.0, 5))
    lat, lon = places(twin_reports(0, 50, lat=(35, 70), lon=(0, 30)))
    with pytest.raises(daoi.DataError, match="swapped"):
        daoi.innovations(world, reports(lon, lat, 300 - lat / 2))

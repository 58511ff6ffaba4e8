import numpy as np
import pytest

import daoi
from tests.support import DEEP
from tests.upper_air import R_DRY, G, atmosphere, rows


@pytest.mark.parametrize(
    ("held", "metres"),
    [("gh", 7500 * np.log(2)), ("z", 7500 * np.log(2)), ("t", R_DRY / G * np.log(2) * (288 - 22.5 * np.log(2)))],
)
def test_a_thickness_comes_from_heights_or_else_from_temperatures(held, metres):
    table = rows("thickness", metres + 20, 1000, pressure_top=500, units="m")
    found = daoi.analyse(
        atmosphere([held]), table, **DEEP | {"sigma_b": {held: {"gh": 20, "z": 200, "t": 2}[held]}, "sigma_o": 0.1}
    )
    assert found.feedback["background"][0] == pytest.approx(metres)
    assert daoi.innovations(found.dataset, table)["omb"][0] == pytest.approx(0, abs=0.01 if held != "t" else 1.5)
    with pytest.raises(daoi.DataError, match="needs a column called pressure_top"):
        daoi.innovations(atmosphere([held]), table.drop(columns="pressure_top"))

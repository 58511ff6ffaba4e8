import numpy as np
import pytest

import daoi
from tests.support import NOWHERE, B, draw, field, reports, scattered


@pytest.mark.parametrize("seed", [0, 2, 5, 12])
def test_sound_reports_on_a_front_stay_and_a_bad_one_away_from_it_goes(seed):
    rng = np.random.default_rng(seed)
    lat, lon = where = scattered(rng, 300, (45.2, 54.8), (0.2, 11.8))
    east_km = 70 * (lon - 6 - 0.4 * (lat - 50))
    values = 280 + 4 * np.sign(east_km) + draw(rng, B(where, where, 0.7, 200, "soar")) + rng.normal(0, 0.3, 300)
    bad = np.abs(east_km - 200).argmin()
    values[bad] -= 8
    feedback = daoi.analyse(field(), reports(*where, values), at=NOWHERE).feedback
    assert np.flatnonzero(feedback["status"] != "used").tolist() == [bad]

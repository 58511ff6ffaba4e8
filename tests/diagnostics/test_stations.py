import numpy as np

import daoi
from tests.support import field, twin_reports


def test_a_mountain_is_not_called_a_bad_station():
    height = np.append([3000, 100], np.random.default_rng(0).exponential(300, 498))
    table = twin_reports(0, 500).assign(
        elevation=height,
        t2m=twin_reports(0, 500)["t2m"] - 6.5 * (height - 300) / 1000 + 9 * (twin_reports(0, 500).index == 1),
    )
    found = daoi.innovations(field(), table, qc="none")
    worst = [station["station"] for station in daoi.diagnose(found).worst_stations["t2m"]]
    assert found["omb"].abs().idxmax() == 0
    assert worst[0] == "S1"
    assert "S0" not in worst

import numpy as np

import daoi
from tests.records import DAYS, network


def test_stations_that_jump_or_drift_are_named_and_no_others():
    table = network(0, 40, 120)[0]
    days = (table["time"] - DAYS[0]).dt.days
    table["t2m"] += np.where(table["station"] == "S3", 3.0 * (days >= 70), 0) + np.where(
        table["station"] == "S9", -days / 25, 0
    )
    diagnosis = daoi.diagnose(daoi.analyse(None, table, at=table[["lat", "lon"]][:1]).feedback)
    found = {change["station"]: change for change in diagnosis.changes["t2m"]}
    assert (found["S3"]["kind"], found["S9"]["kind"]) == ("jump", "drift")
    assert DAYS[68] <= np.datetime64(found["S3"]["time"]) <= DAYS[72]
    assert set(found) == {"S3", "S9"}
    assert "These stations jump against the others: S3 (+" in repr(diagnosis)

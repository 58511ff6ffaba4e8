import pandas as pd

import daoi
from tests.support import field


def test_the_report_nearest_in_time_wins_in_any_order_but_a_moving_ship_is_not_repeated():
    table = pd.DataFrame(
        {
            "station": [*"AAABB"],
            "type": ["synop"] * 3 + ["ship"] * 2,
            "lat": [50, 50, 50, 47, 48],
            "lon": 6,
            "t2m": [281, 282, 283, 281, 281],
        }
    ).assign(time=pd.to_datetime([f"2020-06-01T{clock}" for clock in ("11:00", "12:10", "11:50", "11:00", "12:00")]))
    for rows in (table, table[::-1]):
        found = daoi.innovations(field(), rows, time="2020-06-01T12:00")
        assert sorted(found["value"][found["status"] == "used"]) == [281, 281, 283]

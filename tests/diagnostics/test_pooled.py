import numpy as np
import pandas as pd
import pytest

import daoi
from daoi.diagnostics import records
from tests.fitting.twins import WIDE_FIELD, summary
from tests.support import B, draw, reports, scattered


def test_with_a_time_scale_a_table_of_many_days_is_one_sample():
    """An hour of it has only a report or two, which say nothing of the length scale."""
    rng = np.random.default_rng(0)
    where = scattered(rng, 1500, (35, 65), (-20, 25))
    days = rng.uniform(-20, 20, 1500)
    in_time = np.exp(-(np.subtract.outer(days, days) ** 2) / (2 * 20**2))
    value = 280 + draw(rng, B(where, where, length=150) * in_time + 0.25 * np.eye(1500))
    table = reports(*where, value, time=(pd.Timestamp("2020-02-01") + pd.to_timedelta(days, "D")).round("s"))
    innovations = daoi.innovations(WIDE_FIELD, table, time="2020-02-01", window="21d", qc="none")
    model = daoi.diagnose(innovations, time_scale="20d").fit().variables["t2m"]
    assert summary(model) == pytest.approx((1.5, 0.5, 150), rel=0.15)


@pytest.mark.parametrize("level", ["depth", "channel"])
def test_the_depths_or_channels_of_one_place_are_not_a_station_that_repeats(level):
    times = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(4).repeat(3), "h")
    table = reports(np.arange(4).repeat(3) + 50.0, 6, 1.0, "value", time=times, variable="t", omb=0.5, status="used")
    assert records.pooled([table.assign(**{level: [1, 2, 3] * 4})])[records.EPOCH].nunique() == 1
    assert records.pooled([table])[records.EPOCH].nunique() == 4

import numpy as np
import pandas as pd
import pytest

import daoi
from tests.reports.cases import NOON, at_hours
from tests.support import GIVEN, B, field, reports
from tests.upper_air import (
    atmosphere,
    rows,
)


@pytest.mark.parametrize("background", [field(name="t"), atmosphere(["t"])], ids=["one level", "levels"])
def test_a_report_far_from_the_analysis_time_counts_for_less(background):
    hours, options = np.array([0.0, 2, -3]), GIVEN | {"time": "2020-01-01T12", "time_scale": "2h"}
    options |= {"vertical_scale": "0.3lnp"} if "level" in background.dims else {}
    table = rows("t", 0, 500, [50, 50.3, 49.5], 6, time=pd.Timestamp("2020-01-01T12") + pd.to_timedelta(hours, "h"))
    table["value"] = background["t"].sel(level=500).mean().item() if "level" in background.dims else 280.0
    table["value"] += (d := np.array([1.0, 2, -1]))
    where = table["lat"].to_numpy(), table["lon"].to_numpy()
    A = B(where, where) * np.exp(-(np.subtract.outer(hours, hours) ** 2) / 8) + 0.25 * np.eye(3)
    expected = (B(([50], [6]), where) * np.exp(-(hours**2) / 8)) @ np.linalg.solve(A, d)
    found = daoi.analyse(background, table, at=table[["lat", "lon", "pressure"]][:1], **options).dataset
    np.testing.assert_allclose(found["t_increment"], expected)


def test_each_report_meets_the_background_at_its_own_time():
    table = reports([50, 51, 52, 53], 6, 283.0, time=[NOON + pd.Timedelta(hours=h) for h in (0.5, 4.5, 8, 10)])
    found = daoi.innovations(at_hours(0, 3, 6), table)
    np.testing.assert_allclose(found["background"], [280.5, 284.5, 286, 286])
    assert found["status"].tolist() == ["used", "used", "used", "window"]
    assert daoi.analyse(at_hours(0, 3, 6), table, **GIVEN).times.hour.tolist() == [12, 18]
    analysis = daoi.analyse(at_hours(0, 3, 6), table, time="2020-06-01T14:00", **GIVEN).dataset
    assert analysis["time"].values == [np.datetime64("2020-06-01T14:00")]
    np.testing.assert_allclose(analysis["t2m"] - analysis["t2m_increment"], 282)

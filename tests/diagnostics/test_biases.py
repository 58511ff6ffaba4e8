import numpy as np
import pandas as pd
import pytest

import daoi
from tests.support import field, reports, scattered


def test_station_biases_are_found_shrunk_and_removed():
    rng = np.random.default_rng(0)
    where, true = scattered(rng, 200), np.append(6, 0.5 * rng.standard_normal(199))
    tables = [
        daoi.innovations(field(), reports(*where, 280 + true + rng.standard_normal(200)), qc="none") for _ in range(8)
    ]
    biases = daoi.diagnose(tables).fit_bias()
    found = biases.set_index("station").loc[tables[0]["station"]]
    assert found["bias"].iloc[0] == pytest.approx(6, abs=1)
    assert np.median(found["bias"] / found["mean"]) == pytest.approx(0.25 / (0.25 + 1 / 8), abs=0.08)
    assert np.std(found["bias"] - true) < np.std(found["mean"] - true)
    corrected = [daoi.innovations(field(), table, bias=biases, qc="none") for table in tables]
    np.testing.assert_allclose(daoi.diagnose(corrected).fit_bias()["bias"], biases["bias"])
    with pytest.raises(daoi.DataError, match="several times"):
        daoi.diagnose(tables[0]).fit_bias()


@pytest.mark.parametrize("told", ["innovations", "diagnose"])
def test_biases_are_told_from_the_forecasts_own(told):
    rng = np.random.default_rng(1)
    where = scattered(rng, 330)
    is_crowd = np.arange(330) >= 30
    true = is_crowd * (0.7 + 0.4 * rng.standard_normal(330))
    forecast = field(lambda y, x: 281 + np.sin(x / 2))
    anchor = {command: "synop" if command == told else () for command in ("innovations", "diagnose")}
    tables = [
        daoi.innovations(
            forecast,
            reports(*where, 280 + true + 0.3 * rng.standard_normal(330), type=np.where(is_crowd, "crowd", "synop")),
            anchor=anchor["innovations"],
        )
        for _ in range(4)
    ]
    by_type = daoi.diagnose(tables, by="type", anchor=anchor["diagnose"]).fit_bias().set_index("type")["bias"]
    assert by_type.to_dict() == pytest.approx({"synop": 0, "crowd": 0.7}, abs=0.15)
    by_station = daoi.diagnose(tables, anchor=anchor["diagnose"]).fit_bias().set_index("station")["bias"]
    assert np.sqrt(np.mean((by_station[tables[0]["station"]] - true) ** 2)) < 0.25


def test_a_lapse_rate_that_is_wrong_in_one_region_is_no_bias_of_its_stations():
    rng = np.random.default_rng(0)
    lat, lon = scattered(rng, 300)
    relief_km, own = rng.normal(0, 0.3, (2, 300))
    of_forecast = 6 * np.sin(np.radians(30 * lon)) * relief_km
    hours = [
        reports(lat, lon, 280.0, "value", time=f"2020-01-01T{hour:02}:00", omb=own + of_forecast + noise)
        for hour, noise in enumerate(rng.normal(0, 0.3, (6, 300)))
    ]
    table = pd.concat(hours, ignore_index=True).assign(variable="t2m", units="K", status="used", model_elevation=1000.0)
    table = table.assign(background=280 - table["omb"], elevation=1000 + 1000 * np.tile(relief_km, 6))
    found = daoi.diagnose(table).fit_bias().set_index("station")["bias"][hours[0]["station"]]
    assert np.std(found - own) < 0.2

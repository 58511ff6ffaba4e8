import json

import numpy as np
import pytest

import daoi
from tests.support import GIVEN, B, field, places, reports, twin_reports


def test_statistics_equal_the_matrix_formulas():
    (group,) = daoi.diagnose(daoi.analyse(field(), twin_reports(0, 500), **GIVEN).feedback).groups
    d, HBH = twin_reports(0, 500)["t2m"].to_numpy() - 280, B(places(twin_reports(0, 500)), places(twin_reports(0, 500)))
    Q = np.linalg.inv(HBH + 0.25 * np.eye(500))
    oma = d - HBH @ Q @ d
    expected = {
        "n": 500, "used": 500, "omb_mean": d.mean(), "omb_std": d.std(), "omb_rms": np.mean(d**2) ** 0.5,
        "oma_rms": np.mean(oma**2) ** 0.5, "loo_rms": np.mean((Q @ d / Q.diagonal()) ** 2) ** 0.5,
        "chi2": d @ Q @ d / 500, "dfs": np.trace(HBH @ Q),
        "desroziers_sigma_o": np.mean(oma * d) ** 0.5, "desroziers_sigma_b": np.mean((d - oma) * d) ** 0.5,
    }  # fmt: skip
    assert {key: group[key] for key in expected} == pytest.approx(expected)


def test_groups_by_column_level_and_hour_as_strict_json(cli):
    table = reports([50, 51, 52], 6, [281, 283, None], network=["a", "a", "b"], pressure=[848, 505, 500])
    daoi.innovations(field(), table.assign(time=["2020-06-01T11:50", "2020-06-01T12:10", "2020-06-01T13:00"])).to_csv(
        "omb.csv", index=False
    )

    def groups(by):
        found = json.loads(cli("diagnose", "omb.csv", "--json", "--by", by).out, parse_constant=pytest.fail)["groups"]
        return [(group[by], group["n"], group["used"], group["omb_mean"]) for group in found]

    assert groups("network") == [("a", 2, 2, 2), ("b", 1, 0, None)]
    assert groups("level") == [(500, 2, 1, 3), (850, 1, 1, 1)]
    assert groups("hour") == [(12, 2, 2, 2), (13, 1, 0, None)]
    assert groups("status") == [("missing", 1, 0, None), ("used", 2, 2, 2)]
    assert "Choose from: level, hour" in cli("diagnose", "omb.csv", "--by", "colour", status=2).err

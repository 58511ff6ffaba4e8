"""Through the feedback, against runs that really go without a station."""

import numpy as np
import pandas as pd
import pytest

import daoi
from daoi.solvers import choose, influence, inverse, withheld
from tests.support import GIVEN, B, field, places, twin_reports
from tests.upper_air import ERRORS, atmosphere, scattered_rows


def soundings(stations=12, rows=10):
    table = scattered_rows(stations * rows)
    table["station"] = [f"S{k // rows}" for k in range(len(table))]
    table[["lat", "lon"]] = table.groupby("station")[["lat", "lon"]].transform("first")
    return table.assign(status=np.where(table.index % 17 == 3, "passive", "used"))


def without(table, station):
    return table.assign(status=table["status"].mask(table["station"] == station, "passive"))


def test_withheld_is_a_run_without_the_station_for_its_unused_rows_too():
    table = soundings()
    feedback = daoi.analyse(atmosphere(), table, **ERRORS).feedback
    for station in ("S0", "S2", "S5"):
        rerun = daoi.analyse(atmosphere(), without(table, station), **ERRORS).feedback
        rows = feedback["station"] == station
        assert set(feedback["status"][rows]) == {"used", "passive"}
        np.testing.assert_allclose(feedback["withheld"][rows], rerun["oma"][rows], atol=1e-6)
        np.testing.assert_allclose(feedback["sigma_withheld"][rows], rerun["sigma_loo"][rows], atol=1e-6)
        others = (rerun["status"] == "used").to_numpy()
        growth = ((rerun["loo"] ** 2 - feedback["loo"] ** 2) / feedback["sigma_loo"] ** 2)[others].sum()
        assert feedback["benefit"][rows].sum() == pytest.approx(growth, abs=1e-6)


def test_local_groups_give_nearly_the_same(monkeypatch):
    table = soundings(250)
    exact = daoi.analyse(atmosphere(), table, at=table[:1], **ERRORS).feedback
    for module, name in (
        (choose, "DENSE_OBSERVATIONS"),
        (inverse, "ALL_AT_ONCE"),
        (withheld, "ALL_AT_ONCE"),
        (influence, "FEW"),
    ):
        monkeypatch.setattr(module, name, 100)
    local = daoi.analyse(atmosphere(), table, at=table[:1], **ERRORS).feedback
    assert 0 < ((local["withheld"] - exact["withheld"]) / exact["sigma_withheld"]).std() < 0.02
    assert np.corrcoef(local["benefit"], exact["benefit"])[0, 1] > 0.98


@pytest.mark.parametrize("shared", [0.0, 0.6])
def test_the_impacts_are_the_diagonal_of_hk(shared):
    table = twin_reports(0, 60)
    errors = {"t2m": {"observation": [{"sigma": shared, "length_scale": "40km"}]}} if shared else None
    feedback = daoi.analyse(field(), table, errors=errors, **GIVEN).feedback
    HBHt = B(places(table), places(table))
    HK = HBHt @ np.linalg.inv(HBHt + 0.25 * np.eye(60) + B(places(table), places(table), shared, 40))
    np.testing.assert_allclose(feedback["impact"], HK.diagonal(), atol=1e-6)
    assert daoi.diagnose(feedback).totals["t2m"]["dfs"] == pytest.approx(np.trace(HK))


def test_a_bad_station_is_named_as_harming_its_neighbours():
    table = twin_reports(0, 300)
    table.loc[7, "t2m"] += 6
    table = pd.concat([table[:100].assign(type="ship"), table[100:].assign(type="synop")])
    impact = daoi.diagnose(daoi.analyse(field(), table, **GIVEN).feedback).impact["t2m"]
    assert impact["harmful"][0]["station"] == "S7"
    assert [(entry["type"], round(entry["share"], 1)) for entry in impact["types"]] == [("synop", 0.7), ("ship", 0.3)]

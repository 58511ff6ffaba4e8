"""Crowd stations beside anchors."""

import numpy as np
import pandas as pd
import pytest

import daoi
from benchmarks import twins
from tests.support import CHECKED, GIVEN, B, field, places, reports, scattered, twin_reports


def test_a_types_bias_and_the_variance_are_those_of_one_joint_solve():
    table = twin_reports(0, 80).assign(type=["synop"] * 20 + ["crowd"] * 60)
    points = pd.DataFrame({"lat": [50.0, 47.0], "lon": [6.0, 3.0]})
    G = np.column_stack([np.ones(80), table["type"] == "crowd"])
    A = np.block([[B(places(table), places(table)) + 0.25 * np.eye(80), G], [G.T, np.zeros((2, 2))]])
    b = np.vstack([B(places(table), places(points)), [1, 1], [0, 0]])
    solved = np.linalg.solve(A, np.append(table["t2m"] - 280, [0, 0]))
    analysis = daoi.analyse(field(), table, at=points, anchor="SYNOP", **GIVEN)
    np.testing.assert_allclose(analysis.dataset["t2m_increment"], solved @ b, atol=1e-6)
    np.testing.assert_allclose(analysis.dataset["t2m_variance"], 2.25 - (np.linalg.solve(A, b) * b).sum(0), atol=1e-6)
    np.testing.assert_allclose(analysis.feedback["bias"], solved[-1] * G[:, 1], atol=1e-6)


@pytest.mark.parametrize("anchor", [["synop"], []])
def test_bad_crowd_stations_are_caught_and_the_analysis_is_unbiased(anchor):
    case = twins.crowd(7)
    analysis = daoi.analyse(case.background, case.reports, anchor=anchor)
    rejected = (analysis.feedback["status"] != "used").to_numpy()
    assert rejected[case.is_bad].mean() >= 0.85
    assert rejected[~case.is_bad].mean() <= 0.02
    assert abs((analysis.dataset["t2m"] - case.truth).mean()) < 0.1


def test_an_anchor_outweighs_a_cluster_of_bad_neighbours():
    rng = np.random.default_rng(0)
    good = reports(*scattered(rng, 60), 280.0, type=["synop", "crowd"] * 30)
    cluster = reports(50 + 0.01 * np.arange(6), 6, [280.0] + [284.0] * 5, type=["synop"] + ["crowd"] * 5)
    table = pd.concat([cluster, good]).drop(columns="station")
    for anchor, rejected in (([], [0]), (["synop"], [1, 2, 3, 4, 5])):
        status = daoi.innovations(field(), table, anchor=anchor, **CHECKED)["status"]
        assert np.flatnonzero(status != "used").tolist() == rejected


@pytest.mark.parametrize(("key", "status"), [("buddy", "buddy"), ("background", "background")])
def test_the_error_file_sets_the_limits_by_type(key, status, tmp_path):
    table = reports([46, 54], [1, 11], 284.5, type=["synop", "crowd"])  # both are 2.8 σ out
    errors = {"t2m": {f"{key}_limit_by_type": {"crowd": 2.5}}}
    first = daoi.analyse(field(), table, errors=errors, save_errors=tmp_path / "e.toml", **CHECKED)
    for analysis in (first, daoi.analyse(field(), table, errors=tmp_path / "e.toml")):
        assert analysis.feedback["status"].tolist() == ["used", status]


def test_an_anchor_that_no_report_has_is_refused():
    with pytest.raises(daoi.UsageError, match="The types are: crowd"):
        daoi.innovations(field(), reports(50, 6, 280.0, type="crowd"), anchor="synop")

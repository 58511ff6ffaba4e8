import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import daoi
from daoi.qc import buddy
from tests.support import GIVEN, B, chords, field, flat, needs_data, needs_loops, places, reports, twin_reports

CHECKED = GIVEN | {"qc": "full"}


@given(st.integers(0, 10_000))
def test_one_factorisation_rejects_what_analysing_afresh_each_time_would(seed):
    table = twin_reports(seed, 40, length=300)
    A, d = B(places(table), places(table), length=300) + 0.25 * np.eye(40), table["t2m"].to_numpy() - 280
    d[:5] += np.random.default_rng(seed).uniform(-9, 9, 5)
    kept = list(range(40))
    while True:
        z = []
        for i in kept:
            others = [j for j in kept if j != i]
            gain = np.linalg.solve(A[np.ix_(others, others)], A[others, i])
            z.append(abs(d[i] - gain @ d[others]) / np.sqrt(A[i, i] - gain @ A[others, i]))
        if max(z) <= 4:
            break
        kept.pop(int(np.argmax(z)))
    assert np.flatnonzero(~buddy.worst_first(A, d, 4)).tolist() == kept


def test_a_bad_report_does_not_condemn_its_neighbours():
    table = reports([50, 50.05, 50, 49.95], [6, 6, 6.05, 6], [310, 280.2, 280.1, 279.8])
    assert daoi.innovations(field(), table, **CHECKED)["status"].tolist() == ["background", "used", "used", "used"]


def test_a_real_extreme_that_its_neighbours_confirm_is_kept():
    table = twin_reports(0, 600)
    storm = 12 * np.exp(-(chords(places(table), ([50.0], [6.0]))[:, 0] ** 2) / (2 * 120**2))
    found = daoi.innovations(field(), table.assign(t2m=table["t2m"] + storm), **CHECKED)
    assert (found["omb"] > 5 * np.hypot(1.5, 0.5)).sum() > 5
    assert set(found["status"]) == {"used"}


@pytest.mark.parametrize("past", [None, "ALL_AT_ONCE", "SIFTED_FROM"], ids=["at once", "in groups", "sifted"])
@pytest.mark.parametrize("options", [{}, CHECKED], ids=["fitted", "given"])
def test_planted_errors_are_caught_and_clean_reports_kept(monkeypatch, past, options):
    if past:
        monkeypatch.setattr(buddy, past, 0)
    table, rng = twin_reports(1, 1000), np.random.default_rng(2)
    table.loc[:29, "t2m"] += np.hypot(1.5, 0.5) * rng.uniform(5, 15, 30) * rng.choice([-1, 1], 30)
    rejected = daoi.analyse(field(), table, **options).feedback["status"] != "used"
    assert rejected[:30].mean() >= 0.95
    assert rejected[30:].mean() <= 0.01


@needs_loops
def test_sifting_rejects_nearly_the_same_reports_as_the_whole_check(monkeypatch):
    table, rng = twin_reports(3, 1500), np.random.default_rng(4)
    table.loc[:99, "t2m"] += rng.uniform(3, 6, 100) * rng.choice([-1, 1], 100)  # too small for the background check
    whole = daoi.innovations(field(), table, **CHECKED)["status"] != "used"
    monkeypatch.setattr(buddy, "SIFTED_FROM", 0)
    monkeypatch.setattr(buddy, "worst_first", None)
    sifted = daoi.innovations(field(), table, **CHECKED)["status"] != "used"
    assert whole.sum() > 90
    assert (whole != sifted).sum() <= 5


@needs_data
def test_planted_errors_are_caught_among_real_reports():
    from benchmarks.common import ecmwf

    case, rng = ecmwf(), np.random.default_rng(0)
    table, bad = case.observations.copy(), rng.choice(len(case.rows), 44, replace=False)
    table.loc[bad, "value"] += case.rows["omb"].std() * rng.uniform(5, 15, 44) * rng.choice([-1, 1], 44)
    rejected = daoi.analyse(case.background, table, at=table[["lat", "lon"]][:1]).feedback["status"] != "used"
    assert rejected[bad].mean() >= 0.95
    assert rejected.drop(bad).mean() <= 0.01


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


def test_thinning_keeps_reports_apart_and_leaves_no_holes():
    found = daoi.innovations(field(), twin_reports(0, 500), thin="80km", qc="none")
    used, thinned = (places(found[found["status"] == status]) for status in ("used", "thinned"))
    assert len(used[0]) + len(thinned[0]) == 500
    assert np.sort(chords(used, used))[:, 1].min() > 80
    assert chords(thinned, used).min(axis=1).max() <= 80


def test_a_superob_of_coincident_reports_is_as_good_as_they_are():
    table = reports([50, 50, 50, 47], 6, [281, 283, 284, 279], sigma_o=[0.5, 1, 2, 0.5])
    merged = daoi.analyse(field(), table, superob="10km", **GIVEN)
    assert merged.feedback["status"].tolist() == ["thinned"] * 3 + ["used"] * 2
    np.testing.assert_allclose(flat(merged), flat(daoi.analyse(field(), table, **GIVEN)), atol=1e-9)
    assert len(daoi.innovations(field(), merged.feedback)) == 4

import numpy as np
import pytest

import daoi
from daoi.qc import buddy
from tests.support import CHECKED, NOWHERE, field, needs_data, needs_loops, twin_reports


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


@pytest.mark.parametrize("background", [field(), None], ids=["background", "none"])
def test_a_gross_error_among_eight_reports_goes(background):
    rows = twin_reports(0, 8)
    rows.loc[2, "t2m"] += 40
    assert np.flatnonzero(daoi.analyse(background, rows, at=NOWHERE).feedback["status"] != "used").tolist() == [2]

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import daoi
from daoi.qc import buddy
from tests.support import CHECKED, B, chords, field, places, reports, scattered, twin_reports
from tests.upper_air import atmosphere, column, rows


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
    assert np.flatnonzero(buddy.worst_first(A, d, 4) <= 4).tolist() == kept


def test_a_bad_report_does_not_condemn_its_neighbours():
    table = reports([50, 50.05, 50, 49.95], [6, 6, 6.05, 6], [310, 280.2, 280.1, 279.8])
    assert daoi.innovations(field(), table, **CHECKED)["status"].tolist() == ["background", "used", "used", "used"]


def test_a_real_extreme_that_its_neighbours_confirm_is_kept():
    table = twin_reports(0, 600)
    storm = 12 * np.exp(-(chords(places(table), ([50.0], [6.0]))[:, 0] ** 2) / (2 * 120**2))
    found = daoi.innovations(field(), table.assign(t2m=table["t2m"] + storm), **CHECKED)
    assert (found["omb"] > 5 * np.hypot(1.5, 0.5)).sum() > 5
    assert set(found["status"]) == {"used"}


def test_a_sounding_that_is_wrong_throughout_cannot_vouch_for_itself():
    rng = np.random.default_rng(0)
    lat, lon = scattered(rng, 30, (40, 50), (5, 15))
    hpa = np.linspace(900, 300, 25)
    table = pd.concat(
        rows(
            "t", column("t", hpa) + 4.5 * (k == 3) + 0.3 * rng.standard_normal(25), hpa, lat[k], lon[k], station=f"S{k}"
        )
        for k in range(30)
    )
    errors = {"sigma_b": 1.5, "sigma_o": 0.3, "length_scale": "120km", "vertical_scale": "0.5lnp"}
    feedback = daoi.analyse(atmosphere(["t"]), table, **errors).feedback
    rejected = feedback["status"] != "used"
    assert rejected[feedback["station"] == "S3"].all()
    assert rejected[feedback["station"] != "S3"].mean() < 0.01


@pytest.mark.parametrize("sifted_from", [0, 10**6], ids=["sifted", "in full"])
def test_a_source_with_most_reports_far_out_goes_whole_in_a_network_of_any_size(monkeypatch, sifted_from):
    monkeypatch.setattr(buddy, "SIFTED_FROM", sifted_from)
    lat, lon = scattered(np.random.default_rng(0), 30, (40, 50), (5, 15))
    hpa, wrong = np.linspace(900, 300, 5), np.array([5, 0, 5, 0, 5])
    table = pd.concat(
        rows("t", column("t", hpa) + wrong * (k == 3), hpa, lat[k], lon[k], station=f"S{k}") for k in range(30)
    )
    errors = {"sigma_b": 0.5, "sigma_o": 1, "length_scale": "60km", "vertical_scale": "0.2lnp"}
    feedback = daoi.analyse(atmosphere(["t"]), table, **errors).feedback
    assert feedback["station"][feedback["status"] != "used"].tolist() == ["S3"] * 5

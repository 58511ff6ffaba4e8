"""The diagnosis of a system whose gain is known."""

import json

import numpy as np
import pandas as pd
import pytest

from daoi import diagnose


def departures(seed=0, sigma_o=1.0, spread=2.0, count=4000):
    """σb is 2 and σo is 1, so the best analysis keeps a fifth of each innovation as O−A."""
    rng = np.random.default_rng(0)
    places = {"lat": rng.uniform(-60, 60, count), "lon": rng.uniform(-180, 180, count), "time": "2020-01-01T00:00"}
    table = pd.DataFrame(places).assign(
        pressure=np.resize([850.0, 500], count), type=np.resize(["a"] * 3 + ["b"] * 2, count)
    )
    omb = np.random.default_rng(seed).normal(0, 5**0.5, count)
    table = table.assign(
        variable="t", units="K", value=250.0, background=250 - omb, omb=omb, oma=omb / 5, system="DART"
    )
    return table.assign(sigma_o=sigma_o, spread=spread, status=np.where(np.arange(count) < 400, "blacklist", "used"))


def test_desroziers_finds_the_true_errors_and_no_skill_is_claimed():
    diagnosis = diagnose(departures())
    figures = diagnosis.totals["t"]
    assert (figures["n"], figures["used"], figures["rejected"]) == (4000, 3600, 400)
    assert [figures["desroziers_sigma_o"], figures["desroziers_sigma_b"]] == pytest.approx([1, 2], rel=0.05)
    assert str(diagnosis).count("they agree") == 2
    assert "withheld" not in diagnosis.to_json()
    assert [group["level"] for group in json.loads(diagnosis.to_json())["breakdowns"]["level"]] == [500, 850]


def test_an_ensembles_spread_is_converted_with_its_table():
    first, second = departures(), departures(1).assign(time="2020-01-02T00:00")
    scaled = second.assign(
        units="mK", **{c: second[c] * 1000 for c in ("value", "background", "omb", "oma", "sigma_o", "spread")}
    )
    assert str(diagnose([first, scaled])) == str(diagnose([first, second]))


def test_the_verdict_names_a_biased_group_and_errors_that_are_wrong():
    table = departures(sigma_o=0.5, spread=1)
    table["omb"] += 2 * ((table["type"] == "b") & (table["pressure"] == 500))
    verdict = str(diagnose(table))
    assert ("biased for type b near 500 hPa (+" in verdict, "too small" in verdict, "too narrow" in verdict) == (
        True,
    ) * 3


def test_two_systems_reports_match_whatever_their_names_order_and_rounding():
    first, second = departures(), departures(1)[:3000][::-1]
    second = second.assign(omb=second["omb"] / 2, lat=second["lat"].round(2), lon=second["lon"].round(2) % 360)
    diagnosis = diagnose([first, second.assign(station="named", system="GSI", type="120")], compare=True)
    result = diagnosis.comparison["t"]
    assert (result["matched"], result["experiments"][1]["verdict"]) == (3000, "better")
    assert "3,000 reports matched, of 4,000 and 3,000" in str(diagnosis)


def test_a_file_with_no_background_is_counted(cli):
    departures().assign(omb=np.nan, background=np.nan).drop(columns=["oma", "spread"]).to_csv("a.csv")
    assert "no background for this variable" in cli("diagnose", "a.csv").out

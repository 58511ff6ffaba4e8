"""Types that are off, with no --anchor."""

import numpy as np
import pandas as pd
import pytest

from benchmarks import twins
from daoi import analyse, innovations
from tests.records import network
from tests.support import CHECKED, field, twin_reports


@pytest.fixture(scope="module")
def crowd():
    return twins.crowd(0, 40)


def test_a_reference_type_anchors_the_rest(crowd):
    analysis = analyse(crowd.background, crowd.reports, feedback=True)
    assert abs(float((analysis.dataset["t2m"] - crowd.truth).mean())) < 0.15
    assert analysis.feedback.groupby("type")["bias"].mean().to_dict() == pytest.approx(
        {"crowd": 0.7, "synop": 0}, abs=0.15
    )


def test_with_no_reference_the_doubt_is_in_the_variance_and_the_run_names_the_flag(crowd, caplog):
    found = analyse(crowd.background, crowd.reports.replace({"synop": "one network"})).dataset
    assert (abs(found["t2m"] - crowd.truth) < 1.645 * np.sqrt(found["t2m_variance"])).mean() > 0.85
    assert "--anchor" in caplog.text


def test_it_can_be_turned_off(crowd):
    assert not innovations(crowd.background, crowd.reports, bias="none")["bias"].any()


@pytest.mark.parametrize("seed", range(5))
def test_types_that_agree_are_left_alone(seed):
    table = twin_reports(seed, 200).assign(type=["synop", "crowd"] * 100)
    assert not innovations(field(), table, **CHECKED)["bias"].any()


def test_types_of_other_regions_or_heights_may_really_differ():
    table = twin_reports(0, 300)
    east = table.assign(type=np.where(table["lon"] > 6, "crowd", "synop"))
    high = table.assign(type=["synop", "crowd"] * 150, elevation=[100, 900] * 150)
    for table in (east, high):
        table["t2m"] += 2 * (table["type"] == "crowd")
        assert not innovations(field(), table, **CHECKED)["bias"].any()


def test_a_series_is_not_dragged_either():
    table = network(0, 60, 12)[0]
    is_crowd = pd.factorize(table["station"])[0] % 3 > 0
    typed = table.assign(t2m=table["t2m"] + 3 * is_crowd, type=np.where(is_crowd, "crowd", "synop"))
    plain, found = (analyse(None, rows, at=table[["lat", "lon"]][:20]).dataset["t2m"].mean() for rows in (table, typed))
    assert abs(found - plain) < 0.5

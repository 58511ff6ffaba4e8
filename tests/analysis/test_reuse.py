import pandas as pd
import pytest
import xarray as xr

import daoi
from tests.support import field, twin_reports

NOON = pd.Timestamp(2020, 1, 15, 12)
GIVEN = {"sigma_b": 1, "sigma_o": 0.5, "length_scale": 100}


@pytest.fixture(scope="module")
def first():
    background = xr.merge([field(time=NOON), field(270.0, name="d2m")])
    return daoi.analyse(background, twin_reports(0, 60).assign(time=NOON, d2m=271), **GIVEN)


def test_reports_are_not_fitted_to_their_own_analysis_even_with_late_ones(first):
    with pytest.raises(daoi.DataError, match="count twice"):
        daoi.analyse(first.dataset, pd.concat([twin_reports(0, 60)[::-1], twin_reports(1, 70)[60:]]).assign(time=NOON))


def test_a_second_pass_with_given_errors_is_warned_of_and_other_reports_are_not(first, caplog):
    daoi.analyse(first.dataset, twin_reports(1, 60).assign(time=NOON), **GIVEN)
    assert "twice" not in caplog.text
    daoi.analyse(first.dataset, twin_reports(0, 60).assign(time=NOON), **GIVEN)
    assert "twice" in caplog.text


def test_an_earlier_increment_is_not_carried(first):
    later = daoi.analyse(first.dataset, twin_reports(1, 60), time=NOON + pd.Timedelta(hours=6), **GIVEN).dataset
    assert "d2m" in later
    assert "d2m_increment" not in later


@pytest.mark.parametrize(("time", "cause"), [(NOON, "other reports"), (pd.Timestamp(2020, 7, 15), "valid at 2020-01")])
def test_a_page_does_not_show_the_analysis_of_another_run(first, time, cause):
    other = daoi.analyse(field(time=time), twin_reports(1, 60).assign(time=time), **GIVEN)
    with pytest.raises(daoi.DataError, match=cause):
        daoi.diagnose(other.feedback).to_png(first.dataset)

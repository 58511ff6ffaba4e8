"""An analysis is shown only with its own run's feedback."""

import pandas as pd
import pytest

import daoi
from daoi.api import inputs
from daoi.diagnostics.report.same_run import check_analysis
from tests.support import GIVEN, field, twin_reports

SERIES = pd.concat(
    twin_reports(0, 40).assign(time=pd.Timestamp(2020, 1, 1 + k), t2m=twin_reports(k, 40)["t2m"]) for k in range(25)
)
RAIN = twin_reports(0, 60).assign(tp=lambda x: (x.pop("t2m") - 280).clip(0))
CASES = {
    "one time": (field(), twin_reports(0, 60), {}),
    "no background": (None, twin_reports(0, 60), {"grid": "0/12/44/56/1"}),
    "rain": (None, RAIN, {"grid": "0/12/44/56/1", "obs_units": "mm"}),
    "a series": (None, SERIES, {"grid": "0/12/44/56/2", "time": "all"}),
}


def check(feedback, analysis):
    check_analysis(daoi.diagnose(feedback).rows, inputs.layers(analysis, "the analysis"))


@pytest.mark.parametrize("case", CASES)
def test_the_same_reports_with_other_errors_are_another_run(case, tmp_path):
    background, reports, options = CASES[case]
    own = daoi.analyse(background, reports, feedback=tmp_path / "f.csv", **options)
    check(tmp_path / "f.csv", own.dataset)
    check(tmp_path / "f.csv", daoi.analyse(background, reports, feedback=False, **options).dataset)
    other = daoi.analyse(background, reports, feedback=False, length_scale=30, sigma_o=1.5, **options)
    with pytest.raises(daoi.DataError, match=r"another run|other reports"):
        check(tmp_path / "f.csv", other.dataset)


def test_the_analysis_of_another_region_is_refused():
    elsewhere = daoi.analyse(field(lon=range(100, 112)), twin_reports(0, 30, lon=(100, 111)), **GIVEN).dataset
    with pytest.raises(daoi.DataError, match="far from every report"):
        daoi.diagnose(daoi.analyse(field(), twin_reports(0, 30), **GIVEN).feedback).to_html(elsewhere)


def test_a_comparison_maps_the_experiment_whose_analysis_it_is_given(tmp_path):
    runs = [
        daoi.analyse(field(), twin_reports(0, 60), **GIVEN | {"length_scale": km}, feedback=tmp_path / f"{km}.csv")
        for km in (20, 100)
    ]
    html = daoi.diagnose([tmp_path / "20.csv", tmp_path / "100.csv"], compare=True).to_html(runs[1].dataset)
    assert "100.csv, worst first" in html
    assert "alike over about 100 km" in html

import re

import pytest

import daoi
from daoi.api.options import AnalysisOptions, DiagnosisOptions, InnovationOptions
from tests.support import GIVEN, field, twin_reports

ONLY_IN_A_TERMINAL = {"background", "obs", "help", "quiet", "verbose", "json"}


@pytest.mark.parametrize(
    ("command", "options"),
    [("innovations", InnovationOptions), ("analyse", AnalysisOptions), ("diagnose", DiagnosisOptions)],
)
def test_every_flag_is_a_keyword(cli, command, options):
    flags = re.findall(r"(?m)^\s+(?:-\w, )?--([a-z-]+)", cli(command, "--help").out)
    assert len(flags) > 15
    assert {flag.replace("-", "_") for flag in flags} - ONLY_IN_A_TERMINAL <= set(options.__annotations__)


@pytest.mark.parametrize("keyword", [{"no_variance": True}, {"variance": False}])
def test_either_keyword_leaves_the_variance_out(keyword):
    assert list(daoi.analyse(field(), twin_reports(0, 20), **GIVEN | keyword).dataset) == ["t2m", "t2m_increment"]


def test_an_unknown_keyword_is_named():
    with pytest.raises(TypeError, match="sigmab"):
        daoi.analyse(field(), twin_reports(0, 20), sigmab=1)


def test_a_bad_value_is_refused_as_on_the_command_line(cli):
    with pytest.raises(daoi.UsageError) as refusal:
        daoi.analyse(field(), twin_reports(0, 20), length_scale="far")
    field().to_netcdf("background.nc")
    twin_reports(0, 20).to_csv("obs.csv")
    printed = cli(
        "analyse", "-b", "background.nc", "-y", "obs.csv", "-o", "an.nc", "--length-scale", "far", status=2
    ).err
    assert str(refusal.value).split("\n")[0] in printed


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"output": True}, "output: bool is not the name of a file"),
        ({"save_errors": 1}, "save_errors: int is not the name of a file"),
        ({"grid": 0.5}, "W/E/S/N/STEP"),
        ({"grid": (0, 12, 45, 55, 1)}, "W/E/S/N/STEP"),
        ({"errors": 3}, "int is not an error model"),
    ],
)
def test_a_value_of_the_wrong_type_is_a_usage_error(keywords, message):
    with pytest.raises(daoi.UsageError, match=message):
        daoi.analyse(field(), twin_reports(0, 20), **GIVEN | keywords)


def test_diagnose_refuses_no_table_and_a_switch_for_a_file():
    with pytest.raises(daoi.UsageError, match="no table"):
        daoi.diagnose(None)
    with pytest.raises(daoi.UsageError, match="fit: bool"):
        daoi.diagnose(daoi.innovations(field(), twin_reports(0, 20)), fit=True)

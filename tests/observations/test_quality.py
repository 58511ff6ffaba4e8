import pytest

from daoi.flags import Verdict, in_words
from tests.observations.tables import used


def statuses(result):
    return result.table.groupby("variable")["status"].agg(" ".join).to_dict()


@pytest.mark.parametrize(
    ("verdict", "words"),
    [
        (
            Verdict.GOOD,
            ["good_data", "Probably good", "PASS", "NOT_EVALUATED", "no_qc_performed", "not suspect", "unfilled", ""],
        ),
        (Verdict.MONITORED, ["estimated", "interpolated_value"]),
        (
            Verdict.BAD,
            ["FAIL", "bad_data_that_are_potentially_correctable", "invalid", "Suspect", "not ok", "out_of_range"],
        ),
        (None, ["G", "3", "land", "?"]),
    ],
)
def test_verdicts_in_words(verdict, words):
    assert set(map(in_words, words)) == {verdict}


@pytest.mark.parametrize(
    "headings",
    ["t2m,t2m_qc,rain,rain_qc", "t2m,Q_t2m,rain,Q_rain", "t2m,Quality,rain,Quality", "t2m,t2m Flag,rain,Rain Flag"],
)
def test_a_flag_judges_its_own_column(compare, headings):
    result = compare(f"lat,lon,{headings}\n50,6,281,bad,2,ok\n51,6,282,good,3,estimated\n", of=("t2m", "tp"))
    assert statuses(result) == {"t2m": "blacklist used", "tp": "used passive"}


def test_a_flag_that_names_no_column_judges_the_row_and_a_directions_its_wind(compare):
    result = compare("lat,lon,t2m,rain,quality\n50,6,281,2,fail\n51,6,282,3,\n", of=("t2m", "tp"))
    assert statuses(result) == {"t2m": "blacklist used", "tp": "blacklist used"}
    result = compare("lat,lon,wspd,wdir,wdir_qc\n50,6,4,270,bad\n", of=("u10", "v10"))
    assert statuses(result) == {"u10": "blacklist", "v10": "blacklist"}


def test_codes_that_daoi_does_not_know_stop_the_run_until_the_user_says_which_are_good(compare):
    content = "lat,lon,t2m,Kvalitet\n50,6,281,G\n51,6,282,Y\n52,6,283,R\n53,6,284,\n"
    assert "its codes (G, R, Y)" in compare(content, status=1).err
    assert used(compare(content, "--good-flags", "G,Y")) == [281, 282, 284]
    assert used(compare(content, "--good-flags", "Kvalitet=G")) == [281, 284]
    assert "no column" in compare(content, "--good-flags", "Kvalitat=G", status=2).err
    assert used(compare(content, "--column", "flag=none")) == [281, 282, 283, 284]


def test_flags_that_tell_nothing_of_the_runs_values_do_not_stop_it(compare):
    content = "lat,lon,t2m,t2m_qc,rain,rain_qc\n50,6,281,1,2,0\n51,6,282,1,3,7\n52,6,,9,3,7\n"
    assert used(compare(content)) == [281, 282]

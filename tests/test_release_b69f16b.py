"""What release b69f16b wrote must open whole. Its inputs are those of 29751b7. Never rewrite its stored files."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import daoi
from tests.support import ROOT

STORED, INPUTS = ROOT / "tests/stored/b69f16b", ROOT / "tests/stored/29751b7"
RUN = {"time": "2020-06-01T12:00", "var": "t2m"}


@pytest.mark.parametrize("name", ["errors.toml", "levels.toml"])
def test_an_error_model_keeps_every_value(name):
    stored = tomllib.loads((STORED / name).read_text())
    saved = tomllib.loads(daoi.ErrorModel.from_dict(stored).to_toml())
    for variable in (key for key in stored if isinstance(stored[key], dict)):
        for old, new in zip(
            stored[variable].pop("alternative", []), saved[variable].pop("alternative", []), strict=True
        ):
            assert old.items() <= (new | new["background"][0]).items()
    assert saved == stored | {"format": 4}


def test_the_table_comes_through_and_the_biases_are_removed():
    stored = pd.read_csv(STORED / "innovations.csv")
    table = daoi.innovations(INPUTS / "surface.nc", STORED / "innovations.csv", bias=STORED / "bias.csv", **RUN)
    np.testing.assert_allclose(table[["value", "background"]], stored[["value", "background"]])
    biases = pd.read_csv(STORED / "bias.csv").set_index("type")["bias"]
    is_compared = stored["omb"].notna()
    np.testing.assert_allclose(
        (stored["omb"] - table["omb"])[is_compared], table["type"].map(biases).fillna(0)[is_compared], atol=1e-9
    )


def test_the_feedback_gives_the_stored_statistics_and_a_page_with_its_analysis():
    diagnosis = daoi.diagnose(STORED / "feedback.csv", by="type")
    stored = json.loads((STORED / "diagnosis.json").read_text())["groups"]
    for group, expected in zip(json.loads(diagnosis.to_json())["groups"], stored, strict=True):
        assert group.pop("status") == expected.pop("status")
        assert {key: group[key] for key in expected} == pytest.approx(expected)
    assert "What does the analysis look like?" in diagnosis.to_html(STORED / "analysis.nc")


def test_the_analysis_is_a_background():
    nothing = pd.DataFrame(columns=["lat", "lon", "t2m"])
    later = daoi.analyse(STORED / "analysis.nc", nothing, var="t2m", allow_empty=True).dataset
    np.testing.assert_array_equal(later["t2m"], xr.load_dataset(STORED / "analysis.nc")["t2m"])

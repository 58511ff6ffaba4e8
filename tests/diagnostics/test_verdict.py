from dataclasses import replace

import numpy as np
import pytest

import daoi
from tests.support import GIVEN, field, twin_reports


@pytest.mark.parametrize(
    ("options", "shift", "words"),
    [
        ({}, 0, "nothing to change"),
        ({"sigma_o": 0.2}, 0, "too small"),
        ({"sigma_o": 1.5, "sigma_b": 4}, 0, "too large"),
        ({}, 3, "--background-bias mean"),
        ({"sigma_o": 0.05, "qc": "full"}, 0, "Quality control rejected"),
    ],
)
def test_the_verdict_says_what_is_wrong(options, shift, words):
    feedback = daoi.analyse(field(280.0 - shift), twin_reports(0, 500), **GIVEN | options).feedback
    assert words in " ".join(daoi.diagnose(feedback).verdicts["t2m"])


def test_residuals_that_were_rounded_to_zero_get_a_verdict():
    feedback = daoi.analyse(field(), twin_reports(0, 500), **GIVEN).feedback.assign(oma=0.0)
    assert "passes through the reports" in " ".join(daoi.diagnose(feedback).verdicts["t2m"])


def test_with_no_forecast_the_weather_is_not_called_a_bias():
    rng, weather = np.random.default_rng(0), 300 - 3 * (twin_reports(0, 500)["lat"] - 45)
    tables = [
        twin_reports(0, 500).assign(
            t2m=weather + 0.3 * rng.standard_normal(500) + 2 * (twin_reports(0, 500).index == 7)
        )
        for _ in range(3)
    ]
    options = GIVEN | {
        "sigma_b": 20,
        "sigma_o": 0.3,
        "length_scale": 1000,
        "at": twin_reports(0, 500)[["lat", "lon"]][:1],
    }
    found = daoi.diagnose([daoi.analyse(None, table, **options).feedback for table in tables])
    assert "no forecast" in found.verdicts["t2m"][0]
    assert "--background-bias" not in " ".join(found.verdicts["t2m"])
    biases = found.fit_bias().set_index("station")["bias"]
    assert biases.pop("S7") == pytest.approx(2, abs=0.5)
    assert biases.abs().max() < 0.5


def test_few_reports_with_no_background_are_judged_against_their_mean_and_their_impacts_add_up():
    table = twin_reports(0, 60, length=200)
    analysis = daoi.analyse(None, table, at=table[:1])
    assert "closer than the mean" in daoi.diagnose(analysis.feedback).verdicts["t2m"][1]
    members = analysis.errors.variables["t2m"].variants
    each = [
        daoi.analyse(None, table, at=table[:1], errors=daoi.ErrorModel({"t2m": replace(m, alternatives=())}))
        for m in members
    ]
    weights = [other.weight for other in members[0].alternatives]
    impacts = [1 - one.feedback["oma"] / one.feedback["loo"] for one in each]
    np.testing.assert_allclose(analysis.feedback["impact"], np.dot([1 - sum(weights), *weights], impacts), atol=1e-6)

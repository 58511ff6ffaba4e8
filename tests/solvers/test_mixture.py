"""Weighted models against the analyses that each gives by itself."""

import numpy as np
import pandas as pd
import pytest

import daoi
from tests.support import field, twin_reports

ROWS = twin_reports(0, 20)
POINTS = pd.DataFrame({"lat": [49.0, 50.3, 54.7], "lon": [4.0, 6.1, 11.5]})
FIRST = {"sigma_o": 0.5, "background": [{"sigma": 1.5, "length_scale": "100km", "correlation": "soar"}]}
SECOND = {"sigma_o": 0.9, "background": [{"sigma": 3.0, "length_scale": "200km", "correlation": "exponential"}]}


def analysed(errors, **options):
    return daoi.analyse(field(), ROWS, at=POINTS, errors={"t2m": errors}, qc="none", **options).dataset


def test_the_analysis_is_the_weighted_mean_and_the_variance_its_expected_squared_error():
    first, second = analysed(FIRST), analysed(SECOND)
    both = analysed(FIRST | {"alternative": [SECOND | {"weight": 0.3}]}, covariance=True, members=4000)
    np.testing.assert_allclose(both["t2m"], 0.7 * first["t2m"] + 0.3 * second["t2m"])
    variance = 0.7 * first["t2m_variance"] + 0.3 * second["t2m_variance"] + 0.21 * (first["t2m"] - second["t2m"]) ** 2
    np.testing.assert_allclose(both["t2m_variance"], variance)
    np.testing.assert_allclose(np.diagonal(both["t2m_covariance"]), variance)
    np.testing.assert_allclose(both["t2m_member"].var("member"), variance, rtol=0.1)


def test_an_alternative_of_format_3_widens_the_variance_alone():
    first, second = analysed(FIRST), analysed(SECOND)
    both = analysed(FIRST | {"alternative": [{"weight": 0.8, "sigma_o": 0.9} | SECOND["background"][0]]})
    np.testing.assert_allclose(both["t2m"], first["t2m"])
    np.testing.assert_allclose(both["t2m_variance"], second["t2m_variance"] + (first["t2m"] - second["t2m"]) ** 2)


def test_a_report_is_rejected_only_if_every_model_rejects_it():
    rows = ROWS.assign(t2m=ROWS["t2m"] + 6 * (ROWS.index == 3))
    loose = SECOND | {"sigma_o": 3.0, "weight": 0.1}
    statuses = [
        daoi.analyse(field(), rows, at=POINTS, errors={"t2m": errors}).feedback["status"][3]
        for errors in (FIRST, FIRST | {"alternative": [loose]})
    ]
    assert statuses == ["background", "used"]


@pytest.mark.parametrize(
    ("alternatives", "cause"),
    [
        ([SECOND | {"weight": 0.7}] * 2, "more than one"),
        ([{"weight": 0.5, "background": {"sigma": 1}}], "never fitted"),
    ],
)
def test_alternatives_that_are_no_mixture_are_refused(alternatives, cause):
    with pytest.raises(daoi.DataError, match=cause):
        analysed(FIRST | {"alternative": alternatives})

import numpy as np
import pytest

import daoi
from daoi.model.balance import Balance, Roles
from daoi.model.component import Component
from daoi.model.correlations import Gaussian
from tests.solvers.local.cases import GRID, STATIONS, TABLE, A, D
from tests.support import (
    GIVEN,
    NOWHERE,
    B,
    blue,
    field,
    flat,
)
from tests.upper_air import (
    G,
    covariance_of,
    points,
    rows,
)


@pytest.mark.parametrize("background", [field(), None], ids=["background", "unknown mean"])
@pytest.mark.parametrize(
    "options",
    [{}, {"solver": "point", "max_obs": 5}, {"solver": "box"}, {"solver": "cressman", "radius": 300}],
    ids=str,
)
def test_leave_one_out_is_the_analysis_made_without_that_report(background, options):
    feedback = daoi.analyse(background, TABLE, at=TABLE[["lat", "lon"]], **options, **GIVEN).feedback
    for k in (0, 17, 39):
        without = daoi.analyse(background, TABLE.drop(k), at=TABLE.loc[[k], ["lat", "lon"]], **options, **GIVEN).dataset
        assert feedback["loo"][k] == pytest.approx(TABLE["t2m"][k] - without["t2m"].item(), abs=1e-8)
        assert feedback["sigma_loo"][k] ** 2 == pytest.approx(without["t2m_variance"].item() + 0.25, abs=1e-8)


def test_an_estimated_mean_is_ordinary_kriging():
    bordered = np.block([[A, np.ones((40, 1))], [np.ones((1, 40)), 0]])
    right = np.vstack([B(STATIONS, GRID), np.ones(len(GRID[0]))])
    weights = np.linalg.solve(bordered, right)
    found = daoi.analyse(None, TABLE, grid="0/12/45/55/1", **GIVEN).dataset
    np.testing.assert_allclose(found["t2m"].values.ravel(), TABLE["t2m"] @ weights[:40], rtol=0, atol=1e-8)
    np.testing.assert_allclose(found["t2m_variance"].values.ravel(), 2.25 - (weights * right).sum(axis=0), atol=1e-9)
    at = TABLE[["lat", "lon"]][:1].assign(lat=-40.0)
    far = daoi.analyse(None, TABLE, at=at, covariance=True, **GIVEN).dataset
    assert far["t2m_covariance"].item() == pytest.approx(2.25 + 1 / np.linalg.inv(A).sum())


def test_a_given_mean_is_a_constant_background():
    found = daoi.analyse(None, TABLE, grid="0/12/45/55/1", mean=280, **GIVEN)
    np.testing.assert_allclose(flat(found), blue(GRID, STATIONS, D), atol=1e-9)


def test_unknown_means_are_those_of_ordinary_cokriging():
    rng, names = np.random.default_rng(0), np.array(["gh", "u", "v"] * 8)
    table = rows(
        names, rng.normal(size=24) * 3 + 5500 * (names == "gh"), 500, rng.uniform(40, 50, 24), rng.uniform(0, 12, 24)
    )
    options = {"sigma_b": {"gh": 10, "u": 3, "v": 3}, "sigma_o": 1, "length_scale": 400, "qc": "none"}
    found = daoi.analyse(None, table, at=NOWHERE, **options).feedback
    parts = {name: (Component(size, Gaussian(), 400.0),) for name, size in options["sigma_b"].items()}
    at, X = points(names, table["lat"], table["lon"]), 1.0 * (names[:, None] == names[:3])
    A = covariance_of(parts, False, Roles("gh", "u", "v", None, G), Balance(0.9, 0.1, 0)).block(at, at) + np.eye(24)
    Q = np.linalg.inv(np.block([[A, X], [X.T, np.zeros((3, 3))]]))[:24, :24]
    np.testing.assert_allclose(found["oma"], Q @ table["value"], atol=1e-7)
    np.testing.assert_allclose(found["loo"], Q @ table["value"] / Q.diagonal(), atol=1e-7)
    np.testing.assert_allclose(found["sigma_loo"] ** -2, Q.diagonal(), atol=1e-9)

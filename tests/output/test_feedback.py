import numpy as np

import daoi
from daoi.model.axes import Vertical
from daoi.model.balance import Balance, Roles
from daoi.model.component import Component
from daoi.model.correlations import Gaussian
from tests.upper_air import (
    ERRORS,
    G,
    atmosphere,
    covariance_of,
    points,
    scattered_rows,
)


def test_feedback_and_covariance_are_those_of_the_dense_formulas(cli):
    table = scattered_rows(30).assign(status=["passive"] * 5 + ["used"] * 25)
    options = ERRORS | {"coupling": 0.8}
    found = daoi.analyse(atmosphere(), table, at=table[["lat", "lon", "pressure"]], covariance=True, **options)
    parts = {
        name: (Component(size, Gaussian(), 400.0, (Vertical(3000.0),)),) for name, size in ERRORS["sigma_b"].items()
    }
    model = covariance_of(parts, True, Roles("gh", "u", "v", "t", G), Balance(0.8, 0.1, 0))
    at = points(table["variable"].to_numpy(str), table["lat"], table["lon"], np.log(1000 / table["pressure"]))
    HBH, r, d = (
        model.block(at, at),
        table["variable"].map(ERRORS["sigma_o"]).to_numpy() ** 2,
        found.feedback["omb"].to_numpy(),
    )
    Q = np.linalg.inv(HBH[5:, 5:] + np.diag(r[5:]))
    Pa = HBH - HBH[:, 5:] @ Q @ HBH[5:]
    np.testing.assert_allclose(found.feedback["oma"], d - HBH[:, 5:] @ Q @ d[5:], atol=1e-9)
    np.testing.assert_allclose(found.feedback["sigma_a"] ** 2, Pa.diagonal(), atol=1e-9)
    np.testing.assert_allclose(found.feedback["loo"][5:], Q @ d[5:] / Q.diagonal(), atol=1e-9)
    gh, u = (np.flatnonzero(table["variable"] == name) for name in ("gh", "u"))
    cross = (
        found.dataset["gh_u_covariance"] if "gh_u_covariance" in found.dataset else found.dataset["u_gh_covariance"].T
    )
    np.testing.assert_allclose(cross.values[np.ix_(gh, u)], Pa[np.ix_(gh, u)], atol=1e-9)

import numpy as np
import pytest

import daoi
from tests.support import DEEP, B, field, flat, grid_points, places, twin_reports
from tests.upper_air import atmosphere, column, rows


def test_a_variance_on_levels_is_carried_into_the_next_cycle():
    table = rows("t", column("t", 500) + 1, 500)
    first = daoi.analyse(atmosphere(["t"]), table, **DEEP).dataset
    part = {"variance": first["t_variance"], "growth": 0.1, "length_scale": "100km", "vertical_scale": "0.3lnp"}
    second = daoi.analyse(first[["t"]], table, errors={"t": {"sigma_o": 0.5, "background": [part]}})
    assert second.feedback["sigma_b"][0] ** 2 == pytest.approx(0.225 + 0.1)
    assert second.dataset["t_variance"].sel(level=200, lat=35, lon=0) == pytest.approx(2.35)


def test_sigma_b_may_be_a_field_or_a_variance_plus_growth():
    spread, table = field(lambda lat, lon: 1 + lon / 10)["t2m"], twin_reports(0, 20)
    grid, stations = grid_points(field()), places(table)
    b = B(stations, grid, sigma=1) * np.outer(1 + stations[1] / 10, 1 + grid[1] / 10)
    A = B(stations, stations, sigma=1) * np.outer(*[1 + stations[1] / 10] * 2) + 0.25 * np.eye(20)

    def analysed(**size):
        return daoi.analyse(
            field(),
            table,
            errors={"t2m": {"sigma_o": 0.5, "background": [size | {"length_scale": "100km"}]}},
            qc="none",
        )

    np.testing.assert_allclose(flat(analysed(sigma=spread))[0], (table["t2m"] - 280) @ np.linalg.solve(A, b), atol=1e-9)
    grown = analysed(variance=field(2.0, units="K2")["t2m"], growth=0.25)
    np.testing.assert_allclose(flat(grown), flat(analysed(sigma=1.5)), atol=1e-9)

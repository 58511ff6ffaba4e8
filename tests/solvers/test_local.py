"""The point, box and cressman solvers, and the estimate about an unknown mean."""

import numpy as np
import pytest

import daoi
from tests.support import GIVEN, B, blue, chords, field, flat, grid_points, places, twin_reports

TABLE = twin_reports(0, 40)
STATIONS, D, GRID = places(TABLE), TABLE["t2m"].to_numpy() - 280, grid_points(field())
A = B(STATIONS, STATIONS) + 0.25 * np.eye(40)


@pytest.mark.parametrize("solver", ["point", "box"])
def test_with_every_observation_selected_the_answer_is_the_blue(solver):
    np.testing.assert_allclose(
        flat(daoi.analyse(field(), TABLE, solver=solver, max_obs=40, **GIVEN)), blue(GRID, STATIONS, D), atol=1e-9
    )


def test_point_solver_uses_the_nearest_within_the_radius():
    found = np.array(flat(daoi.analyse(field(), TABLE, solver="point", max_obs=4, radius="150km", **GIVEN)))
    for k, distance in enumerate(chords(GRID, STATIONS)):
        near = [j for j in np.argsort(distance)[:4] if distance[j] <= 150]
        expected = blue(np.array(GRID)[:, [k]], np.array(STATIONS)[:, near], D[near])
        np.testing.assert_allclose(found[:, k], np.ravel(expected), atol=1e-9)


def test_small_boxes_leave_errors_and_say_so_in_their_variance():
    increment, variance = flat(daoi.analyse(field(), TABLE, solver="box", max_obs=8, **GIVEN))
    exact = blue(GRID, STATIONS, D)
    assert 1e-3 < np.abs(increment - exact[0]).max() < 1.5
    assert (variance >= exact[1] - 1e-9).all()


def test_cressman_is_three_successive_corrections_with_the_joseph_variance():
    K_grid, K_stations = np.zeros((len(GRID[0]), 40)), np.zeros((40, 40))
    for R in (300, 150, 75):
        residual = np.eye(40) - K_stations
        for K, where in ((K_grid, GRID), (K_stations, STATIONS)):
            r = chords(where, STATIONS)
            w = np.where(r < R, (R**2 - r**2) / (R**2 + r**2), 0)
            K += w / (w.sum(axis=1, keepdims=True) + 0.25 / 2.25) @ residual
    joseph = 2.25 - 2 * (K_grid * B(GRID, STATIONS)).sum(axis=1) + (K_grid @ A * K_grid).sum(axis=1)
    found = daoi.analyse(field(), TABLE, solver="cressman", radius="300km", **GIVEN)
    np.testing.assert_allclose(flat(found), [K_grid @ D, joseph], atol=1e-9)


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

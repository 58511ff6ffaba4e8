"""The global solver against the textbook."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

import daoi
from benchmarks import accuracy
from daoi.grids.sphere import to_xyz
from daoi.linalg.chebyshev import Patch
from daoi.model.component import Component
from daoi.model.correlations import Soar
from daoi.model.covariance import Covariance
from daoi.model.points import Points
from daoi.solvers import choose, inverse
from daoi.solvers.footprints import Footprints
from daoi.solvers.method import Method
from daoi.solvers.posterior import Posterior
from daoi.solvers.system import System
from tests.support import (
    GIVEN,
    B,
    bilinear_matrix,
    blue,
    draw,
    field,
    flat,
    grid_points,
    places,
    reports,
    scattered,
    twin_reports,
)

inv = np.linalg.inv


@given(sigma_b=st.floats(0.1, 10), sigma_o=st.floats(0.1, 10))
def test_one_observation_on_a_grid_point_gets_the_scalar_weight_and_variance(sigma_b, sigma_o):
    found = daoi.analyse(field(), reports(50, 6, 282), **GIVEN | {"sigma_b": sigma_b, "sigma_o": sigma_o})
    there = found.dataset.sel(lat=50, lon=6)
    assert there["t2m"] - 280 == pytest.approx(2 * sigma_b**2 / (sigma_b**2 + sigma_o**2), abs=1e-12)
    assert there["t2m_variance"] == pytest.approx(1 / (1 / sigma_b**2 + 1 / sigma_o**2), rel=1e-10)


@pytest.mark.parametrize(("shape", "length"), [("gaussian", 50), ("soar", 90), ("exponential", 300)])
def test_grid_footprint_equals_every_textbook_form(shape, length):
    rng = np.random.default_rng(1)
    background = field(280 + rng.standard_normal((6, 7)), np.arange(48, 54.0), np.arange(3, 10.0))
    where, y, sigma_o = scattered(rng, 15, (48, 53), (3, 9)), 280 + rng.standard_normal(15), rng.uniform(0.3, 1, 15)
    options = GIVEN | {"correlation": shape, "length_scale": length, "footprint": "grid"}
    table, grid = reports(*where, y, sigma_o=sigma_o), grid_points(background)
    found = daoi.analyse(background, table, **options)
    Pa = daoi.analyse(background, table, at=pd.DataFrame({"lat": grid[0], "lon": grid[1]}), covariance=True, **options)

    xb, H, R = background["t2m"].values.ravel(), bilinear_matrix(background, *where), np.diag(sigma_o**2)
    Bg, d, eye = B(grid, grid, length=length, shape=shape), y - H @ xb, np.eye(len(xb))
    K, hessian = Bg @ H.T @ inv(H @ Bg @ H.T + R), inv(Bg) + H.T @ inv(R) @ H

    def cost(dx):
        return dx @ inv(Bg) @ dx / 2 + (d - H @ dx) @ inv(R) @ (d - H @ dx) / 2

    def gradient(dx):
        return inv(Bg) @ dx - H.T @ inv(R) @ (d - H @ dx)

    minimiser = minimize(cost, 0 * xb, jac=gradient, hess=lambda _: hessian, method="trust-exact", tol=1e-11).x
    for increment in (K @ d, inv(hessian) @ H.T @ inv(R) @ d, minimiser):
        np.testing.assert_allclose(found.dataset["t2m"].values.ravel(), xb + increment, rtol=0, atol=1e-8)
    for expected in ((eye - K @ H) @ Bg, (eye - K @ H) @ Bg @ (eye - K @ H).T + K @ R @ K.T, inv(hessian)):
        np.testing.assert_allclose(flat(found)[1], expected.diagonal(), rtol=0, atol=1e-8)
        np.testing.assert_allclose(Pa.dataset["t2m_covariance"], expected, rtol=0, atol=1e-8)
    np.testing.assert_allclose(found.feedback["analysis"], H @ (xb + K @ d), rtol=0, atol=1e-8)


@pytest.fixture
def iterative(monkeypatch):
    monkeypatch.setattr(choose, "DENSE_OBSERVATIONS", 0)
    monkeypatch.setattr(choose, "PRECISE_DENSE_OBSERVATIONS", 0)


def clustered(seed=2, n=1200):
    """Half spread evenly, half in three towns, and a gap with none."""
    rng = np.random.default_rng(seed)
    lat, lon = scattered(rng, n, (48, 52), (3, 9))
    town = rng.integers(3, size=n // 2)
    lat[: n // 2], lon[: n // 2] = (
        np.array(c)[town] + 0.07 * rng.standard_normal(n // 2) for c in ([49, 51, 50], [4, 5, 8])
    )
    kept = np.hypot(lat - 50, lon - 6) > 0.7
    return reports(lat[kept], lon[kept], 280 + np.sin(3 * lat[kept]) + 0.5 * rng.standard_normal(kept.sum()))


FINE = field(lat=np.linspace(47.5, 52.5, 130), lon=np.linspace(2.5, 9.5, 130))


@pytest.mark.parametrize(
    ("shape", "length", "sigma_o"),
    [
        ("gaussian", 20, 0.7),
        ("gaussian", 20, 0.1),
        ("gaussian", 120, 0.4),
        ("soar", 150, 0.7),
        ("soar", 15, 0.05),
        ("exponential", 40, 0.3),
    ],
)
def test_iterative_path_is_within_its_budget_everywhere(iterative, shape, length, sigma_o):
    table = clustered()
    found = daoi.analyse(
        FINE, table, feedback=False, **GIVEN | {"correlation": shape, "length_scale": length, "sigma_o": sigma_o}
    )
    increment, variance = flat(found)
    exact = blue(grid_points(FINE), places(table), table["t2m"].to_numpy() - 280, sigma_o, length=length, shape=shape)
    assert np.abs(increment - exact[0]).max() < 1e-3 * 1.5
    assert np.abs(variance - exact[1]).max() < 0.01 * 1.5**2
    assert variance.min() >= 0
    assert variance.max() <= 1.5**2


@pytest.mark.parametrize(
    "seed",
    [1, 25, 35, 296],
    ids=[
        "a noisy crowd beyond the nearest",
        "a tile many scales wide",
        "a kink within a mesh",
        "a cusp between sampled targets",
    ],
)
def test_the_budget_holds_on_awkward_networks(iterative, seed):
    assert (accuracy.worst_errors(seed) < [1e-3, 0.01]).all()


def test_tiles_through_a_mesh_are_within_the_budget_too(iterative, monkeypatch):
    meshed, interpolated = [], Patch.series
    monkeypatch.setattr(Patch, "series", lambda *a: meshed.append(result := interpolated(*a)) or result)
    background, table = (
        field(lat=np.linspace(49, 51, 220), lon=np.linspace(4, 7, 220)),
        twin_reports(0, 300, lat=(49, 51), lon=(4, 6), length=25),
    )
    found = flat(daoi.analyse(background, table, **GIVEN | {"length_scale": 25}))
    exact = blue(grid_points(background), places(table), table["t2m"].to_numpy() - 280, length=25)
    assert sum(result is not None for result in meshed) > 4
    assert np.abs(found[0] - exact[0]).max() < 1e-3 * 1.5
    assert np.abs(found[1] - exact[1]).max() < 0.01 * 1.5**2


@pytest.mark.parametrize("footprint", ["point", "grid"])
def test_fast_path_equals_the_plain_one_with_two_scales_terrain_and_correlated_errors(monkeypatch, footprint):
    table = clustered(n=500).assign(elevation=lambda t: 800 + 700 * np.sin(9 * t["lon"]) * np.cos(7 * t["lat"]))
    components = [
        {"sigma": 0.8, "correlation": "soar", "length_scale": "300km"},
        {"sigma": 1.1, "correlation": "gaussian", "length_scale": "30km", "vertical_scale": "300m"},
        {"sigma": 2.0, "correlation": "exponential", "length_scale": "40km", "amplitude": "ruggedness"},
    ]
    errors = {
        "t2m": {"sigma_o": 0.4, "background": components, "observation": [{"sigma": 0.3, "length_scale": "20km"}]}
    }
    background, options = (
        FINE.isel(lat=slice(0, None, 2), lon=slice(0, None, 2)),
        {"errors": errors, "qc": "none", "footprint": footprint},
    )
    plain = daoi.analyse(background, table, **options)
    monkeypatch.setattr(choose, "DENSE_OBSERVATIONS", 0)
    fast = daoi.analyse(background, table, **options)
    assert 0 < np.abs(flat(fast)[0] - flat(plain)[0]).max() < 1e-3 * 1.36
    prior = flat(daoi.analyse(background, table.assign(status="passive"), allow_empty=True, **options))[1]
    assert (np.abs(flat(fast)[1] - flat(plain)[1]) / prior).max() < 0.01
    np.testing.assert_allclose(fast.feedback["loo"], plain.feedback["loo"], atol=0.01)


def test_local_leave_one_out_is_close_to_the_exact(iterative):
    table = twin_reports(0, 1500, length=40)
    feedback = daoi.analyse(field(), table, **GIVEN | {"length_scale": 40}).feedback
    Q = inv(B(places(table), places(table), length=40) + 0.25 * np.eye(1500))
    np.testing.assert_allclose(feedback["loo"], Q @ (table["t2m"] - 280) / Q.diagonal(), atol=0.01)
    np.testing.assert_allclose(feedback["sigma_loo"], Q.diagonal() ** -0.5, rtol=0.01)


def test_iterative_covariance_between_points(iterative):
    table, at = twin_reports(0, 300), twin_reports(1, 6)[["lat", "lon"]]
    b = B(places(table), places(at))
    expected = B(places(at), places(at)) - b.T @ inv(B(places(table), places(table)) + 0.25 * np.eye(300)) @ b
    np.testing.assert_allclose(
        daoi.analyse(field(), table, at=at, covariance=True, **GIVEN).dataset["t2m_covariance"], expected, atol=1e-3
    )


def test_a_solve_that_does_not_converge_says_so_and_fails(iterative, monkeypatch):
    monkeypatch.setattr(inverse, "QUICK_ITERATIONS", 1)
    monkeypatch.setattr(inverse, "ITERATIONS", 2)
    with pytest.raises(daoi.DataError, match="did not converge in 2 iterations"):
        daoi.analyse(FINE, clustered(), **GIVEN)


@pytest.mark.parametrize("path", ["dense", "iterative"])
def test_row_order_longitude_convention_and_threads_do_not_change_the_answer(request, path):
    if path == "iterative":
        request.getfixturevalue("iterative")
    background = field(lat=np.linspace(48, 52, 70), lon=np.arange(-3, 3, 0.0625))
    table, options = clustered(n=500).assign(lon=lambda t: (t["lon"] - 6).round(5)), GIVEN | {"length_scale": 25}
    first = daoi.analyse(background, table, threads=1, **options).dataset
    east = background.assign_coords(lon=background["lon"] % 360).sortby("lon").sortby("lat", ascending=False)
    second = daoi.analyse(
        east, table.assign(lon=table["lon"] % 360).sample(frac=1, random_state=0), threads=3, **options
    ).dataset
    second = second.sel(lat=first["lat"].values, lon=first["lon"].values % 360)
    for name in ("t2m", "t2m_variance"):
        np.testing.assert_allclose(second[name].values, first[name].values, rtol=0, atol=1e-9)


@pytest.mark.parametrize("solver", ["global", "point", "box", "cressman"])
def test_in_a_twin_experiment_the_errors_have_the_reported_variance(solver):
    """The gain is the same in each trial, so only the last goes through the whole run."""
    rng, background = np.random.default_rng(3), field(lat=np.linspace(45, 55, 18), lon=np.linspace(0, 12, 18))
    grid, stations, ratios = grid_points(background), scattered(rng, 90), []
    both = np.concatenate([grid, stations], axis=1)
    covariance = B(both, both, length=60, shape="soar")
    options = {"solver": solver} | ({"max_obs": 4} if solver in ("point", "box") else {})
    sources, targets = (Footprints(Points(to_xyz(*where))) for where in (stations, grid))
    system = System(sources, Covariance.of([Component(1.5, Soar(), 60)]), np.full(90, 0.25))
    for _ in range(40):
        error = draw(rng, covariance)
        d = error[-90:] + 0.5 * rng.standard_normal(90)
        update = Posterior(system, d, Method(**options)).at(targets)
        ratios.append((update.increment - error[:-90]) ** 2 / update.variance)
    options |= GIVEN | {"length_scale": 60, "correlation": "soar"}
    found = daoi.analyse(background, reports(*stations, 280 + d), feedback=False, **options)
    np.testing.assert_allclose(flat(found), [update.increment, update.variance], atol=1e-4)
    assert np.mean(ratios) == pytest.approx(1, abs=0.07)


def test_two_reports_at_one_position_are_their_mean_with_half_the_variance():
    two = daoi.analyse(field(), reports([50.2, 50.2], 6.1, [281, 283]), **GIVEN)
    one = daoi.analyse(field(), reports(50.2, 6.1, 282), **GIVEN | {"sigma_o": 0.5 / 2**0.5})
    np.testing.assert_allclose(flat(two), flat(one), atol=1e-12)


@pytest.mark.parametrize("solver", ["global", "point", "box"])
def test_exact_reports_are_matched_even_where_they_disagree(solver):
    found = daoi.analyse(
        field(), reports([50, 50, 47], [6, 6, 2], [281, 283, 279]), solver=solver, **GIVEN | {"sigma_o": 0}
    )
    assert found.dataset["t2m"].sel(lat=50, lon=6) == pytest.approx(282, abs=1e-4)
    assert found.dataset["t2m"].sel(lat=47, lon=2) == pytest.approx(279, abs=1e-4)
    assert 0 <= found.dataset["t2m_variance"].sel(lat=47, lon=2) < 1e-5


def test_no_observation_is_an_error_unless_the_background_is_wanted():
    nothing = reports([], [], [])
    with pytest.raises(daoi.DataError, match="--allow-empty"):
        daoi.analyse(field(), nothing, **GIVEN)
    increment, variance = flat(daoi.analyse(field(), nothing, allow_empty=True, **GIVEN))
    assert (increment == 0).all()
    assert (variance == 1.5**2).all()


def test_the_pole_and_the_date_line_are_like_anywhere_else():
    background = field(lat=np.arange(-90, 91.0, 5), lon=np.arange(0, 360.0, 5))
    table = reports([89, -90, 0, 1], [100, 0, 179.5, -179], [281, 282, 279, 283.0])
    expected = blue(grid_points(background), places(table), table["t2m"].to_numpy() - 280, length=900)
    np.testing.assert_allclose(
        flat(daoi.analyse(background, table, **GIVEN | {"length_scale": 900})), expected, atol=1e-9
    )

import numpy as np
import pandas as pd
import pytest

import daoi
from daoi.solvers import choose, lattice
from tests.support import GIVEN, B, blue, field, flat, grid_points, places, reports, scattered, twin_reports

inv = np.linalg.inv


TOWN = twin_reports(0, 700, lat=(49.6, 50.4), lon=(5.5, 6.5), length=25)


OPTIONS = GIVEN | {"length_scale": 25}


@pytest.fixture(autouse=True)
def solved(monkeypatch):
    """The lattices that were solved on. Networks small enough for the plain formula are let in."""
    lattices, weights = [], lattice.OnLattice._weights
    monkeypatch.setattr(lattice.OnLattice, "_weights", lambda self: lattices.append(self.lattice) or weights(self))
    monkeypatch.setattr(choose, "FOR_LATTICE", 0)
    monkeypatch.setattr(lattice, "OPERATIONS", np.inf)
    monkeypatch.setattr("daoi.solvers.choose.DENSE_OBSERVATIONS", 0)
    return lattices


@pytest.mark.parametrize(
    ("lat", "lon", "length", "sigma_o"),
    [
        ((48, 52), (5.8, 6.2), 25, 0.5),
        ((48, 52), (5.8, 6.2), 25, 0.16),
        ((-1, 1), (179, 181), 60, 0.2),
        ((87, 90), (0, 360), 150, 0.5),
        ((-50, -20), (100, 130), 640, 0.2),
        ((50, 50.02), (6, 6.02), 0.5, 1.0),
    ],
    ids=["several bands", "precise", "date line", "pole", "longest", "short"],
)
def test_the_analysis_is_the_blue_within_a_crowd_and_beyond_it(solved, lat, lon, length, sigma_o):
    table, margin = twin_reports(1, 900, sigma_o, lat, lon, length=length), length / 12
    axes = np.linspace(max(lat[0] - margin, -90), min(lat[1] + margin, 90), 50), np.linspace(*lon, 50, endpoint=False)
    background = field(lat=axes[0], lon=np.append(axes[1], [lon[1], lon[1] + margin][: 2 * (lon[1] < 360)]))
    found = daoi.analyse(background, table, feedback=False, **GIVEN | {"length_scale": length, "sigma_o": sigma_o})
    exact = blue(grid_points(background), places(table), table["t2m"].to_numpy() - 280, sigma_o, length=length)
    assert solved
    assert np.abs(flat(found)[0] - exact[0]).max() < 1e-3 * 1.5
    assert np.abs(flat(found)[1] - exact[1]).max() < 1e-3 * 1.5**2


def test_a_fine_grid_goes_through_a_mesh_and_a_far_one_is_left_alone(monkeypatch):
    meshed, by_mesh = [], lattice.Noise._by_mesh
    monkeypatch.setattr(lattice.Noise, "_by_mesh", lambda *a: meshed.append(found := by_mesh(*a)) or found)
    background = field(lat=np.append(np.linspace(49.5, 50.5, 150), [60, 70]), lon=np.linspace(5.4, 6.6, 150))
    increment, variance = flat(daoi.analyse(background, TOWN, **OPTIONS))
    exact = blue(grid_points(background), places(TOWN), TOWN["t2m"].to_numpy() - 280, length=25)
    assert any(values is not None for values in meshed)
    np.testing.assert_allclose([increment, variance], exact, rtol=0, atol=1e-3)
    assert (increment[-300:] == 0).all()
    assert (variance[-300:] == 1.5**2).all()


def test_leave_one_out_is_exact_for_a_precise_lone_report_too(solved):
    table = pd.concat([TOWN, reports(51.5, 6, 283).assign(station="lone")], ignore_index=True)
    sigma_o = np.append(np.random.default_rng(0).uniform(0.3, 1, len(TOWN)), 0.16)
    feedback = daoi.analyse(field(), table.assign(sigma_o=sigma_o), **OPTIONS).feedback
    Q = inv(B(places(table), places(table), length=25) + np.diag(sigma_o**2))
    assert solved
    np.testing.assert_allclose(feedback["loo"], Q @ (table["t2m"] - 280) / Q.diagonal(), atol=1e-3)
    np.testing.assert_allclose(feedback["sigma_loo"], Q.diagonal() ** -0.5, rtol=1e-3)


def test_with_no_background_it_is_ordinary_kriging(solved):
    at = pd.DataFrame(dict(zip(("lat", "lon"), scattered(np.random.default_rng(0), 50, (49, 51), (5, 7)), strict=True)))
    found, one = daoi.analyse(None, TOWN, at=at, **OPTIONS).dataset, np.ones((len(TOWN), 1))
    A = np.block([[B(places(TOWN), places(TOWN), length=25) + 0.25 * np.eye(len(TOWN)), one], [one.T, 0 * one[:1]]])
    b = np.vstack([B(places(TOWN), places(at), length=25), np.ones(len(at))])
    gain = np.linalg.solve(A, b)
    assert solved
    np.testing.assert_allclose(found["t2m"], TOWN["t2m"] @ gain[:-1], rtol=0, atol=1e-3)
    np.testing.assert_allclose(found["t2m_variance"], 1.5**2 - (gain * b).sum(axis=0), atol=1e-3)


def test_sigma_b_may_be_a_field(solved):
    model = {"sigma": field(lambda lat, lon: 1 + lon / 6)["t2m"], "length_scale": "25km"}
    sigma = 1 + TOWN["lon"].to_numpy() / 6
    options = {"errors": {"t2m": {"sigma_o": 0.5, "background": [model]}}, "qc": "none"}
    C = sigma[:, None] * B(places(TOWN), places(TOWN), 1, 25) * sigma
    K = np.linalg.solve(C + 0.25 * np.eye(len(C)), C).T
    found = flat(daoi.analyse(field(), TOWN, at=TOWN[["lat", "lon"]], **options))
    assert solved
    np.testing.assert_allclose(found, [K @ (TOWN["t2m"] - 280), (C - K @ C).diagonal()], rtol=0, atol=1e-3)


def test_row_order_and_threads_do_not_change_the_answer(solved):
    first = flat(daoi.analyse(field(), TOWN, threads=1, **OPTIONS))
    np.testing.assert_array_equal(flat(daoi.analyse(field(), TOWN[::-1], threads=3, **OPTIONS)), first)
    assert len(solved) == 2


@pytest.mark.parametrize(
    "how",
    [{"correlation": "soar"}, {"sigma_o": 0.1}, {"length_scale": 700}, {"length_scale": 3}, {"footprint": "grid"}],
)
def test_what_a_lattice_cannot_serve_is_left_to_the_tiles(solved, how):
    daoi.analyse(field(), TOWN, feedback=False, **OPTIONS | how)
    assert not solved


def test_a_lattice_that_would_not_fit_in_memory_is_left_to_the_tiles(solved, monkeypatch):
    monkeypatch.setattr(lattice, "MOST_BYTES", 10**5)
    daoi.analyse(field(), TOWN, feedback=False, **OPTIONS)
    assert not solved

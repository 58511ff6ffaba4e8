from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daoi.model.axes import TimeFactor
from daoi.model.balance import Balance, Roles
from daoi.model.correlations import correlation_named
from daoi.model.points import HOURS
from tests.model.models import ROLES, component, in_full_balance
from tests.support import chords
from tests.upper_air import EARTH_M, R_DRY, coriolis, covariance_of, points

SMOOTH = ["gaussian", "soar", "matern:2.5", "matern:1.8", "gaspari-cohn", "bessel"]


def from_mass(name, lat, lon, level, step=1e-3):
    """A variable as a centred difference of z: weights, and where."""
    metres = np.radians(2 * step) * EARTH_M
    weight, move = {
        "u": (-1 / (coriolis(lat) * metres), (step, 0, 0)),
        "v": (1 / (coriolis(lat) * metres * np.cos(np.radians(lat))), (0, step, 0)),
        "t": (1 / (R_DRY * step / 5), (0, 0, step / 10)),
        "z": (None, (0, 0, 0)),
    }[name]
    where = np.array([lat, lon, level])[:, None] + np.outer(move, [1, -1])
    return np.array([weight, -weight] if weight else [1, 0]), points("z", *where)


@pytest.mark.parametrize(
    ("shape", "varies"), [*((shape, False) for shape in SMOOTH), ("gaussian", True), ("soar", True)]
)
@pytest.mark.parametrize(
    ("a", "b"), [((45, 10, 0.7), (47, 13, 0.9)), ((-60, 179, 0.5), (-62.5, -177, 0.3)), ((89, 0, 1), (88, 150, 1.2))]
)
def test_each_cross_covariance_is_a_finite_difference_of_its_parent(shape, varies, a, b):
    B = in_full_balance(shape, varies)
    found = B.block(points(list("zuvt"), *a), points(list("zuvt"), *b))
    step = 0.02 if shape == "bessel" else 2e-3  # its table is good to 10⁻⁸, which a smaller step would show
    sides = [[from_mass(name, *where, step) for name in "zuvt"] for where in (a, b)]
    expected = np.array([[v @ B.block(p, q) @ w for w, q in sides[1]] for v, p in sides[0]])
    scale = np.outer(*(B.diagonal(points(list("zuvt"), *where)) ** 0.5 for where in (a, b)))
    np.testing.assert_allclose(found / scale, expected / scale, atol=2e-4 if shape == "bessel" else 1e-5)
    assert np.abs(found / scale).max() > 0.2


@pytest.mark.parametrize("share", [0.0, 0.3, 0.9])
def test_the_winds_own_covariances_are_daleys_longitudinal_and_transverse_ones(share):
    wind = (component(3.0, length=50),)
    B = covariance_of({"u": wind, "v": wind}, True, Roles(None, "u", "v"), Balance(0.9, share, 0))
    s = chords(([0], [0]), ([0], [0.6]))[0, 0] / 50
    rotational = np.array([1, 1 - s * s]) * np.exp(-s * s / 2)
    found = B.block(points(["u", "v"], 0, 0), points(["u", "v"], 0, 0.6))
    np.testing.assert_allclose(found, np.diag(9 * ((1 - share) * rotational + share * rotational[::-1])), atol=1e-3)


@given(
    seed=st.integers(0, 10**6),
    shape=st.sampled_from(SMOOTH),
    coupling=st.floats(0, 1),
    share=st.floats(0, 0.95),
    length=st.sampled_from([100.0, 600.0, 3000.0]),
    at_surface=st.booleans(),
)
def test_random_joint_matrices_have_no_negative_eigenvalue(seed, shape, coupling, share, length, at_surface):
    rng, varies = np.random.default_rng(seed), bool(correlation_named(shape).order) and seed % 2 == 0
    sizes = dict(zip("zuvt", np.array([100, 3, 3, 1]) * rng.uniform(0.2, 3, 4), strict=True))
    variables = {
        name: (
            component(size, shape, varies, length).with_part(TimeFactor(3.0)),
            component(size / 2, length=length / 3),
        )
        for name, size in sizes.items()
    }
    B = covariance_of(variables, True, replace(ROLES, at_surface=at_surface), Balance(coupling, share, 30.0))
    centres = np.array([[90, 0], [-90, 77], [0, 180], [0, -180], [40, 179.9], [0, 0]])[rng.integers(6, size=120)]
    moved = centres + rng.standard_normal((120, 2)) * [length / 111, 20] * rng.integers(2, size=(120, 1))
    lat, lon = (
        moved[:, 0].clip(-90, 90),
        np.where(np.abs(centres[:, 0]) == 90, rng.uniform(-180, 180, 120), moved[:, 1]),
    )
    at = points(rng.choice(list("zuvt"), 120), lat, lon, rng.uniform(0, 2, 120), **{HOURS: rng.uniform(-3, 3, 120)})
    matrix, variance = B.block(at, at), B.diagonal(at)
    correlations = matrix / np.sqrt(np.outer(variance, variance))
    np.testing.assert_allclose(correlations, correlations.T, atol=1e-9)
    np.testing.assert_allclose(correlations.diagonal(), 1, atol=1e-7)
    assert np.linalg.eigvalsh(correlations).min() > (-1e-6 if shape == "bessel" else -1e-9)


@pytest.mark.parametrize("lat", [-90, -30, -5, 0, 12, 45, 90])
def test_a_given_sigma_b_stands_at_every_latitude(lat):
    variables = {name: (component(size),) for name, size in zip("zuvt", (100, 2.5, 2.0, 0.5), strict=True)}
    B = covariance_of(variables, True, ROLES, Balance().with_defaults())
    np.testing.assert_allclose(B.diagonal(points(list("zuvt"), lat, 10, 0.5)) ** 0.5, [100, 2.5, 2.0, 0.5])


def test_the_coupling_fades_to_zero_at_the_equator_and_changes_sign():
    B = in_full_balance("gaussian", False)
    north, low, equator, south = (
        B.block(points("v", lat, 2), points("z", lat, 0))[0, 0] / B.diagonal(points("v", lat, 2))[0] ** 0.5
        for lat in (25, 5, 0, -25)
    )
    assert north < 2 * low < 0
    assert equator == 0
    assert south == pytest.approx(-north)


def test_the_wind_at_a_pole_is_one_vector_whatever_the_longitude():
    B, source = in_full_balance("gaussian", False), points("z", 87, 30)
    (u0, v0), (u90, v90) = (B.block(points(["u", "v"], 90, lon), source)[:, 0] for lon in (0, 90))
    assert (u90, v90) == pytest.approx((v0, -u0))
    assert np.hypot(u0, v0) > 10

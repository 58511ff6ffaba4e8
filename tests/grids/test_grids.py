"""Every kind of grid: exact at its own points, second order between them, and its adjoint."""

import numpy as np
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import RegularGridInterpolator
from scipy.spatial import ConvexHull

from daoi.grids.irregular import Curvilinear, Unstructured
from daoi.grids.projected import Projected, Projection
from daoi.grids.rotated import Rotated, Rotation
from daoi.grids.rows import LatLon, Reduced
from daoi.grids.sphere import to_lat_lon, to_xyz

MAPS = {
    "lambert": {
        "grid_mapping_name": "lambert_conformal_conic",
        "standard_parallel": [30, 60],
        "longitude_of_central_meridian": 175,
        "latitude_of_projection_origin": 50,
    },
    "polar": {
        "grid_mapping_name": "polar_stereographic",
        "straight_vertical_longitude_from_pole": 30,
        "latitude_of_projection_origin": 90,
        "standard_parallel": 60,
    },
    "mercator": {"grid_mapping_name": "mercator", "standard_parallel": 20, "longitude_of_projection_origin": -170},
}


def gaussian_latitudes(n):
    return np.degrees(np.arcsin(np.polynomial.legendre.leggauss(n)[0]))[::-1]


def octahedral(n):
    counts = 20 + 4 * np.minimum(np.arange(n), np.arange(n)[::-1])
    return np.repeat(gaussian_latitudes(n), counts), np.concatenate([np.arange(k) * 360 / k for k in counts])


def sub_area(n):
    lat, lon = octahedral(4 * n)
    kept = (np.abs(lat - 45) < 25) & ((lon < 40) | (lon > 330))
    return Reduced(lat[kept], lon[kept])


def on_map(name):
    return lambda n: Projected(np.linspace(2e6, -2e6, n), np.linspace(-2e6, 2e6, n + 1), Projection(MAPS[name]))


def fibonacci(n):
    k = np.arange(n * n)
    return Unstructured(np.degrees(np.arcsin(1 - (2 * k + 1) / len(k))), k * 137.50776405 % 360)


def twisted(n):
    s, t = np.meshgrid(np.linspace(-1, 1, n), np.linspace(-1, 1, n))
    return Curvilinear(*Rotation(5, 10).inverse(20 * t + 4 * s * s, 25 * s + 5 * s * t))


KINDS = {
    "regional": lambda n: LatLon(np.linspace(60, 30, n), np.linspace(160, 210, n)),
    "global": lambda n: LatLon(np.linspace(-90, 90, n + 1), np.arange(2 * n) * 180 / n - 180),
    "regular Gaussian": lambda n: LatLon(gaussian_latitudes(n), np.arange(2 * n) * 180 / n),
    "reduced Gaussian": lambda n: Reduced(*octahedral(n)),
    "reduced sub-area": sub_area,
    "rotated": lambda n: Rotated(LatLon(np.linspace(-20, 20, n), np.linspace(-25, 25, n)), Rotation(39.25, -162)),
    **{name: on_map(name) for name in MAPS},
    "curvilinear over the pole": twisted,
    "curvilinear round the globe": lambda n: Curvilinear(
        *Rotation(60, 0).inverse(*np.meshgrid(np.linspace(-60, 60, n), np.arange(2 * n) * 180 / n, indexing="ij"))
    ),
    "unstructured": fibonacci,
}
ANYWHERE = to_lat_lon(np.random.default_rng(0).standard_normal((20_000, 3)))


def smooth(lat, lon):
    x, y, z = to_xyz(lat, lon).T / 6371.229
    return np.sin(2 * x + y) + np.cos(3 * z - x)


@pytest.mark.parametrize("kind", KINDS)
def test_a_grid_point_gets_its_own_value(kind):
    grid = KINDS[kind](16)
    lat, lon = grid.lat_lon
    values = np.random.default_rng(0).standard_normal(len(lat))
    np.testing.assert_allclose(grid.stencil(lat, lon).apply(values), values, atol=1e-7)


@pytest.mark.parametrize("kind", KINDS)
def test_a_smooth_field_is_recovered_to_second_order(kind):
    coarse, fine = (
        np.abs(g.stencil(*ANYWHERE).apply(smooth(*g.lat_lon)) - smooth(*ANYWHERE)) for g in map(KINDS[kind], (24, 48))
    )
    both = np.isfinite(coarse + fine)
    assert (
        both.all()
        if kind in ("global", "regular Gaussian", "reduced Gaussian", "unstructured")
        else 0.01 < both.mean() < 0.9
    )
    assert 3.2 < coarse[both].mean() / fine[both].mean() < 5
    assert fine[both].max() < 0.02


@pytest.mark.parametrize("kind", KINDS)
def test_adjoint(kind):
    rng, grid = np.random.default_rng(0), KINDS[kind](16)
    H = grid.stencil(ANYWHERE[0][:3000], ANYWHERE[1][:3000])
    x, y = rng.standard_normal(len(grid.xyz)), rng.standard_normal(3000)
    assert np.nansum(H.apply(x) * y) == pytest.approx(x @ H.adjoint(y, len(x)), rel=1e-10)


@given(
    seed=st.integers(0, 10_000),
    west=st.floats(-180, 300),
    down=st.booleans(),
    back=st.booleans(),
    wrap=st.sampled_from([0, -180]),
)
def test_bilinear_in_any_order_and_convention_equals_scipy(seed, west, down, back, wrap):
    rng = np.random.default_rng(seed)
    lat, lon, values = (
        np.cumsum(rng.uniform(1, 5, 8)),
        west + np.cumsum(rng.uniform(4, 5, 9)),
        rng.standard_normal((8, 9)),
    )
    at = rng.uniform(-5, 45, 200), west + rng.uniform(-5, 50, 200)
    expected = RegularGridInterpolator((lat, lon), values, bounds_error=False)(at)
    rows, columns = slice(None, None, -1 if down else 1), slice(None, None, -1 if back else 1)
    found = LatLon(lat[rows], (lon[columns] - wrap) % 360 + wrap).stencil(*at).apply(values[rows, columns].ravel())
    np.testing.assert_allclose(found[np.isfinite(expected)], expected[np.isfinite(expected)], atol=1e-8)
    assert np.isfinite(found[np.isnan(expected)]).sum() <= 2  # on the edge, to rounding


def test_a_missing_column_makes_a_grid_regional():
    whole, short = (LatLon(np.array([0.0, 10]), np.arange(0, end, 10.0)) for end in (360, 350))
    assert whole.stencil(np.array([5.0]), np.array([355.0])).inside.all()
    assert not short.stencil(np.array([5.0]), np.array([345.0])).inside.any()


def test_masked_corners_give_their_weight_to_the_others():
    values = np.array([1.0, 3, np.nan, np.nan])
    H = LatLon(np.array([0.0, 1]), np.array([0.0, 1])).stencil(np.array([0.5, 1]), np.array([0.25, 0.5]))
    np.testing.assert_allclose(H.avoiding(np.isnan(values)).apply(values), [1.5, np.nan])


def test_unstructured_triangles_are_delaunays():
    grid = fibonacci(20)
    triangles = {frozenset(t) for t in ConvexHull(grid.xyz).simplices}
    H = grid.stencil(ANYWHERE[0][:500], ANYWHERE[1][:500])
    assert np.mean([frozenset(t) in triangles for t in H.index]) > 0.97  # the rest are near-ties


def test_rotation_agrees_with_proj():
    mapping = {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162, "north_pole_grid_longitude": 20}
    crs = pyproj.CRS.from_cf({"grid_mapping_name": "rotated_latitude_longitude", "earth_radius": 6371229} | mapping)
    expected = pyproj.Transformer.from_crs(crs.source_crs, crs, always_xy=True).transform(*ANYWHERE[::-1])[::-1]
    np.testing.assert_allclose(to_xyz(*Rotation(*mapping.values()).forward(*ANYWHERE)), to_xyz(*expected), atol=1e-6)

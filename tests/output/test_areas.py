"""Means over polygons."""

import json

import numpy as np
import pytest
import shapely
from scipy.stats import norm

import daoi
from tests.records import network
from tests.support import FLAGS, GIVEN, B, field, places, twin_reports

RING = shapely.box(3, 47, 8, 52).difference(shapely.box(4, 48, 7, 50))
SHAPES = {
    "small": shapely.Point(6, 50).buffer(0.2),
    "a hole": RING,
    "two parts": shapely.box(1, 46, 3, 47).union(shapely.box(9, 52, 10, 54)),
    "thin": shapely.LineString([(1, 46), (6, 48), (10, 54)]).buffer(0.1),
}


def collection(shapes):
    features = [
        {"type": "Feature", "properties": {"name": name, "tags": [1, {}]}, "geometry": shape.__geo_interface__}
        for name, shape in shapes.items()
    ]
    return {"type": "FeatureCollection", "features": features}


def inside(shape, count=2500):
    west, south, east, north = shape.bounds
    step = (shape.area / count) ** 0.5
    lon, lat = np.meshgrid(np.arange(west + step / 2, east, step), np.arange(south + step / 2, north, step))
    is_in = shapely.contains_xy(shape, lon, lat)
    return (lat[is_in], lon[is_in]), np.cos(np.radians(lat[is_in])) / np.cos(np.radians(lat[is_in])).sum()


def test_the_mean_and_its_variance_are_those_of_the_dense_formula():
    table = twin_reports(0, 40)
    dataset = daoi.analyse(
        field(), table, at=collection(SHAPES), quantiles=0.9, threshold=280.2, members=400, **GIVEN
    ).dataset
    assert dataset["name"].values.tolist() == list(SHAPES)
    for k, shape in enumerate(SHAPES.values()):
        points, weights = inside(shape)
        b = B(places(table), points) @ weights
        gain = np.linalg.solve(B(places(table), places(table)) + 0.25 * np.eye(40), b)
        mean, variance = 280 + gain @ (table["t2m"] - 280), weights @ B(points, points) @ weights - gain @ b
        found = dataset.isel(point=k)
        assert found["t2m"] == pytest.approx(mean, abs=0.02 * 1.5)
        assert found["t2m_variance"] == pytest.approx(variance, rel=0.1)
        distribution = norm(found["t2m"], found["t2m_variance"] ** 0.5)
        assert (found["t2m_quantile"].item(), found["t2m_probability"].item()) == pytest.approx(
            (distribution.ppf(0.9), distribution.sf(280.2))
        )
        assert found["t2m_member"].var() == pytest.approx(variance, rel=0.3)


def test_the_date_line_is_ordinary():
    world = field(lambda lat, lon: 280 + 10 * np.sin(np.radians(lon)), np.arange(-10, 11.0), np.arange(0, 360.0))
    across = shapely.Polygon([(175, 0), (-170, 0), (-170, 5), (175, 5)])
    cut = shapely.MultiPolygon([shapely.box(175, 0, 180, 5), shapely.box(-180, 0, -170, 5)])
    at = collection({"across": across, "cut": cut, "past 180": shapely.box(175, 0, 190, 5)})
    table = twin_reports(0, 1, lat=(0, 1), lon=(20, 21))
    np.testing.assert_allclose(
        daoi.analyse(world, table, at=at, **GIVEN).dataset["t2m"], 280 + 10 * np.sin(np.radians(182.5)), atol=0.005
    )


@pytest.mark.parametrize(
    "geometry",
    [shapely.Polygon([(3, 47), (5, 49), (5, 47), (3, 49)]), shapely.Point(5, 50), shapely.box(4e5, 5e6, 5e5, 6e6)],
)
def test_a_feature_that_is_no_area_is_named(cli, tmp_path, geometry):
    (tmp_path / "areas.geojson").write_text(json.dumps(collection({"Ahr": RING, "Sieg": geometry})))
    twin_reports(0, 5).to_csv("obs.csv", index=False)
    assert (
        "areas.geojson, feature 2 (Sieg): it"
        in cli("analyse", "-y", "obs.csv", "--at", "areas.geojson", *FLAGS, status=1).err
    )


def test_a_series_of_means_has_the_spread_of_its_members(cli, tmp_path):
    (tmp_path / "areas.geojson").write_text(json.dumps(collection({"ring": RING})))
    network(0, 20, 6)[0].to_csv("obs.csv", index=False)
    table = cli("analyse", "-y", "obs.csv", "--at", "areas.geojson", "--members", 300).table
    assert table["name"].tolist() == ["ring"] * 6 and table["time"].is_unique
    assert (table.filter(like="member").var(axis=1) / table["t2m_variance"]).mean() == pytest.approx(1, abs=0.2)

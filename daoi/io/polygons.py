"""The polygons of a GeoJSON file, each cut into cells of about equal size."""

import json
from typing import Any

import numpy as np
import pandas as pd
import shapely
from shapely import affinity
from shapely.geometry import shape

from daoi import limits
from daoi.arrays import Floats
from daoi.background.sites import Sites
from daoi.faults import DataError
from daoi.grids.sphere import to_lat_lon, to_xyz
from daoi.observations.positions import crs_named
from daoi.output.areas import Areas

CELLS = 400  # in an area
LEAST_CELLS = 100  # where there are many areas
IN_ALL = 100_000  # cells


def _unwrapped(polygon: Any) -> Any:
    """An edge goes the short way round, unless it runs from −180° to 180°."""

    def ring(line: Any, near: float | None = None) -> Floats:
        points = shapely.get_coordinates(line)
        steps = np.diff(points[:, 0])
        unwrapped = points[0, 0] + np.append(0, np.cumsum(steps - 360 * np.sign(steps) * (np.abs(steps) > 180)))
        if not np.isclose(np.abs(steps), 360).any() and np.isclose(unwrapped[0], unwrapped[-1]):
            points[:, 0] = unwrapped
        points[:, 0] += 0 if near is None else 360 * np.round((near - points[:, 0].mean()) / 360)
        return points

    shell = ring(polygon.exterior)
    return shapely.Polygon(
        shell, [ring(hole, (shell[:, 0].min() + shell[:, 0].max()) / 2) for hole in polygon.interiors]
    )


def _parts(feature: Any, crs: str, place: str) -> list[Any]:
    """In degrees."""
    geometry = feature.get("geometry") or {}
    if geometry.get("type") not in ("Polygon", "MultiPolygon"):
        raise DataError(
            f"{place}: it is {geometry.get('type', 'empty')}, among polygons.\nGive only polygons, or only points."
        )
    try:
        whole = shapely.force_2d(shape(geometry))
    except (ValueError, TypeError, IndexError, KeyError, shapely.errors.ShapelyError) as cause:
        raise DataError(f"{place}: its polygon is broken ({cause}).\nMend it, as with QGIS's Fix geometries.") from None
    if crs:
        import pyproj

        turn = pyproj.Transformer.from_crs(crs_named(crs), 4326, always_xy=True)
        whole = shapely.transform(whole, lambda xy: np.column_stack(turn.transform(xy[:, 0], xy[:, 1])))
    if not (np.abs(shapely.get_coordinates(whole)) <= (720, 90)).all():
        raise DataError(
            f"{place}: its corners are not longitudes and latitudes.\nName their system, as in --crs EPSG:25832."
        )
    parts = [_unwrapped(part) for part in shapely.get_parts(whole) if not part.is_empty]
    broken = [shapely.is_valid_reason(part) for part in parts if not part.is_valid] or ["it has no area"] * (not parts)
    if broken:
        raise DataError(f"{place}: its polygon is broken ({broken[0]}).\nMend it, as with QGIS's Fix geometries.")
    return [affinity.translate(part, 360 * round((parts[0].centroid.x - part.centroid.x) / 360)) for part in parts]


def _cells(parts: list[Any], count: int) -> Floats:
    """Three rows: the latitude and the longitude of each cell's middle, and its size on the sphere."""
    whole = shapely.union_all(parts)
    narrowing = max(np.cos(np.radians(whole.centroid.y)), 0.05)
    step = (whole.area * narrowing / count) ** 0.5
    step = max(step, whole.length * narrowing / (8 * count))  # a long thin shape meets far more cells than it fills
    west, south, east, north = whole.bounds
    pieces = []
    for bottom in np.arange(south, north, step):
        for strip in shapely.get_parts(shapely.intersection(whole, shapely.box(west, bottom, east, bottom + step))):
            if strip.area > 0:
                lefts = np.arange(strip.bounds[0], strip.bounds[2], step / narrowing)
                pieces.append(
                    shapely.intersection(strip, shapely.box(lefts, bottom, lefts + step / narrowing, bottom + step))
                )
    cells = np.concatenate(pieces)
    cells = cells[shapely.area(cells) > 0]
    lon, lat = shapely.get_coordinates(shapely.centroid(cells)).T
    found = np.array([lat, lon, shapely.area(cells) * np.cos(np.radians(lat))])
    return found[:, np.sort(np.argsort(-found[2])[: 10 * count])]  # of countless islets, the least weigh nothing


def areas_in(features: list[Any], crs: str, source: str) -> tuple[pd.DataFrame, Areas]:
    """The features' properties, with the position of each one's middle; and their cells."""
    limits.check(len(features), limits.AREAS, "areas", source, "Split the file.")
    table = pd.json_normalize([feature.get("properties") or {} for feature in features]).reindex(range(len(features)))
    table = table.map(lambda cell: json.dumps(cell, ensure_ascii=False) if isinstance(cell, list | dict) else cell)
    if "id" not in table and any("id" in feature for feature in features):
        table.insert(0, "id", [feature.get("id") for feature in features])
    count = int(np.clip(IN_ALL / len(features), LEAST_CELLS, CELLS))
    names = table.select_dtypes(["str", "object"]).iloc[:, :1].to_numpy()
    places = (
        f"{source}, feature {k + 1}" + "".join(f" ({str(n)[:60]})" for n in names[k] if pd.notna(n))
        for k in range(len(features))
    )
    cells = [_cells(_parts(feature, crs, place), count) for feature, place in zip(features, places, strict=True)]
    middles = to_lat_lon(np.array([size @ to_xyz(lat, lon) / size.sum() for lat, lon, size in cells]))
    table = table.rename(columns={name: f"{name}_input" for name in ("lat", "lon", "time")}).assign(
        lat=middles[0].round(5), lon=middles[1].round(5)
    )
    table.attrs["absent"] = ["time"]
    lat, lon, size = np.hstack(cells)
    lon = (lon + 180) % 360 - 180
    sites = Sites(lat, lon, to_xyz(lat, lon), *np.full((4, len(lat)), np.nan))
    return table.assign(time=np.full(len(table), np.datetime64("NaT", "s"))), Areas(
        sites, size, np.cumsum([x.shape[1] for x in cells])
    )

"""JSON: a list of reports, or GeoJSON (RFC 7946), in which each point is one and its properties are the columns."""

import json
from typing import Any

import pandas as pd

from daoi import limits
from daoi.faults import DataError
from daoi.io.source import Source
from daoi.io.text import encoding_of
from daoi.observations.headings import role_of
from daoi.observations.table import Origin


def _position(feature: Any, number: int, source: Source) -> list[Any]:
    """x, y and the height, any of which may be None."""
    geometry = feature.get("geometry") or {"type": "Point", "coordinates": []}
    if geometry["type"] != "Point":
        raise DataError(f"{source.name}, feature {number}: it is a {geometry['type']}.\nEach report must be a Point.")
    return [*geometry["coordinates"], None, None, None][:3]


def document_in(source: Source) -> Any:
    try:
        return json.loads(source.path.read_text(encoding_of(source)).removeprefix("\ufeff"))
    except json.JSONDecodeError as cause:
        raise DataError(
            f"{source.name}, line {cause.lineno}: the JSON is cut short or damaged ({cause.msg}).\nFetch it again."
        ) from None
    except (RecursionError, UnicodeError):
        raise DataError(f"{source.name} is damaged, or nested too deeply for JSON.\nFetch it again.") from None


def polygons_in(document: Any) -> tuple[list[Any], str]:
    """All its features, if any is a polygon, and their system if it is stated and is not that of GeoJSON."""
    if not isinstance(document, dict) or "type" not in document:
        return [], ""
    features = document.get("features", [document if document["type"] == "Feature" else {"geometry": document}])
    try:
        has_polygons = any("Polygon" in (feature.get("geometry") or {}).get("type", "") for feature in features)
        crs = document["crs"]["properties"]["name"] if document.get("crs") else ""
        return features if has_polygons else [], "" if crs.endswith(("CRS84", ":4326")) else crs
    except (KeyError, TypeError, AttributeError):
        return [], ""  # the reader of points says what is wrong


def read_records(source: Source) -> pd.DataFrame:
    try:
        records = document_in(source)
        limits.check(len(records), limits.ROWS, "records", source.name, "Split the file by time or area.")
        frame = pd.json_normalize(records).map(lambda cell: str(cell) if isinstance(cell, list) else cell)
    except (TypeError, AttributeError, RecursionError, UnicodeError):
        raise DataError(f"{source.name} is JSON, but not a list of reports.\nConvert it to that, or to CSV.") from None
    return Origin(source.name, "record").attach(frame.set_axis(frame.index + 1))


def read_geojson(source: Source) -> pd.DataFrame:
    try:
        document = document_in(source)
        features = [document] if document["type"] == "Feature" else document["features"]
        limits.check(len(features), limits.ROWS, "features", source.name, "Split the file by time or area.")
        positions = [_position(feature, number, source) for number, feature in enumerate(features, 1)]
        frame = pd.json_normalize([feature.get("properties") or {} for feature in features])
        crs = document["crs"]["properties"]["name"] if document.get("crs") else ""  # the format's first edition has it
    except (KeyError, TypeError, AttributeError, RecursionError, UnicodeError):
        raise DataError(
            f"{source.name} is JSON, but not a GeoJSON collection of points.\nConvert it to that, or to CSV."
        ) from None

    is_on_map = crs and not crs.endswith(("CRS84", ":4326"))
    frame = frame.rename(columns={h: f"{h}_input" for h in frame.columns if role_of(h) in ("lat", "lon", "x", "y")})
    x, y, height = pd.DataFrame(positions, columns=range(3), dtype=object).infer_objects().to_dict("series").values()
    added = {"x": x, "y": y} if is_on_map else {"lon": x, "lat": y}
    roles = set(map(role_of, frame.columns))
    if height.notna().any() and not roles & {"elevation", "height"}:
        added["elevation"] = height
    if "station" not in roles and any("id" in feature for feature in features):
        added["station"] = pd.Series([str(feature.get("id", "")) for feature in features])
    frame = frame.reindex(range(len(features))).assign(**added).set_axis(range(1, len(features) + 1))
    return Origin(source.name, "feature", crs=crs if is_on_map else None).attach(frame)

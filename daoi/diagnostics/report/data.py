"""What the page's script draws, in a bounded size. `script/content.js` gives the types."""

import gzip
import json
import math
import zlib
from base64 import b64encode
from collections.abc import Mapping, Sequence
from dataclasses import asdict, astuple
from typing import Any

import numpy as np
import pandas as pd

from daoi.arrays import Floats, Indices
from daoi.diagnostics.records import is_foreign, is_rejected, station_names
from daoi.diagnostics.report.charts import Chart
from daoi.diagnostics.report.region import OUTLINES, Raster, Region, outline
from daoi.diagnostics.report.scene import Scene
from daoi.diagnostics.report.steps import milliseconds
from daoi.diagnostics.report.words import status_meanings
from daoi.diagnostics.stations import station_scores
from daoi.diagnostics.tables import DEPARTURES
from daoi.observations.table import is_used

MOST_ROWS = 150_000  # of all variables together
MOST_PIXELS = 4_500_000  # of all fields together
FEWEST_TIMES = 24
FEWEST_PIXELS = 3000  # of one field: rather than go under that, times are left out
ROUNDED_UP = 1.1  # the most that a raster's whole rows and columns add to its share of the pixels
SHADES = 2000  # that a field's values are rounded to
LONGEST_NAME = 40
COLUMNS = ("value", "background", "analysis", *DEPARTURES)


def _listed(values: Any, decimals: Any) -> list[float | None]:
    """For JSON, with a number of decimals for all or for each."""
    scale = 10.0 ** np.asarray(decimals)
    rounded = np.round(np.asarray(values, float) * scale) / scale
    return [None if not math.isfinite(x) else int(x) if x % 1 == 0 else x for x in rounded.tolist()]


def _rounded(values: Any, coarsest: float | None = None) -> list[float | None]:
    """To four digits of each value, or of `coarsest` if that is smaller. By default that is the values' range."""
    x = np.asarray(values, float)
    known = x[np.isfinite(x)]
    coarsest = coarsest or (np.ptp(known) if len(known) else 0) or np.inf
    return _listed(x, np.maximum(3 - np.floor(np.log10(np.clip(np.abs(x), 1e-15, max(coarsest, 1e-15)))), 0))


def _coded(texts: pd.Series) -> dict[str, list[Any]]:
    codes, names = pd.factorize(texts, sort=True)
    return {"codes": codes.tolist(), "names": [name[:LONGEST_NAME] for name in names]}


def _every(count: int, most: float, including: int) -> Indices:
    """Evenly spaced numbers under `count`."""
    stride = max(math.ceil(count / max(most, 1)), 1)
    return np.arange(including % stride, count, stride)


def _kept_rows(scene: Scene, most: int) -> tuple[Indices, Indices]:
    """The times that are kept, and the rows in drawing order.

    Whole times are left out first. If that is not enough, then rows that were set aside, and then used ones.
    """
    count = len(scene.times)
    times = _every(count, max(count * most / max(len(scene.rows), 1), min(count, FEWEST_TIMES)), scene.opening[0])
    rows = scene.drawing_order[np.isin(scene.times.of_row, times)[scene.drawing_order]]
    rank = (is_used(scene.rows) + 2 * ~scene.is_seen)[rows] + np.random.default_rng(0).random(len(rows))
    return times, rows[np.sort(np.argsort(rank)[:most])]


def _picture(values: Floats, is_fine_near_zero: bool) -> dict[str, Any]:
    """Shades from 1 up, with 0 for none, each written as its difference from the last, which compresses well."""
    values = np.sign(values) * np.sqrt(np.abs(values)) if is_fine_near_zero else values
    known = values[np.isfinite(values)]
    low, high = (known.min(), known.max()) if len(known) else (0, 0)
    step = float(high - low) / SHADES or 1.0
    low = round(low / step) * step if high > low else low  # so that zero is one of the shades
    shades = np.nan_to_num(1 + np.round((values.ravel() - low) / step)).astype("<i2")
    differences = np.diff(shades, prepend=np.int16(0)).astype("<i2")
    return {"low": float(low), "step": step, "bytes": b64encode(zlib.compress(differences.data, 4)).decode()}


def _fields(scene: Scene, times: Indices, pixels_each: float) -> tuple[Raster | None, list[dict[str, Any]], list[str]]:
    """The raster, each theme's pictures by "time level", and what was thinned."""
    if not scene.field:
        return None, [{} for _ in scene.themes], []
    analysed = np.intersect1d(times, [time for time, _ in scene.themes[0].grids])
    pixels = pixels_each * len({time for time, _ in scene.themes[0].grids})  # for one layer and level, at all times
    raster = Raster.of(scene.field, scene.region, max(pixels / len(analysed), FEWEST_PIXELS))
    opening = int(np.searchsorted(analysed, scene.opening[0]))
    kept = set(analysed[_every(len(analysed), ROUNDED_UP * pixels / raster.points.size, opening)])
    pictures = [
        {
            f"{time} {level}": _picture(raster.sample(read()), theme.is_fine_near_zero)
            for (time, level), read in theme.grids.items()
            if time in kept
        }
        for theme in scene.themes
    ]
    rows, columns = raster.points.shape
    notes = [f"The fields are thinned to {columns} by {rows} points."] * raster.is_coarser
    notes += [f"The fields are kept at {len(kept):,} of {len(analysed):,} times."] * (len(kept) < len(analysed))
    return raster, pictures, notes


def _stations(scene: Scene, names: pd.Series, kept: pd.Series) -> dict[str, list[float | None]]:
    """Over all of their rows, in the order of their names. The scores are the terminal's."""
    rows = scene.rows
    flags = pd.DataFrame({"n": 1, "rejected": is_rejected(rows), "omb": rows["omb"].where(scene.is_seen)})
    stations = flags.groupby(names).agg({"n": "sum", "rejected": "sum", "omb": "mean"})
    stations = stations.join(station_scores(rows)["score"]).loc[np.sort(kept.unique())]
    return {name: _listed(values, 2) if name == "score" else _rounded(values) for name, values in stations.items()}


def _chart(chart: Chart) -> dict[str, Any]:
    lines = [asdict(x) | {"x": _rounded(x.x), "y": _rounded(x.y)} for x in chart.lines]
    return vars(chart) | {"lines": lines}


def _variable(scene: Scene, charts: Mapping[str, Sequence[Chart]], most_rows: int, pixels: float) -> dict[str, Any]:
    times, kept = _kept_rows(scene, most_rows)
    raster, pictures, notes = _fields(scene, times, pixels)
    if len(times) < len(scene.times):
        notes.insert(0, f"The map and the stations' own charts have {len(times):,} of the {len(scene.times):,} times.")
    if len(kept) < len(scene.rows):
        notes.append(f"The map has {len(kept):,} of the {len(scene.rows):,} reports.")
    rows = scene.rows.iloc[kept]
    names = station_names(scene.rows)
    coarsest = 10 * np.nan_to_num(rows["omb"].abs().quantile(0.9))
    columns = {name: _rounded(rows[name], coarsest) for name in COLUMNS if name in rows and rows[name].notna().any()}
    if "withheld" in columns:
        columns.pop("loo", None)
    levels: list[int | None] = [*range(len(scene.levels)), *[None] * (len(scene.levels) > 1 and not scene.field)]
    themes = []
    for theme, fields in zip(scene.themes, pictures, strict=True):
        same = (name for name in columns if theme.dots.equals(scene.rows[name]))
        themes.append(
            {
                **{name: getattr(theme, name) for name in ("title", "units", "dots_title", "is_fine_near_zero")},
                "dots": next(same, None) or _rounded(theme.dots.iloc[kept]),
                "scales": [asdict(scene.scale(theme, level)) for level in levels],
                "fields": fields,
            }
        )
    vertical = scene.vertical
    return {
        "name": scene.name,
        "units": scene.units,
        "box": astuple(scene.region),
        "raster": raster and {"box": astuple(raster.region), "shape": raster.points.shape},
        "times": [(int(k), scene.times.labels[k], *_listed([scene.times.positions[k]], 0)) for k in times],
        "levels": ["all levels" if level is None else scene.levels.labels[level] for level in levels],
        "every_level": len(levels) - 1 if None in levels else None,
        "vertical": vertical and {"name": vertical.name, "is_down": vertical.is_down, "is_log": vertical.is_log},
        "opening": scene.opening,
        "themes": themes,
        "reports": {
            "station": _coded(names.iloc[kept]),
            "type": _coded(rows["type"]),
            "status": _coded(rows["status"]),
            "lat": _listed(rows["lat"], 4),
            "lon": _listed(rows["lon"], 4),
            "seconds": _listed(milliseconds(rows["time"]) / 1000, 0),
            "position": _listed(vertical.of_rows(rows), 2) if vertical else [],
            "time": scene.times.of_row[kept].tolist(),
            "level": scene.levels.of_row[kept].tolist(),
            "numbers": columns,
        },
        "statuses": status_meanings(is_foreign(scene.rows)),
        "stations": _stations(scene, names, names.iloc[kept]),
        "charts": {part: list(map(_chart, listed)) for part, listed in charts.items()},
        "thinned": " ".join(notes),
    }


def _outlines(regions: Sequence[Region]) -> list[dict[str, Any]]:
    made = []
    for name, (colour, width) in OUTLINES.items():
        lon, lat = outline(name)
        is_shown = np.any([region.widened(max(1.5, 5 / region.height)).holds(lat, lon) for region in regions], axis=0)
        is_kept = is_shown | np.roll(is_shown, 1)  # with one gap after each line
        x, y = (_listed(np.where(is_shown, x, np.nan)[is_kept], 2) for x in (lon, lat))
        made.append({"lon": x, "lat": y, "colour": colour, "width": width})
    return made


def packed(scenes: Sequence[Scene], charts: Mapping[str, Mapping[str, Sequence[Chart]]], owner: str) -> str:
    """JSON, compressed and then written as base 64, which no name can break out of."""
    rows = max(sum(len(scene.rows) for scene in scenes), 1)
    pixels = MOST_PIXELS / max(sum(len(theme.grids) for scene in scenes for theme in scene.themes), 1)
    content = {
        "variables": [
            _variable(scene, charts.get(scene.name, {}), max(MOST_ROWS * len(scene.rows) // rows, 1000), pixels)
            for scene in scenes
        ],
        "outlines": _outlines([scene.region for scene in scenes]),
        "labels": {name: DEPARTURES.get(name, name) for name in COLUMNS},
        "owner": owner,
    }
    return b64encode(gzip.compress(json.dumps(content, separators=(",", ":")).encode(), 6, mtime=0)).decode()

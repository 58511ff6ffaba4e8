"""Charts of one variable's departures, as lines of numbers. The page's script and `picture.py` draw them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from daoi.arrays import Floats
from daoi.diagnostics.pooled import Pooled
from daoi.diagnostics.records import is_rejected
from daoi.diagnostics.report.scene import Scene
from daoi.diagnostics.report.steps import milliseconds
from daoi.diagnostics.report.themes import departures_in
from daoi.observations.table import is_used

COLOURS = {"omb": "#1f77b4", "withheld": "#e08214", "loo": "#e08214", "oma": "#2ca02c"}
USED, REJECTED, GUIDE = "#444444", "#d62728", "#999999"
PERIODS = ("10min", "30min", "1h", "3h", "6h", "1D", "7D", "30D", "365D")
MOST_PERIODS = 60  # where the reports have no times in common
HEIGHT_BANDS = (0, 0.25, 0.5, 0.7, 0.85, 0.93, 0.97, 1)  # shares of the stations


@dataclass(frozen=True)
class Line:
    label: str
    colour: str
    x: Floats
    y: Floats
    style: Literal["solid", "dashed", "dots"] = "solid"


@dataclass(frozen=True)
class Chart:
    title: str
    x_label: str  # empty for time, which is in ms since 1970
    y_label: str
    lines: Sequence[Line]
    is_down: bool = False
    is_log: bool = False


def _departures(scene: Scene) -> Iterator[tuple[pd.Series, str, str]]:
    """Of the used rows; NaN at the others."""
    rows = scene.rows
    for column, label in departures_in(rows).items():
        values = rows[column].where(is_used(rows))
        if values.notna().any():
            yield values, label, COLOURS[column]


def _errors(scene: Scene, groups: Floats) -> Iterator[Line]:
    for values, label, colour in _departures(scene):
        mean, square = (x.groupby(groups).mean() for x in (values, values**2))
        yield Line(f"{label} RMS", colour, mean.index.to_numpy(), np.sqrt(square.to_numpy()))
        yield Line(f"{label} bias", colour, mean.index.to_numpy(), mean.to_numpy(), "dashed")


def _counts(scene: Scene, groups: Floats) -> Iterator[Line]:
    for label, colour, is_so in (("used", USED, is_used(scene.rows)), ("rejected", REJECTED, is_rejected(scene.rows))):
        counts = pd.Series(np.asarray(is_so, float)).groupby(groups).sum()
        yield Line(label, colour, counts.index.to_numpy(), counts.to_numpy())


def _upright(lines: Iterator[Line]) -> list[Line]:
    return [Line(line.label, line.colour, line.y, line.x, line.style) for line in lines]


def _time_groups(scene: Scene) -> Floats:
    if len(scene.times) > 1:
        return scene.times.positions[scene.times.of_row]
    times = scene.rows["time"].where(scene.is_seen)
    if not times.max() - times.min() >= pd.Timedelta(hours=1):
        return np.zeros(len(times))
    period = next((p for p in PERIODS if not times.max() - times.min() > MOST_PERIODS * pd.Timedelta(p)), PERIODS[-1])
    return milliseconds(times.dt.round(period))


def of_time_and_level(scene: Scene) -> list[Chart]:
    """When and where it went wrong."""
    rows, unit, vertical = scene.rows, scene.units, scene.vertical
    made = []
    if pd.Series(times := _time_groups(scene)).nunique() > 1:
        made.append(Chart("Reports against time (UTC)", "", "reports", list(_counts(scene, times))))
        made.append(Chart("Bias and RMS against time (UTC)", "", unit, list(_errors(scene, times))))
    if vertical and len(rows):
        levels = np.where(scene.is_seen, scene.levels.positions[scene.levels.of_row], np.nan)
        for title, label, lines in (("Reports", "reports", _counts), ("Bias and RMS", unit or "departure", _errors)):
            title += f" against {vertical.name.split()[0]}"
            made.append(
                Chart(title, label, vertical.name, _upright(lines(scene, levels)), vertical.is_down, vertical.is_log)
            )
    elif rows["elevation"].nunique() > 1:
        bands = pd.cut(rows["elevation"].rank(pct=True), list(HEIGHT_BANDS))
        heights = rows["elevation"].groupby(bands).transform("median").to_numpy()
        made.append(
            Chart(
                "Bias and RMS against the station's height", unit or "departure", "m", _upright(_errors(scene, heights))
            )
        )
    return [chart for chart in made if any(np.isfinite(line.x + line.y).any() for line in chart.lines)]


def histogram(scene: Scene) -> list[Chart]:
    lines: list[Line] = []
    for values, label, colour in _departures(scene):
        if not lines:
            limit = float(values.abs().quantile(0.995)) or 1.0
        counts, edges = np.histogram(values.dropna().clip(-limit, limit), 41, (-limit, limit))
        lines.append(Line(label, colour, np.repeat(edges, 2), np.pad(np.repeat(counts, 2), 1).astype(float)))
    return [Chart("Departures (the end bins hold the tails)", scene.units or "departure", "reports", lines)] * bool(
        lines
    )


def reliability(thresholds: Sequence[Mapping[str, Any]], unit: str) -> Iterator[Chart]:
    for figures in (figures for figures in thresholds if "reliability" in figures):
        bins = pd.DataFrame(figures["reliability"], columns=["probability", "frequency"]).to_numpy(float)
        lines = [
            Line(f"the analysis: Brier score {figures['brier']:.3g}", COLOURS["withheld"], bins[:, 0], bins[:, 1]),
            Line("perfect", GUIDE, np.arange(2.0), np.arange(2.0), "dashed"),
        ]
        yield Chart(f"Reliability above {figures['threshold']:g} {unit}", "chance given", "share that exceeded", lines)


def covariance(fit: Pooled, unit: str) -> Chart:
    binned = fit.binned
    km = binned.mean(binned.distance_km)
    curve = fit.hollingsworth_lonnberg.background[0]
    smooth = np.linspace(0, km[-1], 100)
    observed = np.append(np.mean(binned.sample.d**2), binned.observed)
    fitted = curve.sigma**2 * curve.correlation(smooth / curve.length_scale_km)
    lines = [
        Line("pairs of reports, and at 0 km their variance", USED, np.append(0, km), observed, "dots"),
        Line("a curve through them (Hollingsworth–Lönnberg)", COLOURS["omb"], smooth, fitted, "dashed"),
    ]
    return Chart("Covariance of O−B by distance", "km", f"({unit})²" if unit else "", lines)

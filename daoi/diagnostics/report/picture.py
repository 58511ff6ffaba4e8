"""The maps and the charts as one PNG."""

import io
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from daoi.diagnostics.records import is_rejected
from daoi.diagnostics.report.charts import Chart
from daoi.diagnostics.report.region import OUTLINES, SHARPEST, Raster, Region, outline
from daoi.diagnostics.report.scene import Scene
from daoi.diagnostics.report.themes import Theme
from daoi.linalg.parallel import chunks

INCHES = (6.4, 4.4)  # of one panel
FEW_POINTS = 60  # up to which each is marked
MOST_DOTS = 100_000
DRAWN = ("Analysis", "Increment", "Standard error", "Probability", "Reports: O−B")  # how the themes' titles start
_STYLES = {"solid": "-", "dashed": "--", "dots": "o"}


def _draw_outlines(axes: Axes, region: Region) -> None:
    for name, (colour, width) in OUTLINES.items():
        lon, lat = outline(name)
        for shift in (-360, 0, 360):
            if shift - 180 < region.east and shift + 180 > region.west:
                axes.plot(lon + shift, lat, color=colour, linewidth=width / 2)
    axes.set(xlim=(region.west, region.east), ylim=(region.south, region.north), xlabel="°E", ylabel="°N")
    axes.xaxis.set_major_formatter(lambda x, _: f"{(x + 180) % 360 - 180:g}")
    axes.set_aspect(1 / region.squeeze)


def _map(axes: Axes, scene: Scene, theme: Theme) -> str:
    time, level = moment = scene.opening
    scale = scene.scale(theme, level)
    style: dict[str, Any] = {
        "cmap": ListedColormap([colour[:7] for colour in scale.colours]),
        "norm": BoundaryNorm(scale.edges, len(scale.colours), extend="both"),
    }
    if scene.field and moment in theme.grids:
        raster = Raster.of(scene.field, scene.region, SHARPEST)
        box = raster.region
        axes.set_facecolor("0.9")
        values = raster.sample(theme.grids[moment]())
        axes.imshow(values, extent=(box.west, box.east, box.south, box.north), interpolation="nearest", **style)
    is_shown = scene.is_seen & (scene.times.of_row == time) & (scene.levels.of_row == level)
    order = scene.drawing_order[is_shown[scene.drawing_order]]
    rows = scene.rows.assign(shade=theme.dots).iloc[order].drop_duplicates(["lat", "lon"], keep="last")
    size = float(np.clip(6000 / max(len(rows), 1), 1, 30))
    is_out = is_rejected(rows)
    for some, marker, area in ((rows[~is_out], "o", size), (rows[is_out], "^", size + 25)):
        some = some.iloc[:: len(some) // MOST_DOTS + 1]
        x = scene.region.x(some["lon"].to_numpy())
        axes.scatter(
            x, some["lat"], area, some["shade"], marker=marker, edgecolors="k", linewidths=area / 90, zorder=3, **style
        )
    label = f"{theme.units}   dots: {theme.dots_title}" + "; ▲ rejected" * bool(is_out.any())
    axes.figure.colorbar(ScalarMappable(**style), ax=axes, label=label, shrink=0.85, ticks=scale.edges, format="{x:g}")
    _draw_outlines(axes, scene.region)
    return f"{theme.title}\n{scene.where(moment)}".strip()


def _chart(axes: Axes, chart: Chart) -> str:
    for line in chart.lines:
        x = line.x if chart.x_label else line.x.astype("datetime64[ms]")
        style = "." * (len(x) < FEW_POINTS and line.style != "dots") + _STYLES[line.style]
        axes.plot(x, line.y, style, color=line.colour, label=line.label, markersize=4, linewidth=1.2)
    if not chart.x_label:
        locator = AutoDateLocator(minticks=2)
        axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    if chart.is_log:
        axes.set_yscale("log")
        axes.yaxis.set(
            major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}", minor_formatter=NullFormatter()
        )
    axes.yaxis.set_inverted(chart.is_down)
    axes.set(xlabel=chart.x_label, ylabel=chart.y_label)
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")
    return chart.title


@contextmanager
def _plain_text() -> Iterator[None]:
    """A user's $ must not start a formula, and a letter that the font lacks is no cause for a warning."""
    with (
        matplotlib.rc_context({"text.parse_math": False, "axes.formatter.use_mathtext": False}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph")
        yield


def png(scenes: Sequence[Scene], charts: Mapping[str, Sequence[Chart]], owner: str) -> bytes:
    """`owner` names the experiment, in a comparison."""
    drawings = {
        scene.name: [
            *(partial(_map, scene=scene, theme=theme) for theme in scene.themes if theme.title.startswith(DRAWN)),
            *(partial(_chart, chart=chart) for chart in charts.get(scene.name, [])),
        ]
        for scene in scenes
    }
    columns = 2 if len(scenes) < 3 else 4
    lines = [(name, row) for name, own in drawings.items() for row in chunks(len(own), columns)]
    with _plain_text():
        figure = Figure((INCHES[0] * columns, INCHES[1] * max(len(lines), 1)), dpi=110, layout="constrained")
        for number, (name, row) in enumerate(lines):
            for place, draw in enumerate(drawings[name][row], number * columns + 1):
                axes = figure.add_subplot(len(lines), columns, place)
                axes.set_title(f"{name[:40]}{f' of {owner[-40:]}' * bool(owner)}: {draw(axes)}", fontsize="medium")
        buffer = io.BytesIO()
        figure.savefig(buffer, format="png")
    return buffer.getvalue()

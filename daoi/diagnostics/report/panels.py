"""Which figures a variable gets, and drawing them."""

import io
import logging
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from daoi import vocabulary
from daoi.background.field import Field
from daoi.background.layers import Layer
from daoi.diagnostics.pooled import Pooled
from daoi.diagnostics.records import is_skewed, judged, unit_of
from daoi.diagnostics.report import charts, maps
from daoi.faults import DataError, listing
from daoi.observations.table import Status
from daoi.quantities import show_time
from daoi.reports import fingerprint

log = logging.getLogger("daoi")

INCHES = (6.4, 4.4)  # of one panel
NEAR_IN_TIME = pd.Timedelta(hours=12)


@dataclass(frozen=True)
class Panel:
    caption: str
    draw: Callable[[Axes], None]
    shows_model: bool = False
    is_map: bool = False


def analysis_layers(variable: str, analysis: Sequence[Layer], ending: str) -> list[Layer]:
    """Those of a variable's `_increment` or `_variance`."""
    names = {layer.name + ending for layer in analysis if variable in (layer.key, layer.name)}
    return [layer for layer in analysis if layer.name in names]


def _analysis_fields(variable: str, analysis: Sequence[Layer]) -> Iterator[tuple[Field, bool]]:
    for ending in ("_increment", "_variance"):
        if matching := analysis_layers(variable, analysis, ending):
            yield Field([matching[len(matching) // 2]]), ending == "_variance"


def check_analysis(tables: Mapping[str, pd.DataFrame], analysis: Sequence[Layer]) -> None:
    """Refuse an analysis of another region, time or run, and warn of one that has nothing to map."""
    increments = {name: layers[0] for name in tables if (layers := analysis_layers(name, analysis, "_increment"))}
    if analysis and not increments:
        log.warning(
            f"{analysis[0].source} has no increment of {listing(tables)}, so it is not mapped.\n"
            "--analysis takes the netCDF or Zarr of the run that wrote the feedback."
        )
    for name, layer in increments.items():
        rows = judged(tables[name])
        if len(rows) and not _is_near(Field([layer]), rows):
            raise DataError(
                f"{layer.source} lies far from every report of {name}.\nGive the analysis that the feedback is from."
            )
        if cause := _why_of_another_run(name, layer, tables[name]):
            raise DataError(f"{layer.source} {cause}.\nGive the analysis that the feedback is from.")


def _why_of_another_run(name: str, layer: Layer, rows: pd.DataFrame) -> str:
    """The table may pool several runs, of which the analysis is one."""
    times = rows["time"].dropna()
    share = fingerprint.share_among(layer, name, rows) if {"value", "oma"} <= set(rows.columns) else float("nan")
    if layer.valid_time and len(times) and not share > 0:
        first, last = times.min(), times.max()
        if not first - NEAR_IN_TIME <= layer.valid_time <= last + NEAR_IN_TIME:
            span = " to ".join(dict.fromkeys(map(show_time, (first, last))))
            return f"is valid at {show_time(layer.valid_time)}, and the reports of {name} are of {span}"
    return f"was made from other reports of {name} than the table's" if share == 0 else ""


def _is_near(field: Field, rows: pd.DataFrame) -> bool:
    region = maps.Region(rows["lat"].to_numpy(), rows["lon"].to_numpy())
    lat, lon = field.grid.lat_lon
    is_in_view = (region.south <= lat) & (lat <= region.north) & (region.x(lon) <= region.east)
    return bool(is_in_view.any() or field.grid.stencil(rows["lat"].to_numpy(), rows["lon"].to_numpy()).inside.any())


def panels(
    variable: str, rows: pd.DataFrame, fit: Pooled, analysis: Sequence[Layer], thresholds: Sequence[Mapping[str, Any]]
) -> list[Panel]:
    used = rows[rows["status"] == Status.USED]
    unit = unit_of(rows)
    aloft = variable in vocabulary.ALOFT
    placed = judged(rows)
    if not len(placed):
        return []
    region = maps.Region(placed["lat"].to_numpy(), placed["lon"].to_numpy())
    drawn = [Panel("Map of rejected reports", partial(maps.rejections, region=region, rows=rows), is_map=True)]
    if not len(used):
        return drawn
    drawn.insert(0, Panel("Map of O−B", partial(maps.innovations, region=region, used=used, unit=unit)))
    for field, is_variance in _analysis_fields(variable, analysis):
        title = "Analysis error (standard deviation)" if is_variance else "Increment"
        title += f" at {field.first.level}" if field.first.level and not field.first.level.near_ground else ""
        drawn.append(
            Panel(
                title,
                partial(maps.gridded, region=region, field=field, title=title, unit=unit, is_variance=is_variance),
            )
        )
    drawn = [replace(panel, is_map=True) for panel in drawn]
    if scored := [figures for figures in thresholds if "reliability" in figures]:
        drawn.append(Panel("Reliability diagram", partial(charts.reliability, thresholds=scored)))
    drawn.append(Panel("Histogram of departures", partial(charts.histogram, used=used, unit=unit)))
    if charts.has_profile(used, aloft):
        drawn.append(Panel("Profile of departures", partial(charts.profile, used=used, unit=unit, aloft=aloft)))
    if charts.hours(used).nunique() > 1:
        drawn.append(Panel("Time series of departures", partial(charts.time_series, used=used, unit=unit)))
    if is_skewed(rows):
        return drawn
    try:
        _ = fit.hollingsworth_lonnberg
        drawn.append(
            Panel(
                "Covariance by distance, and its fits", partial(charts.covariance, fit=fit, unit=unit), shows_model=True
            )
        )
    except DataError as cause:
        log.info(f"no covariance is plotted for {str(cause).splitlines()[0]}")
    return drawn


@contextmanager
def _plain_text() -> Iterator[None]:
    """A user's $ must not start a formula, and a letter that the font lacks is no cause for a warning."""
    with (
        matplotlib.rc_context({"text.parse_math": False, "axes.formatter.use_mathtext": False}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph")
        yield


def png(titled: Sequence[tuple[str, Panel]], columns: int) -> bytes:
    """The panels on one sheet, each with a prefix to its title."""
    rows = max(-(-len(titled) // columns), 1)
    with _plain_text():
        figure = Figure((INCHES[0] * columns, INCHES[1] * rows), dpi=110, layout="constrained")
        for number, (prefix, panel) in enumerate(titled, 1):
            axes = figure.add_subplot(rows, columns, number)
            panel.draw(axes)
            axes.set_title(prefix[:60] + axes.get_title())
        buffer = io.BytesIO()
        figure.savefig(buffer, format="png")
    return buffer.getvalue()

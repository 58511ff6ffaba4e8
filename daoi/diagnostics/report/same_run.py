"""Whether an analysis is the one that a table is the feedback of. Another's maps must not stand under its verdict."""

import logging
from collections.abc import Mapping, Sequence

import pandas as pd

from daoi.background.field import Field
from daoi.background.layers import Layer
from daoi.diagnostics.records import judged
from daoi.diagnostics.report.region import Region
from daoi.diagnostics.report.themes import analysed_layers
from daoi.faults import DataError, listing
from daoi.quantities import show_time
from daoi.reports import fingerprint

log = logging.getLogger("daoi")

NEAR_IN_TIME = pd.Timedelta(hours=12)


def _is_near(field: Field, rows: pd.DataFrame) -> bool:
    lat, lon = rows["lat"].to_numpy(), rows["lon"].to_numpy()
    is_in_view = Region.around(lat, lon).widened(0.2).holds(*field.grid.lat_lon)
    return bool(is_in_view.any() or field.grid.stencil(lat, lon).inside.any())


def _why_of_another_run(name: str, layers: Sequence[Layer], rows: pd.DataFrame) -> str:
    """The table may pool several runs, of which the analysis is one. An old file tells less of its run."""
    if len(placed := judged(rows)) and not _is_near(Field(layers[:1]), placed):
        return f"lies far from every report of {name}"
    match = fingerprint.match(layers[0], name, rows) if {"value", "oma"} <= set(rows.columns) else fingerprint.Match()
    times = rows["time"].dropna()
    valid = [layer.valid_time for layer in layers if layer.valid_time]
    if valid and len(times) and not match.reports > 0:
        first, last = times.min(), times.max()
        if not any(first - NEAR_IN_TIME <= time <= last + NEAR_IN_TIME for time in valid):
            span = " to ".join(dict.fromkeys(map(show_time, (first, last))))
            return f"is valid at {show_time(valid[0])}, and the reports of {name} are of {span}"
    if match.reports == 0:
        return f"was made from other reports of {name} than the table's"
    if match.analyses < 0.5:
        return f"is of another run: at the same reports, its {name} is not the table's `analysis`"
    return ""


def check_analysis(tables: Mapping[str, pd.DataFrame], analysis: Sequence[Layer]) -> None:
    """Refuse an analysis of another region, time or run, and warn of one that has nothing to map."""
    if analysis and not any(layer.name.endswith("_increment") for layer in analysis):
        log.warning(
            f"{analysis[0].source} has no increment of {listing(tables)}, so it is not mapped.\n"
            "--analysis takes the netCDF or Zarr of the run that wrote the feedback."
        )
    for name, rows in tables.items():
        layers = analysed_layers(name, analysis)
        if layers and (cause := _why_of_another_run(name, layers, rows)):
            raise DataError(f"{layers[0].source} {cause}.\nGive the analysis that the feedback is from.")

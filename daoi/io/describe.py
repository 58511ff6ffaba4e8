"""What daoi sees in a file, in words."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from daoi import vocabulary
from daoi.background import selection
from daoi.background.field import Field
from daoi.background.layers import Layer
from daoi.background.meaning import statistic
from daoi.faults import DataError, listing
from daoi.io import formats
from daoi.io.source import Source
from daoi.observations import wind
from daoi.observations.headings import plain, split_period
from daoi.observations.layout import unit_column_of
from daoi.observations.matching import Matcher
from daoi.observations.providers import IRRELEVANT
from daoi.observations.reports import Columns, Reading
from daoi.observations.table import DEPTH, PERIOD, SITE, Status, origin_of
from daoi.observations.tidy import prepared, tidy
from daoi.observations.wide import wide_labels

MOST_PIXELS = 1_000_000


def describe(source: Source, reading: Reading) -> Iterator[str]:
    yield f"{source.name}: {source.format}"
    if source.format in ("GRIB", "Zarr", "GeoTIFF") or (source.format == "netCDF" and not _holds_stations(source)):
        yield from _fields(formats.read_layers(source))
        if source.format == "netCDF" and _is_from_a_satellite(source):
            yield "as observations:"
            yield from _table(formats.read_table(source), reading)
    elif origin_of(frame := formats.read_table(source, list(reading.columns.values()))).is_volume:
        yield from _volume(frame)
    else:
        yield from _table(frame, reading)


def _volume(gates: pd.DataFrame) -> Iterator[str]:
    known = SITE[0] in gates and len(gates)
    yield "site: " + (
        "{:.5g}, {:.6g}, {:.5g} m".format(*gates[list(SITE)].iloc[0]) if known else "not stated; pass --site"
    )
    for variable, rows in gates.groupby("variable", observed=True):
        echoes = rows["value"][np.isfinite(rows["value"])]
        tilts = rows["elevation_angle"]
        yield (
            f"{variable} [{origin_of(gates).units[variable]}]: {len(echoes):,} values, from {echoes.min():.4g} to "
            f"{echoes.max():.4g}; {len(rows) - len(echoes):,} with no echo; {tilts.min():.1f}° to {tilts.max():.1f}°, "
            f"out to {rows['range'].max() / 1000:.0f} km, from {selection.show(rows['time'].min().floor('s'))}"
        )


def _is_from_a_satellite(source: Source) -> bool:
    from daoi.io.image import is_from_a_satellite
    from daoi.io.netcdf_reader import open_dataset

    return is_from_a_satellite(open_dataset(source))


def _holds_stations(source: Source) -> bool:
    from daoi.io.netcdf_stations import holds_stations

    return holds_stations(source)


def _fields(layers: Sequence[Layer]) -> Iterator[str]:
    grids: dict[object, list[Layer]] = {}
    for layer in layers:
        grids.setdefault(layer.grid_key, []).append(layer)
    for on_grid in grids.values():
        try:
            grid = Field(on_grid[:1]).grid
            yield f"grid: {grid}; {grid.extent}"
        except DataError as cause:
            yield f"grid: not usable. {' '.join(str(cause).split())}"
        variables: dict[tuple[str, str | None], list[Layer]] = {}
        for layer in on_grid:
            variables.setdefault((layer.name, layer.level.kind if layer.level else None), []).append(layer)
        shared = {layer.valid_time for layer in on_grid}
        yield f"  valid times: {_times(shared)}"
        for of_variable in variables.values():
            yield from _variable(of_variable, shared)


def _times(times: set[pd.Timestamp | None]) -> str:
    return listing(map(selection.show, sorted(time for time in times if time)), 6)


def _variable(layers: list[Layer], shared_times: set[pd.Timestamp | None]) -> Iterator[str]:
    first = layers[0]
    line = f"  {first.name}" + (
        f" (as {first.key})" if first.key != first.name and first.key in vocabulary.VARIABLES else ""
    )
    line += f" [{first.units or 'no units'}] {first.attrs.get('long_name', first.attrs.get('description', ''))}"
    if over := statistic(first.attrs):
        periods = (f"{layer.period_h:g} h" for layer in layers if layer.period_h is not None)
        line += f"; the {over} over " + listing(periods).replace("none", "a period that is not stated")
    yield line.rstrip() + ("; relative to the grid" if first.grid_relative else "")
    if first.level:
        yield (
            f"      {first.level.kind}: level = "
            f"{listing((selection.show(selection.selectors(x)['level']) for x in layers), 20)}"
        )
    for label in dict.fromkeys(label for layer in layers for label in (*layer.labels, *layer.versions)):
        values = [selection.show(selection.selectors(layer).get(label)) for layer in layers]
        if len(set(values)) > 1 and label not in ("message", "time", "valid_time", "Time"):
            yield f"      {label} = {listing(values)}"
    if (valid_times := {layer.valid_time for layer in layers}) != shared_times:
        yield f"      valid times: {_times(valid_times)}"


def _meanings(columns: Columns, aloft: bool) -> dict[str, str]:
    """What each column that is used is taken for."""
    layout = columns.layout
    roles = dict(layout.roles)
    if {"lat", "lon"} <= set(roles) or not (columns.reading.crs or layout.origin.crs):
        roles = {role: heading for role, heading in roles.items() if role not in ("x", "y")}
    meanings = {heading: role.replace("_", " ") for role, heading in roles.items()}
    labels = {} if layout.is_long else wide_labels(columns, Matcher(None))
    for heading, label in labels.items():
        known = layout.known.get(heading)
        stem, hours = (label, known.hours) if known else split_period(label)
        if known and label.endswith("_mean"):
            meanings[heading] = f"daily means of {label.removesuffix('_mean')}"
        elif variable := Matcher(None).key(stem, aloft):
            meanings[heading] = f"values of {variable}" + (f" over {hours:g} h" if hours else "")
        elif measured := unit_column_of(heading, list(labels)):
            meanings[heading] = f"the unit of {measured}"
    if pairs := wind.polar_pairs(labels, layout.named):
        meanings = {h: meaning for h, meaning in meanings.items() if not wind.is_direction(labels.get(h, ""))}
        meanings |= {direction: f"the direction of {speed}" for speed, direction, _ in reversed(pairs)}
    for heading, flag in layout.flags.items():
        meanings.setdefault(heading, f"the quality of {flag.judged or 'the row'}")
    meanings |= {h: "part of the station's name" for h in columns.frame if plain(h) in layout.provider.station}
    return {h: "known to be irrelevant" for h, known in layout.known.items() if known.means == IRRELEVANT} | meanings


def _columns(columns: Columns, aloft: bool) -> Iterator[str]:
    layout = columns.layout
    meanings = _meanings(columns, aloft)
    unused = "ignored, and carried along" if layout.is_long or not layout.origin.decoded else "ignored"
    unused += "" if layout.is_long else ", unless it is named as a variable"
    for heading in columns.frame.columns:
        known = layout.known.get(heading)
        unit = layout.units.get(heading) or (known and known.unit) if heading in meanings else None
        yield f"  {heading} → {meanings.get(heading, unused)}" + (f" [{unit}]" if unit else "")


def _table(frame: pd.DataFrame, reading: Reading) -> Iterator[str]:
    if origin_of(frame).is_image and (step := len(frame) // MOST_PIXELS + 1) > 1:
        yield f"{len(frame):,} pixels, of which one in {step} is described"
        frame = frame.iloc[::step]
    frame = prepared(frame, reading)
    columns = Columns(frame, reading)
    provider = columns.layout.provider.name
    yield f"{len(frame):,} rows{f', laid out as by {provider}' if provider else ''}; columns:"
    try:
        table, _, warnings, _, doubts = tidy(frame, Matcher(None), reading)
    except DataError:
        yield from _columns(columns, aloft="pressure" in columns.roles)  # they show what went wrong
        raise
    yield from _columns(columns, aloft=bool(table["variable"].isin(vocabulary.ALOFT).any()))
    yield from (f"warning: {' '.join(warning.split())}" for warning in warnings)
    yield from (f"stops a run: {' '.join(doubt.split())}" for doubt in doubts)
    placed = table.dropna(subset=["lat", "lon"])
    if len(placed):
        named = table["station"][table["station"] != ""]
        yield f"stations: {named.nunique():,} ({listing(named.unique(), 6)})" if len(named) else "stations: not named"
        yield "; ".join(
            f"{word} {placed[c].min():.5g} to {placed[c].max():.5g}"
            for c, word in (("lat", "latitude"), ("lon", "longitude"))
        )
    if table["time"].notna().any():
        yield f"times: {selection.show(table['time'].min())} to {selection.show(table['time'].max())} UTC"
    if table["pressure"].notna().any():
        yield (
            f"levels: {table['pressure'].nunique():,}, from {table['pressure'].max():g} to "
            f"{table['pressure'].min():g} hPa"
        )
    if DEPTH in table and table[DEPTH].notna().any():
        yield f"depths: {table[DEPTH].min():g} to {table[DEPTH].max():g} m"
    if (table["type"] != "").any():
        yield f"types: {listing(table['type'].unique())}"
    for (variable, unit), rows in table.groupby(["variable", "units"]):
        values = rows["value"].to_numpy()
        span = f", from {np.nanmin(values):.6g} to {np.nanmax(values):.6g}" if np.isfinite(values).any() else ""
        lacking = (
            f"{np.isnan(values).sum():,} missing, {rows[['lat', 'lon']].isna().any(axis=1).sum():,} without a position"
        )
        if (
            PERIOD in rows
            and vocabulary.quantity(str(variable)) in vocabulary.OVER_A_PERIOD
            and rows[PERIOD].notna().any()
        ):
            span += f", over {listing(rows[PERIOD].dropna().sort_values().map('{:.4g} h'.format))}"
        if flagged := (rows["status"] == Status.BLACKLIST).sum():
            lacking += f", {flagged:,} flagged as bad"
        if flagged := (rows["status"] == Status.PASSIVE).sum():
            lacking += f", {flagged:,} only monitored"
        yield f"{variable} [{unit or 'no units stated'}]: {np.isfinite(values).sum():,} values{span}; {lacking}"

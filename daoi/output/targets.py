"""Where an analysis is wanted, if not on its background's grid: on another grid, or at points."""

import logging

import numpy as np
import pandas as pd
import xarray as xr

from daoi import limits
from daoi.background.catalogue import Gridded, as_layers
from daoi.background.geometry import Geometry, map_axes
from daoi.background.layers import Layer
from daoi.background.options import Levels
from daoi.faults import UsageError
from daoi.grids.levels import Vertically
from daoi.observations.positions import crs_named, from_map
from daoi.observations.reports import Columns, Reading, reports
from daoi.observations.table import DEPTH
from daoi.observations.tidy import prepared
from daoi.output.target_ground import with_ground_as_fields

log = logging.getLogger("daoi")


def is_extent(text: str) -> bool:
    return text.count("/") == 4 and all(part.strip().lstrip("+-")[:1] in set("0123456789.") for part in text.split("/"))


def _extent(text: str) -> tuple[float, ...]:
    try:
        west, east, south, north, step = map(float, text.split("/"))
    except ValueError:
        raise UsageError(f"--grid {text}: give W/E/S/N/STEP in degrees, as in -10/30/35/60/0.25, or a file.") from None
    return west, east, south, north, step


def _on_map(text: str, crs: str) -> xr.DataArray:
    west, east, south, north, step = _extent(text)
    if not (south <= north and west <= east and 1e-9 < step < np.inf > north - south + east - west):
        raise UsageError(f"--grid {text}: the order is W/E/S/N/STEP, in the unit of {crs}, with a STEP above zero.")
    rows, columns = (int((high - low) / step + 1e-6) + 1 for low, high in ((south, north), (west, east)))
    limits.check(rows * columns, limits.GRID_POINTS, "grid points", f"--grid {text}", "Take a larger STEP.")
    if max(map(abs, (west, east, south, north))) <= 360:
        raise UsageError(f"--grid {text} looks like degrees, but with --crs it is in the unit of {crs}.\nGive it so.")
    from_map(np.array([west + east]) / 2, np.array([south + north]) / 2, "", crs, f"--grid {text}")
    axes = map_axes(south + step * np.arange(rows), west + step * np.arange(columns), crs_named(crs))
    return xr.DataArray(np.broadcast_to(0.0, (rows, columns)), axes, ("y", "x"), "grid", {"grid_mapping": "crs"})


def _regular(text: str, crs: str | None) -> xr.DataArray:
    if crs and crs_named(crs).is_projected:
        return _on_map(text, crs)
    west, east, south, north, step = _extent(text)
    east += 360 * (east < west)
    if not (-90 <= south <= north <= 90 and 1e-9 < step < 360 and 0 <= east - west <= 360):
        raise UsageError(f"--grid {text}: the order is W/E/S/N/STEP, with −90 ≤ S ≤ N ≤ 90 and a STEP above zero.")
    rows, columns = (int((high - low) / step + 1e-6) + 1 for low, high in ((south, north), (west, east)))
    limits.check(rows * columns, limits.GRID_POINTS, "grid points", f"--grid {text}", "Take a larger STEP.")
    coordinates = {
        name: (name, (start + step * np.arange(count)).round(10), {"standard_name": name, "units": unit})
        for name, unit, start, count in (
            ("latitude", "degrees_north", south, rows),
            ("longitude", "degrees_east", west, columns),
        )
    }
    return xr.DataArray(np.broadcast_to(0.0, (rows, columns)), coordinates, list(coordinates), "grid")


def other_grid(grid: str | Gridded, crs: str | None = None) -> list[Layer]:
    """The first layer gives the grid, and any may give its ground. A dataset of nothing but coordinates will do."""
    if isinstance(grid, xr.Dataset):
        grid = with_ground_as_fields(grid)
        sizes = dict(grid.sizes)
        anywhere = grid.assign(grid_=(list(sizes), np.broadcast_to(0.0, tuple(sizes.values()))))
        geometry = Geometry(anywhere, "grid_")
        if geometry and not any(Geometry(grid, name) for name in grid.data_vars):
            grid = anywhere.assign(grid_=anywhere["grid_"].isel({dim: 0 for dim in sizes if dim not in geometry.dims}))
    return as_layers(_regular(grid, crs) if isinstance(grid, str) else grid, "--grid")


def points_table(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """The user's points, with their positions as numbers and the columns that they came with."""
    frame = prepared(frame, reading)
    columns = Columns(frame, reading)
    table = reports(columns).reset_index(drop=True)
    for role in ("variable", "value", "units", "sigma_o"):
        if role in columns.roles:
            table[columns.roles[role]] = frame[columns.roles[role]].to_numpy()
    if DEPTH in columns.roles:
        table[DEPTH] = columns.depths(table["lat"].to_numpy())
    for warning in columns.warnings:
        log.warning(warning)
    table.attrs["absent"] = [
        role
        for role in ("station", "time", "elevation", "pressure", "height", "type")
        if role not in columns.roles and (table[role].isna() | (table[role] == "")).all()
    ]
    return table.drop(columns="status")


def on_each_level(points: pd.DataFrame, levels: Levels | None) -> pd.DataFrame:
    """A row for each point and each of --levels."""
    if not levels:
        return points
    column = DEPTH if levels.vertically == Vertically.DEPTH else "pressure"
    if column in points and points[column].notna().any():
        raise UsageError(f"--levels and the points of --at both give a {column}.\nLeave out one of the two.")
    rows = points.loc[points.index.repeat(len(levels.values))].reset_index(drop=True)
    rows[column] = np.tile(levels.values, len(points))
    rows.attrs["absent"] = [role for role in points.attrs["absent"] if role != column]
    return rows

"""Which reports are not at the level, or the depth, of a field that has only one."""

import numpy as np
import pandas as pd

from daoi import quantities, vocabulary
from daoi.arrays import Mask
from daoi.faults import DataError, listing
from daoi.observations.headings import heading_in
from daoi.observations.table import ABOVE_GROUND, DEPTH, MAST_M, PLACE
from daoi.reports.reports import Reports

SAME_LEVEL = 1e-3  # of a pressure
SAME_DEPTH = 0.05  # of a depth
SEA_SURFACE_M = 10  # a temperature from deeper than this is not the surface's


def _is_profile(rows: pd.DataFrame) -> bool:
    place = ["station", "time", "lat", "lon"]
    return bool(rows.dropna(subset=[DEPTH, "value"]).drop_duplicates([*place, DEPTH]).duplicated(place).any())


def _is_off_depth(reports: Reports) -> Mask:
    """A lone depth beside a column that is headed as the sea surface's is that of the water, and not of the sensor."""
    rows = reports.rows
    depth = rows[DEPTH].to_numpy()
    level = reports.forecast.level
    wanted = quantities.as_float(str(reports.surroundings.background.choice.select.get(DEPTH)).removesuffix("m"))
    if np.isnan(wanted) and level and level.kind.lower().startswith(DEPTH):
        wanted = level.value
    if vocabulary.quantity(reports.key) == "sst":
        is_headed_so = vocabulary.name_for(heading_in(rows[PLACE].iloc[0])) == "sst"
        if not is_headed_so or _is_profile(rows):
            shallowest = rows.groupby(["station", "time", "lat", "lon"], dropna=False)[DEPTH].transform("min")
            return (depth > SEA_SURFACE_M) | (depth > shallowest.to_numpy())
    elif np.isfinite(wanted):
        return np.abs(depth - wanted) > SAME_DEPTH * wanted
    elif _is_profile(rows):
        depths = np.unique(depth[np.isfinite(depth)])
        raise DataError(
            f"{rows[PLACE].iloc[0]}: {reports.key} is observed at depths of {listing((f'{m:g}' for m in depths), 5)} "
            f"m, but one depth is analysed at a time.\nPick it, as with --select depth={depths[0]:g}."
        )
    return np.zeros(len(rows), bool)


def _is_off_pressure(reports: Reports) -> Mask:
    rows = reports.rows
    forecast = reports.forecast
    pressure = rows["pressure"].to_numpy()
    if forecast.level and forecast.level.pressure_hpa:
        unplaced = np.isnan(pressure) & (np.isfinite(pressure).any() | rows["height"].notna().to_numpy())
        return unplaced | (np.abs(pressure / forecast.level.pressure_hpa - 1) > SAME_LEVEL)
    levels = np.unique(pressure[np.isfinite(pressure)])
    if forecast.key in vocabulary.ALOFT and len(levels) > (0 if forecast.level else 1):
        cause = "one level is analysed at a time.\nPick it, as with --select level=500."
        if forecast.field:
            cause = f"{forecast.field} is not on a pressure level.\nGive a background on one."
        observed_at = listing((f"{hpa:g}" for hpa in levels), 5)
        raise DataError(f"{rows[PLACE].iloc[0]}: {forecast.key} is observed at {observed_at} hPa, but {cause}")
    return np.zeros(len(rows), bool)


def is_off_level(reports: Reports) -> Mask:
    rows = reports.rows
    if reports.has_levels or not len(rows):
        return np.zeros(len(rows), bool)
    is_off = _is_off_pressure(reports)
    if reports.key in ("t2m", "d2m", "r2", "sh2"):
        is_off = is_off | (rows["height"] > rows["elevation"] + MAST_M).to_numpy()
        is_off |= (rows[ABOVE_GROUND] > MAST_M).to_numpy() if ABOVE_GROUND in rows else False
    return is_off | _is_off_depth(reports) if DEPTH in rows else is_off

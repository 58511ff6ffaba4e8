"""Which reports are not at the level, the depth or the channel of a field that has only one."""

import numpy as np

from daoi import quantities, vocabulary
from daoi.arrays import Mask
from daoi.background.options import Choice
from daoi.faults import DataError, listing
from daoi.observations.headings import heading_in
from daoi.observations.numbers import as_text
from daoi.observations.table import ABOVE_GROUND, CAST, CHANNEL, DEPTH, MAST_M, PLACE, is_in_profiles, is_used
from daoi.reports.reports import Reports

SAME_LEVEL = 1e-3  # of a pressure
SAME_DEPTH = 0.05  # of a depth
SEA_SURFACE_M = 11  # a temperature from deeper than this is not the surface's. Floats aim at 10 m, and miss a little


def selected_depth(choice: Choice) -> float:
    """NaN if none is."""
    return quantities.as_float(str(choice.select.get(DEPTH)).removesuffix("m"))


def _is_off_depth(reports: Reports) -> Mask:
    """Of a profile, only the sample that is nearest to the depth is at it, and only if it is near.

    A lone depth beside a column that is headed as the sea surface's is that of the water, and not of the sensor.
    """
    rows = reports.rows
    level = reports.forecast.level
    wanted = selected_depth(reports.surroundings.background.choice)
    if np.isnan(wanted) and level and level.kind.lower().startswith(DEPTH):
        wanted = level.value if level.depth_m is None else level.depth_m
    is_profile = is_in_profiles(rows.dropna(subset="value"))
    if vocabulary.quantity(reports.key) == "sst":
        is_headed_so = vocabulary.name_for(heading_in(rows[PLACE].iloc[0])) == "sst"
        wanted = np.nan if is_headed_so and not is_profile else 0
    if np.isfinite(wanted):
        off = (rows[DEPTH] - wanted).abs()
        least = off.where(rows["value"].notna()).groupby([rows[c] for c in CAST], dropna=False).transform("min")
        is_surface = wanted < 1 and vocabulary.of(reports.key).is_of_the_sea
        return ((off > (SEA_SURFACE_M if is_surface else SAME_DEPTH * wanted)) | (off > least)).to_numpy()
    if is_profile:
        depths = np.unique(rows[DEPTH].dropna())
        raise DataError(
            f"{rows[PLACE].iloc[0]}: {reports.key} is observed at depths of {listing((f'{m:g}' for m in depths), 5)} "
            f"m, but its field has one level.\nPick a depth, as with --select depth={depths[0]:g}."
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
        cause = "one level is analysed at a time.\nPick it, as with --select level=500, or name several with --levels."
        if forecast.field:
            cause = f"{forecast.field} is not on a pressure level.\nGive a background on one."
        observed_at = listing((f"{hpa:g}" for hpa in levels), 5)
        raise DataError(f"{rows[PLACE].iloc[0]}: {forecast.key} is observed at {observed_at} hPa, but {cause}")
    return np.zeros(len(rows), bool)


def _is_off_channel(reports: Reports) -> Mask:
    """Each channel sees another layer of the air, so only an operator can take several together."""
    rows = reports.rows
    if CHANNEL not in rows or reports.operator or reports.key != "tb":
        return np.zeros(len(rows), bool)
    channels = as_text(rows[CHANNEL]).str.removesuffix(".0")
    if (wanted := reports.surroundings.background.choice.select.get(CHANNEL)) is not None:
        return (channels != str(wanted)).to_numpy()
    if len(present := channels[is_used(rows)].unique()) > 1:
        raise DataError(
            f"{rows[PLACE].iloc[0]}: tb is observed in the channels {listing(present, 5)}, which are not one field.\n"
            f"Pick one, as with --select channel={present[0]}, or give a background on levels and --channels."
        )
    return np.zeros(len(rows), bool)


def is_off_level(reports: Reports) -> Mask:
    rows = reports.rows
    if reports.has_levels or not len(rows):
        return np.zeros(len(rows), bool)
    is_off = _is_off_pressure(reports) | _is_off_channel(reports)
    if reports.key in ("t2m", "d2m", "r2", "sh2"):
        is_off = is_off | (rows["height"] > rows["elevation"] + MAST_M).to_numpy()
        is_off |= (rows[ABOVE_GROUND] > MAST_M).to_numpy() if ABOVE_GROUND in rows else False
    return is_off | _is_off_depth(reports) if DEPTH in rows else is_off

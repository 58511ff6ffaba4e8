"""Which levels a run has, if it has profiles and no background."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd

from daoi import vocabulary
from daoi.analysis.plan import Plan
from daoi.background.background import Background
from daoi.background.options import Levels
from daoi.faults import UsageError, listing
from daoi.grids.levels import MIXED_M, STANDARD_DEPTHS_M, Vertically
from daoi.observations.table import DEPTH, is_in_profiles

log = logging.getLogger("daoi")


def _standard_depths(depths: pd.Series) -> tuple[float, ...]:
    top = depths.min() if depths.min() > MIXED_M else 0
    within = tuple(float(depth) for depth in STANDARD_DEPTHS_M if 0.95 * top <= depth <= 1.05 * depths.max())
    return within if len(within) > 1 else tuple(np.unique(depths.quantile([0, 0.25, 0.5, 0.75, 1], "nearest")).tolist())


def with_levels(plan: Plan, background: Background, points: pd.DataFrame | None) -> Background:
    """The background on the run's levels: those of --levels, or each point's own, or else the standard depths."""
    choice = background.choice
    is_selected = bool({DEPTH, "level"} & set(choice.select))
    if choice.levels and is_selected:
        raise UsageError("--levels asks for several levels, and --select for one.\nLeave out one of the two.")
    keys = [key for key in plan.state if not vocabulary.is_surface(key)]
    if choice.levels or background.layers or is_selected or not keys:
        return background
    rows = plan.table[plan.table["variable"].isin(keys) & plan.table["value"].notna()]
    levels = None
    if points is not None and DEPTH in points and DEPTH in rows and (is_in_profiles(rows) or is_in_profiles(points)):
        levels = Levels(Vertically.DEPTH, ())
    elif is_in_profiles(rows) and points is not None:
        raise UsageError(
            f"{listing(keys)} is observed at several depths, and the places of --at have none.\n"
            "Give them a depth column, or pass --levels 0,10,50m or --select depth=50."
        )
    elif is_in_profiles(rows):
        levels = Levels(Vertically.DEPTH, _standard_depths(rows[DEPTH].dropna()))
        log.info(f"the depths are {listing((f'{m:g}' for m in levels.values), 40)} m; --levels gives others")
    elif points is not None and points["pressure"].notna().any() and set(keys) & vocabulary.ALOFT:
        levels = Levels(Vertically.PRESSURE, ()) if rows["pressure"].nunique() > 1 else None
    return background.with_choice(replace(choice, levels=levels)) if levels else background

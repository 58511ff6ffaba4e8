"""`daoi innovations` with no background: a file as daoi's table, with whatever O−B it holds itself."""

import logging
from collections.abc import Sequence

import numpy as np
import pandas as pd

from daoi.analysis.comparing import planned
from daoi.analysis.images import Domain
from daoi.analysis.settings import Settings
from daoi.background.background import Background
from daoi.diagnostics.records import typed, unit_of
from daoi.diagnostics.summary import one_line
from daoi.faults import DataError, listing
from daoi.observations.table import PLACE, STATED_BIAS, in_order, origin_of, with_missing_marked, written_by_daoi
from daoi.per_variable import means

log = logging.getLogger("daoi")

OWN_BACKGROUND = "background_input"  # as a tidy table carries it
_HEEDED = {
    "var",
    "column",
    "date_order",
    "time_zone",
    "good_flags",
    "stations",
    "crs",
    "obs_units",
    "output",
    "threads",
    "max_memory",
}


def _tidied(frames: Sequence[pd.DataFrame], background: Background, settings: Settings) -> pd.DataFrame:
    table = planned(frames, background, settings, Domain(None)).table.drop(columns=PLACE)
    xb = pd.to_numeric(table.pop(OWN_BACKGROUND), errors="coerce") if OWN_BACKGROUND in table else np.nan
    bias = table[STATED_BIAS].fillna(0) if STATED_BIAS in table else 0.0
    flagged = {key: settings.comparison.obs_units.of(key, key) or "" for key in table["variable"].unique()}
    table["units"] = table["units"].mask(table["units"] == "", table["variable"].map(flagged))
    return with_missing_marked(table.assign(background=xb, bias=bias, omb=table["value"] - bias - xb))


def _asked_for(table: pd.DataFrame, name: str, words: Sequence[str]) -> pd.DataFrame:
    present = table["variable"].unique()
    keys = [key for key in present if not words or any(means(word, key, key) for word in words)]
    if words and not keys:
        raise DataError(f"{name} has no rows of {listing(words)}.\nIt has: {listing(present, 20)}.")
    return table[table["variable"].isin(keys)]


def as_it_is(frames: Sequence[pd.DataFrame], background: Background, settings: Settings) -> pd.DataFrame:
    """No report is checked. `background` has no fields."""
    for name in sorted(settings.flags.given - _HEEDED):
        log.warning(f"--{name.replace('_', '-')} has no effect, as there is no background")
    ours = [frame for frame in frames if written_by_daoi(frame.columns)]
    others = [frame for frame in frames if not written_by_daoi(frame.columns)]
    parts = [_tidied(others, background, settings)] if others else []
    if ours:
        names = listing(origin_of(frame).name for frame in ours)
        parts.insert(0, _asked_for(pd.concat(map(typed, ours)), names, list(settings.choice.var)))
    table = in_order(pd.concat(parts, ignore_index=True))
    for key, rows in table.groupby("variable", sort=False):
        log.info(one_line(rows, str(key), unit_of(rows)))
    return table

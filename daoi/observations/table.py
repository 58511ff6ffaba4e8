"""The columns and statuses of the observation table."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import numpy as np
import pandas as pd

from daoi.arrays import Indices, Mask
from daoi.flags import Scheme

REPORT = ("station", "time", "lat", "lon", "elevation", "pressure", "height")
CAST = REPORT[:4]  # what the samples of one profile share
MEASUREMENT = ("variable", "value", "units", "sigma_o", "type")
INNOVATION = ("background", "bias", "omb", "model_elevation", "status")
FEEDBACK = ("analysis", "oma", "sigma_b", "sigma_a", "loo", "sigma_loo", "sigma_o_source")
SHIFT = "background_shift"  # what was added to the background; only in the feedback of a run that did so
SIGMA_MEAN = "sigma_mean"  # the error of the estimated mean; only in the feedback of a run with no background
VERIFICATION = ("withheld", "sigma_withheld", "impact", "benefit", SHIFT, SIGMA_MEAN)  # the feedback's last columns
NUMBERS = (*REPORT[2:], "value", "sigma_o", *INNOVATION[:-1], *FEEDBACK[:-1], *VERIFICATION)

# Only some tables have the columns from here to STATED_BIAS.
PERIOD = "period"  # the hours, up to its time, that a sum or an extreme is of
PERIOD_END = "period_end"  # the hours from its time to that period's end; if empty, it ends some time on that date
LEAD_TIME = "lead_time"  # hours from the start of the forecast; only against one of several steps or runs
DEPTH = "depth"  # m below the surface
ABOVE_GROUND = "height_above_ground"  # m, of a sensor whose ground is not known
CHANNEL = "channel"  # of a satellite's instrument
SPREAD = "spread"  # of the ensemble that gave another system's background
SYSTEM = "system"  # the format of the file, if it is another system's or an archive's
PIXELS = "pixels"  # how many of an image's a row stands for
SIGMA_SHARED = "sigma_shared"  # the part of their stated error that their own noise does not account for
STATED_BIAS = "stated_bias"  # that the provider gives for the value, and that is part of `bias`
PLACE = "_place"  # a working column: the file and column that a value came from, for messages
HOURS_OFF = "_hours"  # a working column: how long after the analysis time a report is
RADAR = ("dbz", "vr", "zdr")  # the variables of a radar's gates, whose rows have the next columns too
BEAM = ("beam_east", "beam_north", "beam_up")  # the unit vector away from the radar, at the gate
SITE = ("site_lat", "site_lon", "site_height")
SUPEROB = "superob"  # the type of a row that daoi made by averaging others
SYSTEMS = ("PrepBUFR", "IODA", "GSI", "DART", "ODB-2", "little_r", "IGRA2")
UPPER_AIR = ("temp", "aircraft")  # types whose t, u and v are never those at the surface
MAST_M = 20  # a report from higher above its ground than this is not a surface report
MOVING = ("ship", "buoy", "aircraft", "float")  # types whose reports from different places are not duplicates


class Status(StrEnum):
    USED = "used"
    MISSING = "missing"
    OUTSIDE = "outside"
    WINDOW = "window"
    PERIOD = "period"
    DUPLICATE = "duplicate"
    GROSS = "gross"
    BACKGROUND = "background"
    BUDDY = "buddy"
    BLACKLIST = "blacklist"
    THINNED = "thinned"
    PASSIVE = "passive"


@dataclass(frozen=True)
class Origin:
    """What a reader knows about a raw table. It travels in the frame's `attrs`."""

    name: str = "the table"
    row_word: str = "row"  # what the frame's index counts
    units: Mapping[str, str] = field(default_factory=dict)  # by heading
    decoded: bool = False  # from a format with its own missing marks, which holds many variables unasked
    flags: Mapping[str, str] = field(default_factory=dict)  # a column of verdicts in words → the one it judges
    schemes: Mapping[str, Scheme] = field(default_factory=dict)  # for those of them that hold codes instead
    lacking: str = ""  # the flags that its format has, and that it does not
    crs: str | None = None  # of the columns x and y, if the file says
    has_only_oma: bool = False  # its departures are from an analysis, and another file may have the background's
    is_image: bool = False  # a row for each pixel, in narrow types, as there may be millions
    is_volume: bool = False  # a radar's gates, still to be averaged; `units` is then by variable

    def place(self, heading: str, row: Any = None) -> str:
        if self.decoded and heading == "value":  # the reader's own name for it would mean nothing to the user
            return self.name
        return f'{self.name}, {"" if row is None else f"{self.row_word} {row}, "}column "{heading}"'

    def attach(self, frame: pd.DataFrame) -> pd.DataFrame:
        frame.attrs["daoi"] = self
        return frame


def origin_of(frame: pd.DataFrame) -> Origin:
    return frame.attrs.get("daoi") or Origin()


def rows_by(*columns: pd.Series) -> dict[tuple[Any, ...], Indices | slice]:
    """The rows that have each combination of values. Most often there is only one, and then nothing is sorted."""
    if len(columns[0]) and all((column == column.iloc[0]).all() for column in columns):
        return {tuple(column.iloc[0] for column in columns): slice(None)}
    found = columns[0].groupby(list(columns)).indices
    return {key if len(columns) > 1 else (key,): rows for key, rows in found.items()}


def is_used(rows: pd.DataFrame) -> Mask:
    return np.asarray(rows["status"].array == Status.USED.value)


def with_status(rows: pd.DataFrame, failing: Mask, status: Status) -> pd.DataFrame:
    """The rows, with this status for those that fail and were still used: the first reason stands."""
    return rows.assign(status=rows["status"].mask(failing & is_used(rows), status.value)) if failing.any() else rows


def with_missing_marked(rows: pd.DataFrame) -> pd.DataFrame:
    """Mark rows with no value or position as `missing`, even if they were `passive` or `blacklist`."""
    is_missing = rows[["lat", "lon", "value"]].isna().any(axis=1)
    return rows.assign(status=rows["status"].mask(is_missing, Status.MISSING.value)) if is_missing.any() else rows


def is_from_same_report(rows: pd.DataFrame, others: pd.DataFrame) -> Mask:
    """Which rows have the place and time of one of the others."""
    place = ["lat", "lon", "time", "pressure", "height"]
    merged = rows[place].merge(others[place].drop_duplicates(), how="left", indicator=True)
    return merged["_merge"].eq("both").to_numpy()


def is_in_profiles(rows: pd.DataFrame) -> bool:
    """Whether some report has values at several depths."""
    if DEPTH not in rows:
        return False
    return bool(rows.dropna(subset=DEPTH).drop_duplicates([*CAST, DEPTH]).duplicated(list(CAST)).any())


def is_of_a_system(rows: pd.DataFrame) -> Mask:
    return rows[SYSTEM].isin(SYSTEMS).to_numpy() if SYSTEM in rows else np.zeros(len(rows), bool)


def is_pixel(rows: pd.DataFrame) -> Mask:
    return (rows[PIXELS] > 0).to_numpy() if PIXELS in rows else np.zeros(len(rows), bool)


def station_keys(names: pd.Series) -> pd.Series:
    """Identifiers for matching between files, one of which a spreadsheet may have stripped of leading zeros."""
    return names.astype("str").str.strip().str.replace(r"^0+(\d+)$", r"\1", regex=True)


def written_by_daoi(headings: Any) -> bool:
    return {"variable", "value", "background", "omb", "status"} <= set(headings)


def in_order(table: pd.DataFrame) -> pd.DataFrame:
    """With daoi's standard columns first, then the user's own, then those of `VERIFICATION`."""
    known = [column for column in REPORT + MEASUREMENT + INNOVATION + FEEDBACK if column in table]
    known.sort(key=lambda column: column == "model_elevation")  # not always there, so it must not shift the others
    others = sorted((column for column in table if column not in known), key=lambda column: column in VERIFICATION)
    return table[known + others]

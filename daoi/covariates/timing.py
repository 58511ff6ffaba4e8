"""Which time of the background each report belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from daoi.arrays import Floats, Indices, Mask
from daoi.background.options import Choice
from daoi.faults import DataError, listing
from daoi.observations.table import PLACE, is_used


def _times(rows: pd.DataFrame) -> np.ndarray:
    return rows["time"].to_numpy().astype("datetime64[s]")


@dataclass(frozen=True)
class Timing:
    """An *epoch* is one of the times that reports are compared at. Errors at different epochs are independent."""

    centres: np.ndarray  # the epochs' times; none if nothing has a time
    window: pd.Timedelta | None  # None if neither the user nor the background gives a time

    def times(self, rows: pd.DataFrame) -> np.ndarray:
        """With the analysis time for a row that has none."""
        times = _times(rows)
        return np.where(np.isnat(times), self.centres[0], times) if len(self.centres) else times

    def epochs(self, rows: pd.DataFrame) -> Indices:
        if len(self.centres) < 2:
            return np.zeros(len(rows), int)
        return np.searchsorted(self.centres[:-1] + np.diff(self.centres) / 2, self.times(rows))

    def seconds_after(self, rows: pd.DataFrame) -> Floats:
        """From each row's epoch; NaN for a row with no time."""
        if not len(self.centres):
            return np.zeros(len(rows))
        return (_times(rows) - self.centres[self.epochs(rows)]) / np.timedelta64(1, "s")

    def hours_after(self, times: np.ndarray) -> Floats:
        """From the analysis time; zero for a time that is not known."""
        if not len(self.centres):
            return np.zeros(len(times))
        return np.nan_to_num((times - self.centres[0]) / np.timedelta64(1, "h"))

    def times_after(self, hours: Floats | None, count: int) -> np.ndarray:
        """The reverse of that."""
        centre = self.centres[0] if len(self.centres) else np.datetime64("NaT", "s")
        return centre + np.round(3600 * (np.zeros(count) if hours is None else hours)).astype("timedelta64[s]")

    def is_outside_window(self, rows: pd.DataFrame) -> Mask:
        if self.window is None:
            return np.zeros(len(rows), bool)
        times = _times(rows)
        return (times < self.centres[0] - self.window) | (times > self.centres[-1] + self.window)


def timing_of(rows: pd.DataFrame, table: pd.DataFrame, valid_times: Sequence[pd.Timestamp], choice: Choice) -> Timing:
    """About the time that the user gives, else the background's times, else the median time of the whole table."""
    centres = np.array([choice.time] if choice.time else valid_times, "datetime64[s]")
    times = _times(rows)
    if len(centres) > 1 and (np.isnat(times) & is_used(rows)).any():
        raise DataError(
            f"{rows[PLACE].iloc[0]}: some reports have no time, and the background has several "
            f"({listing(centres)}).\nPick one, as with --time {centres[0]}."
        )
    if len(centres):
        return Timing(centres, choice.window)
    known = np.sort(_times(table.dropna(subset="time") if table["time"].hasnans else table))
    return Timing(known[len(known) // 2 :][:1], None)

"""Which time of the background each report belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from daoi.arrays import Floats, Indices, Mask
from daoi.background.layers import Layer
from daoi.background.options import Choice
from daoi.faults import DataError, listing
from daoi.observations.table import PERIOD, PERIOD_END, PLACE, is_used

HALF_A_DAY = np.timedelta64(12 * 3600, "s")
SAME_END = 0.25  # of the period: a report that ends further than this from the background's is of other weather


def _own_times(rows: pd.DataFrame) -> np.ndarray:
    return rows["time"].to_numpy().astype("datetime64[s]")


def _seconds(hours: pd.Series) -> np.ndarray:
    return np.round(3600 * hours.fillna(0).to_numpy(float)).astype("timedelta64[s]")


def _stamped_like(rows: pd.DataFrame, layers: Sequence[Layer]) -> np.ndarray:
    """The times that the background would give the rows' periods: it may stamp one at its start or in its middle."""
    times = _own_times(rows)
    if not layers or PERIOD not in rows or not (PERIOD_END in rows or any(layer.period_end_h for layer in layers)):
        return times
    after = rows[PERIOD_END] if PERIOD_END in rows else pd.Series(0.0, rows.index)
    is_dated = after.isna().to_numpy()  # it ends after that date's first second, and by its last
    own_ends = times + np.where(is_dated, HALF_A_DAY + 1, _seconds(after))
    stamps, ends = (np.array(x, "datetime64[s]") for x in zip(*((x.valid_time, x.end) for x in layers), strict=True))
    nearest = np.searchsorted(ends[:-1] + np.diff(ends) / 2, own_ends)
    late = own_ends - ends[nearest]
    is_its_day = (after != 0).to_numpy() & (
        abs(late) <= np.where(is_dated, HALF_A_DAY, _seconds(SAME_END * rows[PERIOD]))
    )
    return np.where(rows[PERIOD].isna(), times, stamps[nearest] + late * ~is_its_day)


@dataclass(frozen=True)
class Timing:
    """An *epoch* is one of the times that reports are compared at. Errors at different epochs are independent."""

    centres: np.ndarray  # the epochs' times; none if nothing has a time
    window: pd.Timedelta | None  # None if neither the user nor the background gives a time
    totals: Sequence[Layer] = ()  # the background's layers, if it is known when their periods end
    is_series: bool = False  # a report must be near one of the times, and not only between the first and the last

    def times(self, rows: pd.DataFrame) -> np.ndarray:
        """With the analysis time for a row that has none."""
        times = _stamped_like(rows, self.totals)
        return np.where(np.isnat(times), self.centres[0], times) if len(self.centres) else times

    def epochs(self, rows: pd.DataFrame) -> Indices:
        if len(self.centres) < 2:
            return np.zeros(len(rows), int)
        return np.searchsorted(self.centres[:-1] + np.diff(self.centres) / 2, self.times(rows))

    def seconds_after(self, rows: pd.DataFrame) -> Floats:
        """From each row's epoch; NaN for a row with no time."""
        if not len(self.centres):
            return np.zeros(len(rows))
        return (_stamped_like(rows, self.totals) - self.centres[self.epochs(rows)]) / np.timedelta64(1, "s")

    def hours_after(self, times: np.ndarray) -> Floats:
        """From the analysis time; zero for a time that is not known."""
        if not len(self.centres):
            return np.zeros(len(times))
        return np.nan_to_num((times - self.centres[0]) / np.timedelta64(1, "h"))

    def times_after(self, hours: Floats | None, count: int) -> np.ndarray:
        """The times that are so many hours after the analysis time. None stands for `count` zeros."""
        centre = self.centres[0] if len(self.centres) else np.datetime64("NaT", "s")
        return centre + np.round(3600 * (np.zeros(count) if hours is None else hours)).astype("timedelta64[s]")

    def is_outside_window(self, rows: pd.DataFrame) -> Mask:
        if self.window is None:
            return np.zeros(len(rows), bool)
        if self.is_series:
            return np.abs(self.seconds_after(rows)) > self.window.total_seconds()
        times = _stamped_like(rows, self.totals)
        return (times < self.centres[0] - self.window) | (times > self.centres[-1] + self.window)


def timing_of(
    rows: pd.DataFrame,
    table: pd.DataFrame,
    valid_times: Sequence[pd.Timestamp],
    choice: Choice,
    layers: Sequence[Layer] = (),
) -> Timing:
    """About the time that the user gives, else the background's times, else the median time of the whole table."""
    centres = np.array(
        [choice.time] if choice.time else choice.epochs if len(choice.epochs) else valid_times, "datetime64[s]"
    )
    times = _own_times(rows)
    if len(centres) > 1 and (np.isnat(times) & is_used(rows)).any():
        raise DataError(
            f"{rows[PLACE].iloc[0]}: some reports have no time, and the run has several "
            f"({listing(centres)}).\nPick one, as with --time {centres[0]}."
        )
    if len(centres):
        totals = [x for x in layers if x.valid_time and x.period_h and np.isfinite(x.period_end_h)]
        return Timing(centres, choice.window, totals, bool(len(choice.epochs)))
    known = np.sort(_own_times(table.dropna(subset="time") if table["time"].hasnans else table))
    return Timing(known[len(known) // 2 :][:1], None)

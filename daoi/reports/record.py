"""A fixed network's reports of one variable at many times, as arrays: who reported when, and what each always has."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from daoi.arrays import Floats, Indices, Mask
from daoi.cached import cached_property
from daoi.model.transforms import Transform
from daoi.reports.reports import Reports

SWEEPS = 12
FARTHEST = 5.0  # standard deviations: a report beyond this counts toward its station's mean as one at this


def stations_in(rows: pd.DataFrame) -> Indices:
    """A station that has moved is another."""
    return rows.groupby(["lat", "lon", "elevation", "station"], dropna=False).ngroup().to_numpy()


@dataclass(frozen=True)
class Record:
    """One entry for each report, in order of time. Values are those of the control variable."""

    rows: Indices  # their places among the reports' rows
    time: Indices
    station: Indices
    xb: Floats
    d: Floats  # for a censored report, its bound
    is_censored: Mask
    noise: Floats  # the variance that a report states, or zero
    times: int

    @staticmethod
    def of(reports: Reports, transform: Transform | None) -> "Record":
        used = np.flatnonzero(reports.used)
        rows = reports.rows[["lat", "lon", "elevation", "station", "background", "omb", "sigma_o"]].iloc[used]
        time = reports.timing.epochs(reports.rows)[used]
        station = stations_in(rows)
        order = np.lexsort((station, time))
        order = order[np.append(True, (np.diff(time[order]) != 0) | (np.diff(station[order]) != 0))]
        xb, omb, sigma = (rows[column].to_numpy()[order] for column in ("background", "omb", "sigma_o"))
        y = xb + omb
        is_censored = np.zeros(len(y), bool)
        if transform:
            is_censored = y <= transform.floor
            xb, y, sigma = (
                transform.control(xb),
                transform.control(y),
                sigma * transform.control_slope(np.maximum(y, sigma)),
            )
        noise = np.nan_to_num(sigma) ** 2
        return Record(
            used[order], time[order], station[order], xb, y - xb, is_censored, noise, len(reports.timing.centres)
        )

    def __getitem__(self, kept: Mask) -> "Record":
        return replace(
            self,
            **{name: x[kept] for name, x in vars(self).items() if name in self.__annotations__ and name != "times"},
        )

    @cached_property
    def _starts(self) -> Indices:
        return np.searchsorted(self.time, np.arange(self.times + 1))

    def at(self, time: int) -> slice:
        return slice(self._starts[time], self._starts[time + 1])

    @property
    def counts(self) -> Indices:
        """Of each time's reports."""
        return np.diff(self._starts)

    def by_station(self, values: Floats, stations: int) -> Floats:
        """The mean of the values at each station, or zero for a station that has none."""
        return np.bincount(self.station, values, stations) / np.maximum(np.bincount(self.station, None, stations), 1)

    def lasting(self, stations: int) -> tuple[Floats, Floats]:
        """Each station's mean over the whole record, had it reported at every time, and what is left of each report.

        That is d less this mean and less its time's own.
        """
        means = np.zeros(stations)
        d = self.d
        for _ in range(SWEEPS):
            of_times = np.bincount(self.time, d - means[self.station], self.times) / np.maximum(self.counts, 1)
            of_times -= np.average(of_times, weights=self.counts)
            means = self.by_station(d - of_times[self.time], stations)
            fitted = of_times[self.time] + means[self.station]
            limit = FARTHEST * np.std(d - fitted)
            d = fitted + np.clip(self.d - fitted, -limit, limit)
        return means, d - fitted

"""--stations: a table of positions, heights and types, joined to the reports by name."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from daoi.arrays import Indices
from daoi.faults import DataError, listing
from daoi.observations import clues
from daoi.observations.headings import role_of
from daoi.observations.numbers import as_text
from daoi.observations.table import origin_of, station_keys

GIVEN = ("lat", "lon", "elevation", "height", "type")
OTHER_HEIGHT_M = 10  # between two heights of one station that are more than a new survey
ELSEWHERE = 0.02  # degrees between two positions of one station that are more than rounding


def _keys(names: pd.Series) -> pd.Series:
    return station_keys(as_text(names)).str.casefold()


@dataclass(frozen=True)
class Stations:
    source: str
    table: pd.DataFrame  # with the columns `GIVEN`
    names: list[pd.Series]  # each of its columns that identify a station, such as a number and a name

    @staticmethod
    def of(frame: pd.DataFrame, table: pd.DataFrame) -> "Stations":
        """From the raw table, and the same rows as reports."""
        source = origin_of(frame).name
        if not (table["station"] != "").any():
            raise DataError(
                f"{source}: no column names the stations (there are: {listing(frame.columns, 30)}).\n"
                "Head it station, or pass --column station=HEADING."
            )
        others = [frame[heading] for heading in frame.columns if role_of(str(heading)) == "station"]
        names = [_keys(column).reset_index(drop=True) for column in (table["station"], *others)]
        return Stations(source, table[list(GIVEN)].reset_index(drop=True), names)

    @property
    def known(self) -> set[str]:
        return set().union(*self.names) - {""}

    def rows_of(self, stations: pd.Series) -> Indices:
        """Each station's row, or −1, by the column of names that knows most of them."""
        codes, distinct = pd.factorize(stations)
        keys = _keys(pd.Series(distinct, dtype="str"))
        names = max(self.names, key=lambda names: keys.isin(names).sum())
        listed = self.table.assign(name=names)[names.isin(keys) & (names != "")]
        heights = listed["elevation"].fillna(listed["height"]).groupby(listed["name"])
        apart = heights.max() - heights.min()
        listed = listed.sort_values("elevation", kind="stable").drop_duplicates(["name", "lat", "lon"])
        doubts = {
            "positions": listed["name"][listed["name"].duplicated()],
            "heights": apart.index[apart > OTHER_HEIGHT_M],
        }
        for what, twice in doubts.items():
            if len(twice):
                raise DataError(
                    f"{self.source} has the station {distinct[np.argmax(keys == next(iter(twice)))]} at two {what}.\n"
                    "Keep the row that holds for the time of the reports."
                )
        return np.append(listed.index, -1)[pd.Index(listed["name"]).get_indexer(keys)][codes]

    def joined(self, reports: pd.DataFrame, source: str) -> tuple[pd.DataFrame, list[str]]:
        """The reports with what they lack filled in, and warnings. What a report says of itself stands."""
        listed = self.table.reindex(self.rows_of(reports["station"])).set_axis(reports.index)
        is_unplaced = reports["lat"].isna() & listed["lat"].isna()
        unknown = listing(reports["station"][is_unplaced].unique(), 6)
        if len(reports) and is_unplaced.all():
            raise DataError(
                f"{self.source} has none of the stations of {source} ({unknown}); it has {listing(self.names[0], 6)}.\n"
                "Give both tables the same names, and pick their column with --column station=HEADING."
            )
        warnings = [
            f"{self.source} has no position for {unknown}, so those reports are missing"
        ] * is_unplaced.any().item()
        east = (reports["lon"] - listed["lon"] + 180) % 360 - 180
        if (is_moved := np.hypot(reports["lat"] - listed["lat"], east) > ELSEWHERE).any():
            moved = listing(reports["station"][is_moved].unique(), 6)
            warnings.append(f"{self.source} places {moved} elsewhere than {source} does, whose positions are used")
        filled = {column: reports[column].fillna(listed[column]) for column in GIVEN[:-1]}
        return reports.assign(
            **filled, type=reports["type"].mask(reports["type"] == "", listed["type"].fillna(""))
        ), warnings

    def stacked(self, frame: pd.DataFrame) -> pd.DataFrame:
        """A table with a column for each station, as one with a row for each value. Any other is returned as it is."""
        headings = pd.Series(frame.columns, dtype="str")
        if any(role_of(heading) in ("station", "lat") for heading in headings):
            return frame
        is_station = self.rows_of(headings) >= 0
        if not is_station.any():
            return frame
        others = headings[~is_station]
        is_time = [
            clues.is_headed_as_time(h) or clues.holds_dates(frame[h], h) or clues.holds_clocks(frame[h], h)
            for h in others
        ]
        parts = clues.date_parts(frame, {h: h for h in others}, has_date=False).values()
        shared = [
            h for h, timed in zip(others, is_time, strict=True) if timed or role_of(h) or h in (headings[0], *parts)
        ]
        return origin_of(frame).attach(frame.melt(shared, var_name="station", value_name="value", ignore_index=False))

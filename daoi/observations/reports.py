"""Who reported, when and where: the columns that every value of a row shares."""

import numpy as np
import pandas as pd

from daoi import units
from daoi.arrays import Floats
from daoi.faults import DataError
from daoi.observations import dates
from daoi.observations.headings import Layout, require_position
from daoi.observations.numbers import as_text, decimal_mark, numbers, without_marks
from daoi.observations.table import FEEDBACK, INNOVATION, MEASUREMENT, REPORT, Status, written_by_daoi

HIGHEST_HPA = 1200  # a pressure above this, with no stated unit, is in Pa
_KEPT = (Status.PASSIVE, Status.BLACKLIST)


class Columns:
    """The columns of a raw table, read by their roles."""

    def __init__(self, frame: pd.DataFrame, layout: Layout) -> None:
        require_position(layout)
        self.frame = frame
        self.layout = layout
        self.origin = layout.origin
        self.roles = layout.roles
        self.decimal = decimal_mark(frame[self.roles["lat"]], frame[self.roles["lon"]])
        self.ours = written_by_daoi(frame.columns)
        self.has_marks = not (self.origin.decoded or self.ours)

    def text(self, role: str) -> pd.Series:
        return as_text(self.frame[self.roles[role]]) if role in self.roles else pd.Series("", self.frame.index, "str")

    def numbers(self, role: str, marks: tuple[float, ...] = (9999, 99999), hemispheres: str = "") -> Floats:
        if role not in self.roles:
            return np.full(len(self.frame), np.nan)
        values = numbers(self.frame[self.roles[role]], self.origin, self.decimal, hemispheres)
        return np.where(np.isin(values, marks), np.nan, without_marks(values, ())) if self.has_marks else values

    def unit(self, role: str) -> str:
        return self.layout.units.get(self.roles.get(role, ""), "")

    def measured(self, role: str, target: str, marks: tuple[float, ...]) -> Floats:
        values = self.numbers(role, marks)
        unit = self.unit(role)
        if not unit:
            return values / 100 if role == "pressure" and (values > HIGHEST_HPA).any() else values
        if (converted := units.converted(values, unit, target)) is None:
            raise DataError(
                f"{self.origin.place(self.roles[role])}: {unit!r} is not a unit of {role}.\n"
                f"Give it in {target}, or rename the column if it is not the {role}."
            )
        return converted

    def positions(self) -> tuple[Floats, Floats]:
        marks = (999, 999.9, 9999, 99999)
        lat = self.numbers("lat", (*marks, -99, -99.9, -99.99), "NS")
        lon = self.numbers("lon", marks, "EW")
        if self.unit("lat").lower().startswith("rad"):
            lat = np.degrees(lat)
            lon = np.degrees(lon)
        if self.unit("lon").lower().replace("°", "").strip() in ("w", "degw", "degrees_west"):
            lon = -lon
        impossible = np.abs(lat) > 90
        if impossible.sum() > 0.02 * len(lat) and not (np.abs(lon) > 90).any():
            first = int(impossible.argmax())
            raise DataError(
                f"{self.origin.place(self.roles['lat'], self.frame.index[first])}: {lat[first]:g} cannot be a "
                "latitude, "
                "but every longitude could be.\nIf the two are swapped, pass "
                f"--column lat={self.roles['lon']} --column lon={self.roles['lat']}."
            )
        return lat, lon

    def stations(self) -> pd.Series:
        if "station" not in self.roles and {"blockNumber", "stationNumber"} <= set(self.roles):
            number = pd.Series(self.numbers("blockNumber") * 1000 + self.numbers("stationNumber"), self.frame.index)
            return as_text(number).str.zfill(5).mask(number.isna(), "")
        return self.text("station")


def reports(columns: Columns, conventions: dates.Conventions) -> pd.DataFrame:
    """The contract's columns up to `height`, `type` and `status`, then the user's own; one row for each raw row."""
    frame = columns.frame
    roles = columns.roles
    time, time_headings = dates.times(frame, columns.layout, conventions)
    lat, lon = columns.positions()
    status = columns.text("status").str.lower()
    table = pd.DataFrame(
        {
            "station": columns.stations(),
            "time": time,
            "lat": lat,
            "lon": lon,
            "elevation": columns.measured("elevation", "m", (9999, 99999)),
            "pressure": columns.measured("pressure", "hPa", (9999,)),
            "height": columns.measured("height", "m", (99999,)),
            "type": columns.text("type"),
            "status": status.where(status.isin(_KEPT), Status.USED.value),
        },
        frame.index,
    )
    read = {roles[role] for role in REPORT + MEASUREMENT if role in roles and role != "time"} | set(time_headings)
    if "status" in roles and status.isin(["", *Status]).all():
        read.add(roles["status"])
    for heading in frame.columns:
        computed = heading in INNOVATION + FEEDBACK
        if heading not in read and not (computed and columns.ours):
            table[f"{heading}_input" if computed or heading in REPORT + MEASUREMENT else heading] = frame[heading]
    table.attrs = {}
    return table

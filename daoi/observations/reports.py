"""Who reported, when and where: the columns that every value of a row shares."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from daoi import seawater, units
from daoi.arrays import Floats
from daoi.faults import DataError
from daoi.observations import dates, positions, quality
from daoi.observations.dates import Conventions
from daoi.observations.headings import find, plain, role_of
from daoi.observations.layout import no_position, understand
from daoi.observations.numbers import as_text, decimal_mark, numbers, without_marks
from daoi.observations.providers import Column
from daoi.observations.stations import Stations
from daoi.observations.table import (
    DEPTH,
    FEEDBACK,
    INNOVATION,
    MEASUREMENT,
    PERIOD,
    REPORT,
    SPREAD,
    SYSTEM,
    VERIFICATION,
    Status,
    written_by_daoi,
)
from daoi.per_variable import PerVariable

HIGHEST_HPA = 1200  # a pressure above this, with no stated unit, is in Pa
_KEPT = (Status.PASSIVE, Status.BLACKLIST)


@dataclass(frozen=True)
class Reading:
    """What the user says about their tables."""

    columns: Mapping[str, str] = field(default_factory=dict)
    dates: Conventions = field(default_factory=Conventions)
    crs: str | None = None
    stations: Stations | None = None
    good_flags: Sequence[str] = ()
    units: PerVariable = field(default_factory=lambda: PerVariable("--obs-units"))


class Columns:
    """The columns of a raw table, read by their roles."""

    def __init__(self, frame: pd.DataFrame, reading: Reading) -> None:
        self.frame = frame
        self.reading = reading
        self.layout = understand(frame, reading.columns, reading.stations.known if reading.stations else ())
        self.origin = self.layout.origin
        self.roles = self.layout.roles
        self.warnings: list[str] = []
        self.read: set[str] = set()  # the headings, besides those with a role, that values have come from
        self.flags = quality.with_good_codes(self.layout.flags, reading.good_flags)
        self.unread_flags: dict[str, str] = {}  # heading → its codes
        self.decimal = decimal_mark(
            *(frame[self.roles[role]] for role in ("lat", "lon", "x", "y") if role in self.roles)
        )
        self.ours = written_by_daoi(frame.columns)
        self.has_marks = not (self.origin.decoded or self.ours)

    def text(self, role: str) -> pd.Series:
        return as_text(self.frame[self.roles[role]]) if role in self.roles else pd.Series("", self.frame.index, "str")

    def numbers(
        self,
        role: str,
        marks: tuple[float, ...] = (9999, 99999),
        respelt: Callable[[pd.Series], pd.Series] | None = None,
    ) -> Floats:
        if role not in self.roles:
            return np.full(len(self.frame), np.nan)
        values = numbers(self.frame[self.roles[role]], self.origin, self.decimal, respelt)
        return np.where(np.isin(values, marks), np.nan, without_marks(values, ())) if self.has_marks else values

    def unit(self, role: str) -> str:
        return self.layout.units.get(self.roles.get(role, ""), "")

    def providers_unit(self, known: Column | None, key: str) -> str:
        """It gives way to --obs-units, since a user may have converted the file."""
        flagged = self.reading.units.of(key, key)
        return "" if known is None or (flagged and units.conversion(flagged, known.unit or "1")) else known.unit

    def statuses(self, status: pd.Series, values: Floats, *headings: str) -> pd.Series:
        """Of values that come from these headings, as their flags have it."""
        self.read.update(headings)
        status, unread = quality.statuses(status, self.frame, self.flags, headings, values)
        self.unread_flags |= {} if "status" in self.roles else unread
        return status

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

    def sigma_o(self) -> Floats:
        sigma_o = self.numbers("sigma_o")
        if "sigma_o_source" in self.frame:  # a feedback table also shows the σo that the error model supplied
            sigma_o[(self.frame["sigma_o_source"] == "model").to_numpy()] = np.nan
        return sigma_o

    def depths(self, lat: Floats) -> Floats:
        if self.unit(DEPTH).lower().startswith(("dbar", "decibar")):
            return seawater.depth_m(np.abs(self.numbers(DEPTH)), lat).round(2)
        return np.abs(self.numbers(DEPTH)) * units.factor(self.unit(DEPTH), "m")

    def periods(self) -> Floats:
        """In hours, from a number in the heading's unit, or from text such as 6h or PT10M."""

        def in_hours(text: pd.Series) -> pd.Series:
            spans = pd.to_timedelta(text.where(text.str.contains("[A-Za-z]")), errors="coerce")
            return text.mask(spans.notna(), (spans / pd.Timedelta(hours=1)).astype("str"))

        if (column := self.frame[self.roles[PERIOD]]).dtype.kind == "m":
            return np.abs((column / pd.Timedelta(hours=1)).to_numpy(float, na_value=np.nan))
        return np.abs(self.numbers(PERIOD, respelt=in_hours)) * units.factor(self.unit(PERIOD), "h")

    def _degrees(self, role: str, marks: tuple[float, ...], hemispheres: str) -> Floats:
        """With the minutes and seconds of a table that has `lat_deg`, `lat_min` and `lat_sec`."""
        degrees = self.numbers(role, marks, partial(positions.in_degrees, hemispheres))
        stem, is_in_parts, _ = self.roles[role].lower().partition("deg")
        for endings, per_degree in ((("min", "minutes"), 60), (("sec", "seconds"), 3600)) if is_in_parts else ():
            if heading := next(filter(None, (find(stem + end, list(self.layout.labels)) for end in endings)), None):
                part = np.nan_to_num(numbers(self.frame[heading], self.origin, self.decimal))
                self.read.add(heading)
                degrees = degrees + np.copysign(part / per_degree, degrees)
        return degrees

    def _on_map(self, x: str, y: str, crs: str) -> tuple[Floats, Floats]:
        place = self.origin.place(self.roles[x])
        return positions.from_map(self.numbers(x, ()), self.numbers(y, ()), self.unit(x), crs, place)

    def positions(self) -> tuple[Floats, Floats]:
        """Latitudes and longitudes stand before x and y, unless the user names those."""
        crs = self.origin.crs or self.reading.crs
        has_degrees = {"lat", "lon"} <= set(self.roles)
        is_named = self.roles.get("x") in self.layout.named and not self.ours
        if crs and {"x", "y"} <= set(self.roles) and (is_named or not has_degrees):
            return self._on_map("x", "y", crs)
        if not has_degrees:
            if not (self.reading.stations and self.stations().any()):
                raise no_position(self.layout, self.frame.columns)
            return np.full(len(self.frame), np.nan), np.full(len(self.frame), np.nan)
        marks = (999, 999.9, 9999, 99999)
        lat = self._degrees("lat", (*marks, -99, -99.9, -99.99), "NS")
        lon = self._degrees("lon", marks, "EW")
        if crs and (np.abs(lat) > 360).mean() > 0.5:
            return self._on_map("lon", "lat", crs)
        if self.unit("lat").lower().startswith("rad"):
            lat = np.degrees(lat)
            lon = np.degrees(lon)
        lat, lon = (
            -degrees if positions.counts_backward(self.unit(role)) and not (degrees < 0).any() else degrees
            for role, degrees in (("lat", lat), ("lon", lon))
        )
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
        parts = [as_text(self.frame[h]) for h in self.frame.columns if plain(h) in self.layout.provider.station]
        if parts and "station" not in self.roles:
            self.read.update(str(part.name) for part in parts)
            return parts[0].str.lstrip("0").str.cat([part.str.lstrip("0") for part in parts[1:]], sep="-")
        listed = self.reading.stations
        if listed and len(listed.table) == 1 and not {"station", "lat"} & set(self.roles):
            return pd.Series(listed.names[0].iloc[0], self.frame.index, "str")
        return self.text("station")


def reports(columns: Columns) -> pd.DataFrame:
    """The columns of `REPORT`, `type` and `status`, then the user's own; one row for each raw row."""
    frame = columns.frame
    roles = columns.roles
    lat, lon = columns.positions()
    time, time_headings = dates.times(frame, columns.layout, columns.reading.dates)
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
        copy=False,
    )
    read = {roles[role] for role in REPORT + MEASUREMENT if role in roles and role != "time"} | set(time_headings)
    if role_of(roles.get("station", "")) != "station" and roles.get("station") not in columns.layout.named:
        read.discard(roles.get("station", ""))  # a script may look for it under its own heading
    if "status" in roles and status.isin(["", *Status]).all():
        read.add(roles["status"])
    for heading in frame.columns:
        computed = heading in INNOVATION + FEEDBACK + (VERIFICATION if "sigma_withheld" in frame else ())
        computed |= heading == SPREAD and SYSTEM in frame
        if heading not in read and not (computed and columns.ours):
            table[f"{heading}_input" if computed or heading in REPORT + MEASUREMENT else heading] = frame[heading]
    table.attrs = {}
    if columns.reading.stations:
        table, warnings = columns.reading.stations.joined(table, columns.origin.name)
        columns.warnings += warnings
    return table

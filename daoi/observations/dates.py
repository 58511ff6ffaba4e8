"""Dates and times as people write them, in UTC."""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone, tzinfo
from typing import NoReturn
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from daoi.faults import DataError, UsageError
from daoi.observations.layout import Layout
from daoi.observations.numbers import MISSING_WORDS, as_text

# Hours from UTC. CST, IST, BST and AST each name several zones, so they are refused.
_ZONES = {"UTC": 0, "UT": 0, "GMT": 0, "Z": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2}
_ZONES |= {"EEST": 3, "JST": 9, "EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_DAY_AND_MONTH = re.compile(r"(\d{1,2})([/.-])\s?(\d{1,2})\2\s?(\d{4}|\d{2})(?!\d),?(.*)")
_IN_WORDS = r"(?i)^(lt|[a-z]{1,2}[sd]t)$|[a-z][aeiou][a-z]{2}"  # and not a pattern such as yyyy-mm-dd
_NOT_A_ZONE = r"(?i)utc|gmt|zulu|univers|since|unix|epoch|second|minute|hour|day|stamp|^(date ?)?(time)?$|iso|text|str"
_SPREADSHEET_DAYS = (10_000, 80_000)  # since 1899-12-30: the years 1927 to 2119


@dataclass(frozen=True)
class Conventions:
    order: str | None = None  # "dmy" or "mdy"
    zone: str | None = None  # of times that name none


def zone_named(name: str) -> tzinfo | None:
    name = name.strip()
    if name.upper() in _ZONES:
        return timezone(timedelta(hours=_ZONES[name.upper()]))
    if match := re.fullmatch(r"(?:UTC|GMT)?\s*([+-])(\d\d?):?(\d\d)?", name, re.I):
        return timezone(int(f"{match[1]}1") * timedelta(hours=int(match[2]) % 24, minutes=int(match[3] or 0)))
    try:
        return ZoneInfo(name) if "/" in name else None
    except (KeyError, ValueError, OSError):
        return None


def times(frame: pd.DataFrame, layout: Layout, conventions: Conventions) -> tuple[np.ndarray, list[str]]:
    """Each row's time (NaT if it has none), and the headings that it was read from."""
    roles = layout.roles
    has_parts = {"year", "month", "day"} <= set(roles) or {"year", "day_of_year"} <= set(roles)
    main = next((role for role in ("time", "date") if role in roles), None)
    if main is None and not has_parts:
        return np.full(len(frame), np.datetime64("NaT", "s")), []

    def part(role: str) -> pd.Series:
        return as_text(frame[roles[role]]).str.zfill(2) if role in roles else pd.Series("00", frame.index)

    used = [roles[main]] if main else []
    column = frame[used[0]] if main else None
    clock = part("hour").str.replace(r"^(\d\d)$", r"\1:", regex=True) if "hour" in roles else None
    if clock is not None and clock.str.fullmatch(r"\d{3,4}|00:").all():  # hours and minutes in one number
        clock = _clock(as_text(frame[roles["hour"]]))
    if clock is not None:
        clock = clock.mask(clock.str.endswith(":"), clock + part("minute") + ":" + part("second"))
    if main == "time" and column is not None and (has_parts or "date" in roles) and _only_clocks(column):
        clock = _clock(as_text(column))
        column = frame[roles["date"]] if "date" in roles else None
        used += [roles["date"]] if "date" in roles else []
    elif main == "time":
        clock = None
    if column is None:
        column = _date_from_parts(part, is_by_day_of_year="day" not in roles).rename(roles["year"])
    if clock is not None:
        date = as_text(column.dt.strftime("%Y-%m-%d") if column.dtype.kind == "M" else column)
        date = date.str.replace(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", regex=True)
        column = date.mask((date != "") & ~date.str.contains(":"), date + " " + clock).rename(column.name)
    stated = (layout.units.get(roles.get(role, "")) for role in ("time", "hour", "date"))
    return _Reader(column, layout, conventions, next(filter(None, stated), "")).read(), used


def _date_from_parts(part: Callable[[str], pd.Series], is_by_day_of_year: bool) -> pd.Series:
    year = part("year").str.replace(r"^([7-9]\d)$", r"19\1", regex=True).str.replace(r"^(\d\d)$", r"20\1", regex=True)
    if is_by_day_of_year:
        dates = pd.to_datetime(year + "-" + part("day_of_year"), format="%Y-%j", errors="coerce")
        return dates.dt.strftime("%Y-%m-%d").fillna("")
    date = year + "-" + part("month") + "-" + part("day")
    return date.mask(~date.str.fullmatch(r"\d+-\d+-\d+") | (part("day") == "00"), "")


def _only_clocks(column: pd.Series) -> bool:
    text = as_text(column)
    return bool(
        (
            text.str.fullmatch(r"(?i)\d{1,6} ?(z|utc|gmt)?|\d{1,2}[:h]\d\d.*|\d{1,2} ?[ap]m")
            | text.str.lower().isin(MISSING_WORDS)
        ).all()
    )


def _clock(text: pd.Series) -> pd.Series:
    """12, 1200 and 120000 as 12:00:00. The longest says which form the column has."""
    text = text.str.replace(r"^(\d\d?)h(\d\d)", r"\1:\2", regex=True)
    bare = text.str.replace(r"(?i) ?(z|utc|gmt)$", "", regex=True)
    digits = bare.str.fullmatch(r"\d+")
    width = -(-int(bare[digits].str.len().max()) // 2) * 2 if digits.any() else 2
    full = bare.str.zfill(width).str.ljust(6, "0")
    zone = pd.Series("Z", text.index).where(bare != text, "")
    return text.mask(digits, full.str[:2] + ":" + full.str[2:4] + ":" + full.str[4:] + zone)


class _Reader:
    """Reads each distinct spelling once."""

    def __init__(self, column: pd.Series, layout: Layout, conventions: Conventions, unit: str) -> None:
        """`unit` is what the heading of the time or of the date gives, such as a zone."""
        self.column = column
        self.origin = layout.origin
        self.order = conventions.order
        self.unit = unit
        self.zone = zone_named(self.unit) or zone_named(conventions.zone or "UTC")
        if self.zone is None:
            raise UsageError(f"--time-zone {conventions.zone}: give one such as UTC, +01:00 or Europe/Oslo.")
        is_in_words = re.search(_IN_WORDS, self.unit) and not re.search(_NOT_A_ZONE, self.unit)
        has_clock = column.dtype.kind in "Mfiu" or as_text(column.head(100)).str.contains(r":|\d{9}").any()
        if is_in_words and has_clock and not (conventions.zone or zone_named(self.unit)):
            self.refuse(
                None, f"the zone {self.unit!r} could be several", "Say which with --time-zone, as in Europe/Oslo."
            )

    def refuse(self, spelling: str | None, cause: str, fix: str) -> NoReturn:
        row = None if spelling is None else self.column.index[np.argmax(as_text(self.column) == spelling)]
        subject = "" if spelling is None else f"{spelling[:60]!r} "
        raise DataError(f"{self.origin.place(str(self.column.name), row)}: {subject}{cause}.\n{fix}")

    def read(self) -> np.ndarray:
        if self.column.dtype.kind == "M":
            return self._in_utc(pd.DatetimeIndex(self.column))
        codes, spellings = pd.factorize(as_text(self.column))
        present = ~spellings.str.lower().isin(MISSING_WORDS | {"-999", "-9999"})
        parsed = np.full(len(spellings), np.datetime64("NaT", "s"))
        if present.any():
            parsed[present] = self._parse(spellings[present])
        return parsed[codes]

    def _in_utc(self, index: pd.DatetimeIndex) -> np.ndarray:
        local = index if index.tz else index.tz_localize(self.zone, ambiguous="NaT", nonexistent="NaT")
        if (lost := index[local.isna() & index.notna()]).size:
            self.refuse(
                None, f"{lost[0]} comes twice or never in {self.zone}", "Write the times with their UTC offset."
            )
        return local.tz_convert(None).round("s").to_numpy().astype("datetime64[s]")

    def _parse(self, spellings: pd.Index) -> np.ndarray:
        if spellings.str.fullmatch(r"\d{1,3}(,\d{3}){2,}|\d{8,}[.,]0+").all():  # as a spreadsheet shows 2020011512
            spellings = spellings.str.replace(r"(?<=\d{8})[.,]0+$", "", regex=True).str.replace(",", "")
        if spellings.str.fullmatch(r"\d+([.,]\d*)?").all():
            return self._from_numbers(spellings)
        if spellings.str.match(r"\d{4}-\d\d-\d\d").all():
            try:
                return self._in_utc(pd.to_datetime(spellings, format="ISO8601"))
            except DataError:
                raise
            except ValueError:
                pass  # mixed zones, or not ISO 8601 after all
        day_first = self._day_first(spellings)
        return np.concatenate([self._in_utc(pd.DatetimeIndex([self._one(s, day_first)])) for s in spellings])

    def _from_numbers(self, spellings: pd.Index) -> np.ndarray:
        values = spellings.str.replace(",", ".").astype(float)
        if " since " in self.unit:
            from xarray.coding.times import decode_cf_datetime

            return decode_cf_datetime(values.to_numpy(), self.unit).astype("datetime64[s]")
        if spellings.str.fullmatch(r"(18|19|20|21)\d{6}(\d\d){0,3}").all():
            compact = pd.to_datetime(spellings.str.ljust(14, "0"), format="%Y%m%d%H%M%S", errors="coerce")
            if compact.notna().all():
                return self._in_utc(compact)
        elif _SPREADSHEET_DAYS[0] < values.min() and values.max() < _SPREADSHEET_DAYS[1]:
            return self._in_utc(pd.to_datetime(values, unit="D", origin="1899-12-30"))
        else:
            for unit, per_second in (("s", 1), ("ms", 1000)):
                if values.min() > 1e8 * per_second and values.max() < 4e9 * per_second:
                    return self._in_utc(pd.to_datetime(values, unit=unit, utc=True))
        self._not_a_time(spellings[0])

    def _not_a_time(self, spelling: str) -> NoReturn:
        self.refuse(spelling, "is not a whole date and time", "Write it as 2018-11-20T12:00Z.")

    def _day_first(self, spellings: pd.Index) -> bool:
        matches = [match for match in map(_DAY_AND_MONTH.fullmatch, spellings) if match]
        if self.order or not matches:
            return self.order == "dmy"
        if any(int(match[1]) > 12 for match in matches) or all(match[2] == "." for match in matches):
            return True
        doubtful = [match[0] for match in matches if int(match[1]) != int(match[3])]
        if doubtful and not any(int(match[3]) > 12 for match in matches):
            self.refuse(
                doubtful[0],
                "is ambiguous: it could be day/month or month/day",
                "Pass --date-order dmy or --date-order mdy.",
            )
        return False

    def _one(self, spelling: str, day_first: bool) -> datetime:
        from dateutil import parser

        text = spelling.replace("_", " ")
        if match := _DAY_AND_MONTH.fullmatch(text):
            day, month = (match[1], match[3]) if day_first else (match[3], match[1])
            year = match[4] if len(match[4]) == 4 else str(datetime.strptime(match[4], "%y").year)
            if int(month) > 12:
                self.refuse(
                    spelling, "has its day and month the other way round from the rest", "Use one order throughout."
                )
            text = f"{year}-{month:0>2}-{day:0>2} {match[5]}"
        text = re.sub(r"^(\d{4})[ ./](\d\d?)[ ./](\d\d?)\b", r"\1-\2-\3", text)
        text = re.sub(r"(?:UTC|GMT)\s*(?=[+-]\d)", "", text)  # dateutil would reverse the sign, as POSIX does
        text, midnights = re.subn(r"(?<=[T ])24:00", "00:00", text)
        zones = {name: hours * 3600 for name, hours in _ZONES.items()}
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", parser.UnknownTimezoneWarning)
                # What dateutil does not find, it takes from the default: so two defaults must agree.
                first, second = (parser.parse(text, default=datetime(2000 + k, k, k), tzinfos=zones) for k in (1, 3))
        except parser.UnknownTimezoneWarning:
            self.refuse(
                spelling, "names a zone that is unknown or could be several", "Write the offset instead, as +01:00."
            )
        except (ValueError, OverflowError):
            self._not_a_time(spelling)
        if first != second:
            self._not_a_time(spelling)
        return first + timedelta(days=midnights)

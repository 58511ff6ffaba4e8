"""The columns that a run does not use. One that looks like something that the run lacks stops it."""

import re
import shlex
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass

import pandas as pd

from daoi import vocabulary
from daoi.cached import cached_property
from daoi.observations import clues
from daoi.observations.headings import plain
from daoi.observations.layout import NONE, unit_column_of
from daoi.observations.numbers import as_text
from daoi.observations.providers import IRRELEVANT
from daoi.observations.reports import Columns
from daoi.observations.table import DEPTH, PERIOD
from daoi.terrain import earth

_RECORD = r"instal|open|clos|updat|modif|creat|recei|insert|change|max|min(?!ute)|sunrise|sunset|resolution"
_HOUR = r"^(h|hh|klo|uur|ora|godzina|hodina|saat|tid|timme?|aika|kello|std|hour|stunde|heure|hora)(utc|gmt|local|lst)?$"
_DAYS = r"accum.*(day|hour|period)|(day|hour).*accum|^period|^(n|num|no|number)(of)?(days|hours)$|^dapr$|^dauer|^duree"
_DAYS += r"|^time(resolution|offset)"
ENOUGH_PLACES = 8  # to tell heights by their likeness to the terrain's


@dataclass
class _Evidence:
    """The first rows of a table."""

    columns: Columns
    reports: pd.DataFrame
    records: list[vocabulary.Variable]  # of the variables that are read

    def text(self, heading: str) -> pd.Series:
        return as_text(self.columns.frame[heading].iloc[: len(self.reports)]).reset_index(drop=True)

    def numbers(self, heading: str) -> pd.Series:
        return pd.to_numeric(self.text(heading).str.replace(",", "."), errors="coerce")

    def lacks(self, *roles: str) -> bool:
        layout = self.columns.layout
        return not any(role in layout.roles or role in layout.refused for role in roles)

    def varies(self, heading: str) -> bool:
        return clues.cells(self.columns.frame[heading]).nunique() > 1

    @cached_property
    def places(self) -> pd.Series:
        return self.reports.groupby(["lat", "lon"], dropna=False).ngroup()

    def varies_in_place(self, heading: str) -> bool:
        return bool((self.text(heading).groupby(self.places).nunique() > 1).mean() > 0.5)

    @cached_property
    def moments(self) -> pd.Series:
        """Equal for rows that nothing but their values tells apart."""
        layout = self.columns.layout
        telling = [self.text(layout.roles[role]) for role in ("variable", DEPTH, PERIOD) if role in layout.roles]
        known = [self.reports[column] for column in ("station", "time", "pressure", "height")]
        return self.places.groupby([self.places, *known, *telling], dropna=False).ngroup()

    @cached_property
    def has_no_clock(self) -> bool:
        times = self.reports["time"].dropna()
        return "time" not in self.columns.layout.refused and bool((times == times.dt.normalize()).all())


def _is_date(evidence: _Evidence, heading: str) -> bool:
    if (
        not evidence.lacks("time", "date")
        or evidence.reports["time"].notna().any()
        or re.search(_RECORD, plain(heading))
    ):
        return False
    column = evidence.columns.frame[heading]
    return (clues.holds_dates(column, heading) or clues.is_headed_as_time(heading)) and evidence.varies(heading)


def _is_year(evidence: _Evidence, heading: str) -> bool:
    """Whatever the language, if the two columns after it could be a month and a day."""
    headings = list(evidence.columns.frame.columns)
    three = headings[headings.index(heading) :][:3]
    if len(three) < 3 or not evidence.lacks("time", "date", "year"):
        return False
    spans = zip(three, ((1800, 2100), (1, 12), (1, 31)), strict=True)
    return all(evidence.numbers(h).isin(range(low, high + 1)).all() for h, (low, high) in spans) and any(
        map(evidence.varies, three)
    )


def _is_hour(evidence: _Evidence, heading: str) -> bool:
    """By its heading or, whatever the language, as it counts the rows that one place has on one date."""
    if not (evidence.lacks("hour") and evidence.reports["time"].notna().any() and evidence.has_no_clock):
        return False
    if re.search(_RECORD, plain(heading)) or not evidence.varies(heading):
        return False
    hours = evidence.numbers(heading)
    is_like = hours.isin(range(25)).all() or hours.isin(range(0, 2401, 100)).all()
    if re.search(_HOUR, plain(heading)) or clues.is_headed_as_time(heading):
        return bool(is_like or evidence.moments.duplicated().any())
    is_repeated = evidence.moments.duplicated()
    return bool(is_like and is_repeated.mean() > 0.5 and not (evidence.moments * 10_000 + hours).duplicated().any())


def _is_height(evidence: _Evidence, heading: str) -> bool:
    """By its heading or, whatever the language, as it follows the terrain."""
    reports = evidence.reports
    if not evidence.lacks("elevation", "height", "pressure") or reports[["elevation", "height"]].notna().any(axis=None):
        return False
    if clues.is_of_another_height(heading) or all(
        record.is_of_the_sea for record in evidence.records or [vocabulary.UNKNOWN]
    ):
        return False
    heights = evidence.numbers(heading)
    if heights.isna().mean() > 0.5 or evidence.varies_in_place(heading):
        return False
    if clues.is_headed_as_elevation(heading):
        return True
    each = reports.assign(stated=heights).dropna(subset=["lat", "lon", "stated"]).drop_duplicates(["lat", "lon"])
    if len(each) < ENOUGH_PLACES or each["stated"].std() < 100 or not each["stated"].between(-450, 9000).all():
        return False
    off = each["stated"] - earth.heights(each["lat"].to_numpy(), each["lon"].to_numpy())
    return bool(off.abs().median() < 0.4 * (each["stated"] - each["stated"].median()).abs().median())


def _is_depth(evidence: _Evidence, heading: str) -> bool:
    is_headed = re.search("depth|tiefe|profond|profund|djup|dybde|diepte|syvyys", plain(heading))
    if not (evidence.lacks(DEPTH) and is_headed) or re.search("snow|sno|optical|bottom|floor|layer", plain(heading)):
        return False
    is_sea = any(record.is_of_the_sea for record in evidence.records)
    return evidence.varies(heading) and (
        is_sea or (evidence.varies_in_place(heading) and evidence.moments.duplicated().any())
    )


def _is_period(evidence: _Evidence, heading: str) -> bool:
    is_needed = evidence.lacks(PERIOD) and any(record.period for record in evidence.records)
    return bool(is_needed and re.search(_DAYS, plain(heading)) and evidence.varies(heading))


def _is_unit(evidence: _Evidence, heading: str) -> bool:
    is_headed = re.search("unit(?!ed|y)|einheit|unidad|enhet|eenheid|yksikko", plain(heading))
    is_another_columns = unit_column_of(heading, list(evidence.columns.frame.columns))
    return bool(evidence.lacks("units") and is_headed and not is_another_columns and evidence.varies(heading))


def _is_variable(evidence: _Evidence, heading: str) -> bool:
    is_needed = evidence.columns.layout.is_long and evidence.lacks("variable")
    is_headed = re.search("var(?!iance)|param|elem|quantit|measur", plain(heading))
    return bool(is_needed and is_headed and evidence.varies(heading))


# The role that a column may be mistaken not to have, what it then looks like, and the test.
LOOKALIKES: list[tuple[str, str, Callable[[_Evidence, str], bool]]] = [
    ("time", "the reports' time", _is_date),
    ("year", "the year, and the two after it like the month and the day", _is_year),
    ("hour", "the hour", _is_hour),
    ("elevation", "the stations' elevation", _is_height),
    (DEPTH, "a depth", _is_depth),
    (PERIOD, "the period of the values", _is_period),
    ("units", "the values' unit", _is_unit),
    ("variable", "the variable's name", _is_variable),
]


def unused(columns: Columns) -> list[str]:
    """The headings that have no role, were not read, and are not known to be irrelevant."""
    layout = columns.layout
    if columns.ours or layout.origin.decoded:
        return []
    accounted = {*layout.roles.values(), *layout.flags, *columns.read, "column_1"}  # which numbers the rows
    accounted |= {heading for heading, known in layout.known.items() if known.means == IRRELEVANT}
    return [heading for heading in columns.frame.columns if heading not in accounted]


def _zone(evidence: _Evidence, heading: str) -> Iterator[str]:
    columns = evidence.columns
    if re.fullmatch(r"tz|(time|zeit)?zone|utcoffset|fuseau|huso", plain(heading)) and not evidence.has_no_clock:
        zones = set(clues.cells(columns.frame[heading])) - {"UTC", "GMT", "Z", "0"}
        is_stated = columns.unit("time") or columns.text("time").head(1).str.contains(r":\d\d ?(?:[A-Z]|[+-]\d)").any()
        is_like = plain(heading) != "zone" or any(re.fullmatch(r"\w+/\w+|[A-Z]{2,3}T|UTC.+", zone) for zone in zones)
        if zones and is_like and not (is_stated or columns.reading.dates.zone):
            yield (
                f"{columns.origin.place(heading)} names the time zone {min(zones)[:40]}, but is not read.\n"
                "Pass the zone that the times are in, as in --time-zone Europe/Oslo or --time-zone UTC."
            )


def doubts(columns: Columns, reports: pd.DataFrame, keys: Collection[str]) -> Iterator[str]:
    """The messages that stop a run. `reports` has a row for each of the table's, and `keys` are its variables."""
    first = reports.iloc[: clues.FIRST_ROWS].reset_index(drop=True)
    evidence = _Evidence(columns, first, list(map(vocabulary.of, keys)))
    for heading in unused(columns) if len(first) else ():
        if heading in columns.layout.known or vocabulary.name_for(columns.layout.labels.get(heading, "")):
            continue
        yield from _zone(evidence, heading)
        if found := next((lookalike for lookalike in LOOKALIKES if lookalike[2](evidence, heading)), None):
            role, what, _ = found
            yield (
                f"{columns.origin.place(heading)} looks like {what}, but is not used.\n"
                f"If it is, pass --column {shlex.quote(f'{role}={heading}')}"
                f"{', and so on' * (role == 'year')}; if not, pass --column {role}={NONE}."
            )
    for heading, codes in columns.unread_flags.items():
        yield (
            f"{columns.origin.place(heading)} looks like a quality flag, and daoi does not know its codes ({codes}).\n"
            f"Say which are good, as in --good-flags {shlex.quote(f'{heading}=A,B')}, or pass --column flag={NONE}."
        )

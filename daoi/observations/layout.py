"""What each column of a table is, from all of its headings, units and values. `--column` always wins."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import islice

import pandas as pd

from daoi import units, vocabulary
from daoi.faults import DataError, UsageError, listing
from daoi.flags import in_words
from daoi.observations import clues, providers, quality
from daoi.observations.headings import ROLE_AND_RANK, ROLES, find, plain, role_of, split_unit
from daoi.observations.providers import Column, Provider
from daoi.observations.table import DEPTH, PERIOD, PERIOD_END, Origin, origin_of, station_keys, written_by_daoi
from daoi.vocabulary import folded

MOST_MODEL_LEVELS = 200
NONE = "none"  # `--column time=none` says that no column has that role

PERIOD_START = "period_start"  # the role of a time from which a period runs to the row's own
_START = r"start|begin|^from|^fran|^von|debut|desde|inicio"
_END = r"^end|end$|^to(date|time)?$|^till|^bis|fin$|until|hasta"
_ZONE = r"(?i)(?<![a-z])(gmt|utc|ces?t|mes?z|ees?t|jst|[ecmp][sd]t)$"


@dataclass(frozen=True)
class Layout:
    origin: Origin
    roles: dict[str, str]  # role → heading
    labels: dict[str, str] = field(default_factory=dict)  # every other heading → the variable it would be
    units: dict[str, str] = field(default_factory=dict)  # heading → the unit stated for it
    named: frozenset[str] = frozenset()  # the headings that --column names
    refused: frozenset[str] = frozenset()  # the roles that --column says no column has
    provider: Provider = field(default_factory=Provider)
    known: dict[str, Column] = field(default_factory=dict)  # heading → what the provider says of it
    flags: dict[str, quality.Flag] = field(default_factory=dict)  # by heading

    @property
    def is_long(self) -> bool:
        return "value" in self.roles


def _stated_units(headings: list[str], origin: Origin) -> dict[str, str]:
    """A time's unit is its zone."""
    stated = {h: split_unit(h)[1] or origin.units.get(h) or providers.UNITS.get(folded(h), "") for h in headings}
    timed = list(filter(clues.is_headed_as_time, headings))
    zones = {h: "local" for h in timed if re.search(r"local|lokal|paikalli|lst$", folded(h))}
    stated |= {h: "local" for h in zones if not re.search(r"\d|/|^[A-Z]{2,4}$", stated[h])}
    zones |= {h: match[1].upper() for h in timed if (match := re.search(_ZONE, h))}
    return zones | {heading: unit for heading, unit in stated.items() if unit}


def _role_named(name: str) -> str | None:
    is_own = name in (DEPTH, PERIOD, PERIOD_END, "day_of_year", quality.FLAG)
    return name if is_own else ROLE_AND_RANK.get(folded(name), (None, 0))[0]


def _provider_of(frame: pd.DataFrame) -> Provider:
    """The table's provider. If it writes whole numbers and the table has decimals, its units no longer apply."""
    if origin_of(frame).decoded or written_by_daoi(frame.columns):
        return Provider()
    provider = providers.provider_of(list(frame.columns))
    measured = (h for h in frame.columns if provider.is_whole and (provider.column(h) or Column("")).unit)
    if any(clues.has_fractions(frame[heading]) for heading in measured):
        return replace(provider, columns=providers.without_units(provider.columns))
    return provider


class _Roles:
    """Gives out the roles: as the user says, then as the provider does, then by the headings and the values."""

    def __init__(self, frame: pd.DataFrame, columns: Mapping[str, str]) -> None:
        self.frame = frame
        self.origin = origin_of(frame)
        self.headings = [str(heading) for heading in frame.columns]
        self.stems = {heading: split_unit(heading)[0] for heading in self.headings}
        self.units = _stated_units(self.headings, self.origin)
        self.roles: dict[str, str] = {}
        self.variables: dict[str, str] = {}  # heading → the variable that --column says it is
        self.refused: set[str] = set()  # roles that the user says no column has
        self.provider = _provider_of(frame)
        for name, wanted in columns.items():
            heading = find(wanted, self.headings)
            role = _role_named(name)
            if heading and role:
                self.roles[role] = heading
            elif heading:
                self.variables[heading] = name
            elif role and wanted == NONE:
                self.refused |= {role, "date", "year"} if role == "time" else {role}
        self.named = frozenset({*self.roles.values(), *self.variables})
        self.flag = self.roles.pop(quality.FLAG, None)
        self.known = {h: known for h in self.headings if h not in self.named and (known := self.provider.column(h))}

    @property
    def free(self) -> list[str]:
        """The headings that have no role yet."""
        taken = {*self.roles.values(), *self.variables, *self.known}
        return [heading for heading in self.headings if heading not in taken]

    def lacks(self, role: str) -> bool:
        return role not in self.roles and role not in self.refused

    def give(self, role: str, candidates: list[str]) -> None:
        if len(candidates) > 1:
            raise DataError(
                f'{self.origin.name}: both "{candidates[0]}" and "{candidates[1]}" could be the {role}.\n'
                f"Remove one, or pick one with --column {role}=HEADING."
            )
        if candidates:
            self.roles[role] = candidates[0]

    def by_provider(self) -> None:
        """A unit in a heading stands, if it is one of the kind that the provider gives."""
        has_own_time = bool({"time", "date"} & set(self.roles)) and self.roles.get("date") not in self.of_provider(
            "date"
        )
        for heading, known in list(self.known.items()):
            role = _role_named(known.means) if known.means not in vocabulary.VARIABLES else None
            if role and self.lacks(role) and not (has_own_time and role in ("time", "date")):
                self.roles[role] = heading
            if known.unit and not units.conversion(self.units.get(heading, known.unit), known.unit):
                del self.units[heading]
            if role and known.unit:
                self.units.setdefault(heading, known.unit)

    def of_provider(self, role: str) -> list[str]:
        return [heading for heading in self.headings if (self.provider.column(heading) or Column("")).means == role]

    def depth_and_period(self) -> None:
        if self.lacks(PERIOD_END) and PERIOD_END in self.free and PERIOD in self.free:
            self.give(
                PERIOD_END, [PERIOD_END] if clues.is_period(self.frame[PERIOD_END].replace("", "0"), PERIOD) else []
            )
        if self.lacks(DEPTH):
            depths = [h for h in self.free if clues.is_depth(self.frame[h], self.stems[h], self.units.get(h, ""))]
            self.give(DEPTH, sorted(depths, key=lambda heading: heading != DEPTH)[:1])
        if self.lacks(PERIOD):
            periods = [h for h in self.free if clues.is_period(self.frame[h], self.stems[h])]
            self.give(PERIOD, sorted(periods, key=lambda heading: heading != PERIOD)[:1])

    def _is_contradicted(self, heading: str) -> bool:
        """A "level" may be a model's or a word, and a pressure in decibars is not the air's."""
        if folded(heading) == "level":
            highest = pd.to_numeric(self.frame[heading].head(1000), errors="coerce").max()
            return not (highest >= MOST_MODEL_LEVELS and units.conversion(self.units.get(heading, "hPa"), "hPa"))
        return self.units.get(heading, "").lower().startswith(("dbar", "decibar"))

    def by_headings(self) -> None:
        ranked: dict[str, dict[int, list[str]]] = {}
        for heading in self.free:
            if folded(self.stems[heading]) in ROLE_AND_RANK and not self._is_contradicted(heading):
                role, rank = ROLE_AND_RANK[folded(self.stems[heading])]
                ranked.setdefault(role, {}).setdefault(rank, []).append(heading)
        for role in sorted(filter(self.lacks, ranked)):
            candidates = ranked[role][min(ranked[role])]
            in_utc = [heading for heading in candidates if self.units.get(heading, "").upper() == "UTC"]
            self.give(role, candidates[:1] if role in ("x", "y") else in_utc or candidates)

    def _date_by_values(self) -> None:
        dated = [h for h in self.free if clues.holds_dates(self.frame[h], h)]
        starts, ends = ([h for h in dated if re.search(words, plain(h))] for words in (_START, _END))
        if len(starts) == len(ends) == 1 and starts != ends and self.lacks(PERIOD):
            self.roles |= {PERIOD_START: starts[0], "date": ends[0]}
            return
        likely = list(filter(clues.may_be_the_time, dated))
        likely = [h for h in likely if re.search("utc|gmt|unix|epoch", folded(h))][:1] or likely
        self.give("date", list(filter(clues.is_headed_as_time, likely)) or likely)

    def time_by_values(self) -> None:
        """A column headed `time` is the whole time, unless it holds only the time of day."""
        is_whole = "time" in self.roles and not clues.holds_clocks(self.frame[self.roles["time"]], "time")
        if is_whole or "time" in self.refused:
            return
        stems = {h: stem for h, stem in self.stems.items() if h not in self.named and h not in self.known}
        if "date" not in self.roles:
            self.roles = clues.date_parts(self.frame, stems, has_date=False) | self.roles
        has_parts = "year" in self.roles and ("day" in self.roles or "day_of_year" in self.roles)
        if not (has_parts or "date" in self.roles):
            self._date_by_values()
        if (has_parts or "date" in self.roles) and "time" not in self.roles:
            self.roles = clues.date_parts(self.frame, stems, has_date=True) | self.roles
            if "hour" not in self.roles:
                zone = self.units.get(self.roles.get("date", ""))
                clocks = [h for h in self.free if clues.holds_clocks(self.frame[h], h)]
                self.give("time", sorted(clocks, key=lambda heading: self.units.get(heading) != zone)[:1])

    def station_by_values(self, listed: Collection[str]) -> None:
        """`listed` are the stations of --stations, which a table with no positions must name."""
        if not self.lacks("station") or self.provider.station or {"blockNumber", "stationNumber"} <= set(self.roles):
            return
        free = [h for h in self.free if not vocabulary.name_for(self.stems[h])]
        placing = [self.roles[role] for role in ("lat", "lon", "x", "y") if role in self.roles]
        if placing and free:
            places = self.frame.iloc[: clues.FIRST_ROWS].groupby(placing, dropna=False).ngroup()
            naming = (h for h in free if clues.names_stations(self.frame[h], h, places))
        else:
            naming = (
                h for h in free if station_keys(clues.cells(self.frame[h])).str.casefold().isin(listed).mean() > 0.8
            )
        self.give("station", list(islice(naming, 1)))

    def long_or_wide(self) -> None:
        """Beside a column of values there may be one that names their variable, and one that gives their unit.

        A column headed `name` or `type` may turn out to name variables, and its role then goes to the next heading.
        One headed `obs` or `val` holds no values if other columns are headed as variables.
        """
        if "value" in self.roles and self.lacks("variable"):
            loose = [h for role, h in self.roles.items() if role in ("station", "type") and h not in self.named]
            naming = [h for h in self.free + loose if clues.holds_variable_names(self.frame[h])][:1]
            self.roles = {role: heading for role, heading in self.roles.items() if heading not in naming}
            self.give("variable", naming)
            self.by_headings()
        heading = self.roles.get("value", "")
        is_wide = "variable" not in self.roles and any(vocabulary.name_for(self.stems[h]) for h in self.free)
        if heading and is_wide and folded(heading) != "value" and heading not in self.named:
            del self.roles["value"]
        if "value" not in self.roles and self.roles.get("variable") not in self.named:
            self.roles.pop("variable", None)
        if "value" in self.roles and self.lacks("units"):
            self.give("units", [h for h in self.free if clues.holds_units(self.frame[h])][:1])

    def flags(self) -> dict[str, quality.Flag]:
        """A column headed `status` may hold verdicts in words."""
        if quality.FLAG in self.refused:
            return {}
        if self.origin.decoded:
            verdicts = {heading: scheme.verdict for heading, scheme in self.origin.schemes.items()}
            return {h: quality.Flag(judged, verdicts.get(h, in_words)) for h, judged in self.origin.flags.items()}
        found = quality.flags_in(self.frame, self.free, self.provider, self.flag)
        if "status" in self.roles:
            found[self.roles["status"]] = quality.Flag(quality.EVERY, quality.in_status)
        return found

    def label(self, heading: str) -> str:
        """The variable that a column would be. A provider's short headings mean what it says, or nothing."""
        stem = self.stems[heading]
        means = self.known[heading].means if heading in self.known else None
        if means is None:
            is_foreign = self.provider.columns and len(stem) <= 2 and vocabulary.name_for(stem)
            return "" if is_foreign and not self.provider.is_open else stem
        if means in (providers.IRRELEVANT, providers.OTHER) or _role_named(means):
            return "" if vocabulary.name_for(stem) else stem
        return stem if vocabulary.name_for(stem) == means else means


def unit_column_of(heading: str, others: list[str]) -> str | None:
    """The column whose unit this one holds, as `temp_unit` does that of `temp`."""
    return next((other for other in others if folded(heading) in _as_unit_heading(other)), None)


def _as_unit_heading(heading: str) -> Iterator[str]:
    for word in ("unit", "units", "uom"):
        yield from (folded(heading) + word, word + folded(heading))


def understand(frame: pd.DataFrame, columns: Mapping[str, str], listed: Collection[str] = ()) -> Layout:
    """`columns` is --column: a role or variable, and the heading that holds it. `listed` are those of --stations."""
    chosen = _Roles(frame, columns)
    chosen.by_provider()
    chosen.depth_and_period()
    chosen.by_headings()
    flags = {}
    if not written_by_daoi(chosen.headings):
        chosen.time_by_values()
        chosen.long_or_wide()
        flags = chosen.flags()
        if not chosen.origin.decoded:
            chosen.station_by_values(listed)
    # A column with one of these roles may be a variable as well, as a depth is to someone who maps the sea floor.
    also = [chosen.roles[role] for role in (DEPTH, PERIOD, "x", "y") if role in chosen.roles]
    taken = {*chosen.roles.values(), *chosen.named} - set(also)
    labels = chosen.variables | {h: chosen.label(h) for h in chosen.headings if h not in taken | chosen.named}
    return Layout(
        chosen.origin,
        chosen.roles,
        labels,
        chosen.units,
        chosen.named,
        frozenset(chosen.refused),
        chosen.provider,
        chosen.known,
        flags,
    )


def is_from_water(frame: pd.DataFrame, columns: Mapping[str, str]) -> bool:
    """Whether a raw table has depths, or is daoi's own of the water's temperature."""
    is_ours = written_by_daoi(frame.columns) and (frame["variable"] == "temp").any()
    return is_ours or DEPTH in understand(frame.rename(columns=str), columns).roles


def names_in(frame: pd.DataFrame) -> list[str]:
    """What a raw table may call its variables: its headings, and the names in a column that is headed so."""
    stems = [split_unit(str(heading))[0] for heading in frame.columns]
    naming = [heading for heading in frame.columns if role_of(str(heading)) == "variable"]
    return stems + [str(name) for heading in naming for name in frame[heading].unique()]


def check_columns(frames: list[pd.DataFrame], columns: Mapping[str, str], good_flags: Iterable[str] = ()) -> None:
    """A table that daoi wrote has the column under the role's own name, so the same flags serve both ends of a pipe."""
    headings = [str(heading) for frame in frames for heading in frame.columns]
    for text in good_flags:
        if (wanted := text.rpartition("=")[0]) and not find(wanted, headings):
            raise UsageError(
                f'--good-flags {text}: no column is called "{wanted}".\nThere are: {listing(headings, 30)}.'
            )
    for name, wanted in columns.items():
        if not find(wanted, headings) and not find(name, headings) and wanted != NONE:
            where = listing(origin_of(frame).name for frame in frames)
            raise UsageError(
                f'--column {name}={wanted}: {where} has no column "{wanted}".\nIt has: {listing(headings, 30)}.'
            )


def no_position(layout: Layout, headings: Iterable[str]) -> DataError:
    role = "lon" if "lat" in layout.roles else "lat"
    fixes = [f"If one of these is, say which with --column {role}=HEADING."]
    if {"x", "y"} <= set(layout.roles):
        fixes.append("For x and y, name their system, as in --crs EPSG:25832.")
    else:
        naming = "" if "station" in layout.roles else " and, unless it lists one station, --column station=HEADING"
        fixes.insert(0, f"If the positions are in another table, pass --stations FILE{naming}.")
    return DataError(
        f"{layout.origin.name}: no column is called {role} or {ROLES[role].split()[1]} "
        f"(there are: {listing(headings, 30)}).\n" + " ".join(fixes)
    )

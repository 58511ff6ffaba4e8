"""What each column of a table is."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from daoi import units, vocabulary
from daoi.faults import DataError, UsageError, listing
from daoi.observations.table import Origin, origin_of
from daoi.vocabulary import folded

# Where several headings could fill a role, the one listed first does, and the others ride along.
ROLES = {
    "station": "station station_id stationid stid stnid stn wmo_station_id wmo_id wmo wigos_station_id wigos_id icao "
    "icaoLocationIndicator ident station_code site_id id site shipOrMobileLandStationIdentifier aircraftFlightNumber "
    "station_name stationOrSiteName name",
    "time": "time valid valid_time datetime data_datetime timestamp obs_time observation_time time_obs time_utc "
    "datetime_utc date_time_utc utc",
    "date": "date obs_date date_utc",
    "lat": "lat latitude lat_deg latitude_deg station_latitude",
    "lon": "lon longitude long lng lon_deg longitude_deg station_longitude",
    "elevation": "elevation elev heightOfStation heightOfStationGroundAboveMeanSeaLevel station_elevation "
    "station_height station_altitude surface_altitude",
    "pressure": "pressure pressure_level plev air_pressure pres level",
    "height": "height altitude alt",
    "variable": "variable var parameter param varname",
    "value": "value val obs obsvalue observation observed",
    "units": "units unit",
    "sigma_o": "sigma_o obs_error",
    "type": "type obs_type",
    "status": "status",
    **{part: part for part in ("year", "month", "day", "hour", "minute", "second", "blockNumber", "stationNumber")},
}
_ROLE_OF = {folded(h): (role, rank) for role, headings in ROLES.items() for rank, h in enumerate(headings.split())}

# The Iowa Environmental Mesonet's headings carry their units.
_IMPLIED_UNITS = {
    "tmpf": "degF",
    "dwpf": "degF",
    "tmpc": "degC",
    "dwpc": "degC",
    "sknt": "knot",
    "sped": "mph",
    "relh": "%",
}
_SUFFIXES = "c f k degc degf hpa mb pa kt kts knots ms mps kmh mph m ft km pct deg"


def split_unit(heading: str) -> tuple[str, str]:
    """("temp", "degC") from `temp [degC]`, `temp (degC)` or `temp_degC`."""
    heading = heading.strip()
    if match := re.fullmatch(r'(.+?)\s*[\[(]\s*(?:units?\s*=\s*)?"?(.*?)"?\s*[\])]', heading):
        stem, inside = match.groups()
        # In "temperature (2 m)" the brackets are part of the name.
        return (heading, "") if re.fullmatch(r"\d+\s*m", inside) else (stem, inside)
    match = re.fullmatch(r"(.+?)[_ ,/]+°?(\w+)", heading)
    if match and match[2].lower() in _SUFFIXES.split() and not _known(heading) and _known(match[1]):
        return match[1], {"ms": "m/s"}.get(match[2].lower(), match[2])
    return heading, ""


def _known(text: str) -> bool:
    return folded(text) in _ROLE_OF or vocabulary.name_for(text) is not None


def role_of(heading: str) -> str | None:
    return _ROLE_OF.get(folded(split_unit(heading)[0]), (None, 0))[0]


def recognised(heading: str) -> bool:
    return _known(split_unit(heading)[0])


@dataclass(frozen=True)
class Layout:
    origin: Origin
    roles: dict[str, str]  # role → heading
    labels: dict[str, str]  # every other heading → the variable it would be, without its unit
    units: dict[str, str]  # heading → the unit stated for it

    @property
    def is_long(self) -> bool:
        return "value" in self.roles


def understand(frame: pd.DataFrame, columns: Mapping[str, str]) -> Layout:
    """`columns` is --column: a role or variable, and the heading that holds it."""
    origin = origin_of(frame)
    headings = [str(heading) for heading in frame.columns]
    stems = {heading: split_unit(heading)[0] for heading in headings}
    stated = {heading: split_unit(heading)[1] or origin.units.get(heading, "") for heading in headings}
    implied = _IMPLIED_UNITS | ({"mslp": "hPa"} if any(folded(h) in _IMPLIED_UNITS for h in headings) else {})
    stated = {heading: unit or implied.get(folded(heading), "") for heading, unit in stated.items()}

    roles = {}
    labels = {}
    for name, wanted in columns.items():
        if heading := find(wanted, headings):
            if folded(name) in _ROLE_OF:
                roles[_ROLE_OF[folded(name)][0]] = heading
            else:
                labels[heading] = name
    free = [heading for heading in headings if heading not in roles.values() and heading not in labels]
    ranked = sorted((*_ROLE_OF[folded(stems[h])], h) for h in free if folded(stems[h]) in _ROLE_OF)
    for (role, rank, heading), after in zip(ranked, [*ranked[1:], None], strict=False):
        if role in roles or (folded(heading) == "level" and not _holds_pressures(frame, heading)):
            continue
        if after and after[:2] == (role, rank):
            raise DataError(
                f'{origin.name}: both "{heading}" and "{after[2]}" could be the {role}.\n'
                f"Remove one, or pick one with --column {role}=HEADING."
            )
        roles[role] = heading
    if (
        "variable" not in roles
        and any(vocabulary.name_for(stems[h]) for h in free)
        and folded(roles.get("value", "")) != "value"
    ):
        roles = {role: h for role, h in roles.items() if role != "value" or "value" in columns}
    labels |= {heading: stems[heading] for heading in free if heading not in roles.values()}
    return Layout(origin, roles, labels, {heading: unit for heading, unit in stated.items() if unit})


def _holds_pressures(frame: pd.DataFrame, heading: str) -> bool:
    """Whether a column called "level" holds pressures, and not model levels or words."""
    values = pd.to_numeric(frame[heading].head(1000), errors="coerce")
    return bool(values.max() >= 200) and units.conversion(origin_of(frame).units.get(heading, "hPa"), "hPa") is not None


def find(wanted: str, headings: list[str]) -> str | None:
    """The heading that a user means: as it stands, or without its case or unit."""
    loose = (h for h in headings if folded(wanted) in (folded(h), folded(split_unit(h)[0])))
    return wanted if wanted in headings else next(loose, None)


def check_columns(frames: list[pd.DataFrame], columns: Mapping[str, str]) -> None:
    headings = [str(heading) for frame in frames for heading in frame.columns]
    for name, wanted in columns.items():
        if not find(wanted, headings) and not find(name, headings):
            where = listing(origin_of(frame).name for frame in frames)
            raise UsageError(
                f'--column {name}={wanted}: {where} has no column "{wanted}".\nIt has: {listing(headings, 30)}.'
            )


def require_position(layout: Layout) -> None:
    for role in ("lat", "lon"):
        if role not in layout.roles:
            headings = listing([*layout.roles.values(), *layout.labels], 30)
            raise DataError(
                f"{layout.origin.name}: no column is called {role} or {ROLES[role].split()[1]} (there are: "
                f"{headings}).\n"
                f"Say which it is with --column {role}=HEADING."
            )

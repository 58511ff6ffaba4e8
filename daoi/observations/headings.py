"""What one heading says by itself: a role or a variable, a unit and a period. `layout` weighs a table's together."""

import re
import unicodedata

from daoi import vocabulary
from daoi.vocabulary import folded

# Where several headings could fill a role, the one listed first does, and the others ride along.
ROLES = {
    "station": "station station_id stationid stid stnid stn wmo_station_id wmo_id wmo wigos_station_id wigos_id icao "
    "icaoLocationIndicator ident station_code site_id id site shipOrMobileLandStationIdentifier aircraftFlightNumber "
    "station_name stationOrSiteName name numer_sta stations_id station_number station_no site_name "
    "station_abbr platform_number platform_id source_id src_id "
    "indicativo codigo estacao estacion",
    "time": "time valid valid_time datetime data_datetime timestamp obs_time observation_time time_obs time_utc "
    "datetime_utc date_time_utc utc",
    "date": "date obs_date date_utc",
    "lat": "lat latitude lat_deg latitude_deg station_latitude latitud latitudine geoBreite breitengrad breddegrad",
    "lon": "lon longitude long lng lon_deg longitude_deg station_longitude longitud longitudine geoLaenge "
    "laengengrad lengdegrad",
    "x": "x easting east utm_x utm_e x_utm x_coord rechtswert",
    "y": "y northing north utm_y utm_n y_utm y_coord hochwert",
    "barometer_height": "barometer_height barometer_elevation heightOfBarometerAboveMeanSeaLevel",
    "elevation": "elevation elev heightOfStation heightOfStationGroundAboveMeanSeaLevel station_elevation "
    "station_height station_altitude surface_altitude stationshoehe station_height_masl altitud altitudine",
    "pressure": "pressure pressure_level plev air_pressure pres level",
    "height": "height altitude alt",
    "height_above_ground": "height_above_ground height_agl",
    "variable": "variable var parameter param varname variable_name parameter_name var_name param_name element "
    "element_id observed_property",
    "value": "value val obs obsvalue observation observed data_value",
    "units": "units unit unit_name uom unit_of_measure",
    "sigma_o": "sigma_o obs_error",
    "type": "type obs_type",
    "status": "status",
    **{part: part for part in ("year", "month", "day", "hour", "minute", "second", "blockNumber", "stationNumber")},
}
ROLE_AND_RANK = {folded(h): (role, rank) for role, names in ROLES.items() for rank, h in enumerate(names.split())}

# A unit at the end of a heading, by its letters alone. The short ones count only after a name that daoi knows.
_UNITS = {"ms": "m/s", "ms1": "m/s", "msec": "m/s", "kgm2": "kg m-2", "gkg": "g/kg", "in": "inch", "inches": "inch"}
_UNITS |= {unit.lower(): unit for unit in ("degC", "degF", "hPa", "kPa", "inHg")}
_UNITS |= {unit: unit for unit in ("kt", "kts", "knots", "mps", "kmh", "kph", "kmph", "mph", "celsius", "fahrenheit")}
_UNITS |= {unit: unit for unit in ("kelvin", "mbar", "dbar", "mm", "cm", "inch", "pct", "percent", "degrees", "rad")}
_UNITS |= {unit: unit for unit in ("c", "f", "k", "mb", "pa", "kn", "m", "ft", "km", "deg")}
_UNMISTAKABLE = {"degc", "degf", "hpa", "kt", "kts", "knots", "mps", "kmh", "kph", "kmph", "mph", "celsius", "dbar"}
_UNMISTAKABLE |= {"fahrenheit", "mm", "cm", "inches"}
_BREAK = re.compile(r"[_ ,/.°-]+|(?<=[a-z0-9])(?=[A-Z])")
_HOURS_IN = {"": 1, "h": 1, "hr": 1, "hour": 1, "min": 1 / 60, "d": 24, "day": 24}


def plain(heading: str) -> str:
    """Without case, spaces, punctuation or accents."""
    return folded(unicodedata.normalize("NFKD", heading.casefold().replace("ø", "o")))


def split_period(stem: str) -> tuple[str, float | None]:
    """("precip", 6) from `precip_6h`, `6h_precip` or `rr6`, and (stem, None) for what has no period."""
    if folded(stem) in ("p01i", "p01m"):
        return stem, 1.0
    after = r"(?P<name>.+?)[_ (]*(?:past|last)?[_ ]?(?P<count>\d+)[_ ]?(?P<unit>hour|hr|h|min|day|d|)s?\)?"
    before = r"(?P<count>\d+)[_ -]?(?P<unit>hour|hr|h|min|day|d)s?[_ ](?P<name>.+)"
    for pattern in () if vocabulary.name_for(stem) else (after, before):
        match = re.fullmatch(pattern, stem, re.I)
        if match and vocabulary.name_for(match["name"]) in vocabulary.OVER_A_PERIOD:
            count = int(match["count"])
            if match["unit"] or (count in (1, 3, 6, 12, 24) and re.fullmatch(r"(?i)rr\d+|tp\d+", stem)):
                return match["name"], count * _HOURS_IN[match["unit"].lower()]
    return stem, None


def _is_known(text: str) -> bool:
    return folded(text) in ROLE_AND_RANK or vocabulary.name_for(split_period(text)[0]) is not None


def split_unit(heading: str) -> tuple[str, str]:
    """("temp", "degC") from `temp [degC]`, `temp (degC)`, `temp_degC` or `TempC`. An unknown name stays whole."""
    heading = heading.strip()
    if match := re.fullmatch(r'(.+?)\s*[\[(]\s*(?:units?\s*=\s*)?"?(.*?)"?\s*[\])]', heading):
        stem, inside = match.groups()
        if re.search(r"[A-Za-z]: |#|S/N", inside):  # a logger's number
            return split_unit(stem)
        # In "temperature (2 m)" and "rain (24 h)" the brackets are part of the name.
        is_in_name = re.fullmatch(r"\d+\s*[mh]", inside)
        return (heading, "") if is_in_name else (stem, inside)
    if _is_known(heading):
        return heading, ""
    if match := re.fullmatch(r"(?i)(.+?)[, _]+((?:GMT|UTC) ?[+-]\d[\d:]*)", heading):
        return match[1], match[2]
    if match := re.fullmatch(
        r"(?i)(lat|latitude|lon|long|longitude)[ _°]+(?:deg(?:rees)?[ _]*)?([nsew]|north|south|east|west)", heading
    ):
        return match[1], match[2]
    endings = [(heading[: gap.start()], folded(heading[gap.end() :])) for gap in _BREAK.finditer(heading)]
    for stem, letters in endings:
        if letters in _UNITS and _is_known(stem):
            return stem, _UNITS[letters]
    return heading, next((_UNITS[letters] for _, letters in endings if letters in _UNMISTAKABLE), "")


def role_of(heading: str) -> str | None:
    return ROLE_AND_RANK.get(folded(split_unit(heading)[0]), (None, 0))[0]


def recognised(heading: str) -> bool:
    return _is_known(split_unit(heading)[0])


def find(wanted: str, headings: list[str]) -> str | None:
    """The heading that a user means: as it stands, or without its case or unit."""
    loose = (h for h in headings if folded(wanted) in (folded(h), folded(split_unit(h)[0])))
    return wanted if wanted in headings else next(loose, None)


def heading_in(place: str) -> str:
    """Without its unit, from what `Origin.place` gave."""
    return split_unit(place.rpartition('column "')[2][:-1])[0]

"""What a column's values, and the columns beside it, show it to be where its heading alone does not."""

import re
from collections.abc import Mapping, Sequence

import pandas as pd

from daoi import units, vocabulary
from daoi.observations.headings import plain, split_unit
from daoi.observations.numbers import MISSING_WORDS, as_text
from daoi.observations.table import MAST_M
from daoi.vocabulary import folded

LOOKED_AT = 400  # rows, spread over the table
FIRST_ROWS = 5_000  # are looked at where rows must be compared with each other

_PARTS = {
    "year": "year yyyy yy yr jahr annee ano jaar ar anno rok vuosi",
    "month": "month mm mo mon mth monat mois mes maand manad maned mese miesiac kuukausi kk",
    "day": "day dd dy da tag jour dia dag giorno dzien paiva pv",
    "day_of_year": "doy dayofyear yday jday julianday",
    "hour": "hour hh hr hourutc hhutc stunde heure hora uur ora godzina",
    "minute": "minute mm mn mi min",
    "second": "second ss sec",
}
_TIME_WORD = (
    r"time|date|datum|zeit|fecha|hora|heure|epoch|stamp|yyyy|aaaa|hhmm|utc|^(dt|ts|dtg|juld|when|tid|aika|klo)$"
)
# A time that is about the station, the record or a forecast, and not about the observation.
_OTHER_TIME = r"start|begin|first|last|from|until|since|instal|open|clos|updat|modif|creat|recei|insert|init|issue"
_OTHER_TIME += r"|run|lead|forecast|resolution|zone|offset|max|min(?!ute)|sunrise|sunset"
_COMPACT = r"(?:18|19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d"
_DATE = rf"\d{{4}}[-/.]\d\d?[-/.]\d\d?(?:\D.*)?|\d\d?[-/.]\d\d?[-/.]\d{{4}}(?:\D.*)?|{_COMPACT}(?:\d\d){{1,3}}"
_DATE_IF_SO_HEADED = rf"{_COMPACT}|\d{{10}}(?:\d{{3}}|\.\d+)?|\d\d?[-/. ]\w+[-/. ]\d\d.*|[A-Za-z]{{3}}.* \d{{4}}.*"
_CLOCK = r"\d\d?:\d\d.*|\d{2,4} ?(?:UTC|GMT)|\d\d?h\d\d"
_STATION = (
    r"stat(?!e|us|is)|poste|estac|asema|stazion|stacj|stanic|stasjon|site|messstelle|name$|^nom|nimi$|(^|[^a-z])id$"
)
_HEIGHT = r"elev|^alt[ieu]?(m|ft)?$|altit|alti$|height|hgt$|hohe|hoehe|hoogte|hoyde|hojd|hoejd|korkeus|quota|^cota|"
_HEIGHT += r"wysok|vyska|m?asl$|a?msl(m|ft)$|msnm|slm$|^moh$|^muem$"
_OTHER_HEIGHT = r"wave|swell|cloud|ceil|base|snow|schnee|sensor|instrum|mast|anemom|geopot|tide|water|layer|canopy|"
_OTHER_HEIGHT += r"angle|solar|sun|altim|model|ground$|agl|marken"
_DEPTHS = {"depth", "dep", "deph", "sampledepth", "sensordepth", "measurementdepth", "obsdepth", "tiefe", "profondeur"}
_PERIODS = {"period", "periodh", "periodhours", "accumulationperiod", "accumulationhours", "timeperiod", "duration"}


def cells(column: pd.Series) -> pd.Series:
    """Some of the cells that hold something, as text."""
    text = as_text(column.iloc[:: len(column) // LOOKED_AT + 1])
    return text[~text.str.lower().isin(MISSING_WORDS - {"m", "mm"})]


def _holds(column: pd.Series, pattern: str) -> bool:
    some = cells(column)
    return len(some) > 0 and bool(some.str.fullmatch(pattern).mean() > 0.9)


def has_fractions(column: pd.Series) -> bool:
    return bool(cells(column).str.fullmatch(r"-?\d*[.,]\d*[1-9]\d*").any())


def date_parts(frame: pd.DataFrame, stems: Mapping[str, str], has_date: bool) -> dict[str, str]:
    """The roles of headings such as YY MM DD hh mm. Alone, DD is a wind's direction and mm a rainfall.

    So the parts must stand together: the date's in any order, and then the hour, the minute and the second.
    """
    headings = list(stems)

    def leading(roles: Sequence[str], start: int) -> dict[str, str]:
        taken = {}
        for role, heading in zip(roles, headings[start:], strict=False):
            if plain(stems[heading]) not in _PARTS[role].split() or not _holds(frame[heading], r"\d{1,4}"):
                break
            taken[role] = heading
        return taken

    dates = [("year", "month", "day"), ("day", "month", "year"), ("month", "day", "year"), ("year", "day_of_year")]
    for start in range(len(headings)):
        for order in [()] if has_date else dates:
            taken = leading((*order, "hour", "minute", "second"), start)
            if len(taken) >= max(len(order), 1):
                return taken
    return {}


def is_headed_as_time(heading: str) -> bool:
    return bool(
        re.search(_TIME_WORD, folded(split_unit(heading)[0])) or re.search(_TIME_WORD, folded(heading))
    ) and not re.search(_OTHER_TIME, folded(heading))


def is_of_another_height(heading: str) -> bool:
    return bool(re.search(_OTHER_HEIGHT, plain(heading)))


def is_headed_as_elevation(heading: str) -> bool:
    return bool(re.search(_HEIGHT, plain(heading))) and not is_of_another_height(heading)


def holds_dates(column: pd.Series, heading: str) -> bool:
    if column.dtype.kind == "M":
        return True
    return _holds(column, f"{_DATE}|{_DATE_IF_SO_HEADED}" if is_headed_as_time(heading) else _DATE)


def may_be_the_time(heading: str) -> bool:
    return not re.search(_OTHER_TIME, folded(heading))


def holds_clocks(column: pd.Series, heading: str) -> bool:
    return may_be_the_time(heading) and _holds(column, rf"{_CLOCK}|\d{{1,6}}" if is_headed_as_time(heading) else _CLOCK)


def holds_variable_names(column: pd.Series) -> bool:
    """Names of one or two letters could as well be flags or stations."""
    names = cells(column).unique() if column.dtype.kind not in "fiuM" else []
    known = [name for name in names[:50] if vocabulary.name_for(name)]
    return any(len(name) > 2 for name in known) and len(known) >= len(names) / 3


def holds_units(column: pd.Series) -> bool:
    """Single letters are more often quality flags."""
    names = cells(column).unique() if column.dtype.kind not in "fiuM" else []
    if not 0 < len(names) <= 20 or any(re.match(r"[-+.\d]", name) and name != "1" for name in names):
        return False
    measured = {variable.units for variable in vocabulary.VARIABLES.values()} - {"1", "kg kg-1", "%", "degree"}
    is_telling = any(len(name) > 1 and units.is_same_kind(name, unit) for name in names for unit in measured)
    return is_telling and all(map(units.is_unit, names))


def names_stations(column: pd.Series, heading: str, places: pd.Series) -> bool:
    """Whether each place has one name, and each name one place. Unless it is so headed, the places must repeat."""
    names = as_text(column.iloc[: len(places)]).to_numpy()
    is_headed = bool(re.search(_STATION, plain(heading))) and _holds(column, r"\d{2,}|.*[^\d.,+-].*")
    if not is_headed and (places.is_unique or not _holds(column, r"[^:]*[^\W\d_][^:]*")):
        return False
    pairs = pd.DataFrame({"name": names, "place": places.to_numpy()}).drop_duplicates()
    return bool(pairs["place"].is_unique and pairs["name"].is_unique and all(names))


def is_depth(column: pd.Series, stem: str, unit: str) -> bool:
    """A pressure in decibars is the sea's, and near enough its depth in metres. So is a z that is below zero."""
    if folded(stem) == "z" and unit in ("", "m"):
        heights = pd.to_numeric(cells(column), errors="coerce")
        return bool(heights.min() < 0 and heights.max() <= MAST_M)
    is_headed = folded(stem) in _DEPTHS or re.fullmatch(r"(depth|dep)(m|cm|ft|meters|metres)", folded(stem))
    return bool(is_headed or unit.lower() in ("dbar", "decibar", "decibars")) and _holds(column, r"-?[\d.,]+")


def is_period(column: pd.Series, stem: str) -> bool:
    if folded(stem) in _PERIODS and column.dtype.kind == "m":
        return True
    return folded(stem) in _PERIODS and _holds(column, r"(?i)-?[\d.,]+ ?(h|hr|hours?|min|d|days?)?|PT?\d+[DHM]")

"""What the columns of weather services' downloads mean. A new provider is one entry in `PROVIDERS`."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from daoi.flags import ARGO, QARTOD, Scheme
from daoi.observations.headings import plain

IRRELEVANT = "irrelevant"
OTHER = "other"  # a measurement that is not what its heading would be elsewhere
ON_THAT_DATE = math.nan  # the end of a day that each station closes at its own hour


class Column(NamedTuple):
    means: str  # a role, a variable, IRRELEVANT or OTHER
    unit: str = ""
    hours: float | None = None  # the period of a sum or an extreme
    end: float = 0  # the hours from the row's time to the end of that period
    mark: float = math.nan  # for a missing value
    restarts: bool = False  # the sum begins again at each routine report


@dataclass(frozen=True)
class Provider:
    """Patterns are for headings, or for the names in a long table, as `plain` spells them."""

    name: str = ""
    signature: str = ""  # found in the headings when they are joined by commas
    columns: Mapping[str, Column | str] = field(default_factory=dict)
    flags: Mapping[str, Scheme] = field(default_factory=dict)  # the pattern's group is the heading that is judged
    station: tuple[str, ...] = ()  # the headings that together name one
    is_open: bool = False  # users put its headings among their own
    is_whole: bool = False  # its units are those of whole numbers, and a table with decimals has been converted

    def column(self, heading: str) -> Column | None:
        found = next((what for pattern, what in self.columns.items() if re.fullmatch(pattern, plain(heading))), None)
        return Column(found) if isinstance(found, str) else found


def without_units(columns: Mapping[str, Column | str]) -> dict[str, Column | str]:
    return {pattern: what if isinstance(what, str) else what._replace(unit="") for pattern, what in columns.items()}


def _all(*headings: str) -> str:
    """A signature that has these in any order."""
    return "^" + "".join(rf"(?=.*\b{heading}\b)" for heading in headings)


_day = partial(Column, hours=24, end=24)
_dated = partial(Column, hours=24, end=ON_THAT_DATE)
_hour = partial(Column, hours=1)

_GHCN: dict[str, Column | str] = {
    "prcp": _dated("tp", "0.1 mm"), "tmax": _dated("tmax", "0.1 degC"), "tmin": _dated("tmin", "0.1 degC"),
    "tavg": Column("t2m_mean", "0.1 degC"), "snwd": Column("sde", "mm"), "wesd": Column("sd", "0.1 mm"),
    "awnd": Column("si10_mean", "0.1 m/s"), "wsfg": _dated("fg10", "0.1 m/s"),
    "name|mflag|sflag|obstime": IRRELEVANT,
}  # fmt: skip
_GHCN_FLAGS = {"(.+)attributes": Scheme(".*", "P,.*", "[^,]*,[A-Z].*"), "qflag": Scheme(bad=".+")}
_MESONET: dict[str, Column | str] = {
    "p01i": _hour("tp", "inch", restarts=True), "p01m": _hour("tp", "mm", restarts=True), "alti": OTHER,
    "mslp": Column("msl", "hPa"), "gust": Column("fg10", "knot"), "snowdepth": Column("sde", "inch"),
    "metar|peakwindtime": IRRELEVANT,
}  # fmt: skip

# The first whose signature is found is a table's provider.
PROVIDERS = (
    Provider("GSOD", r"\bfrshtt\b|\btempattributes\b|\bmxspd\b", {
        "temp": Column("t2m_mean", "degF", mark=9999.9), "dewp": Column("d2m_mean", "degF", mark=9999.9),
        "slp": Column("msl_mean", "hPa", mark=9999.9), "wdsp": Column("si10_mean", "knot", mark=999.9),
        "max": _dated("tmax", "degF", mark=9999.9), "min": _dated("tmin", "degF", mark=9999.9),
        "gust": _dated("fg10", "knot", mark=999.9), "prcp": _dated("tp", "inch", mark=99.99),
        "sndp": Column("sde", "inch", mark=999.9), "name|frshtt": IRRELEVANT,
    }, {"(.+)attributes": Scheme(".*", monitored="[ABCEHI]")}),  # these rains are not of a whole day
    # Climate Data Online's orders are in inches or millimetres, as the user chose, and do not say which.
    Provider("GHCN-Daily", r"^station,(station)?name,.*\b(prcp|tmax|tmin|snwd)\b", without_units(_GHCN), _GHCN_FLAGS),
    Provider("GHCN-Daily", r"\b(prcp|tmax|tmin|tavg|snwd)attributes\b|" + _all("element", "datavalue"),
        _GHCN, _GHCN_FLAGS, is_whole=True),
    Provider("KNMI", _all("stn", "yyyymmdd", "hh?"), {
        "yyyymmdd": "date", "hh?": "hour", "t": Column("t2m", "0.1 degC"), "td": Column("d2m", "0.1 degC"),
        "u": Column("r2", "%"), "ff": Column("si10", "0.1 m/s"), "dd": Column("wdir10", "degree", mark=990),
        "fx": _hour("fg10", "0.1 m/s"), "rh": _hour("tp", "0.1 mm"), "p": Column("msl", "0.1 hPa"),
    }, is_whole=True),
    Provider("KNMI", _all("stn", "yyyymmdd"), {
        "yyyymmdd": "date", "tg": Column("t2m_mean", "0.1 degC"), "tn": _day("tmin", "0.1 degC"),
        "tx": _day("tmax", "0.1 degC"), "rh": _day("tp", "0.1 mm"), "rd": Column("tp", "0.1 mm", 24, 8),
        "fg": Column("si10_mean", "0.1 m/s"), "fxx": _day("fg10", "0.1 m/s"), "ug": Column("r2_mean", "%"),
        "pg": Column("msl_mean", "0.1 hPa"), "sp": OTHER, ".{2,4}h": IRRELEVANT,
    }, is_whole=True),
    Provider("DWD", _all("stationsid", "messdatum"), {
        "messdatum": "time", "tttu|tt10|tt": Column("t2m", "degC"), "rftu|rf10": Column("r2", "%"),
        "td10|td": Column("d2m", "degC"), "f|ff|ff10": Column("si10", "m/s"),
        "d|dd|dd10": Column("wdir10", "degree", mark=990), "fx911": _hour("fg10", "m/s"), "r1": _hour("tp", "mm"),
        "rws10": Column("tp", "mm", 1 / 6), "p": Column("msl", "hPa"), "p0|pp10": Column("sp", "hPa"),
        "rsk|rs": Column("tp", "mm", 24, 30), "txk": _day("tmax", "degC"), "tnk": _day("tmin", "degC"),
        "tmk": Column("t2m_mean", "degC"), "upm": Column("r2_mean", "%"), "pm": Column("sp_mean", "hPa"),
        "fx": _day("fg10", "m/s"), "fm": Column("si10_mean", "m/s"), "shktag|shtag": Column("sde", "cm"),
        "nm": Column("tcc", "okta"), r"qn\d*|eor": IRRELEVANT,  # QN is the level of the checks, and no verdict
    }),
    Provider("Météo-France", _all("numposte", "aaaammjjhh"), {
        "numposte": "station", "alti": "elevation", "aaaammjjhh": "time", "t": Column("t2m", "degC"),
        "td": Column("d2m", "degC"), "tn": _hour("tmin", "degC"), "tx": _hour("tmax", "degC"),
        "u": Column("r2", "%"), "ff": Column("si10", "m/s"), "dd": Column("wdir10", "degree"),
        "fxi": _hour("fg10", "m/s"), "rr1": _hour("tp", "mm"), "pmer": Column("msl", "hPa"),
        "pstat": Column("sp", "hPa"), "neigetot": Column("sde", "cm"), "nomusuel|h.{2,4}": IRRELEVANT,
    }, {"q(.+)": Scheme("[019]", bad="2")}),
    Provider("Météo-France", _all("numposte", "aaaammjj"), {
        "numposte": "station", "alti": "elevation", "aaaammjj": "time", "rr": Column("tp", "mm", 24, 30),
        "tn": Column("tmin", "degC", 24, 18), "tx": Column("tmax", "degC", 24, 30), "tm": Column("t2m_mean", "degC"),
        "ffm": Column("si10_mean", "m/s"), "fxi": _day("fg10", "m/s"), "nomusuel|h.{2,4}": IRRELEVANT,
    }, {"q(.+)": Scheme("[019]", bad="2")}),
    Provider("AEMET", r"\bidema\b", {
        "idema": "station", "fint": "time", "alt": "elevation", "ta": Column("t2m", "degC"),
        "tpr": Column("d2m", "degC"), "hr": Column("r2", "%"), "prec": _hour("tp", "mm"), "vv": Column("si10", "m/s"),
        "dv": Column("wdir10", "degree"), "vmax": _hour("fg10", "m/s"), "pres": Column("sp", "hPa"),
        "presnmar": Column("msl", "hPa"), "tamin": _hour("tmin", "degC"), "tamax": _hour("tmax", "degC"),
        "nieve": Column("sde", "cm"), "ubi": IRRELEVANT,
    }),
    Provider("AEMET", _all("fecha", "indicativo"), {
        "fecha": "time", "prec": Column("tp", "mm", 24, 31), "tmin": _day("tmin", "degC"), "dir": OTHER,
        "tmax": _day("tmax", "degC"), "tmed": Column("t2m_mean", "degC"), "velmedia": Column("si10_mean", "m/s"),
        "racha": _day("fg10", "m/s"), "nombre|provincia|hora.+": IRRELEVANT,
    }),
    Provider("INMET", _all("horautc", r"(precipitacaototal|temperaturadoar)\w*"), {
        "precipitacaototal.*": _hour("tp", "mm"), "temperaturadoar.*": Column("t2m", "degC"),
        "temperaturadopontodeorvalho.*": Column("d2m", "degC"), "umidaderelativadoar.*": Column("r2", "%"),
        "temperaturamaximanahora.*": _hour("tmax", "degC"), "temperaturaminimanahora.*": _hour("tmin", "degC"),
        "pressaoatmosfericaaoniveldaestacao.*": Column("sp", "hPa"), "ventorajadamaxima.*": _hour("fg10", "m/s"),
        "ventovelocidade.*": Column("si10", "m/s"), "ventodirecao.*": Column("wdir10", "degree"),
    }),
    Provider("BoM", r"\bbureauofmeteorologystationnumber\b|\brainfallamountmillimetres\b", {
        "bureauofmeteorologystationnumber": "station", "rainfallamount.*": _dated("tp", "mm"),
        "maximumtemperature.*": _dated("tmax", "degC"), "minimumtemperature.*": _dated("tmin", "degC"),
        "(periodoverwhich|daysofaccumulation).*": Column("period", "days"), "productcode": IRRELEVANT,
    }, {"quality": Scheme("[YN]", bad="[SWI]")}),  # N: not checked yet
    Provider("EPA AQS", _all("statecode", "countycode", "sitenum(ber)?"), {
        "dategmt": "date", "timegmt": "time", "samplemeasurement|arithmeticmean": "value", "unitsofmeasure": "units",
        "parameter(name)?": "variable", "pm25.*|acceptablepm25.*": "pm25", "pm10(total|lc).*": "pm10",
        "nitrogendioxide.*": "no2", "outdoortemperature": "t2m", "dewpoint": "d2m", "barometricpressure": "sp",
        "windspeed.*": "si10", "winddirection.*": "wdir10",
        "parametercode|poc|datum|timelocal|mdl|qualifier|method.*|.*name|dateoflastchange|sampleduration": IRRELEVANT,
    }, station=("statecode", "countycode", "sitenum", "sitenumber")),
    Provider("Argo", _all("platformnumber", r"\w+qc"), flags={"profile.+qc": Scheme(".*"), "(.+)qc": ARGO}),
    Provider("ERDDAP", r"qcagg\b|qartod", {".+qctests": IRRELEVANT}, {"(.+?)(?:qcagg|qartod.*)": QARTOD},
        is_open=True),
    Provider("the Iowa Environmental Mesonet", r"\b(tmpf|tmpc|dwpf|dwpc|sknt|sped|relh|p01i|p01m)\b", _MESONET,
        is_open=True),
)  # fmt: skip

# These headings carry their units wherever they stand.
UNITS = {"tmpf": "degF", "dwpf": "degF", "tmpc": "degC", "dwpc": "degC", "sknt": "knot", "sped": "mph", "relh": "%"}
UNITS |= {"p01i": "inch", "p01m": "mm"}


def provider_of(headings: Sequence[str]) -> Provider:
    line = ",".join(map(plain, headings))
    return next((provider for provider in PROVIDERS if re.search(provider.signature, line)), Provider())

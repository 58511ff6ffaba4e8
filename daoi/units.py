"""Units as people write them, converted by UDUNITS."""

import re
from functools import cache
from typing import Any

import numpy as np

from daoi.arrays import Floats
from daoi.vocabulary import folded

GRAVITY = 9.80665  # m s⁻², the WMO's constant between geopotential and its height
GAS_CONSTANT = 287.05  # J kg⁻¹ K⁻¹, of dry air
WATER_DENSITY = 1000.0  # kg m⁻³
EPSILON = 0.622  # the molar mass of water over that of dry air

# UDUNITS would read C as coulombs, F as farads, mb as millibarns and kt as kilotonnes.
_SPELLINGS = {
    "degC": "c degc degreec degreesc celsius degcelsius degreecelsius degreescelsius centigrade oc ºc ℃ âc",
    "degF": "f degf degreef degreesf fahrenheit degreefahrenheit degreesfahrenheit ºf ℉",
    "K": "k degk kelvin degreesk",
    "hPa": "hpa mb mbar millibar millibars hectopascal hectopascals",
    "Pa": "pa",
    "kPa": "kpa",
    "inch_Hg": "inhg",
    "knot": "kt kts kn knot knots",
    "km h-1": "kmh kph kmph kmhr",
    "mile h-1": "mph",
    "m s-1": "mps",
    "m": "gpm masl mamsl mofwaterequivalent",
    "10 m": "dam gpdm gpdam",
    "ft": "ft feet",
    "degree": "deg degt degrees degreetrue degreestrue degreescompass",
    "%": "pct percent percentrelativehumidity",
    "1": "01 fraction proportion",
    "0.1": "tenth tenths",
    "0.125": "okta oktas octa octas eighths",
    "ug m-3": "ugm3 μgm3 μgm³ ugm³ microgramspercubicmeter microgramspercubicmetre "
    "microgramscubicmeterlc microgramscubicmeter25c",
    "ppm": "partspermillion",
    "ppb": "partsperbillion",
}
_STANDARD = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}

# Units that are mistaken for one another, and an innovation (in the first of them) that no forecast is off by.
_CONFUSED = (
    (("K", "degC", "degF", "0.1 degC"), 20.0),
    (("Pa", "hPa", "kPa", "inHg", "0.1 hPa"), 20_000.0),
    (("m2 s-2", "m", "dam"), 5_000.0),
    (("g/kg", "kg/kg", "%"), 0.0),
)
_SPEEDS = ("knots", "km/h", "0.1 m/s")
_DEPTHS = ("0.1 mm", "mm", "cm", "inch", "m")
BREEZE = 2.0  # m/s: in less, a forecast's ratio to a report means little
MOST_BIAS = 1.5  # the winds of a whole network are not so many times the forecast's
MOST_RAIN_BIAS = 5  # nor, in either direction, is the rain at nearly all of its gauges
_MULTIPLES = {  # as providers spell a multiple of a unit
    r"(?:tenths?(?: of(?: an?)?)?|1/10) ?(.+)": 0.1,
    r"(?:hundredths?(?: of(?: an?)?)?|1/100) ?(.+)": 0.01,
    r"(?:tens of|10'?s(?: of)?) (.+)": 10.0,
    r"(.+?) ?[*×x] ?10": 0.1,
}


def virtual(q: Floats) -> Floats:
    """The virtual temperature over the temperature, for a specific humidity q."""
    return 1 + (1 / EPSILON - 1) * q


def split_multiple(text: str) -> tuple[float, str]:
    """(0.1, "degC") from "0.1 degC" or "tenths of degC". UDUNITS would scale the zero point of such a unit too."""
    text = text.strip().removeprefix("in ")
    if folded(text) in _STANDARD:
        return 1.0, text
    for pattern, multiple in _MULTIPLES.items():
        if match := re.fullmatch(pattern, text, re.I):
            return multiple, match[1]
    match = re.fullmatch(r"(0[.,]0*1|10+) ?\*?([a-zA-Z°%].*)", text)
    return (float(match[1].replace(",", ".")), match[2]) if match and is_unit(match[2]) else (1.0, text)


def standard(text: str) -> str:
    """The spelling that UDUNITS reads as the writer meant."""
    text = text.strip()
    if text.casefold() in ("m/s", "m/sec", "ms-1"):
        return "m s-1"
    if re.fullmatch(r"0\.\d+", text):  # folded, 0.1 would be the range 0-1
        return text
    return _STANDARD.get(folded(text) or text) or {"°": "degree"}.get(text) or re.sub(r"\*\*|\^", "", text)


@cache
def _unit(text: str) -> Any:
    import cf_units

    try:
        with cf_units.suppress_errors():
            unit = cf_units.Unit(standard(text))
    except ValueError:
        return None
    return unit if unit.is_udunits() else None


def is_unit(text: str) -> bool:
    return _unit(text) is not None


def is_same_kind(a: str, b: str) -> bool:
    """A geopotential converts to a height, but is not one."""
    return is_unit(a) and is_unit(b) and _unit(a).is_convertible(_unit(b))


@cache
def conversion(source: str, target: str) -> tuple[float, float] | None:
    """(scale, offset) with target = scale · source + offset, or None if they measure different things."""
    if source.strip().casefold() == target.strip().casefold() and not (is_unit(source) and is_unit(target)):
        return 1.0, 0.0
    (of_source, a), (of_target, b) = split_multiple(source), split_multiple(target)
    plain = _between(_unit(a), _unit(b))
    return plain and (plain[0] * of_source / of_target, plain[1] / of_target)


def _between(a: Any, b: Any) -> tuple[float, float] | None:
    """A height converts to a geopotential, and a depth of water to a mass on an area, as a rate too."""
    if a is None or b is None:
        return None
    if a.is_convertible(b):
        offset = a.convert(0.0, b)
        return float(f"{a.convert(1e6, b) / 1e6 - offset / 1e6:.15g}"), float(f"{offset:.14g}")
    for height, geopotential, power in ((a, b, 1), (b, a, -1)):
        if height.is_convertible("m") and geopotential.is_convertible("m2 s-2"):
            return (height.convert(1.0, "m") * GRAVITY / geopotential.convert(1.0, "m2 s-2")) ** power, 0.0
    for depth, mass, power in ((a, b, 1), (b, a, -1)):
        for per_time in ("", " s-1"):
            if depth.is_convertible(length := f"m{per_time}") and mass.is_convertible(load := f"kg m-2{per_time}"):
                return float(f"{depth.convert(WATER_DENSITY, length) / mass.convert(1.0, load):.15g}") ** power, 0.0
    return None


def factor(source: str, target: str, otherwise: float = 1.0) -> float:
    """What multiplies a difference of values."""
    return (conversion(source, target) or (otherwise,))[0]


def converted(values: Floats, source: str, target: str) -> Floats | None:
    factors = conversion(source, target)
    return None if factors is None else values * factors[0] + factors[1]


def likelier_unit(values: Floats, background: Floats, assumed: str) -> str | None:
    """The unit that `values` must be in, if against this background they cannot be in the `assumed` one."""
    both = np.isfinite(values) & np.isfinite(background)
    values = values[both]
    background = background[both]
    for units, impossible in _CONFUSED if len(values) else ():
        to_first = conversion(assumed, units[0])
        if to_first is None:
            continue
        misfit = np.median(np.abs(values - background))
        # Humidities have no natural scale for their errors, but being a hundred times off is a unit.
        ratio = 1 if impossible else np.median(np.abs(values)) / max(np.median(np.abs(background)), 1e-300)
        if not (misfit * to_first[0] > impossible if impossible else ratio > 30 or 0 < ratio < 1 / 30):
            continue
        others = {unit: converted(values, unit, assumed) for unit in units}
        least, unit = min((np.median(np.abs(v - background)), unit) for unit, v in others.items() if v is not None)
        if least < misfit / 3:
            return unit
    return None


def is_too_fast(values: Floats, background: Floats, assumed: str) -> bool:
    """Whether most of a network's winds are so far above the forecast's that they must be in a smaller unit."""
    both = np.isfinite(values) & np.isfinite(background)
    if both.sum() < 3 or not is_same_kind(assumed, "m s-1"):
        return False
    usual, forecast = (np.median(np.abs(x[both])) * factor(assumed, "m s-1") for x in (values, background))
    return bool(usual > 3 * forecast + 15)


def likelier_speed_unit(values: Floats, background: Floats, assumed: str) -> str | None:
    """The unit that a network's speeds must be in, if most are far above a forecast whose pattern they share."""
    is_windy = np.isfinite(values) & (np.abs(background) * factor(assumed, "m s-1") > BREEZE)
    if is_windy.sum() < 5 or not is_same_kind(assumed, "m s-1") or not np.ptp(background[is_windy]):
        return None
    ratios = np.sort(values[is_windy] / background[is_windy])
    # Between these two the network's true median lies, 99 times in 100, by the signs of the ratios alone.
    margin = min(int(np.ceil(1.3 * len(ratios) ** 0.5)), len(ratios) // 2)
    least, usual = ratios[len(ratios) // 2 - margin], np.median(ratios)
    if least < MOST_BIAS:
        return None
    return min(_SPEEDS, key=lambda unit: abs(np.log(usual * factor(unit, assumed))))


def likelier_multiple(values: Floats, background: Floats, assumed: str) -> str | None:
    """The unit that amounts must be in, if nearly all are much the same multiple of the background, and a large one."""
    is_wet = (values > 0) & (background > 0)
    if is_wet.sum() < 8 or not conversion(assumed, "mm"):
        return None
    low, usual, high = np.quantile(np.log(values[is_wet] / background[is_wet]), [0.1, 0.5, 0.9])
    if abs(usual) < np.log(MOST_RAIN_BIAS) or min(low * usual, high * usual) < usual**2 / 2:
        return None
    likelier = min(_DEPTHS, key=lambda unit: abs(usual + np.log(factor(unit, assumed))))
    return None if factor(likelier, assumed) == 1 else likelier


def likelier_depth_unit(values: Floats, background: Floats, assumed: str, usual: str) -> str | None:
    """For rain or snow, which forecasts give in metres and reports in the `usual` unit. Most values may be zero."""
    both = np.isfinite(values) & np.isfinite(background)
    wet = values[both & (values > 0)]
    if conversion(assumed, "m") != (1.0, 0.0) or not len(wet):
        return None
    # The least that a gauge or a ruler reports is a tenth of its unit, which in metres is a great deal.
    is_too_much = np.median(wet) >= 0.1 and values[both].mean() > 0.1 / factor(usual, "m") * background[both].mean()
    return usual if is_too_much and (usual == "mm" or np.median(wet) >= 1) else None


def reads_as_meant(text: str) -> bool:
    """Whether another program's UDUNITS would read this spelling as daoi does."""
    import cf_units

    try:
        with cf_units.suppress_errors():
            return bool(cf_units.Unit(text) == _unit(text))
    except ValueError:
        return False


def of_difference(unit: str) -> str:
    """The unit of a difference between two values: a degree Celsius of it is a kelvin."""
    return {"degC": "K", "degF": "degR"}.get(standard(unit), unit)


def squared(unit: str) -> str:
    unit = standard(of_difference(unit))
    return unit if unit in ("", "1") else f"{unit}2" if unit.isalpha() else f"({unit})2"

"""A variable's nature in one run: its record, found by name, standard name or unit, and its bounds in its unit."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from daoi import units, vocabulary
from daoi.arrays import Floats
from daoi.vocabulary import Variable

SLACK = 0.05  # of the greatest value: packing, and a trace coded as negative, pass a bound by less
STRAYS = 0.05  # of the reports, which may be past a bound by mistake
LEAST_SPREAD = 0.3  # of an unknown quantity, over its mean: with less, it is too far from zero for that to matter
WHOLES = (1, 8, 100)  # a cover that states no unit is a fraction, in oktas or in per cent
_AMOUNT_UNITS = r"(mm|cm|inch)( ?/ ?\w+| \w+-1)?|kg m-2( s-1)?|pp[mbt]v?|[mµμun]g ?/? ?(m-?[3³]|kg(-1)?|[lL](-1)?)"
_DIRECTIONS = r"dir|azimuth|bearing|aspect|^mwd$|true$"


def record_of(key: str, unit: str, attrs: Mapping[str, Any]) -> Variable:
    """`attrs` are those of its field, if it has one."""
    if (known := vocabulary.of(key)) is not vocabulary.UNKNOWN:
        return known
    standard_name = str(attrs.get("standard_name", ""))
    for pattern, kind in vocabulary.KINDS.items():
        if re.fullmatch(pattern, standard_name):
            return kind
    standard = units.standard(unit)
    if standard == "degree" and any(re.search(_DIRECTIONS, str(x), re.I) for x in (key, unit, attrs.get("long_name"))):
        return vocabulary.ANGLE
    if standard in ("%", units.standard("okta")):
        return vocabulary.FRACTION
    return vocabulary.AMOUNT if re.fullmatch(_AMOUNT_UNITS, standard) else vocabulary.UNKNOWN


def full_turn(record: Variable, unit: str) -> float:
    """In this unit; zero if it is no angle."""
    return 360 * units.factor("degree", unit or "degree") * record.is_angle


def about_zero(angles: Floats, turn: float) -> Floats:
    """Differences of angles, the short way round. With a `turn` of zero, they are no angles and stay as they are."""
    return (angles + turn / 2) % turn - turn / 2 if turn else angles


def mean_angle(angles: Floats, turn: float) -> float:
    return float(np.angle(np.nansum(np.exp(2j * np.pi * np.sort(angles) / turn))) / (2 * np.pi) % 1 * turn)


@dataclass(frozen=True)
class Nature:
    record: Variable = vocabulary.UNKNOWN
    low: float = -math.inf
    high: float = math.inf
    turn: float = 0.0
    is_amount: bool = False


def _bounds(record: Variable, unit: str, values: Floats) -> tuple[float, float]:
    low, high = record.bounds
    if math.isinf(high):
        return low, high
    if unit and units.conversion(record.units, unit):
        return low, high * units.factor(record.units, unit)
    usual = np.quantile(values, 1 - STRAYS) if len(values) else math.inf
    return low, next((whole for whole in WHOLES if usual <= whole * (1 + SLACK)), math.inf)


def nature_of(key: str, unit: str, attrs: Mapping[str, Any], reported: Floats, forecast: Floats) -> Nature:
    """The variable's record and bounds. A bound is dropped if the values pass it, as anomalies do.

    A known variable is judged by its `forecast` values, if it has any, so that faulty reports cannot free it.
    """
    record = record_of(key, unit, attrs)
    reported, forecast = (values[np.isfinite(values)] for values in (reported, forecast))
    values = forecast if record.name and len(forecast) else np.concatenate([reported, forecast])
    if record is vocabulary.UNKNOWN and len(reported) and not units.is_same_kind(unit, "K"):
        is_amount = values.min() >= 0 and reported.std() > LEAST_SPREAD * reported.mean()
        record = vocabulary.AMOUNT if is_amount else record
    low, high = _bounds(record, unit, values)
    slack = SLACK * np.abs(values).max(initial=0) if record.name else 0
    is_signed = np.count_nonzero(values < low - slack) > STRAYS * len(values)
    if record.name:  # reports that pass its upper bound are faulty or coded, as 9 oktas is
        is_open = is_signed or (
            not record.is_aloft and np.count_nonzero(forecast > high + slack) > STRAYS * len(forecast)
        )
    else:
        is_open = is_signed or (values > high).any()
    return Nature(
        record,
        -math.inf if is_signed else low,
        math.inf if is_open else high,
        full_turn(record, unit),
        record.is_amount and not is_signed,
    )

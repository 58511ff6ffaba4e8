"""Numbers, lengths, durations and moments, as users write them.

Each reader takes the value and a label for its message, such as a flag. `daoi --help` loads this module, so pandas is
imported only where it is needed.
"""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any

from daoi.faults import UsageError, listing

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

SCALE_HEIGHT_M = 7500.0  # the height that stands for a difference of 1 in ln p: R T/g at 256 K

_NUMBER = r"(\d+\.?\d*(?:e[+-]?\d+)?|\.\d+)"
_METRES = {"m": 1.0, "km": 1000.0}
_SECONDS = {"s": 1.0, "m": 60.0, "min": 60.0, "h": 3600.0, "hr": 3600.0, "d": 86400.0}
_BYTES = {"mb": 1e6, "gb": 1e9, "tb": 1e12, "mib": 2.0**20, "gib": 2.0**30, "tib": 2.0**40}
_BYTES |= {"m": _BYTES["mib"], "g": _BYTES["gib"], "t": _BYTES["tib"]}  # as SLURM means them


def as_float(value: Any) -> float:
    """NaN for anything that is not a number."""
    with suppress(TypeError, ValueError):
        return math.nan if isinstance(value, bool) else float(value)
    return math.nan


def number(value: Any, label: str, low: float, high: float) -> float:
    if not low <= as_float(value) <= high:
        raise UsageError(f"{label} {value}: give a number from {low:g} to {high:g}.")
    return float(value)


def count(value: Any, label: str, most: int) -> int:
    if not (1 <= as_float(value) <= most and float(value).is_integer()):
        raise UsageError(f"{label} {value}: give a whole number from 1 to {most:,}.")
    return int(float(value))


def positive(value: Any, label: str) -> float:
    if not 1e-30 <= as_float(value) < 1e30:
        raise UsageError(f"{label} {value}: give a number above zero, as in {label} 1.2.")
    return float(value)


def not_negative(value: Any, label: str) -> float:
    if not 0 <= as_float(value) < 1e30:
        raise UsageError(f"{label} {value}: give a number of at least zero, as in {label} 1.2.")
    return float(value)


def one_of(value: Any, label: str, choices: Sequence[str]) -> str:
    if value not in choices:
        raise UsageError(f"{label} {value}: there is no such choice.\nChoose one of: {listing(choices)}.")
    return value


def _in_base_units(text: str, units: dict[str, float], label: str, example: str) -> float:
    match = re.fullmatch(rf"\s*{_NUMBER}\s*([a-z]+)\s*", text.lower())
    if not match or match[2] not in units:
        raise UsageError(f"{label} {text}: give a number and its unit ({', '.join(units)}), as in {label} {example}.")
    return float(match[1]) * units[match[2]]


def length(value: str | float, label: str, unit: str = "km") -> float:
    """A positive length in `unit` (m or km), which is also what a bare Python number is taken to be in."""
    example = "80km" if unit == "km" else "400m"
    size = _in_base_units(value, _METRES, label, example) / _METRES[unit] if isinstance(value, str) else float(value)
    if not 1e-6 <= size < math.inf:
        raise UsageError(f"{label} {value}: it must be greater than zero, as in {label} {example}.")
    return size


def size(value: str | float, label: str) -> float:
    """In bytes, which is also what a bare Python number is taken to be in."""
    count = _in_base_units(value, _BYTES, label, "4GB") if isinstance(value, str) else float(value)
    if not count > 0:
        raise UsageError(f"{label} {value}: it must be greater than zero, as in {label} 4GB.")
    return count


def show_size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 2e9 else f"{count / 1e6:,.0f} MB"


class LogPressure(float):
    """A difference of ln p."""


def vertical_scale(value: str | float, label: str) -> float:
    """In m, or a `LogPressure` for text that ends in lnp or is a small bare number."""
    match = re.fullmatch(rf"\s*{_NUMBER}\s*(ln ?p)?\s*", value.lower()) if isinstance(value, str) else None
    if match and float(match[1]) < (1000 if match[2] else 10):
        return LogPressure(length(float(match[1]), label, "m"))
    return length(value, label, "m")


def vertical_position(text: str, label: str) -> tuple[float, float]:
    """A pressure in hPa and a height in m, one of them NaN."""
    match = re.fullmatch(r"\s*(-?\d+\.?\d*)\s*(hpa|mb|pa|m|km)\s*", text.lower())
    if not match or (match[2] not in _METRES and float(match[1]) <= 0):
        raise UsageError(f"{label} {text}: give a level with its unit, as in 500hPa or 1500m.")
    if match[2] in _METRES:
        return math.nan, float(match[1]) * _METRES[match[2]]
    return float(match[1]) / (100 if match[2] == "pa" else 1), math.nan


def duration(value: str | timedelta, label: str) -> "pd.Timedelta":
    import pandas as pd

    is_span = isinstance(value, timedelta)
    seconds = pd.Timedelta(value).total_seconds() if is_span else _in_base_units(str(value), _SECONDS, label, "3h")
    return pd.Timedelta(seconds=min(seconds, 9e9))


def hours(value: str | timedelta, label: str) -> float:
    count = duration(value, label).total_seconds() / 3600
    if count < 1e-3:
        raise UsageError(f"{label} {value}: it must be a few seconds at least, as in {label} 3h.")
    return count


def moment(value: "str | datetime | np.datetime64", label: str) -> "pd.Timestamp":
    """In UTC, without a zone."""
    import pandas as pd

    try:
        if isinstance(value, str):
            digits = value.strip()
            compact = digits.isdecimal() and len(digits) in (8, 10, 12, 14)
            value = (
                datetime.strptime(digits.ljust(14, "0"), "%Y%m%d%H%M%S") if compact else datetime.fromisoformat(digits)
            )
    except ValueError:
        raise UsageError(f"{label} {value}: that is not a time. Write it as 2018-11-20T12:00 or 2018112012.") from None
    time = pd.Timestamp(value)
    return time.tz_convert(None) if time.tzinfo else time


def show_time(time: "pd.Timestamp") -> str:
    return time.isoformat(timespec="seconds" if time.second else "minutes")

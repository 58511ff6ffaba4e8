"""Lengths, durations and moments, as options give them."""

import math
import re
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from daoi.faults import UsageError

_NUMBER = r"(\d+\.?\d*(?:e[+-]?\d+)?|\.\d+)"
_METRES = {"m": 1.0, "km": 1000.0}
_SECONDS = {"s": 1.0, "m": 60.0, "min": 60.0, "h": 3600.0, "hr": 3600.0, "d": 86400.0}
_BYTES = {"mb": 1e6, "gb": 1e9, "tb": 1e12, "mib": 2.0**20, "gib": 2.0**30, "tib": 2.0**40}
_BYTES |= {"m": _BYTES["mib"], "g": _BYTES["gib"], "t": _BYTES["tib"]}  # as SLURM means them


def _in_base_units(text: str, units: dict[str, float], flag: str, example: str) -> float:
    match = re.fullmatch(rf"\s*{_NUMBER}\s*([a-z]+)\s*", text.lower())
    if not match or match[2] not in units:
        raise UsageError(f"{flag} {text}: give a number and its unit ({', '.join(units)}), as in {flag} {example}.")
    return float(match[1]) * units[match[2]]


def length(value: str | float, unit: str, flag: str) -> float:
    """A positive length in `unit` (m or km), which is also what a bare Python number is taken to be in."""
    example = "80km" if unit == "km" else "400m"
    size = _in_base_units(value, _METRES, flag, example) / _METRES[unit] if isinstance(value, str) else float(value)
    if not 1e-6 <= size < math.inf:
        raise UsageError(f"{flag} {value}: it must be greater than zero, as in {flag} {example}.")
    return size


def size(value: str | float, flag: str) -> float:
    """In bytes, which is also what a bare Python number is taken to be in."""
    if not (count := _in_base_units(value, _BYTES, flag, "4GB") if isinstance(value, str) else float(value)) > 0:
        raise UsageError(f"{flag} {value}: it must be greater than zero, as in {flag} 4GB.")
    return count


def show_size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 2e9 else f"{count / 1e6:,.0f} MB"


class LogPressure(float):
    """A difference of ln p."""


def vertical_scale(value: str | float, flag: str) -> float:
    """In m, or a `LogPressure` for text that ends in lnp or is a small bare number."""
    match = re.fullmatch(rf"\s*{_NUMBER}\s*(ln ?p)?\s*", value.lower()) if isinstance(value, str) else None
    if match and float(match[1]) < (1000 if match[2] else 10):
        return LogPressure(length(float(match[1]), "m", flag))
    return length(value, "m", flag)


def vertical_position(text: str, flag: str) -> tuple[float, float]:
    """A pressure in hPa and a height in m, one of them NaN."""
    match = re.fullmatch(r"\s*(-?\d+\.?\d*)\s*(hpa|mb|pa|m|km)\s*", text.lower())
    if not match or (match[2] not in _METRES and float(match[1]) <= 0):
        raise UsageError(f"{flag} {text}: give a level with its unit, as in 500hPa or 1500m.")
    if match[2] in _METRES:
        return math.nan, float(match[1]) * _METRES[match[2]]
    return float(match[1]) / (100 if match[2] == "pa" else 1), math.nan


def duration(value: str | timedelta, flag: str) -> pd.Timedelta:
    seconds = value.total_seconds() if isinstance(value, timedelta) else _in_base_units(value, _SECONDS, flag, "3h")
    return pd.Timedelta(seconds=min(seconds, 9e9))


def hours(value: str | timedelta, flag: str) -> float:
    if (length_h := duration(value, flag) / pd.Timedelta(hours=1)) < 1e-3:
        raise UsageError(f"{flag} {value}: it must be a few seconds at least, as in {flag} 3h.")
    return length_h


def moment(value: str | datetime | np.datetime64, flag: str) -> pd.Timestamp:
    """In UTC, without a zone."""
    try:
        if isinstance(value, str):
            digits = value.strip()
            compact = digits.isdecimal() and len(digits) in (8, 10, 12, 14)
            value = (
                datetime.strptime(digits.ljust(14, "0"), "%Y%m%d%H%M%S") if compact else datetime.fromisoformat(digits)
            )
    except ValueError:
        raise UsageError(f"{flag} {value}: that is not a time. Write it as 2018-11-20T12:00 or 2018112012.") from None
    time = pd.Timestamp(value)
    return time.tz_convert(None) if time.tzinfo else time


def show_time(time: pd.Timestamp) -> str:
    return time.isoformat(timespec="seconds" if time.second else "minutes")

"""--single-obs: an innovation at one place, which shows the shape of B."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from daoi import quantities, units
from daoi.analysis.indirect import Indirect
from daoi.analysis.innovations import Innovations
from daoi.errors.profiles import SCALE_HEIGHT_M
from daoi.faults import UsageError
from daoi.observations.table import Origin

LENGTH_KM = 500.0
DEPTH: float = quantities.LogPressure(0.4)
_NUMBER = r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*"
_FORM = re.compile(rf"([^=]+)={_NUMBER}([^@]*)@{_NUMBER},{_NUMBER}(?:,(.+))?")


def _row(text: str) -> dict[str, object]:
    match = _FORM.fullmatch(text.strip())
    if not match or abs(float(match[4])) > 90 or abs(float(match[5])) > 360 or not 0 < abs(float(match[2])) < 1e30:
        raise UsageError(
            f"--single-obs {text}: write it as VARIABLE=INNOVATION@LAT,LON[,LEVEL], as in 'gh=+10@45,10,500hPa', "
            "with an innovation that is not zero."
        )
    name, value, unit, lat, lon, level = match.groups()
    if unit and not units.is_unit(unit):
        raise UsageError(
            f"--single-obs {text}: {unit} is not a unit.\nUse one such as hPa, or none for the background's."
        )
    pressure, height = quantities.vertical_position(level, "--single-obs") if level else (math.nan, math.nan)
    place = {"lat": float(lat), "lon": float(lon), "pressure": pressure, "height": height}
    return place | {"variable": name.strip(), "value": float(value), "units": units.of_difference(unit.strip())}


def table_of(texts: Sequence[str]) -> pd.DataFrame:
    return Origin("--single-obs", units={"pressure": "hPa"}, decoded=True).attach(pd.DataFrame(map(_row, texts)))


def with_textbook_errors(variables: Sequence[Innovations]) -> None:
    """One report cannot be fitted. So what no variable gives is σb = the innovation, σo = half that, L and DEPTH."""
    components = [c for found in variables for c in found.errors.background]
    has_size = any(found.errors.total_sigma_b or found.errors.sigma_b > 0 for found in variables)
    has_length = any(c.length_scale_km > 0 for c in components)
    has_depth = any(c.vertical_scale_m for c in components) or any(f.errors.vertical_scale_m for f in variables)
    by_key = {found.forecast.key: found for found in variables}
    for found in variables:
        if not (size := float(found.rows["omb"].abs().max())) > 0:
            continue
        if math.isnan(found.errors.sigma_o):
            found.errors = replace(found.errors, sigma_o=size / 2)
        is_direct = not isinstance(found.forecast, Indirect)
        field = by_key.get(getattr(found.forecast, "principal", found.forecast).key, found)
        errors, depth = field.errors, None if has_depth or not field.has_levels else DEPTH
        if errors.vertical_scale_m and not errors.background:  # a flag's, still waiting for a component
            depth = (
                quantities.LogPressure(errors.vertical_scale_m / SCALE_HEIGHT_M)
                if errors.in_ln_p
                else errors.vertical_scale_m
            )
        sigma_b = size if is_direct and not has_size else errors.total_sigma_b
        field.errors = errors.overridden(sigma_b, None, None if has_length else LENGTH_KM, depth)

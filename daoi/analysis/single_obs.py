"""--single-obs: an innovation at one place, which shows the shape of B."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from daoi import quantities, units
from daoi.faults import UsageError
from daoi.model.axes import Vertical
from daoi.model.variable import VariableErrors
from daoi.observations.table import Origin
from daoi.reports.reports import Reports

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


def with_textbook_errors(
    by_variable: Mapping[str, Reports], given: Mapping[str, VariableErrors]
) -> dict[str, VariableErrors]:
    """One report cannot be fitted. So what no variable gives is σb = the innovation, σo = half that, L and DEPTH."""
    components = [component for model in given.values() for component in model.background]
    has_size = any(model.total_sigma_b or model.sigma_b > 0 for model in given.values())
    has_length = any(component.length_scale_km > 0 for component in components)
    has_depth = any(c.part(Vertical) for c in components) or any(model.vertical_scale for model in given.values())
    models = dict(given)
    for key, reports in by_variable.items():
        size = float(reports.rows["omb"].abs().max())
        if not size > 0:
            continue
        if math.isnan(models[key].sigma_o):
            models[key] = replace(models[key], sigma_o=size / 2)
        field = reports.surroundings.forecast.key if reports.surroundings.forecast.key in models else key
        model = models[field]
        models[field] = model.overridden(
            sigma_b=size if not (reports.operator or has_size) else model.total_sigma_b,
            length_scale=None if has_length else LENGTH_KM,
            vertical_scale=model.vertical_scale or (DEPTH if reports.has_levels and not has_depth else None),
        )
    return models

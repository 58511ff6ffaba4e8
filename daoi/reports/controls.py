"""Choose what is analysed in the place of vapour and precipitation, whose own errors are far from Gaussian."""

import math
from collections.abc import Mapping
from dataclasses import replace

from daoi import units
from daoi.faults import UsageError
from daoi.model.controls import ECHO_POWER, PSEUDO_RH
from daoi.model.transforms import Transform
from daoi.model.variable import VariableErrors
from daoi.operators.humidity import Humidity
from daoi.operators.reflectivity import SPECIES
from daoi.operators.scales import RAIN_POWER
from daoi.reports.reports import Reports

DRIEST = 1e-7  # kg/kg
TRACE = 1e-12  # kg/kg
HEAVY = 1e-3  # kg/kg


def with_water_transform(errors: VariableErrors, reports: Reports) -> VariableErrors:
    """Add the default transform: for precipitation, and for q if its errors are fitted through other variables."""
    key = reports.key
    size = errors.total_sigma_b or errors.sigma_b
    per_si = units.factor("kg kg-1", reports.forecast.units or "1")
    if key in SPECIES:
        transform = errors.transform or Transform(RAIN_POWER, floor=TRACE * per_si, reference=HEAVY * per_si)
        if transform.power and size > 50 * HEAVY * per_si:
            raise UsageError(
                f"{key}: a σb of {size:g} is far more than the air can hold.\n"
                f"Give it in the field's own unit, as in --sigma-b {key}={HEAVY * per_si:g}."
            )
        return replace(errors, transform=transform)
    if key in ("q", "sh2") and not (errors.transform or errors.in_pseudo_rh or size > 0 or reports.used.any()):
        return replace(errors, transform=Transform(0, DRIEST * per_si))
    return errors


def _has_no_errors(model: VariableErrors) -> bool:
    return math.isnan(model.sigma_o) and not (model.sigma_o_by_type or model.observation)


def with_pseudo_rh(models: Mapping[str, VariableErrors], by_key: Mapping[str, Reports]) -> dict[str, VariableErrors]:
    """Humidity on levels that is reported as a dew point or as r has such errors, unless something is given of them."""
    models = {key: models[key] for key in by_key}
    for key, reports in by_key.items():
        is_possible = reports.has_levels and reports.surroundings.background.has_levels("t")
        if models[key].in_pseudo_rh and not (is_possible and (key == "dpt") == bool(reports.operator)):
            raise UsageError(
                f'{key}: control = "pseudo-rh" needs q or r on levels, with t.\nLeave it out of the error file.'
            )
        if not (is_possible and isinstance(reports.operator, Humidity) and reports.used.any()):
            continue
        held = models[reports.operator.analyses[0]]
        if reports.operator.held == "dpt" or not (held.is_free and held.may_choose_transform) or held.transform:
            continue
        models[reports.operator.held] = replace(held, control=PSEUDO_RH)
        if key == "dpt" and _has_no_errors(models[key]):
            models[key] = replace(models[key], control=PSEUDO_RH)
    return models


def with_echoes_as_power(models: Mapping[str, VariableErrors]) -> dict[str, VariableErrors]:
    """If no σ is given of reflectivity or of the precipitation, and no transform."""
    is_given = any(m.transform or m.sigma_b > 0 or m.total_sigma_b for key, m in models.items() if key in SPECIES)
    if "dbz" not in models or is_given or not _has_no_errors(models["dbz"]):
        return dict(models)
    return {**models, "dbz": replace(models["dbz"], control=ECHO_POWER)}

"""An error model in words, for the terminal and the report."""

import math

from daoi.model.amplitudes import FromField, Growing
from daoi.model.group import GroupErrors
from daoi.model.points import TERRAIN
from daoi.model.profiles import size_in_words
from daoi.model.variable import VariableErrors


def _sigma_b(model: VariableErrors, unit: str) -> str:
    text = f"σb = {model.sigma_b:.4g}" + (f" (of its {model.transform} transform)" if model.transform else unit)
    if any(component.part(FromField) for component in model.background):
        text = "σb from a field"
    elif any((part := component.part(Growing)) and part.trait in TERRAIN for component in model.background):
        text += " on a plain"
    return text + (" on average" if any(component.sigma_profile for component in model.background) else "")


def _sigma_o(model: VariableErrors, unit: str) -> str:
    size = (
        "from the table"
        if math.isnan(model.sigma_o)
        else f"= {size_in_words(model.sigma_o, model.sigma_o_profile)}{unit}"
    )
    return f"σo {size}" + "".join(f", {sigma:.4g} for {name}" for name, sigma in model.sigma_o_by_type.items())


def describe(model: VariableErrors, units: str, is_observed: bool = True) -> str:
    """A line of totals, and a line for each component."""
    unit = f" {units}" if units else ""
    of_state = f" {model.control.unit}" if model.control else unit
    unit = unit if model.background else of_state
    totals = [_sigma_b(model, of_state)] if model.background else []
    totals += [_sigma_o(model, "" if model.reports_transform else unit)] if is_observed else []
    totals += [f"time scale {model.time_scale_h:.4g} h"] if model.time_scale_h else []
    lines = [", ".join(totals)]
    if transform := model.reports_transform:
        estimate = "mean" if transform.is_mean else "median"
        lines.append(
            f"  reports are transformed too, and count as zero up to {transform.floor:.3g}{unit}; X is the {estimate}"
        )
    lines += [f"  B: {component.words('' if model.transform else of_state)}" for component in model.background]
    for component in model.ensemble:
        term = (
            component.words(" × the members' spread")
            if component.sigma
            else "no part, as the reports do not support it"
        )
        lines.append(f"  ensemble: {term}")
    lines += ["  correlations do not cross land"] * (model.barriers == "mask")
    lines += [f"  R: {component.words(unit)}" for component in model.observation]
    if others := model.alternatives:
        models = "1 other model has" if len(others) == 1 else f"{len(others)} other models have"
        weight = sum(other.weight for other in others)
        lines.append(f"  {models} {f'{weight:.0%}' if weight >= 0.01 else 'under 1%'} of the weight")
    return "\n".join(lines)


def describe_balance(errors: GroupErrors) -> str:
    balance = errors.settled_balance
    roles = errors.roles
    parts = [f"coupling {balance.coupling:.3g}"] if roles.mass and roles.winds else []
    parts += [f"divergent share {balance.divergent_share:.3g}"] if roles.winds else []
    parts += [f"turning angle {balance.turning_angle:.3g}°"] if roles.at_surface and roles.mass else []
    parts += [f"{roles.temperature} hydrostatic"] if roles.temperature else []
    parts += [f"σb of {', '.join(balance.derived)} follows from that of {roles.mass}"] if balance.derived else []
    return f"{', '.join(roles.keys)}: in balance: {', '.join(parts)}"

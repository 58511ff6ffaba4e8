"""An error model in words, for the terminal and the report."""

import math

from daoi.model.component import Component
from daoi.model.group import GroupErrors
from daoi.model.parameters import VERTICAL_SCALE
from daoi.model.profiles import Profile
from daoi.model.variable import POWER, PSEUDO_RH, VariableErrors


def _size(value: float, profile: Profile | None = None) -> str:
    if profile:
        return f"{_size(value * min(profile.factors))} to {_size(value * max(profile.factors))}"
    return f"{value:,.0f}" if value >= 9999.5 else f"{value:.4g}"


def _component(component: Component, unit: str) -> str:
    sigma = _size(component.sigma, component.sigma_profile) + unit
    if component.amplitude:
        sigma = f"{sigma} × {component.amplitude}" if component.is_terrain else component.amplitude
    text = f"{component.correlation}, σ = {sigma}, L = {_size(component.length_scale_km, component.length_profile)} km"
    if depth := VERTICAL_SCALE.stated(component)[0]:
        text += f", vertical scale {_size(depth, component.depth_profile)} {'in ln p' if component.in_ln_p else 'm'}"
    text += f", land scale {component.land_scale:.3g}" if component.land_scale else ""
    text += f", time range {_size(component.time_range_h)} h" if component.time_range_h else ""
    if ratio := component.anisotropy:
        bearing = ((component.bearing or 0) + (90 if ratio < 1 else 0)) % 180
        text += f", {max(ratio, 1 / ratio):.3g} times as long along {bearing:.0f}° as across"
    if component.sigma_map:
        factors = component.sigma_map.knots[:, 2] ** (component.contrast or 1)
        text += f", σ × {factors.min():.2g} to {factors.max():.2g} by place"
    return text


def _sigma_b(model: VariableErrors, unit: str) -> str:
    text = f"σb = {model.sigma_b:.4g}" + (f" (of its {model.transform} transform)" if model.transform else unit)
    if any(component.has_sigma_field for component in model.background):
        text = "σb from a field"
    return text + (" on average" if any(component.sigma_profile for component in model.background) else "")


def _sigma_o(model: VariableErrors, unit: str) -> str:
    size = "from the table" if math.isnan(model.sigma_o) else f"= {_size(model.sigma_o, model.sigma_o_profile)}{unit}"
    return f"σo {size}" + "".join(f", {sigma:.4g} for {name}" for name, sigma in model.sigma_o_by_type.items())


def describe(model: VariableErrors, units: str, is_observed: bool = True) -> str:
    """A line of totals, and a line for each component."""
    unit = f" {units}" if units else ""
    of_state = {PSEUDO_RH: " % of saturation", POWER: " dB at 40 dBZ", None: unit}[model.control]
    unit = unit if model.background else of_state
    totals = [_sigma_b(model, of_state)] if model.background else []
    totals += [_sigma_o(model, "" if model.transform and model.transform.of_reports else unit)] if is_observed else []
    totals += [f"time scale {model.time_scale_h:.4g} h"] if model.time_scale_h else []
    totals += ["few reports, so the variance allows for other errors too"] if model.alternatives else []
    lines = [", ".join(totals)]
    if (transform := model.transform) and transform.of_reports:
        estimate = "mean" if transform.is_mean else "median"
        lines.append(
            f"  reports are transformed too, and count as zero up to {transform.floor:.3g}{unit}; X is the {estimate}"
        )
    lines += [f"  B: {_component(component, '' if model.transform else of_state)}" for component in model.background]
    for component in model.ensemble:
        term = (
            _component(component, " × the members' spread")
            if component.sigma
            else "no part, as the reports do not support it"
        )
        lines.append(f"  ensemble: {term}")
    lines += ["  correlations do not cross the background's masked points"] * (model.barriers == "mask")
    lines += [f"  R: {_component(component, unit)}" for component in model.observation]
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

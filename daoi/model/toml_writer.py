"""The parts of an error model as the text of its file."""

import json
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import tomli_w

from daoi.model.balance import Balance
from daoi.model.component import Component
from daoi.model.parameters import OF_BALANCE, OF_COMPONENT, OF_ENSEMBLE, OF_VARIABLE, Parameter
from daoi.model.sigma_field import SigmaField
from daoi.model.variable import Limits, VariableErrors


def format_of(model: VariableErrors) -> int:
    """The earliest that can hold it, so that earlier releases read what they can.

    Format 2 added balance, profiles, scales in ln p and in time, and transforms. Format 3 added predictors, time
    ranges, anisotropy, maps of σ, alternatives, transformed reports, ensembles, barriers, the checks' limits, the
    model's own lapse rate and `control`.
    """
    components = model.background + model.observation
    if (
        model.control
        or model.ensemble
        or model.barriers
        or model.limits != Limits()
        or isinstance(model.lapse_rate, str)
    ):
        return 3
    if model.transform and (model.transform.of_reports or model.transform.is_mean):
        return 3
    if model.predictors or model.alternatives or any(c.time_range_h or c.anisotropy or c.sigma_map for c in components):
        return 3
    by_level = any(c.in_ln_p or parameter.profile_in(c) for c in components for parameter in OF_COMPONENT)
    return 2 if by_level or model.sigma_o_profile or model.time_scale_h or model.transform else 1


def balance_blocks(kind: str, balance: Balance, at_surface: Balance | None) -> list[str]:
    def table(balance: Balance) -> dict[str, Any]:
        return _table(balance, OF_BALANCE) | {"derived": list(balance.derived) or None}

    blocks = ["[balance]\n" + _lines({"kind": kind} | table(balance))]
    return blocks + (["[balance.surface]\n" + _lines(table(at_surface))] if at_surface else [])


def variable_blocks(
    name: str,
    model: VariableErrors,
    unit: str | None,
    fields: Mapping[str, SigmaField],
    reference: Callable[[str], str],
) -> list[str]:
    table = {"units": unit or None} | _table(model, OF_VARIABLE) | {"lapse_rate": model.lapse_rate}
    if transform := model.transform:
        table |= {"transform": str(transform), "floor": transform.floor}
        table |= {"reference": transform.reference if transform.power else None}
        table |= {"transform_reports": transform.of_reports or None, "estimate": "mean" if transform.is_mean else None}
    table["predictors"] = [reference(fields[p].reference) if p in fields else p for p in model.predictors] or None
    table |= {"barriers": model.barriers, "control": model.control}
    for check, limits in vars(model.limits).items():
        by_type = {kind: limit for kind, limit in limits.items() if kind}
        table |= {f"{check}_limit": limits.get(""), f"{check}_limit_by_type": by_type or None}
    heading = tomli_w.dumps({name: {}})
    quoted = heading.strip()[1:-1]
    blocks = [heading + _lines(table)]
    if model.sigma_o_by_type:
        blocks.append(f"[{quoted}.sigma_o_by_type]\n{tomli_w.dumps(_stated(model.sigma_o_by_type))}")
    for matrix in ("background", "observation"):
        for component in getattr(model, matrix):
            blocks.append(f"[[{quoted}.{matrix}]]\n{_lines(_component(component, fields, reference))}")
    for component in model.ensemble:
        listed = _table(component, OF_ENSEMBLE) | {"correlation": str(component.correlation)}
        blocks.append(f"[{quoted}.ensemble]\n{_lines(listed if component.sigma else {'weight': 0})}")
    for other in model.alternatives:
        listed = {"weight": other.weight, "sigma": other.sigma, "correlation": str(other.correlation)}
        listed |= {"length_scale": f"{other.length_scale_km:.10g}km", "sigma_o": other.sigma_o}
        blocks.append(f"[[{quoted}.alternative]]\n{_lines(listed)}")
    if sigma_map := next((c.sigma_map for c in model.background + model.observation if c.sigma_map), None):
        knots = "".join(f"    {knot},\n" for knot in sigma_map.knots.tolist())
        blocks.append(f'[{quoted}.sigma_map]\nradius = "{sigma_map.radius_km:.10g}km"\nknots = [\n{knots}]\n')
    return blocks


def _component(
    component: Component, fields: Mapping[str, SigmaField], reference: Callable[[str], str]
) -> dict[str, Any]:
    scales = _table(component, OF_COMPONENT)
    size = {"sigma": scales.pop("sigma"), "amplitude": component.amplitude}
    if field := fields.get(component.amplitude or ""):
        size = {
            "variance" if field.is_variance else "sigma": reference(field.reference),
            "growth": field.growth or None,
        }
    return size | {"correlation": str(component.correlation)} | scales | {"centre": component.centre}


def _table(holder: Any, parameters: Iterable[Parameter]) -> dict[str, Any]:
    return {parameter.key: _value(holder, parameter) for parameter in parameters}


def _value(holder: Any, parameter: Parameter) -> Any:
    size, unit = parameter.stated(holder)
    if size is None or parameter.is_unknown_in(holder):
        return None

    def with_unit(value: float) -> float | str:
        return f"{value:.10g}{unit}" if unit else value

    profile = parameter.profile_in(holder)
    return {label: with_unit(value) for label, value in profile.labelled(size).items()} if profile else with_unit(size)


def _lines(table: Mapping[str, Any]) -> str:
    """Each profile is put on one line, so that it stays within its component."""

    def line(key: str, value: Any) -> str:
        if isinstance(value, dict):
            return f"{key} = {{ {', '.join(tomli_w.dumps(_stated(value)).splitlines())} }}\n"
        if isinstance(value, list | tuple):
            return f"{key} = {json.dumps(value, ensure_ascii=False)}\n"
        return tomli_w.dumps({key: value})

    return "".join(line(key, value) for key, value in _stated(table).items())


def _stated(table: Mapping[str, Any]) -> dict[str, Any]:
    """Without None and NaN, and with numbers rounded to ten digits."""
    known = {key: value for key, value in table.items() if value is not None and value == value}
    return {key: float(f"{value:.10g}") if isinstance(value, float) else value for key, value in known.items()}

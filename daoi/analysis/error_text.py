"""An error model as the text of its file."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import tomli_w

from daoi.analysis.error_model import FORMAT, ErrorModel
from daoi.errors.balance import DEFAULTS, Balance
from daoi.errors.component import Component
from daoi.errors.profiles import SCALE_HEIGHT_M, Profile
from daoi.errors.variable import UNKNOWN, VariableErrors


def as_toml(errors: ErrorModel, reference: Callable[[str], str]) -> str:
    is_first_format = not errors.balance_kind and all(
        _needs_no_levels(model) and not (model.time_scale_h or model.transform) for model in errors.variables.values()
    )
    blocks = [f"format = {1 if is_first_format else FORMAT}\n"]
    if errors.balance_kind:
        blocks.append("[balance]\n" + _lines({"kind": errors.balance_kind} | _balance_table(errors.balance)))
        if errors.surface_balance:
            blocks.append("[balance.surface]\n" + _lines(_balance_table(errors.surface_balance)))
    for name, model in errors.variables.items():
        own = {
            "units": errors.units.get(name) or None,
            "sigma_o": _by_level(model.sigma_o, model.sigma_o_profile),
            "lapse_rate": model.lapse_rate,
            "time_scale": model.time_scale_h and f"{model.time_scale_h:.10g}h",
            "transform": model.transform and str(model.transform),
            "floor": model.transform and model.transform.floor,
            "reference": model.transform.reference if model.transform and model.transform.power else None,
        }
        head = tomli_w.dumps({name: {}}) + _lines(own)
        blocks.append(head)
        key = head.partition("\n")[0][1:-1]
        if model.sigma_o_by_type:
            blocks.append(f"[{key}.sigma_o_by_type]\n{tomli_w.dumps(_stated(model.sigma_o_by_type))}")
        for group in ("background", "observation"):
            blocks += [f"[[{key}.{group}]]\n{_lines(_table(errors, c, reference))}" for c in getattr(model, group)]
    return "\n".join(blocks)


def _table(errors: ErrorModel, c: Component, reference: Callable[[str], str]) -> dict[str, Any]:
    size: dict[str, Any] = {"sigma": _by_level(c.sigma, c.sigma_profile), "amplitude": c.amplitude}
    if given := errors.fields.get(c.amplitude or ""):
        size = {
            "variance" if given.is_variance else "sigma": reference(given.reference),
            "growth": given.growth or None,
        }
    depth, unit = (c.vertical_scale_m or UNKNOWN, "m")
    if c.in_ln_p:
        depth, unit = depth / SCALE_HEIGHT_M, "lnp"
    return size | {
        "correlation": str(c.correlation),
        "length_scale": _by_level(c.length_scale_km, c.length_profile, "km"),
        "vertical_scale": _by_level(depth, c.depth_profile, unit),
        "land_scale": c.land_scale,
    }


def _needs_no_levels(model: VariableErrors) -> bool:
    parts = [
        (c.in_ln_p, c.sigma_profile, c.length_profile, c.depth_profile) for c in model.background + model.observation
    ]
    return not model.sigma_o_profile and not any(map(any, parts))


def _by_level(size: float, profile: Profile | None, unit: str = "") -> Any:
    if math.isnan(size):
        return None
    if profile:
        return {label: _by_level(value, None, unit) for label, value in profile.labelled(size).items()}
    return f"{size:.10g}{unit}" if unit else size


def _balance_table(balance: Balance) -> dict[str, Any]:
    return {name: getattr(balance, name) for name in DEFAULTS} | {"derived": list(balance.derived) or None}


def _lines(table: Mapping[str, Any]) -> str:
    """With each profile on one line, so that it stays within its component."""

    def line(key: str, value: Any) -> str:
        if isinstance(value, dict):
            return f"{key} = {{ {', '.join(tomli_w.dumps(_stated(value)).splitlines())} }}\n"
        return tomli_w.dumps({key: value})

    return "".join(line(key, value) for key, value in _stated(table).items())


def _stated(table: Mapping[str, Any]) -> dict[str, Any]:
    known = {key: value for key, value in table.items() if value is not None and value == value}
    return {key: float(f"{value:.10g}") if isinstance(value, float) else value for key, value in known.items()}

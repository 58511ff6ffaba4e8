"""The parts of an error model as the text of its file."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import tomli_w

from daoi.model.amplitudes import FromField
from daoi.model.balance import Balance
from daoi.model.component import Component
from daoi.model.parameters import LENGTH_SCALE, OF_BALANCE, OF_VARIABLE, SIGMA, SIGMA_O, WEIGHT
from daoi.model.sigma_field import SigmaField
from daoi.model.toml_values import written_parameters
from daoi.model.variable import VariableErrors

FORMAT = 4


def balance_blocks(kind: str, balance: Balance, at_surface: Balance | None) -> list[str]:
    def table(balance: Balance) -> dict[str, Any]:
        return written_parameters(balance, OF_BALANCE) | {"derived": list(balance.derived) or None}

    blocks = ["[balance]\n" + _lines({"kind": kind} | table(balance))]
    return blocks + (["[balance.surface]\n" + _lines(table(at_surface))] if at_surface else [])


@dataclass(frozen=True)
class Writer:
    fields: Mapping[str, SigmaField]
    reference: Callable[[str], str]  # rewrites each FILE:VARIABLE

    def blocks(self, name: str, model: VariableErrors, unit: str | None) -> list[str]:
        table = {"units": unit or None} | written_parameters(model, OF_VARIABLE) | {"lapse_rate": model.lapse_rate}
        if transform := model.transform:
            table |= {"transform": str(transform), "floor": transform.floor}
            table |= {"reference": transform.reference if transform.power else None}
            table |= {"transform_reports": transform.of_reports or None}
            table |= {"estimate": "mean" if transform.is_mean else None}
        table |= {"barriers": model.barriers, "control": model.control and model.control.name}
        for check, limits in vars(model.limits).items():
            by_type = {kind: limit for kind, limit in limits.items() if kind}
            table |= {f"{check}_limit": limits.get(""), f"{check}_limit_by_type": by_type or None}
        quoted = tomli_w.dumps({name: {}}).strip()[1:-1]
        blocks = self._own(f"[{quoted}]", table, model)
        for component in model.ensemble:
            listed = written_parameters(component, [WEIGHT]) | self._component(component) | {"sigma": None}
            blocks.append(f"[{quoted}.ensemble]\n{_lines(listed if component.sigma else {'weight': 0})}")
        for other in model.alternatives:
            table = {"weight": other.weight, "variance_only": other.variance_only or None}
            blocks += self._own(f"[[{quoted}.alternative]]", table, other.errors)
        return blocks

    def _own(self, heading: str, table: dict[str, Any], model: VariableErrors) -> list[str]:
        """Write the table with the keys that a variable and each alternative set separately: see `variable.OWN`."""
        name = heading[2:-2] if heading.startswith("[[") else heading[1:-1]
        predictors = [self.reference(self.fields[p].reference) if p in self.fields else p for p in model.predictors]
        table = table | written_parameters(model, [SIGMA_O]) | {"predictors": predictors or None}
        blocks = [f"{heading}\n{_lines(table)}"]
        if model.sigma_o_by_type:
            blocks.append(f"[{name}.sigma_o_by_type]\n{tomli_w.dumps(_stated(model.sigma_o_by_type))}")
        shared: dict[str, Any] = {}
        for matrix in ("background", "observation"):
            for component in getattr(model, matrix):
                blocks.append(f"[[{name}.{matrix}]]\n{_lines(self._component(component))}")
                shared |= {key: value for part in component.parts for key, value in part.of_variable().items()}
        return blocks + [f"[{name}.{key}]\n{_lines(value)}" for key, value in shared.items()]

    def _component(self, component: Component) -> dict[str, Any]:
        table = written_parameters(component, [SIGMA])
        if from_field := component.part(FromField):
            field = self.fields[from_field.trait]
            key = "variance" if field.is_variance else "sigma"
            table = {key: self.reference(field.reference), "growth": field.growth or None}
        table |= {"correlation": str(component.correlation)} | written_parameters(component, [LENGTH_SCALE])
        return table | {key: value for part in component.parts for key, value in part.written().items()}


def _lines(table: Mapping[str, Any]) -> str:
    """Each profile is put on one line, so that it stays within its component."""

    def line(key: str, value: Any) -> str:
        if isinstance(value, dict):
            return f"{key} = {{ {', '.join(tomli_w.dumps(_stated(value)).splitlines())} }}\n"
        if isinstance(value, list) and isinstance(value[0], list):
            return f"{key} = [\n{''.join(f'    {row},{chr(10)}' for row in value)}]\n"
        if isinstance(value, list | tuple):
            return f"{key} = {json.dumps(value, ensure_ascii=False)}\n"
        return tomli_w.dumps({key: value})

    return "".join(line(key, value) for key, value in _stated(table).items())


def _stated(table: Mapping[str, Any]) -> dict[str, Any]:
    """Without None and NaN, and with numbers rounded to ten digits."""
    known = {key: value for key, value in table.items() if value is not None and value == value}
    return {key: float(f"{value:.10g}") if isinstance(value, float) else value for key, value in known.items()}

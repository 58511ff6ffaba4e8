"""The error models of several variables, to and from the nested tables of an error-model file."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NoReturn

import tomli_w
import xarray as xr

from daoi import quantities, units, vocabulary
from daoi.covariance.components import Component
from daoi.covariance.correlations import correlation_named
from daoi.covariance.model import TERRAIN, UNKNOWN, VariableErrors
from daoi.faults import DataError, UsageError, listing
from daoi.fields.catalogue import layers_of
from daoi.fields.layers import Layer

FORMAT = 1
_VARIABLE_KEYS = ("sigma_o", "sigma_o_by_type", "background", "observation", "lapse_rate", "units")
_COMPONENT_KEYS = (
    "sigma",
    "variance",
    "growth",
    "correlation",
    "nu",
    "length_scale",
    "vertical_scale",
    "land_scale",
    "amplitude",
)


@dataclass(frozen=True)
class SigmaField:
    """A σ that varies from place to place: the field itself, or the root of a variance plus `growth`."""

    reference: str  # FILE:VARIABLE
    layers: Sequence[Layer]
    is_variance: bool
    growth: float

    @property
    def trait(self) -> str:
        return f"√({self.reference} + {self.growth:g})" if self.is_variance or self.growth else self.reference


@dataclass(frozen=True)
class ErrorModel:
    """B and R by variable. `to_toml` gives the text that `--errors` reads."""

    variables: Mapping[str, VariableErrors] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    fields: Mapping[str, SigmaField] = field(default_factory=dict)  # by the amplitude that refers to each

    def of(self, key: str, name: str, unit: str) -> VariableErrors:
        """One variable's model, in its background's unit."""
        own = next(
            (
                n
                for n in (key, name, *(n for n in self.variables if vocabulary.name_for(n) == key))
                if n in self.variables
            ),
            None,
        )
        if own is None:
            return VariableErrors()
        conversion = units.conversion(self.units[own], unit) if unit and self.units.get(own) else (1.0, 0.0)
        if conversion is None:
            raise DataError(
                f"the error model of {own} is in {self.units[own]}, but the field is in {unit}.\nCorrect its units."
            )
        return self.variables[own].in_other_units(conversion[0])

    @staticmethod
    def from_dict(
        tables: Mapping[str, Any],
        source: str = "errors",
        load: Callable[[str], tuple[str, Sequence[Layer]]] | None = None,
    ) -> "ErrorModel":
        """From tables laid out like the TOML file. A `sigma` or `variance` may be a DataArray.

        `load` turns a FILE:VARIABLE reference into its full form and its layers.
        """
        return _Parser(source, load).model(tables)

    def to_toml(self, reference: Callable[[str], str] = str) -> str:
        """`reference` rewrites each FILE:VARIABLE, so that it holds from where the text is saved."""
        blocks = [f"format = {FORMAT}\n"]
        for name, model in self.variables.items():
            own = {"units": self.units.get(name) or None, "sigma_o": model.sigma_o, "lapse_rate": model.lapse_rate}
            head = tomli_w.dumps({name: _stated(own)})
            blocks.append(head)
            key = head.partition("\n")[0][1:-1]
            if model.sigma_o_by_type:
                blocks.append(f"[{key}.sigma_o_by_type]\n{tomli_w.dumps(_stated(model.sigma_o_by_type))}")
            for group in ("background", "observation"):
                blocks += [
                    f"[[{key}.{group}]]\n{tomli_w.dumps(self._table(c, reference))}" for c in getattr(model, group)
                ]
        return "\n".join(blocks)

    def _table(self, c: Component, reference: Callable[[str], str]) -> dict[str, Any]:
        size: dict[str, Any] = {"sigma": c.sigma, "amplitude": c.amplitude}
        if given := self.fields.get(c.amplitude or ""):
            size = {
                "variance" if given.is_variance else "sigma": reference(given.reference),
                "growth": given.growth or None,
            }
        lengths = {"length_scale": (c.length_scale_km, "km"), "vertical_scale": (c.vertical_scale_m, "m")}
        scales = {
            key: f"{value:.10g}{unit}" for key, (value, unit) in lengths.items() if value and not math.isnan(value)
        }
        return _stated(size | {"correlation": str(c.correlation)} | scales | {"land_scale": c.land_scale})


def _stated(table: Mapping[str, Any]) -> dict[str, Any]:
    known = {key: value for key, value in table.items() if value is not None and value == value}
    return {key: float(f"{value:.10g}") if isinstance(value, float) else value for key, value in known.items()}


class _Parser:
    def __init__(self, source: str, load: Callable[[str], tuple[str, Sequence[Layer]]] | None) -> None:
        self.source, self.load, self.place = source, load, ""
        self.fields: dict[str, SigmaField] = {}

    def refuse(self, message: str) -> NoReturn:
        raise DataError(f"{self.source}{self.place}: {message}")

    def table(self, value: Any, keys: Sequence[str] | None) -> Mapping[str, Any]:
        if not isinstance(value, Mapping):
            self.refuse("this must be a table.\nPut the keys under a heading, as in [t2m] and [[t2m.background]].")
        if keys and (unknown := [key for key in value if key not in keys]):
            self.refuse(f"there is no key {unknown[0]!r}.\nThe keys here are: {listing(keys)}.")
        return value

    def number(self, table: Mapping[str, Any], key: str, default: Any, positive: bool = False) -> Any:
        if key not in table:
            return default
        value = table[key]
        if (
            isinstance(value, bool)
            or not isinstance(value, int | float)
            or not 0 <= value < 1e30
            or (positive and not value)
        ):
            self.refuse(
                f"{key} = {value!r} is not valid.\nGive a number {'above' if positive else 'of at least'} zero."
            )
        return float(value)

    def model(self, tables: Mapping[str, Any]) -> ErrorModel:
        if tables.get("format", FORMAT) != FORMAT:
            self.refuse(f"it has format = {tables['format']!r}, and this daoi reads format {FORMAT}.\nUpgrade daoi.")
        variables = {name: self.variable(name, table) for name, table in tables.items() if name != "format"}
        return ErrorModel(variables, {name: str(tables[name].get("units", "")) for name in variables}, self.fields)

    def variable(self, name: str, value: Any) -> VariableErrors:
        self.place = f", [{name}]"
        table = self.table(value, _VARIABLE_KEYS)
        by_type = self.table(table.get("sigma_o_by_type", {}), None)
        lapse_rate = table.get("lapse_rate")
        if lapse_rate is not None and not (isinstance(lapse_rate, int | float) and abs(lapse_rate) < 100):
            self.refuse(f"lapse_rate = {lapse_rate!r} is not valid.\nGive it in K/km, as in 6.5.")
        sigma_o, by_type = (
            self.number(table, "sigma_o", UNKNOWN),
            {t: self.number(by_type, t, UNKNOWN) for t in by_type},
        )
        groups = {}
        for group in ("background", "observation"):
            listed = table.get(group, [])
            listed = listed if isinstance(listed, list | tuple) else [listed]
            groups[group] = tuple(
                self.component(f", [[{name}.{group}]] number {k}", c) for k, c in enumerate(listed, 1)
            )
        if groups["background"] and all(c.amplitude in TERRAIN for c in groups["background"]):
            self.refuse("every component has an amplitude, so σb is zero on flat ground.\nAdd one without.")
        return VariableErrors(groups["background"], sigma_o, by_type, groups["observation"], lapse_rate)

    def component(self, place: str, value: Any) -> Component:
        self.place = place
        table = self.table(value, _COMPONENT_KEYS)
        amplitude = table.get("amplitude")
        if amplitude not in (None, *TERRAIN):
            self.refuse(f"there is no amplitude {amplitude!r}.\nChoose one of: {listing(TERRAIN)}.")
        if "sigma" in table and "variance" in table:
            self.refuse("it has both sigma and variance.\nKeep one.")
        key, growth = "variance" if "variance" in table else "sigma", self.number(table, "growth", 0.0)
        if isinstance(table.get(key), str | xr.DataArray):
            if amplitude:
                self.refuse("it has both a field and an amplitude.\nKeep one.")
            sigma, amplitude = 1.0, self.sigma_field(table[key], key == "variance", growth)
        else:
            size = self.number(table, key, UNKNOWN, positive=True)
            sigma = math.sqrt((size if key == "variance" else size**2) + growth)
        try:
            shape = f"{table.get('correlation', 'gaussian')}{':' + str(table['nu']) if 'nu' in table else ''}"
            scales = [
                quantities.length(str(table[name]), unit, name) if name in table else default
                for name, unit, default in (("length_scale", "km", UNKNOWN), ("vertical_scale", "m", None))
            ]
            return Component(
                sigma,
                correlation_named(shape),
                scales[0] or UNKNOWN,
                scales[1],
                self.number(table, "land_scale", None, True),
                amplitude,
            )
        except UsageError as cause:
            self.refuse(str(cause))

    def sigma_field(self, given: str | xr.DataArray, is_variance: bool, growth: float) -> str:
        layers: Sequence[Layer]
        if isinstance(given, xr.DataArray):
            name = str(given.name or "sigma")
            reference, layers = (
                f"array{len(self.fields) + 1}:{name}",
                layers_of(given.to_dataset(name=name), self.source),
            )
        elif self.load is None or ":" not in given:
            self.refuse(
                f"{given!r} is not a number or a field.\nName a field as FILE:VARIABLE, or in Python give a DataArray."
            )
        else:
            reference, layers = self.load(given)
        found = SigmaField(reference, layers, is_variance, growth)
        self.fields[found.trait] = found
        return found.trait

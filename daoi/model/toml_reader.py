"""An error model from the nested tables of its file."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import xarray as xr

from daoi import quantities, units, vocabulary
from daoi.background.catalogue import layers_of
from daoi.background.height import OF_MODEL
from daoi.background.layers import Layer
from daoi.faults import DataError, UsageError, listing
from daoi.model.amplitudes import FromField
from daoi.model.axes import Vertical
from daoi.model.balance import Balance
from daoi.model.component import PARTS, Component
from daoi.model.controls import CONTROLS, Named
from daoi.model.correlations import correlation_named
from daoi.model.ensemble import OF_ENSEMBLE
from daoi.model.parameters import BALANCE_KINDS, LENGTH_SCALE, OF_BALANCE, OF_VARIABLE, SIGMA, SIGMA_O, UNKNOWN, WEIGHT
from daoi.model.predictors import BUILT_IN
from daoi.model.sigma_field import SigmaField
from daoi.model.sigma_map import read_map
from daoi.model.toml_values import Table, as_table, read_parameters
from daoi.model.toml_writer import FORMAT
from daoi.model.transforms import Transform, transform_named
from daoi.model.variable import Alternative, Limits, VariableErrors

Loader = Callable[[str], tuple[str, Sequence[Layer]]]

_VARIABLE_KEYS = (
    *(parameter.key for parameter in OF_VARIABLE),
    *("sigma_o_by_type", "background", "observation", "lapse_rate", "units", "transform", "floor", "reference"),
    *("predictors", "sigma_map", "alternative", "transform_reports", "estimate", "control"),
    *("ensemble", "barriers", "background_limit", "background_limit_by_type", "buddy_limit", "buddy_limit_by_type"),
)
_ALTERNATIVE_KEYS = (
    *("weight", "variance_only", "sigma_o", "sigma_o_by_type", "predictors", "background", "observation", "sigma_map"),
)
_COMPONENT_KEYS = (
    *("sigma", "variance", "growth", "correlation", "nu", "length_scale"),
    *(key for kind in PARTS for key in (*(parameter.key for parameter in kind.parameters), *kind.other_keys)),
)
_BALANCE_KEYS = (*(parameter.key for parameter in OF_BALANCE), "derived")
_DERIVABLE = ("u", "v", "t", "u10", "v10")
_WATER = ("q", "sh2", "qr", "qs", "qh")  # their transforms have 1 g/kg as the usual reference


def _balance(table: Table) -> Balance:
    derived = table.get("derived", [])
    if not isinstance(derived, list | tuple) or any(name not in _DERIVABLE for name in derived):
        raise UsageError(f"derived = {derived!r} is not valid.\nList some of: {listing(_DERIVABLE)}.")
    return Balance(**read_parameters(table, OF_BALANCE), derived=tuple(derived))


def _limits(table: Table, key: str) -> dict[str, float]:
    given = ({"": table[key]} if key in table else {}) | dict(as_table(table.get(f"{key}_by_type", {})))
    return {kind: quantities.number(limit, f"{key} =", low=1, high=1000) for kind, limit in given.items()}


def _ensemble(value: Any) -> Component:
    table = as_table(value, ("correlation", *(parameter.key for parameter in OF_ENSEMBLE)))
    correlation = correlation_named(str(table.get("correlation", "gaussian")))
    component = replace(Component(UNKNOWN, correlation, UNKNOWN), **read_parameters(table, (WEIGHT, LENGTH_SCALE)))
    return component.with_part(Vertical.read(table, {}))


def _alternative_of_format_3(table: Table, model: VariableErrors) -> Alternative:
    """It replaces the numbers of the first component and σo, and only in the variance."""
    as_table(table, ("weight", "sigma", "correlation", "length_scale", "sigma_o"))
    first, *rest = model.background
    first = replace(
        first,
        sigma=quantities.positive(table.get("sigma", ""), "sigma ="),
        correlation=correlation_named(str(table.get("correlation", "gaussian"))),
        length_scale_km=quantities.length(str(table.get("length_scale", "")), "length_scale ="),
    )
    errors = replace(model, background=(first, *rest), **read_parameters(table, [SIGMA_O]))
    return Alternative(quantities.positive(table.get("weight", ""), "weight ="), VariableErrors().as_in(errors), True)


def _true_or_false(table: Table, key: str) -> bool:
    if not isinstance(value := table.get(key, False), bool):
        raise UsageError(f"{key} = {value!r} is not valid.\nWrite true or false.")
    return value


def _control(name: str, table: Table) -> Named | None:
    if "control" not in table:
        return None
    control = CONTROLS.get(str(table["control"]))
    if not control or (vocabulary.name_for(name) or name) not in control.variables or transform_in(name, table):
        choices = ", and ".join(f'"{control.name}" for {listing(control.variables)}' for control in CONTROLS.values())
        raise UsageError(f"control = {table['control']!r} is not valid here.\nWith no transform, it is {choices}.")
    return control


def transform_in(name: str, table: Table) -> Transform | None:
    """That of a variable's table, if it names one."""
    if table.get("transform", "auto") in ("auto", "none"):
        return None
    usual = units.factor("g kg-1", str(table.get("units", "1"))) if name in _WATER else 1.0
    floor = quantities.positive(table.get("floor", 1e-6 * usual), "floor =")
    reference = quantities.positive(table.get("reference", usual), "reference =")
    of_reports = _true_or_false(table, "transform_reports")
    is_mean = quantities.one_of(table.get("estimate", "median"), "estimate =", ("mean", "median")) == "mean"
    return replace(transform_named(str(table["transform"]), floor, reference), of_reports=of_reports, is_mean=is_mean)


class Reader:
    def __init__(self, source: str, load: Loader | None) -> None:
        self.source = source
        self.load = load
        self.heading = ""  # of the table that is being read, for messages
        self.fields: dict[str, SigmaField] = {}

    def attributes(self, tables: Table) -> dict[str, Any]:
        """Those of an `ErrorModel`."""
        try:
            return self._attributes(tables)
        except UsageError as cause:
            raise DataError(f"{self.source}{self.heading and ', '}{self.heading}: {cause}") from None

    def _attributes(self, tables: Table) -> dict[str, Any]:
        if tables.get("format", FORMAT) not in range(1, FORMAT + 1):
            raise UsageError(
                f"it has format = {tables['format']!r}, and this daoi reads formats 1 to {FORMAT}.\nUpgrade daoi."
            )
        balance = tables.get("balance")
        if isinstance(balance, Mapping) and set(balance) & set(_VARIABLE_KEYS):
            balance = None  # it is a variable of that name
        names = [name for name in tables if name != "format" and (name != "balance" or balance is None)]
        attributes = {
            "variables": {name: self._variable(name, tables[name]) for name in names},
            "units": {name: str(tables[name].get("units", "")) for name in names},
            "fields": self.fields,
        }
        return attributes if balance is None else attributes | self._balances(balance)

    def _balances(self, value: Any) -> dict[str, Any]:
        self.heading = "[balance]"
        table = as_table(value, ("kind", *_BALANCE_KEYS, "surface"))
        kind = table.get("kind", BALANCE_KINDS[0])
        if kind not in BALANCE_KINDS:
            raise UsageError(f"there is no kind {kind!r}.\nChoose one of: {listing(BALANCE_KINDS)}.")
        balance = _balance(table)
        self.heading = "[balance.surface]"
        surface = _balance(as_table(table["surface"], _BALANCE_KEYS)) if "surface" in table else None
        return {"balance_kind": kind, "balance": balance, "surface_balance": surface}

    def _variable(self, name: str, value: Any) -> VariableErrors:
        self.heading = f"[{name}]"
        table = as_table(value, _VARIABLE_KEYS)
        lapse_rate = table.get("lapse_rate")
        if lapse_rate not in (None, OF_MODEL) and not (isinstance(lapse_rate, int | float) and abs(lapse_rate) < 100):
            raise UsageError(
                f'lapse_rate = {lapse_rate!r} is not valid.\nGive it in K/km, as in 6.5, or write "model".'
            )
        model = VariableErrors(
            lapse_rate=lapse_rate,
            transform=transform_in(name, table),
            barriers=quantities.one_of(table["barriers"], "barriers =", ("mask", "none"))
            if "barriers" in table
            else None,
            limits=Limits(_limits(table, "background_limit"), _limits(table, "buddy_limit")),
            control=_control(name, table),
            may_choose_transform=table.get("transform") != "none",
            **read_parameters(table, OF_VARIABLE),
        )
        model = model.as_in(self._own(name, table))
        self.heading = f"[{name}.ensemble]"
        model = replace(model, ensemble=(_ensemble(table["ensemble"]),) if "ensemble" in table else ())
        return replace(model, alternatives=self._alternatives(name, table.get("alternative", []), model))

    def _own(self, name: str, table: Table) -> VariableErrors:
        """Read the keys that a variable and each of its alternatives set separately: see `variable.OWN`."""
        by_type = as_table(table.get("sigma_o_by_type", {}))
        model = VariableErrors(
            sigma_o_by_type={kind: quantities.not_negative(sigma, f"{kind} =") for kind, sigma in by_type.items()},
            predictors=self._predictors(table.get("predictors", [])),
            **read_parameters(table, [SIGMA_O]),
        )
        if "sigma_map" in table:  # a bad one is refused, though no component may use it
            read_map(table["sigma_map"])
        background = self._components(name, "background", table)
        if background and all(component.is_terrain for component in background):
            raise UsageError("every component has an amplitude, so σb is zero on flat ground.\nAdd one without.")
        return replace(model, background=background, observation=self._components(name, "observation", table))

    def _alternatives(self, name: str, listed: Any, model: VariableErrors) -> tuple[Alternative, ...]:
        self.heading = f"[[{name}.alternative]]"
        tables = [as_table(value) for value in (listed if isinstance(listed, list) else [listed])]
        if tables and not model.background:
            raise UsageError(f"an alternative needs a component to replace.\nAdd [[{name}.background]].")
        if any("sigma" in table for table in tables):
            others = [_alternative_of_format_3(table, model) for table in tables]
            return tuple(replace(other, weight=other.weight / sum(o.weight for o in others)) for other in others)
        others = [self._alternative(name, table, model) for table in tables]
        if sum(other.weight for other in others) > 1 + 1e-6:
            raise UsageError("the alternatives' weights add up to more than one.\nMake them probabilities.")
        return tuple(others)

    def _alternative(self, name: str, table: Table, model: VariableErrors) -> Alternative:
        weight = quantities.number(table.get("weight", ""), "weight =", low=0, high=1)
        errors = self._own(f"{name}.alternative", as_table(table, _ALTERNATIVE_KEYS))
        self.heading = f"[[{name}.alternative]]"
        components = errors.background + errors.observation
        lacks_sigma_o = math.isnan(errors.sigma_o) and not math.isnan(model.sigma_o)
        if lacks_sigma_o or not errors.background or any(c.unknowns for c in components):
            raise UsageError("an alternative is never fitted.\nGive it a sigma_o, and components with every number.")
        return Alternative(weight, errors, _true_or_false(table, "variance_only"))

    def _predictors(self, listed: Any) -> tuple[str, ...]:
        if not isinstance(listed, list | tuple):
            raise UsageError(f'predictors = {listed!r} is not a list.\nWrite it as predictors = ["height"].')
        for name in listed:
            if not (isinstance(name, xr.DataArray) or (isinstance(name, str) and (name in BUILT_IN or ":" in name))):
                raise UsageError(f"predictors has {name!r}.\nChoose from {listing(BUILT_IN)}, or name FILE:VARIABLE.")
        is_named = [isinstance(name, str) and name in BUILT_IN for name in listed]
        names = (
            name if known else self._sigma_field(name, False, 0) for name, known in zip(listed, is_named, strict=True)
        )
        return tuple(dict.fromkeys(names))

    def _components(self, name: str, matrix: str, of_variable: Table) -> tuple[Component, ...]:
        components = []
        listed = of_variable.get(matrix, [])
        for number, value in enumerate(listed if isinstance(listed, list | tuple) else [listed], 1):
            self.heading = f"[[{name}.{matrix}]] number {number}"
            table = as_table(value, _COMPONENT_KEYS)
            shape = str(table.get("correlation", "gaussian")) + (f":{table['nu']}" if "nu" in table else "")
            parts = tuple(filter(None, (kind.read(table, of_variable) for kind in PARTS)))
            component = Component(UNKNOWN, correlation_named(shape), UNKNOWN, parts)
            components.append(self._sized(replace(component, **read_parameters(table, [LENGTH_SCALE])), table))
        return tuple(components)

    def _sized(self, component: Component, table: Table) -> Component:
        """With its σ: a number, a profile or a field."""
        if "sigma" in table and "variance" in table:
            raise UsageError("it has both sigma and variance.\nKeep one.")
        key = "variance" if "variance" in table else "sigma"
        growth = quantities.not_negative(table.get("growth", 0), "growth =")
        if isinstance(table.get(key), str | xr.DataArray):
            if component.is_terrain:
                raise UsageError("it has both a field and an amplitude.\nKeep one.")
            trait = self._sigma_field(table[key], key == "variance", growth)
            return replace(component, sigma=1.0).with_part(FromField(trait))

        def grown(value: Any, label: str) -> float:
            size = SIGMA.read(value, label)
            return math.sqrt((size if key == "variance" else size**2) + growth)

        return replace(component, **read_parameters(table, [replace(SIGMA, key=key, read=grown)]))

    def _sigma_field(self, given: str | xr.DataArray, is_variance: bool, growth: float) -> str:
        """Note the field, and return its trait."""
        layers: Sequence[Layer]
        if isinstance(given, xr.DataArray):
            name = str(given.name or "sigma")
            reference = f"array{len(self.fields) + 1}:{name}"
            layers = layers_of(given.to_dataset(name=name), self.source)
        elif self.load is None or ":" not in given:
            raise UsageError(
                f"{given!r} is not a number or a field.\nName a field as FILE:VARIABLE, or in Python give a DataArray."
            )
        else:
            reference, layers = self.load(given)
        field = SigmaField(reference, layers, is_variance, growth)
        self.fields[field.trait] = field
        return field.trait

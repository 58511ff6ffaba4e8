"""An error model from the nested tables of its file."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import xarray as xr

from daoi import quantities, units, vocabulary
from daoi.background.catalogue import layers_of
from daoi.background.height import OF_MODEL
from daoi.background.layers import Layer
from daoi.faults import DataError, UsageError, listing
from daoi.grids.levels import level_of_pressure
from daoi.model.balance import Balance
from daoi.model.component import Component
from daoi.model.correlations import correlation_named
from daoi.model.parameters import (
    BALANCE_KINDS,
    OF_BALANCE,
    OF_COMPONENT,
    OF_ENSEMBLE,
    OF_VARIABLE,
    SIGMA,
    UNKNOWN,
    Parameter,
)
from daoi.model.points import AMOUNT, TERRAIN
from daoi.model.predictors import BUILT_IN
from daoi.model.profiles import Profile
from daoi.model.sigma_field import SigmaField
from daoi.model.sigma_map import SigmaMap
from daoi.model.toml_values import read_alternative, read_orientation, read_sigma_map
from daoi.model.transforms import Transform, transform_named
from daoi.model.variable import CONTROLS, Limits, VariableErrors
from daoi.quantities import SCALE_HEIGHT_M

Table = Mapping[str, Any]
Loader = Callable[[str], tuple[str, Sequence[Layer]]]

FORMATS = (1, 2, 3)
_VARIABLE_KEYS = (
    *(parameter.key for parameter in OF_VARIABLE),
    *("sigma_o_by_type", "background", "observation", "lapse_rate", "units", "transform", "floor", "reference"),
    *("predictors", "sigma_map", "alternative", "transform_reports", "estimate", "control"),
    *("ensemble", "barriers", "background_limit", "background_limit_by_type", "buddy_limit", "buddy_limit_by_type"),
)
_COMPONENT_KEYS = (
    *(parameter.key for parameter in OF_COMPONENT),
    "variance",
    "growth",
    "correlation",
    "nu",
    "amplitude",
    "centre",
)
_BALANCE_KEYS = (*(parameter.key for parameter in OF_BALANCE), "derived")
_DERIVABLE = ("u", "v", "t", "u10", "v10")
_WATER = ("q", "sh2", "qr", "qs", "qh")  # their transforms have 1 g/kg as the usual reference


def _table(value: Any, keys: Sequence[str] | None = None) -> Table:
    if not isinstance(value, Mapping):
        raise UsageError("this must be a table.\nPut the keys under a heading, as in [t2m] and [[t2m.background]].")
    if keys and (unknown := [key for key in value if key not in keys]):
        raise UsageError(f"there is no key {unknown[0]!r}.\nThe keys here are: {listing(keys, 30)}.")
    return value


def _by_level(given: Table, key: str, read: Callable[[Any], float]) -> tuple[float, Profile]:
    """The mean of a table of values by level, and their profile."""
    places = [quantities.vertical_position(str(label), key) for label in given]
    by_height = {math.isnan(hpa) for hpa, _ in places}
    levels = [m / SCALE_HEIGHT_M if math.isnan(hpa) else float(level_of_pressure(hpa)) for hpa, m in places]
    values = [read(value) for value in given.values()]
    if len(by_height) != 1 or len(set(levels)) < len(levels) or len(set(map(type, values))) > 1:
        raise UsageError(
            f"{key} needs one value at each level, all in one kind of unit.\n"
            f'Write it as {key} = {{ 850hPa = …, 300hPa = … }}, or with heights such as "1.5km".'
        )
    mean, profile = Profile.of(zip(levels, values, strict=True), by_height.pop())
    return type(values[0])(mean), profile


def _parameter(table: Table, parameter: Parameter) -> dict[str, Any]:
    def read(value: Any) -> float:
        # As text, a bare number is refused where a unit is needed.
        return parameter.read(str(value) if parameter.unit else value, f"{parameter.key} =")

    given = table[parameter.key]
    if parameter.profile and isinstance(given, Mapping):
        return parameter.attributes(*_by_level(given, parameter.key, read))
    return parameter.attributes(read(given))


def _parameters(table: Table, parameters: Iterable[Parameter]) -> dict[str, Any]:
    """The attributes that the table sets."""
    attributes: dict[str, Any] = {}
    for parameter in parameters:
        attributes |= _parameter(table, parameter) if parameter.key in table else {}
    return attributes


def _balance(table: Table) -> Balance:
    derived = table.get("derived", [])
    if not isinstance(derived, list | tuple) or any(name not in _DERIVABLE for name in derived):
        raise UsageError(f"derived = {derived!r} is not valid.\nList some of: {listing(_DERIVABLE)}.")
    return Balance(**_parameters(table, OF_BALANCE), derived=tuple(derived))


def _limits(table: Table, key: str) -> dict[str, float]:
    given = ({"": table[key]} if key in table else {}) | dict(_table(table.get(f"{key}_by_type", {})))
    return {kind: quantities.number(limit, f"{key} =", low=1, high=1000) for kind, limit in given.items()}


def _ensemble(value: Any) -> Component:
    table = _table(value, ("correlation", *(parameter.key for parameter in OF_ENSEMBLE)))
    correlation = correlation_named(str(table.get("correlation", "gaussian")))
    return replace(Component(UNKNOWN, correlation, UNKNOWN), **_parameters(table, OF_ENSEMBLE))


def transform_in(name: str, table: Table) -> Transform | None:
    """That of a variable's table, if it names one."""
    if table.get("transform", "auto") in ("auto", "none"):
        return None
    usual = units.factor("g kg-1", str(table.get("units", "1"))) if name in _WATER else 1.0
    floor = quantities.positive(table.get("floor", 1e-6 * usual), "floor =")
    reference = quantities.positive(table.get("reference", usual), "reference =")
    if not isinstance(of_reports := table.get("transform_reports", False), bool):
        raise UsageError(f"transform_reports = {of_reports!r} is not valid.\nWrite true or false.")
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
        if tables.get("format", FORMATS[-1]) not in FORMATS:
            raise UsageError(
                f"it has format = {tables['format']!r}, and this daoi reads formats 1 to 3.\nUpgrade daoi."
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
        table = _table(value, ("kind", *_BALANCE_KEYS, "surface"))
        kind = table.get("kind", BALANCE_KINDS[0])
        if kind not in BALANCE_KINDS:
            raise UsageError(f"there is no kind {kind!r}.\nChoose one of: {listing(BALANCE_KINDS)}.")
        balance = _balance(table)
        self.heading = "[balance.surface]"
        surface = _balance(_table(table["surface"], _BALANCE_KEYS)) if "surface" in table else None
        return {"balance_kind": kind, "balance": balance, "surface_balance": surface}

    def _variable(self, name: str, value: Any) -> VariableErrors:
        self.heading = f"[{name}]"
        table = _table(value, _VARIABLE_KEYS)
        by_type = _table(table.get("sigma_o_by_type", {}))
        lapse_rate = table.get("lapse_rate")
        if lapse_rate not in (None, OF_MODEL) and not (isinstance(lapse_rate, int | float) and abs(lapse_rate) < 100):
            raise UsageError(
                f'lapse_rate = {lapse_rate!r} is not valid.\nGive it in K/km, as in 6.5, or write "model".'
            )
        model = VariableErrors(
            sigma_o_by_type={kind: quantities.not_negative(sigma, f"{kind} =") for kind, sigma in by_type.items()},
            lapse_rate=lapse_rate,
            transform=transform_in(name, table),
            barriers=quantities.one_of(table["barriers"], "barriers =", ("mask", "none"))
            if "barriers" in table
            else None,
            limits=Limits(_limits(table, "background_limit"), _limits(table, "buddy_limit")),
            control=table.get("control"),
            may_choose_transform=table.get("transform") != "none",
            **_parameters(table, OF_VARIABLE),
        )
        if "control" in table and (model.transform or model.control != CONTROLS.get(vocabulary.name_for(name) or name)):
            raise UsageError(
                f"control = {model.control!r} is not valid here.\n"
                'It is "pseudo-rh" for q, r and dpt, and "power" for dbz, with no transform.'
            )
        model = replace(model, predictors=self._predictors(table.get("predictors", [])))
        sigma_map = read_sigma_map(_table(table["sigma_map"], ("radius", "knots"))) if "sigma_map" in table else None
        background = self._components(f"{name}.background", table.get("background", []), sigma_map)
        if background and all(component.is_terrain for component in background):
            raise UsageError("every component has an amplitude, so σb is zero on flat ground.\nAdd one without.")
        observation = self._components(f"{name}.observation", table.get("observation", []), sigma_map)
        self.heading = f"[{name}.ensemble]"
        model = replace(model, ensemble=(_ensemble(table["ensemble"]),) if "ensemble" in table else ())
        self.heading = f"[[{name}.alternative]]"
        listed = table.get("alternative", [])
        keys = ("weight", "sigma", "correlation", "length_scale", "sigma_o")
        others = tuple(
            read_alternative(_table(other, keys)) for other in (listed if isinstance(listed, list) else [listed])
        )
        if others and not background:
            raise UsageError(f"an alternative needs a component to replace.\nAdd [[{name}.background]].")
        return replace(model, background=background, observation=observation, alternatives=others)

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

    def _components(self, heading: str, listed: Any, sigma_map: SigmaMap | None) -> tuple[Component, ...]:
        components = []
        for number, value in enumerate(listed if isinstance(listed, list | tuple) else [listed], 1):
            self.heading = f"[[{heading}]] number {number}"
            table = _table(value, _COMPONENT_KEYS)
            name = str(table.get("correlation", "gaussian")) + (f":{table['nu']}" if "nu" in table else "")
            scales = _parameters(table, (parameter for parameter in OF_COMPONENT if parameter != SIGMA))
            if "contrast" in table and not sigma_map:
                raise UsageError("contrast is the power of a map's factor, and there is none.\nAdd a sigma_map.")
            scales |= read_orientation(table) | {"sigma_map": sigma_map if "contrast" in table else None}
            components.append(
                replace(Component(UNKNOWN, correlation_named(name), UNKNOWN), **scales, **self._size(table))
            )
        return tuple(components)

    def _size(self, table: Table) -> dict[str, Any]:
        """The attributes that give a component's σ: a number, a profile or a field, and perhaps an amplitude."""
        amplitude = table.get("amplitude")
        if amplitude not in (None, *TERRAIN, AMOUNT):
            raise UsageError(f"there is no amplitude {amplitude!r}.\nChoose one of: {listing([*TERRAIN, AMOUNT])}.")
        if "sigma" in table and "variance" in table:
            raise UsageError("it has both sigma and variance.\nKeep one.")
        key = "variance" if "variance" in table else "sigma"
        growth = quantities.not_negative(table.get("growth", 0), "growth =")
        if isinstance(table.get(key), str | xr.DataArray):
            if amplitude:
                raise UsageError("it has both a field and an amplitude.\nKeep one.")
            return {"sigma": 1.0, "amplitude": self._sigma_field(table[key], key == "variance", growth)}

        def grown(value: Any, label: str) -> float:
            size = SIGMA.read(value, label)
            return math.sqrt((size if key == "variance" else size**2) + growth)

        return {"amplitude": amplitude} | _parameters(table, [replace(SIGMA, key=key, read=grown)])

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

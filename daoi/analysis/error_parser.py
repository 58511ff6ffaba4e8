"""An error model from the nested tables of its file."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn

import xarray as xr

from daoi import quantities, units
from daoi.analysis.error_model import BALANCES, FORMAT, ErrorModel, SigmaField
from daoi.background.catalogue import layers_of
from daoi.background.layers import Layer
from daoi.errors.balance import DEFAULTS, RANGES, Balance
from daoi.errors.component import Component
from daoi.errors.correlations import correlation_named
from daoi.errors.profiles import SCALE_HEIGHT_M, Profile, level_of_pressure
from daoi.errors.transforms import transform_named
from daoi.errors.variable import TERRAIN, UNKNOWN, VariableErrors
from daoi.faults import DataError, UsageError, listing

_VARIABLE_KEYS = (
    *("sigma_o", "sigma_o_by_type", "background", "observation", "lapse_rate", "units"),
    *("time_scale", "transform", "floor", "reference"),
)
_BALANCE_KEYS = ("kind", *DEFAULTS, "derived")
_WATER = ("q", "sh2", "qr", "qs", "qh")  # whose transforms have 1 g/kg as their usual reference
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


class Parser:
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
        if tables.get("format", FORMAT) not in (1, FORMAT):
            self.refuse(f"it has format = {tables['format']!r}, and this daoi reads formats 1 and 2.\nUpgrade daoi.")
        balance = tables.get("balance")
        if isinstance(balance, Mapping) and set(balance) & set(_VARIABLE_KEYS):
            balance = None  # a variable of that name
        names = [name for name in tables if name != "format" and (name != "balance" or balance is None)]
        variables = {name: self.variable(name, tables[name]) for name in names}
        model = ErrorModel(variables, {name: str(tables[name].get("units", "")) for name in names}, self.fields)
        if balance is None:
            return model
        self.place = ", [balance]"
        table = self.table(balance, (*_BALANCE_KEYS, "surface"))
        if (kind := table.get("kind", BALANCES[0])) not in BALANCES:
            self.refuse(f"there is no kind {kind!r}.\nChoose one of: {listing(BALANCES)}.")
        model = replace(model, balance_kind=kind, balance=self.balance(table))
        self.place = ", [balance.surface]"
        surface = self.balance(self.table(table["surface"], _BALANCE_KEYS[1:])) if "surface" in table else None
        return replace(model, surface_balance=surface)

    def balance(self, table: Mapping[str, Any]) -> Balance:
        numbers = {name: self.number(table, name, UNKNOWN) for name in DEFAULTS}
        for name, (low, high) in RANGES.items():
            if numbers[name] > high:
                self.refuse(f"{name} = {numbers[name]:g} is not valid.\nGive a number from {low:g} to {high:g}.")
        derived, allowed = table.get("derived", []), ("u", "v", "t", "u10", "v10")
        if not isinstance(derived, list | tuple) or any(name not in allowed for name in derived):
            self.refuse(f"derived = {derived!r} is not valid.\nList some of: {listing(allowed)}.")
        return Balance(**numbers, derived=tuple(derived))

    def by_level(self, table: Mapping[str, Any], key: str, one: Callable[[Any], float]) -> tuple[float, Profile | None]:
        """A value, or the mean and the profile of a table of them by level. `one` reads each."""
        if not isinstance(given := table[key], Mapping):
            return one(given), None
        places = [quantities.vertical_position(str(label), key) for label in given]
        by_height = [math.isnan(hpa) for hpa, _ in places]
        levels = [m / SCALE_HEIGHT_M if math.isnan(hpa) else float(level_of_pressure(hpa)) for hpa, m in places]
        values = [one(value) for value in given.values()]
        if len(set(by_height)) != 1 or len(set(levels)) < len(levels) or len(set(map(type, values))) > 1:
            self.refuse(
                f"{key} needs one value at each level, all in one kind of unit.\n"
                f'Write it as {key} = {{ 850hPa = …, 300hPa = … }}, or with heights such as "1.5km".'
            )
        size, profile = Profile.of(zip(levels, values, strict=True), by_height[0])
        return type(values[0])(size), profile

    def sigma(self, table: Mapping[str, Any], key: str, positive: bool) -> tuple[float, Profile | None]:
        if key not in table:
            return UNKNOWN, None
        return self.by_level(table, key, lambda value: self.number({key: value}, key, None, positive))

    def variable(self, name: str, value: Any) -> VariableErrors:
        try:
            return self._variable(name, value)
        except UsageError as cause:
            self.refuse(str(cause))

    def _variable(self, name: str, value: Any) -> VariableErrors:
        self.place = f", [{name}]"
        table = self.table(value, _VARIABLE_KEYS)
        by_type = self.table(table.get("sigma_o_by_type", {}), None)
        lapse_rate = table.get("lapse_rate")
        if lapse_rate is not None and not (isinstance(lapse_rate, int | float) and abs(lapse_rate) < 100):
            self.refuse(f"lapse_rate = {lapse_rate!r} is not valid.\nGive it in K/km, as in 6.5.")
        sigma_o, profile = self.sigma(table, "sigma_o", positive=False)
        by_type = {t: self.number(by_type, t, UNKNOWN) for t in by_type}
        others: dict[str, Any] = {
            "sigma_o_profile": profile,
            "time_scale_h": quantities.hours(str(table["time_scale"]), "time_scale") if "time_scale" in table else None,
        }
        if "transform" in table:
            usual = units.factor("g kg-1", str(table.get("units", "1"))) if name in _WATER else 1.0
            floor = self.number(table, "floor", 1e-6 * usual, True)
            reference = self.number(table, "reference", usual, True)
            others["transform"] = transform_named(str(table["transform"]), floor, reference)
        groups = {}
        for group in ("background", "observation"):
            listed = table.get(group, [])
            listed = listed if isinstance(listed, list | tuple) else [listed]
            groups[group] = tuple(
                self.component(f", [[{name}.{group}]] number {k}", c) for k, c in enumerate(listed, 1)
            )
        if groups["background"] and all(c.amplitude in TERRAIN for c in groups["background"]):
            self.refuse("every component has an amplitude, so σb is zero on flat ground.\nAdd one without.")
        return VariableErrors(groups["background"], sigma_o, by_type, groups["observation"], lapse_rate, **others)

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
            sigma, profile, amplitude = 1.0, None, self.sigma_field(table[key], key == "variance", growth)
        else:
            sigma, profile = self.by_level({key: table.get(key)}, key, partial(self.grown, key, growth))
        shape = f"{table.get('correlation', 'gaussian')}{':' + str(table['nu']) if 'nu' in table else ''}"
        component = Component(sigma, correlation_named(shape), UNKNOWN, amplitude=amplitude, sigma_profile=profile)
        if "length_scale" in table:
            km, profile = self.by_level(
                table, "length_scale", lambda x: quantities.length(str(x), "km", "length_scale")
            )
            component = replace(component, length_scale_km=km, length_profile=profile)
        if "vertical_scale" in table:
            depth, profile = self.by_level(
                table, "vertical_scale", lambda x: quantities.vertical_scale(str(x), "vertical_scale")
            )
            in_ln_p = isinstance(depth, quantities.LogPressure)
            metres = depth * (SCALE_HEIGHT_M if in_ln_p else 1)
            component = replace(component, vertical_scale_m=metres, in_ln_p=in_ln_p, depth_profile=profile)
        return replace(component, land_scale=self.number(table, "land_scale", None, True))

    def grown(self, key: str, growth: float, value: Any) -> float:
        size = UNKNOWN if value is None else self.number({key: value}, key, None, positive=True)
        return math.sqrt((size if key == "variance" else size**2) + growth)

    def sigma_field(self, given: str | xr.DataArray, is_variance: bool, growth: float) -> str:
        layers: Sequence[Layer]
        if isinstance(given, xr.DataArray):
            name = str(given.name or "sigma")
            reference = f"array{len(self.fields) + 1}:{name}"
            layers = layers_of(given.to_dataset(name=name), self.source)
        elif self.load is None or ":" not in given:
            self.refuse(
                f"{given!r} is not a number or a field.\nName a field as FILE:VARIABLE, or in Python give a DataArray."
            )
        else:
            reference, layers = self.load(given)
        found = SigmaField(reference, layers, is_variance, growth)
        self.fields[found.trait] = found
        return found.trait

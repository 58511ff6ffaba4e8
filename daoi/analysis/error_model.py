"""The error models of several variables, to and from the nested tables of an error-model file."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NoReturn

import tomli_w
import xarray as xr

from daoi import quantities, units, vocabulary
from daoi.covariance.balance import DEFAULTS, RANGES, Balance
from daoi.covariance.components import Component
from daoi.covariance.correlations import correlation_named
from daoi.covariance.model import TERRAIN, UNKNOWN, VariableErrors
from daoi.covariance.profiles import SCALE_HEIGHT_M, Profile, level_of_pressure
from daoi.covariance.transforms import transform_named
from daoi.faults import DataError, UsageError, listing
from daoi.fields.catalogue import layers_of
from daoi.fields.layers import Layer

FORMAT = 2  # adds balance, profiles, scales in ln p and in time, and transforms; a model without them is written as 1
_VARIABLE_KEYS = (
    *("sigma_o", "sigma_o_by_type", "background", "observation", "lapse_rate", "units"),
    *("time_scale", "transform", "floor", "reference"),
)
_BALANCE_KEYS = ("kind", *DEFAULTS, "derived")
_WATER = ("q", "sh2", "qr", "qs", "qh")  # whose transforms have 1 g/kg as their usual reference
BALANCES = ("geostrophic", "none")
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
    balance_kind: str | None = None  # one of BALANCES, if the model says
    balance: Balance = field(default_factory=Balance)
    surface_balance: Balance | None = None  # what differs for sea-level pressure and the 10 m wind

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
        stated = self.units.get(own or "")
        if own is None and (own := vocabulary.SAME_BUT_FOR_GRAVITY.get(key)):
            stated = self.units.get(own) or vocabulary.units_of(own)
        if own is None or own not in self.variables:
            return VariableErrors()
        conversion = units.conversion(stated, unit) if unit and stated else (1.0, 0.0)
        if conversion is None:
            raise DataError(f"the error model of {own} is in {stated}, but the field is in {unit}.\nCorrect its units.")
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
        is_first_format = not self.balance_kind and all(
            _needs_no_levels(model) and not (model.time_scale_h or model.transform) for model in self.variables.values()
        )
        blocks = [f"format = {1 if is_first_format else FORMAT}\n"]
        if self.balance_kind:
            blocks.append("[balance]\n" + _lines({"kind": self.balance_kind} | _balance_table(self.balance)))
            if self.surface_balance:
                blocks.append("[balance.surface]\n" + _lines(_balance_table(self.surface_balance)))
        for name, model in self.variables.items():
            own = {
                "units": self.units.get(name) or None,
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
                blocks += [f"[[{key}.{group}]]\n{_lines(self._table(c, reference))}" for c in getattr(model, group)]
        return "\n".join(blocks)

    def _table(self, c: Component, reference: Callable[[str], str]) -> dict[str, Any]:
        size: dict[str, Any] = {"sigma": _by_level(c.sigma, c.sigma_profile), "amplitude": c.amplitude}
        if given := self.fields.get(c.amplitude or ""):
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
            usual = (
                (units.conversion("g kg-1", str(table.get("units", "1"))) or (1.0, 0.0))[0] if name in _WATER else 1.0
            )
            floor, reference = (
                self.number(table, "floor", 1e-6 * usual, True),
                self.number(table, "reference", usual, True),
            )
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

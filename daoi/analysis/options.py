"""What a user may ask for. Each option is a flag of the same name, and is checked here once."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, Literal, TypedDict

import numpy as np
import pandas as pd
import xarray as xr

from daoi import quantities, units, vocabulary
from daoi.analysis.error_model import BALANCES, ErrorModel
from daoi.background.catalogue import layers_of
from daoi.background.layers import Layer
from daoi.errors.balance import RANGES, Balance
from daoi.errors.correlations import correlation_named
from daoi.errors.variable import VariableErrors
from daoi.faults import UsageError, listing
from daoi.observations.dates import Conventions
from daoi.observations.tidy import Reading
from daoi.observing.operators.base import Operator
from daoi.observing.operators.reflectivity import FLOOR_DBZ, SCHEMES
from daoi.observing.operators.registry import Instruments

Gridded = xr.Dataset | xr.DataArray | Sequence[xr.Dataset | xr.DataArray | Layer]
EVERY = ""  # the key of a value that is given for every variable


class ErrorOptions(TypedDict, total=False):
    """A mapping gives each variable its own value."""

    errors: ErrorModel | Mapping[str, Any]
    sigma_b: float | Mapping[str, float]
    sigma_o: float | Mapping[str, float]
    length_scale: str | float | Mapping[str, str | float]
    vertical_scale: str | float | Mapping[str, str | float]
    correlation: str | Mapping[str, str]
    time_scale: str | timedelta | Mapping[str, str | timedelta]
    balance: Literal["geostrophic", "none"]
    coupling: float
    divergent_share: float
    turning_angle: float


class Options(ErrorOptions, total=False):
    """The options that `innovations` and `analyse` share. Bare numbers are in km, but `vertical_scale` in m."""

    var: str | Sequence[str]  # "t2m", or "FIELD=COLUMN"
    obs_var: str | Sequence[str]
    time: str | datetime | np.datetime64
    window: str | timedelta
    select: Mapping[str, Any]
    column: Mapping[str, str]
    obs_units: str | Mapping[str, str]
    date_order: Literal["dmy", "mdy"]
    time_zone: str
    orography: Gridded
    land_fraction: Gridded
    lapse_rate: float | Literal["fit"]
    qc: Literal["none", "gross", "full"]
    blacklist: Iterable[str] | pd.DataFrame  # stations, or a table of station and variable
    thin: str | float
    superob: str | float
    bias: Literal["none", "mean"] | pd.DataFrame
    background_bias: Literal["none", "mean"]
    threads: int
    max_memory: str | float
    reflectivity: Literal["tong-xue", "simple"]
    reflectivity_constant: Mapping[str, float]
    dbz_floor: float
    snow_in_rain: bool
    site: str | Sequence[float]  # latitude, longitude and height in m
    channels: pd.DataFrame
    operators: Sequence[Operator]


def as_layers(given: Gridded | None, source: str) -> list[Layer]:
    layers: list[Layer] = []
    for item in [] if given is None else [given] if isinstance(given, xr.Dataset | xr.DataArray) else given:
        if isinstance(item, xr.DataArray):
            item = item.to_dataset(name=item.name or "field")
        layers += [item] if isinstance(item, Layer) else layers_of(item, source)
    return layers


def one_of(value: Any, choices: Sequence[str], flag: str) -> Any:
    if value not in choices:
        raise UsageError(f"{flag} {value}: there is no such choice.\nChoose one of: {listing(choices)}.")
    return value


def _sigma(value: Any, flag: str) -> float:
    try:
        sigma = float(value)
    except ValueError:
        sigma = math.nan
    if not 0 <= sigma < 1e30 or (sigma < 1e-30 and flag == "--sigma-b"):
        least = "above" if flag == "--sigma-b" else "of at least"
        raise UsageError(f"{flag} {value}: give a number {least} zero, in the background's units, as in {flag} 1.2.")
    return sigma


def _number(value: Any, flag: str, low: float, high: float) -> Any:
    if not low <= (number := float(pd.to_numeric(value, errors="coerce"))) <= high:
        raise UsageError(f"{flag} {value}: give a number from {low:g} to {high:g}.")
    return number


def _site(value: str | Sequence[float]) -> tuple[float, float, float]:
    parts = value.removesuffix("m").split(",") if isinstance(value, str) else list(value)
    lat, lon, height = pd.to_numeric(parts, errors="coerce") if len(parts) == 3 else [math.nan] * 3
    if not (abs(lat) <= 90 and abs(lon) <= 360 and -500 < height < 10_000):
        raise UsageError(
            f"--site {value}: give LAT,LON,HEIGHT in degrees and m above sea level, as in 30.337,-89.825,42."
        )
    return float(lat), float(lon), float(height)


def _names(value: str | Sequence[str]) -> tuple[str, ...]:
    return (value,) if isinstance(value, str) else tuple(value)


@dataclass(frozen=True)
class PerVariable:
    flag: str
    values: Mapping[str, Any]

    def of(self, key: str, name: str) -> Any:
        own = (value for given, value in self.values.items() if means(given, key, name))
        return next(own, self.values.get(EVERY))


def means(given: str, key: str, name: str) -> bool:
    known = vocabulary.name_for(given)
    return given in (key, name) or (
        known is not None and key in (known, vocabulary.at_surface(known)) and (known == key or given != known)
    )


class Settings:
    def __init__(self, options: Options) -> None:
        if unknown := set(options) - set(Options.__annotations__):
            raise TypeError(f"unexpected keyword argument {unknown.pop()!r}")
        given: dict[str, Any] = {name: value for name, value in options.items() if value is not None}

        def per_variable(name: str, parse: Any) -> PerVariable:
            flag, values = "--" + name.replace("_", "-"), given.get(name, {})
            values = values if isinstance(values, Mapping) else {EVERY: values}
            return PerVariable(flag, {variable: parse(value, flag) for variable, value in values.items()})

        def distance(name: str) -> float | None:
            return quantities.length(given[name], "km", f"--{name}") if name in given else None

        self.variables = {name: column for name, _, column in (v.partition("=") for v in _names(given.get("var", ())))}
        self.observed = _names(given.get("obs_var", ()))
        self.time = quantities.moment(given["time"], "--time") if "time" in given else None
        self.window = quantities.duration(given.get("window", "3h"), "--window")
        self.select: Mapping[str, Any] = given.get("select", {})
        order = one_of(given["date_order"], ("dmy", "mdy"), "--date-order") if "date_order" in given else None
        self.reading = Reading(given.get("column", {}), Conventions(order, given.get("time_zone")))
        self.obs_units = per_variable("obs_units", lambda value, _: value)

        errors = given.get("errors", {})
        self.errors = errors if isinstance(errors, ErrorModel) else ErrorModel.from_dict(errors)
        self.error_flags = (
            per_variable("sigma_b", _sigma),
            per_variable("sigma_o", _sigma),
            per_variable("length_scale", lambda value, flag: quantities.length(value, "km", flag)),
            per_variable("vertical_scale", lambda value, flag: quantities.vertical_scale(value, flag)),
            per_variable("correlation", lambda value, _: correlation_named(value)),
            per_variable("time_scale", quantities.hours),
        )
        self.balance = Balance(
            **{
                name: _number(given[name], "--" + name.replace("_", "-"), *RANGES[name])
                for name in RANGES
                if name in given
            }
        )
        self.balance_flags = ["--" + name.replace("_", "-") for name in RANGES if name in given]
        kind = one_of(given["balance"], BALANCES, "--balance") if "balance" in given else None
        if kind == "none" and self.balance_flags:
            raise UsageError(f"{self.balance_flags[0]} is for a balance, and --balance none turns that off.\nDrop one.")
        self.balance_flags += ["--balance geostrophic"] if kind == "geostrophic" else []
        self.balance_kind = kind or ("geostrophic" if self.balance_flags else self.errors.balance_kind)
        self.single_obs = False  # the tables' values are innovations
        self.orography = as_layers(given.get("orography"), "orography")
        self.land_fraction = as_layers(given.get("land_fraction"), "land fraction")
        self.lapse_rate = given.get("lapse_rate")
        if self.lapse_rate not in (None, "fit"):
            self.lapse_rate = pd.to_numeric(str(self.lapse_rate).removesuffix("K/km"), errors="coerce")
            if not abs(self.lapse_rate) < 100:
                raise UsageError(f"--lapse-rate {given['lapse_rate']}: give it in K/km, as in 6.5, or say fit.")

        self.qc = one_of(given.get("qc", "full"), ("none", "gross", "full"), "--qc")
        blacklist = given.get("blacklist", ())
        self.blacklist = (
            blacklist if isinstance(blacklist, pd.DataFrame) else pd.DataFrame({"station": _names(blacklist)})
        )
        self.thin_km, self.superob_km = distance("thin"), distance("superob")
        bias = given.get("bias", "none")
        self.bias_table = bias if isinstance(bias, pd.DataFrame) else None
        self.mean_bias = self.bias_table is None and one_of(bias, ("none", "mean"), "--bias") == "mean"
        self.background_bias = (
            one_of(given.get("background_bias", "none"), ("none", "mean"), "--background-bias") == "mean"
        )
        self.instruments = Instruments(
            one_of(given.get("reflectivity", SCHEMES[0]), SCHEMES, "--reflectivity"),
            {
                name: _number(value, f"--reflectivity-constant {name}", 1e-6, 1e12)
                for name, value in given.get("reflectivity_constant", {}).items()
            },
            _number(given.get("dbz_floor", FLOOR_DBZ), "--dbz-floor", -50, 40),
            given.get("channels"),
            given.get("operators", ()),
        )
        self.snow_in_rain = bool(given.get("snow_in_rain"))
        self.site = _site(given["site"]) if "site" in given else None
        self.threads: int | None = given.get("threads")
        self.max_memory = quantities.size(given["max_memory"], "--max-memory") if "max_memory" in given else None
        if self.mean_bias and self.background_bias:
            raise UsageError(
                "--bias mean and --background-bias mean would both remove the mean innovation.\nChoose whose it is."
            )
        if self.thin_km and self.superob_km:
            raise UsageError("--thin and --superob are two ways to do one thing.\nChoose one.")

    def check_names(self, variables: Mapping[str, str]) -> None:
        """A misspelt VAR=X must not pass for no flag at all. `variables` maps keys to names."""
        named = [(option.flag, given) for option in self.error_flags for given in option.values if given != EVERY]
        for flag, given in named + [("--obs-var", given) for given in self.observed]:
            twin = vocabulary.SAME_BUT_FOR_GRAVITY.get(given, given)
            if not any(means(given, key, name) or twin == key for key, name in variables.items()):
                raise UsageError(
                    f"{flag} {given}: that is not one of the variables in this run ({listing(variables)})."
                )

    def errors_of(self, key: str, name: str, unit: str, instruments: Sequence[str] = ()) -> VariableErrors:
        """A flag may name gh for z, or the reverse: its sigmas are then in that variable's own unit. A scale may name
        one of the `instruments` that read this field."""
        values = [flag.of(key, name) for flag in self.error_flags]
        twin = vocabulary.SAME_BUT_FOR_GRAVITY.get(key, key)
        for number, flag in enumerate(self.error_flags):
            if twin in flag.values and not any(means(given, key, name) for given in flag.values):
                scale = units.factor(vocabulary.units_of(twin), unit or vocabulary.units_of(key))
                values[number] = flag.values[twin] * scale if flag.flag.startswith("--sigma") else flag.values[twin]
            elif not flag.flag.startswith("--sigma") and not any(means(given, key, name) for given in flag.values):
                values[number] = next((flag.values[own] for own in instruments if own in flag.values), values[number])
        return self.errors.of(key, name, unit).overridden(*values)

    def is_assimilated(self, key: str, name: str) -> bool:
        twin = vocabulary.SAME_BUT_FOR_GRAVITY.get(key)
        return not self.observed or any(means(given, key, name) or given == twin for given in self.observed)

    def balance_of(self, at_surface: bool) -> Balance:
        own = self.errors.surface_balance if at_surface else None
        return self.balance.over(own.over(self.errors.balance) if own else self.errors.balance)

    @property
    def scales_in_metres(self) -> bool:
        """Whether a vertical scale is given as a height."""
        flagged = (not isinstance(value, quantities.LogPressure) for value in self.error_flags[3].values.values())
        aloft = (model for key, model in self.errors.variables.items() if not vocabulary.is_surface(key))
        return any(flagged) or any(c.vertical_scale_m and not c.in_ln_p for model in aloft for c in model.background)

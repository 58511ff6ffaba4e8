"""What a field is: a quantity is its name, its level, and its statistic over a period."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from daoi import units, vocabulary
from daoi.background.layers import Layer, Level

SKIN = "skt"
POTENTIAL = r"(?i)theta|potential|conservative|votemper|ptemp"
_GRIB_STATISTICS = {"accum": "sum", "avg": "mean", "max": "maximum", "min": "minimum"}
# CF's names for what a file may call t, u or q, and is not the air's.
_FOREIGN = r"surface_temperature|.*(sea_water|sea_ice|soil|snow|skin|brightness|potential_temperature|virtual).*"


def statistic(attrs: Mapping[str, Any]) -> str:
    """sum, mean, maximum, minimum and their like; empty for the value at a moment."""
    methods = re.findall(r"\b(?:time|valid_time|step|t)\w*: (?:\w+: )*(\w+)", str(attrs.get("cell_methods", "")))
    step = str(attrs.get("GRIB_stepType", "instant"))
    step = "" if step == "instant" else _GRIB_STATISTICS.get(step) or _GRIB_STATISTICS.get(step[:3], step)
    return next((method for method in methods if method != "point"), step)


def is_over_a_period(name: str, attrs: Mapping[str, Any], must_say_so: bool) -> bool:
    """With no method stated, an amount is the sum over its cell (CF 7.3), and an extreme is that within it."""
    known = vocabulary.name_for(name) or vocabulary.name_for(str(attrs.get("standard_name", "")))
    is_implied = known in vocabulary.OVER_A_PERIOD and "point" not in str(attrs.get("cell_methods")) and not must_say_so
    return bool(statistic(attrs) or is_implied)


def other_statistic(key: str, attrs: Mapping[str, Any], hours: float | None) -> str:
    """The statistic of a field, if that makes it something other than the variable `key`."""
    stated = statistic(attrs)
    record = vocabulary.of(key)
    if record.period == "sum" and stated == "mean":  # some files call a day's total so, but then give no interval
        interval = re.search(r"interval: *([\d.]+) *(\w+)", str(attrs.get("cell_methods")))
        each = interval and float(interval[1]) * units.factor(interval[2], "h")
        return stated if each and hours and each < hours else ""
    if record.period or record.steady_h == math.inf:
        return ""
    is_brief = hours is not None and hours <= (record.steady_h if stated == "mean" else 0)
    return "" if is_brief else stated


def is_foreign(key: str, standard_name: str) -> bool:
    return key in vocabulary.ALOFT and bool(re.fullmatch(_FOREIGN, standard_name))


def is_potential(layer: Layer) -> bool:
    """Whether this is the temperature that the water would have at the surface."""
    words = f"{layer.name} {layer.attrs.get('standard_name')} {layer.attrs.get('long_name')}"
    return vocabulary.quantity(layer.key) == "temp" and bool(re.search(POTENTIAL, words))


def is_over_ice(layer: Layer) -> bool:
    """Whether this is ECMWF's relative humidity, which is over ice where it is cold."""
    centre = layer.attrs.get("GRIB_centre") or getattr(layer.origin, "file", layer).attrs.get("GRIB_centre")
    return layer.attrs.get("GRIB_paramId") == 157 and centre == "ecmf"


def _measured(key: str) -> str:
    """The same for all that CF calls air_temperature."""
    return vocabulary.at_surface(vocabulary.of(key).statistic_of or key)


def _by_name_and_level(name: str, attrs: Mapping[str, Any], level: Level | None) -> str:
    by_name = vocabulary.name_for(name)
    by_standard_name = vocabulary.name_for(str(attrs.get("standard_name", "")))
    if "GRIB_paramId" in attrs and by_name is None:
        by_standard_name = None  # GRIB gives a maximum or a tendency its own name, but the plain standard name
    elif by_standard_name and by_name and _measured(by_name) != _measured(by_standard_name):
        by_name = None  # "temp" that says it is the sea's
    elif attrs.get("standard_name", "unknown") != "unknown" and not by_standard_name and by_name != name:
        return str(attrs["standard_name"]) if name == "temp" else name  # that key is the water's
    if level and level.depth_m is not None and vocabulary.is_any_temperature(name) and by_standard_name is None:
        return "temp"
    key = by_name or by_standard_name
    if key is None or name.endswith(("_variance", "_increment", "_quantile", "_probability", "_member")):
        return name
    if vocabulary.of(key).depth_unit and not units.conversion(str(attrs.get("units") or "m"), "m"):
        return name  # a rate
    if level and level.kind == "surface" and key in ("z", "gh", "t"):
        return SKIN if key == "t" else "orog"
    on_ground = level.near_ground if level else name != key
    return vocabulary.at_surface(key) if on_ground else key


def key_for(
    name: str, attrs: Mapping[str, Any], level: Level | None, wrf: bool = False, hours: float | None = None
) -> str:
    """The vocabulary's name for a field, or its own if there is none. A daily maximum of t2m is not t2m."""
    if wrf:
        is_taken = vocabulary.name_for(name) and not vocabulary.keeps_its_name(name)
        return vocabulary.WRF.get(name, f"WRF {name}" if is_taken else name)
    key = _by_name_and_level(name, attrs, level)
    if key in vocabulary.VARIABLES and (other := other_statistic(key, attrs, hours)):
        return f"{name}_{other}" if name in vocabulary.VARIABLES else name
    return key


def with_names_kept(layers: Sequence[Layer], words: Collection[str]) -> list[Layer]:
    """`words` are the names that the reports and --var use. See `vocabulary.keeps_its_name`."""
    used = set(map(vocabulary.folded, words))

    def is_kept(layer: Layer) -> bool:
        is_loose = vocabulary.keeps_its_name(layer.name) or vocabulary.keeps_its_name(
            str(layer.attrs.get("standard_name"))
        )
        is_loose &= vocabulary.keeps_its_name(layer.name) or not vocabulary.of(layer.key).is_of_the_sea
        return is_loose and layer.name not in vocabulary.VARIABLES and vocabulary.folded(layer.name) in used

    return [replace(layer, key=layer.name) if is_kept(layer) else layer for layer in layers]

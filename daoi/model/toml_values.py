"""The values of an error file, read and written. A bad one raises a `UsageError` that names its key."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from daoi import quantities
from daoi.arrays import Floats
from daoi.faults import UsageError, listing
from daoi.grids.levels import DEEP, Vertically, level_of_depth, level_of_pressure
from daoi.model.parameters import Parameter
from daoi.model.profiles import Profile
from daoi.quantities import SCALE_HEIGHT_M

Table = Mapping[str, Any]


def as_table(value: Any, keys: Sequence[str] | None = None) -> Table:
    if not isinstance(value, Mapping):
        raise UsageError("this must be a table.\nPut the keys under a heading, as in [t2m] and [[t2m.background]].")
    if keys and (unknown := [key for key in value if key not in keys]):
        raise UsageError(f"there is no key {unknown[0]!r}.\nThe keys here are: {listing(keys, 30)}.")
    return value


def _level(label: str, key: str) -> tuple[float, Vertically]:
    hpa, metres = quantities.vertical_position(label.removesuffix(DEEP), key)
    if not math.isnan(hpa):
        return float(level_of_pressure(hpa)), Vertically.PRESSURE
    if label.endswith(DEEP):
        return float(level_of_depth(metres)), Vertically.DEPTH
    return metres / SCALE_HEIGHT_M, Vertically.HEIGHT


def _by_level(given: Table, key: str, read: Callable[[Any], float]) -> tuple[float, Profile]:
    """The mean of a table of values by level, and their profile."""
    places = [_level(str(label), key) for label in given]
    levels = [level for level, _ in places]
    kinds = {kind for _, kind in places}
    values = [read(value) for value in given.values()]
    if len(kinds) != 1 or len(set(levels)) < len(levels) or len(set(map(type, values))) > 1:
        raise UsageError(
            f"{key} needs one value at each level, all in one kind of unit.\n"
            f'Write it as {key} = {{ 850hPa = …, 300hPa = … }}, or with heights such as "1.5km" or "50m deep".'
        )
    mean, profile = Profile.of(zip(levels, values, strict=True), kinds.pop())
    return type(values[0])(mean), profile


def _parameter(table: Table, parameter: Parameter) -> dict[str, Any]:
    def read(value: Any) -> float:
        # As text, a bare number is refused where a unit is needed.
        return parameter.read(str(value) if parameter.unit else value, f"{parameter.key} =")

    given = table[parameter.key]
    if parameter.profile and isinstance(given, Mapping):
        return parameter.attributes(*_by_level(given, parameter.key, read))
    return parameter.attributes(read(given))


def read_parameters(table: Table, parameters: Iterable[Parameter]) -> dict[str, Any]:
    """The attributes that the table sets."""
    attributes: dict[str, Any] = {}
    for parameter in parameters:
        attributes |= _parameter(table, parameter) if parameter.key in table else {}
    return attributes


def written_parameters(holder: Any, parameters: Iterable[Parameter]) -> dict[str, Any]:
    return {parameter.key: _value(holder, parameter) for parameter in parameters}


def _value(holder: Any, parameter: Parameter) -> Any:
    size, unit = parameter.stated(holder)
    if size is None or parameter.is_unknown_in(holder):
        return None

    def with_unit(value: float) -> float | str:
        return f"{value:.10g}{unit}" if unit else value

    profile = parameter.profile_in(holder)
    return {label: with_unit(value) for label, value in profile.labelled(size).items()} if profile else with_unit(size)


def places(given: Any, width: int) -> Floats | None:
    """Rows of so many numbers that start with a latitude and a longitude; None if they are not."""
    try:
        rows = np.array(given, float)
    except (TypeError, ValueError):
        return None
    is_shaped = rows.ndim == 2 and rows.shape[1] == width and np.isfinite(rows).all()
    return rows if is_shaped and (np.abs(rows[:, :2]) <= (90, 360)).all() else None

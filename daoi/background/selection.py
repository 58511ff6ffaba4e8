"""Select layers by --select and by time. If several fields remain, the error says how to pick one."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from daoi import quantities, vocabulary
from daoi.background.layers import Layer
from daoi.faults import DataError, UsageError, listing

OF_REPORTS = ("period", "depth", "channel")  # these pick among the reports too
MEMBER = ("number", "member", "realization", "ensemble_member", "ens", "ensemble", "realisation", "members", "mem")


def selectors(layer: Layer) -> dict[str, Any]:
    """The coordinates of a layer that --select can name, the most usual first."""
    labels = dict(layer.labels)
    if layer.level:
        labels = {"typeOfLevel": layer.level.kind, "level": layer.level.pressure_hpa or layer.level.value} | labels
    return labels | dict(layer.versions) | {"file": layer.source}


def show(value: Any) -> str:
    if isinstance(value, pd.Timedelta):
        return f"{value.total_seconds() / 3600:g}h"
    if isinstance(value, pd.Timestamp):
        return quantities.show_time(value)
    return f"{value:g}" if isinstance(value, float) else str(value)


def _value(layer: Layer, label: str) -> Any:
    known = selectors(layer) | ({layer.level.kind: layer.level.value} if layer.level else {})
    if layer.valid_time:
        known.setdefault("valid_time", layer.valid_time)
    names = (label, *MEMBER) if label in MEMBER else (label,)
    return next((known[name] for name in names if name in known), None)


def _equal(value: Any, wanted: Any, flag: str) -> bool:
    if isinstance(value, pd.Timestamp):
        return value == quantities.moment(wanted, flag)
    text = str(wanted).strip()
    if isinstance(value, pd.Timedelta):
        bare = text.replace(".", "", 1).isdecimal()
        return value == quantities.duration(f"{text}h" if bare else wanted, flag)
    if isinstance(value, int | float):
        try:
            return math.isclose(value, float(text.lower().removesuffix("hpa")), rel_tol=1e-6)
        except ValueError:
            return False
    return str(value) == text


def check_selection(layers: Sequence[Layer], select: Mapping[str, Any]) -> None:
    for label in (label for label in select if label not in OF_REPORTS):
        if all(_value(layer, label) is None for layer in layers):
            names = listing(name for layer in layers for name in selectors(layer))
            raise UsageError(f"--select {label}=…: {layers[0].source} has no {label}.\nIt has: {names}.")


def selected(layers: Sequence[Layer], select: Mapping[str, Any], strict: bool = True) -> list[Layer]:
    """The layers of one variable that match --select. A selected level is ignored for a surface field."""
    layers = list(layers)
    for label, wanted in ((label, wanted) for label, wanted in select.items() if label != "period"):
        values = [_value(layer, label) for layer in layers]
        about_level = label in ("level", "typeOfLevel") and all(
            vocabulary.is_surface(x.key) or (x.level and x.level.near_ground and not strict) for x in layers
        )
        if all(value is None for value in values) or (about_level and len(set(values)) == 1):
            continue
        flag = f"--select {label}"
        kept = [x for x, value in zip(layers, values, strict=True) if value is not None and _equal(value, wanted, flag)]
        if not kept and strict:
            there = listing(show(value) for value in values if value is not None)
            raise DataError(
                f'{layers[0].source}: "{layers[0].name}" has no {label} {wanted}.\nIt has {label} = {there}.'
            )
        layers = kept
    return layers


def around(layers: Sequence[Layer], start: pd.Timestamp, end: pd.Timestamp) -> list[Layer]:
    """The layers that interpolation to any time from `start` to `end` needs."""
    times = [layer.valid_time for layer in layers if layer.valid_time]
    if not times:
        return list(layers)
    first = max((t for t in times if t <= start), default=min(times))
    last = min((t for t in times if t >= end), default=max(times))
    return [layer for layer in layers if layer.valid_time is None or first <= layer.valid_time <= last]


def with_one_expver(layers: Sequence[Layer]) -> list[Layer]:
    """ERA5 has each time under one `expver`, and missing values under the other."""
    versions: dict[Any, list[Layer]] = {}
    for layer in layers:
        versions.setdefault((layer.valid_time, layer.level, layer.name, *layer.labels.values()), []).append(layer)
    empty: list[Layer] = []
    for alike in (alike for alike in versions.values() if len({x.versions.get("expver") for x in alike}) > 1):
        filled = next((x for x in alike if x.read()[x.name].notnull().any()), alike[0])
        empty += [layer for layer in alike if layer is not filled]
    return [layer for layer in layers if layer not in empty]


def single_series(layers: Sequence[Layer], time: pd.Timestamp | None) -> list[Layer]:
    """The layers in order of valid time, if they are one field at different times."""
    layers = with_one_expver(layers)
    if len({layer.grid_key for layer in layers}) > 1 and (exact := [x for x in layers if x.valid_time == time]):
        layers = [layer for layer in layers if layer.grid_key in {x.grid_key for x in exact}]
    name = layers[0].name
    source = listing(layer.source for layer in layers)
    if len(names := {layer.name for layer in layers}) > 1:
        raise DataError(
            f"{source}: {listing(sorted(names))} could each be {layers[0].key}.\nPick one with --var {name}."
        )

    rows = [selectors(layer) for layer in layers]
    choices = {label: [show(row[label]) for row in rows if label in row] for row in rows for label in row}
    differing = [label for label, values in choices.items() if len(set(values)) > 1]
    distinguishing = [label for label in differing if label != "file" and not any(label in x.versions for x in layers)]
    times = [layer.valid_time for layer in layers]
    if len(set(times)) < len(times) or (None in times and len(times) > 1):
        others = [label for label in differing if label not in distinguishing and label != "valid_time"]
        distinguishing = distinguishing or [label for label in others if label != "message"] or others or ["file"]
    if distinguishing:
        there = "; ".join(f"{label} = {listing(choices[label])}" for label in distinguishing)
        if "typeOfLevel" in distinguishing:
            distinguishing = [label for label in distinguishing if label != "level"]
        flags = " ".join(f"--select {label}={choices[label][0]}" for label in distinguishing)
        raise DataError(f'{source}: there are several fields "{name}": {there}.\nPick one, as with {flags}.')
    if len({layer.grid_key for layer in layers}) > 1:
        raise DataError(
            f'{source}: the grid of "{name}" changes with time ({listing(map(show, times))}).\nPick one with --time.'
        )
    return sorted(layers, key=lambda layer: layer.valid_time or pd.Timestamp(0))

"""The members of an ensemble among some files' layers, and their mean."""

import logging
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from daoi.background.layers import Layer, Slice
from daoi.background.selection import MEMBER, show
from daoi.faults import DataError, listing

log = logging.getLogger("daoi")

FEWEST = 3
Member = Sequence[Layer]


def _axes(layer: Layer) -> list[str]:
    """The labels that number the members, by their names or by CF's standard name."""
    coordinates = layer.origin.whole.variables if isinstance(layer.origin, Slice) else {}
    marked = [
        str(name) for name, variable in coordinates.items() if variable.attrs.get("standard_name") == "realization"
    ]
    return [label for label in (*MEMBER, *marked) if label in layer.labels]


def _number(layer: Layer) -> Any:
    return next((layer.labels[label] for label in _axes(layer)), None)


def _read_alone(layer: Layer) -> xr.Dataset:
    dataset = layer.read()
    axes = {*MEMBER, *_axes(layer)}
    return dataset.isel({dim: 0 for dim in axes if dim in dataset.dims}).drop_vars(axes, errors="ignore")


def _in_file(layers: Sequence[Layer]) -> dict[Any, list[Layer]]:
    """By number. A field that the numbered members do not have, such as the orography, belongs to each.

    Many files give such a field the number 0. One with no number that they do have is their mean, and is left out.
    """
    numbered = {(layer.key, layer.level) for layer in layers if _number(layer) not in (None, 0)}
    own = [layer for layer in layers if (layer.key, layer.level) in numbered]
    members: dict[Any, list[Layer]] = {number: [] for number in map(_number, own) if number is not None}
    members = members or {_number(layers[0]): []}
    for layer in layers:
        labels = {label: value for label, value in layer.labels.items() if label not in _axes(layer)}
        alone = replace(layer, labels=labels, read=partial(_read_alone, layer))
        for number, member in members.items():
            if (layer.key, layer.level) not in numbered or number == _number(layer):
                member.append(alone)
    return members


def _identity(layer: Layer) -> Hashable:
    return layer.name, layer.key, layer.level, layer.valid_time, layer.period_h


def _check_alike(members: Sequence[Member]) -> None:
    aspects = {
        "variables": lambda layer: layer.name,
        "grid": lambda layer: layer.grid_key,
        "valid times": lambda layer: show(layer.valid_time or "none"),
        "levels": lambda layer: str(layer.level),
        "units": lambda layer: layer.units,
        "fields": _identity,
    }
    for number, member in enumerate(members[1:], 2):
        for aspect, of in aspects.items():
            first, other = ({of(layer) for layer in layers} for layers in (members[0], member))
            if first != other:
                shown = (
                    ""
                    if aspect in ("grid", "fields")
                    else f" ({listing(sorted(other))} against {listing(sorted(first))})"
                )
                raise DataError(
                    f"--ensemble: member {number}, in {member[0].source}, differs from the first, in "
                    f"{members[0][0].source}, in its {aspect}{shown}.\n"
                    "Give members that have the same fields, on one grid and at the same times."
                )


def members_in(files: Sequence[Sequence[Layer]]) -> list[Member]:
    """Each file is one member or several. Files that hold other fields of the same several members are joined."""
    members: list[list[Layer]] = []
    by_number: dict[Any, list[Layer]] = {}
    for in_file in map(_in_file, files):
        for number, layers in in_file.items():
            earlier = by_number.get(number) if len(in_file) > 1 else None
            if earlier and not set(map(_identity, earlier)) & set(map(_identity, layers)):
                earlier += layers
            else:
                members.append(layers)
                by_number[number] = layers
    if files and len(members) < FEWEST:
        raise DataError(
            f"--ensemble {listing(layers[0].source for layers in files)}: an ensemble needs at least {FEWEST} members, "
            f"and this has {len(members)}.\nRepeat --ensemble, or give a file with a dimension called member."
        )
    _check_alike(members)
    return list(members)


def _read_mean(alike: Sequence[Layer]) -> xr.Dataset:
    name = alike[0].name
    dataset = alike[0].read().copy()
    first = dataset[name]
    total = np.zeros(first.shape)
    holes = []
    for layer in alike:
        values = layer.read()[name].transpose(*first.dims).to_numpy()
        holes.append(np.isnan(values).sum())
        total += values
    if np.isnan(total).sum() > min(holes):
        log.warning(
            f"{name}: member {np.argmax(holes) + 1} of {len(alike)} lacks values that others have, so their mean, and "
            "the analysis, are missing there.\nLeave that member out, or give a background with -b."
        )
    dataset[name] = first.copy(data=np.asarray(total / len(alike), np.result_type(first.dtype, np.float32)))
    return dataset


def mean_of(members: Sequence[Member]) -> list[Layer]:
    alike: dict[Hashable, list[Layer]] = {}
    for layer in (layer for member in members for layer in member):
        alike.setdefault((_identity(layer), *layer.labels.values()), []).append(layer)
    return [replace(layers[0], read=partial(_read_mean, layers), is_computed=True) for layers in alike.values()]

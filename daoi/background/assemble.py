"""Put layers, from one file or several, back together as one dataset."""

from collections.abc import Hashable, Iterable, Sequence
from itertools import count

import pandas as pd
import xarray as xr

from daoi.background import times
from daoi.background.layers import Layer, Slice, in_one_array


def stacked(layers: Sequence[Layer]) -> xr.Dataset:
    """Layers of one variable at one time and on one kind of level."""
    first = layers[0]
    is_one_level = len({layer.level for layer in layers}) == 1
    if isinstance(first.origin, Slice) and in_one_array(layers) and not (first.is_computed and is_one_level):
        kept = {dim: sorted({x.origin.position[dim] for x in layers}) for dim in first.origin.position}
        whole = first.origin.whole.isel(kept).load().copy(deep=first.is_computed)
        for layer in (layer for layer in layers if layer.is_computed):
            place = {dim: [kept[dim].index(k)] for dim, k in layer.origin.position.items()}
            whole.variables[first.name][place] = layer.read().variables[first.name]
        return whole

    def along(dim: str, parts: list[xr.Dataset]) -> xr.Dataset:
        if len(parts) == 1:
            return parts[0]
        parts = [part.set_coords([name for name in part.data_vars if name != first.name]) for part in parts]
        return xr.concat(parts, dim, data_vars=[first.name], coords="minimal", compat="override", join="outer").sortby(
            dim
        )

    members: dict[object, dict[object, Layer]] = {}
    for layer in layers:
        members.setdefault(layer.labels.get("number"), {}).setdefault(layer.level, layer)
    kind = first.level.kind if first.level else ""
    dataset = along("number", [along(kind, [layer.read() for layer in levels.values()]) for levels in members.values()])
    formulas = {x.level.value: x.level.formula for x in layers if x.level and x.level.formula}
    if len(formulas) > 1 and not isinstance(first.origin, Slice):  # GRIB's coefficients, under CDO's names
        level_formulas = [formulas[value] for value in dataset[kind].values]
        dataset["hyam"] = kind, [f.a for f in level_formulas], {"long_name": "hybrid A coefficient", "units": "Pa"}
        dataset["hybm"] = kind, [f.b for f in level_formulas], {"long_name": "hybrid B coefficient", "units": "1"}
        dataset[kind].attrs["formula_terms"] = "ap: hyam b: hybm ps: sp"
    return dataset


def _clashes(part: xr.Dataset, name: Hashable, whole: dict[Hashable, xr.Variable], sizes: dict[Hashable, int]) -> bool:
    if name not in part.variables:
        return name in whole or sizes.get(name, part.sizes[name]) != part.sizes[name]
    if name not in whole:
        return name in sizes
    is_in_other_units = len({v.attrs.get("units") for v in (whole[name], part.variables[name])}) > 1
    return not whole[name].equals(part.variables[name]) or (str(name).startswith("threshold") and is_in_other_units)


def merged(parts: Iterable[xr.Dataset], time: pd.Timestamp | None) -> xr.Dataset:
    """Where two variables give one name to different coordinates, such as 2 m and 10 m, the later is numbered."""
    whole: dict[Hashable, xr.Variable] = {}
    sizes: dict[Hashable, int] = {}
    coordinates: set[Hashable] = set()
    for part in parts:
        part = (times.stamped(part, time) if time else part).copy()
        if time and "time" in whole and "time" in part.variables and whole["time"].ndim > part["time"].ndim:
            part = part.drop_vars("time")  # a field without a time of its own takes the others'
        renamed: dict[Hashable, Hashable] = {}
        for name in dict.fromkeys([*part.sizes, *part.variables]):
            name_now = name
            for number in count(2):
                if not _clashes(part, name_now, whole, sizes):
                    break
                part = part.rename({name_now: f"{name}_{number}"})
                name_now = f"{name}_{number}"
            renamed[name] = name_now
        for name, variable in part.variables.items():
            variable.attrs |= {
                key: renamed.get(variable.attrs[key], variable.attrs[key])
                for key in ("bounds", "grid_mapping")
                if key in variable.attrs
            }
            sourced = [
                str(c)
                for c in part.coords
                if set(part[c].dims) <= set(variable.dims) and "grid_mapping_name" not in part[c].attrs
            ]
            is_field = (
                name in part.data_vars
                and variable.ndim
                and not any(v.attrs.get("bounds") == name for v in part.variables.values())
            )
            variable.encoding = {"coordinates": " ".join(sourced)} if is_field else {}
            whole.setdefault(name, variable)
        sizes |= part.sizes
        coordinates |= {c for c in part.coords if "grid_mapping_name" not in part[c].attrs}
    return xr.Dataset(
        {n: v for n, v in whole.items() if n not in coordinates}, {n: v for n, v in whole.items() if n in coordinates}
    )

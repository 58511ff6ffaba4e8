"""A background's totals: the period that they are of, and those of another, by subtracting or adding them."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from daoi.arrays import Floats
from daoi.background.layers import Layer, wrf_start

Signed = list[tuple[int, Layer]]
Steps = dict[pd.Timestamp, list[tuple[int, Layer, pd.Timestamp]]]  # to each time: a sign, a layer, and whence it leads
LONGEST_ROUTE = 750  # layers: a month of hours
LOOKED_AT = 12  # pairs of times, to tell accumulations from the amounts of each step
PACKING = 2e-3  # of a field's greatest value: by so much, packing may make an accumulation fall
_WRF_RAIN = ("RAINNC", "RAINC", "RAINSH")


def _start(layer: Layer) -> pd.Timestamp:
    assert layer.period_h is not None
    return (layer.end - pd.Timedelta(hours=layer.period_h)).round("s")


def _route(steps: Steps, start: pd.Timestamp, end: pd.Timestamp) -> Signed | None:
    """The fewest layers that lead from the start to the end, each forward (added) or backward (subtracted)."""
    routes: dict[pd.Timestamp, Signed] = {end: []}
    reached = [end]
    for time in reached:
        for sign, layer, origin in steps.get(time, ()):
            if origin not in routes:
                routes[origin] = [(sign, layer), *routes[time]]
                reached.append(origin)
        if start in routes or len(routes[time]) > LONGEST_ROUTE:
            break
    return routes.get(start)


def _total(route: Signed, last: Layer) -> xr.Dataset:
    """Packing can make a difference of accumulations a little negative."""
    dataset = last.read().copy()
    total = sum(sign * layer.read()[last.name].to_numpy() for sign, layer in route)
    dataset[last.name] = dataset[last.name].copy(data=total.clip(min=0))  # type: ignore[union-attr]
    return dataset


def over_period(layers: Sequence[Layer], hours: float) -> list[Layer]:
    """The totals of one field over so many hours, up to each of its valid times for which they can be had."""
    timed = [layer for layer in layers if layer.valid_time and layer.period_h is not None]
    steps: dict[Hashable, Steps] = {}
    for layer in timed:
        alike = steps.setdefault((*layer.labels.values(), layer.grid_key), {})
        alike.setdefault(layer.end, []).append((1, layer, _start(layer)))
        alike.setdefault(_start(layer), []).append((-1, layer, layer.end))
    totals = []
    for last in {(layer.valid_time, *layer.labels.values()): layer for layer in timed}.values():
        alike = steps[(*last.labels.values(), last.grid_key)]
        route = _route(alike, (last.end - pd.Timedelta(hours=hours)).round("s"), last.end) or []
        if len({layer.start for _, layer in route} - {None}) > 1 and any(sign < 0 for sign, _ in route):
            continue  # one forecast's accumulation is not subtracted from another's
        if len(route) == 1:
            totals.append(route[0][1])
        elif route:
            versions = {**last.versions, "period": pd.Timedelta(hours=hours)}
            totals.append(replace(last, period_h=hours, versions=versions, read=partial(_total, route, last)))
    return totals


def _values(layer: Layer) -> Floats:
    return np.nan_to_num(layer.read()[layer.name].to_numpy().ravel().clip(min=0))


def _falls(earlier: Floats, later: Floats) -> bool:
    return bool((earlier - later).max() > PACKING * earlier.max())


def _accumulates(series: Sequence[Layer]) -> bool:
    """Whether, between most of its first times, it grows somewhere and falls nowhere."""
    votes = 0
    for earlier, later in pairwise(map(_values, series[: LOOKED_AT + 1])):
        votes += -1 if _falls(earlier, later) else bool(earlier.any() and _falls(later, earlier))
        if abs(votes) > 2:
            break
    is_called_so = "acc" in f"{series[0].name} {series[0].attrs.get('long_name')}".lower()
    return votes >= 2 - (is_called_so and series[-1].start is not None)


def _since(earlier: Layer, layer: Layer) -> xr.Dataset:
    """An accumulation that has fallen has begun again, as ERA5-Land's does each day."""
    return layer.read() if _falls(_values(earlier), _values(layer)) else _total([(-1, earlier), (1, layer)], layer)


def _inferred(series: Sequence[Layer]) -> list[Layer]:
    hours = [(layer.end - earlier.end) / pd.Timedelta(hours=1) for earlier, layer in pairwise(series)]
    if not (hours and all(hours)):
        return []
    if _accumulates(series):
        start = series[0].start
        first = (
            [replace(series[0], period_h=(series[0].end - start) / pd.Timedelta(hours=1))]
            if start and start < series[0].end
            else []
        )
        pairs = zip(hours, pairwise(series), strict=True)
        return first + [replace(pair[1], period_h=length, read=partial(_since, *pair)) for length, pair in pairs]
    step = min(hours)
    if step > 24 or hours.count(step) < len(hours) / 2:
        return []
    return [replace(layer, period_h=step, period_end_h=np.nan if step == 24 else 0.0) for layer in series]


def with_periods_inferred(layers: Sequence[Layer]) -> list[Layer]:
    """Totals that state no period, as those of the time between them. Empty where that cannot be told."""
    alike: dict[Hashable, list[Layer]] = {}
    for layer in sorted((layer for layer in layers if layer.valid_time), key=lambda layer: layer.end):
        alike.setdefault((*layer.labels.values(), layer.grid_key), []).append(layer)
    return [layer for series in alike.values() for layer in _inferred(series)]


def is_differenced(layer: Layer) -> bool:
    return isinstance(layer.read, partial) and layer.read.func is _since


def _wrf_total(layer: Layer, attrs: Mapping[str, Any]) -> xr.Dataset:
    """A bucket, if the run has them, counts how often so many millimetres were taken out of a total."""
    file = layer.origin.file.isel({dim: [k] for dim, k in layer.origin.position.items()})
    bucket = max(float(file.attrs.get("BUCKET_MM", 0)), 0)
    parts = [(name, 1.0) for name in _WRF_RAIN] + [(f"I_{name}", bucket) for name in _WRF_RAIN]
    total = sum(scale * file[name].to_numpy() for name, scale in parts if name in file)
    dataset = layer.read().rename({layer.name: "tp"})
    dataset["tp"] = dataset["tp"].copy(data=total)
    dataset["tp"].attrs = dict(attrs)
    return dataset


def wrf_totals(layers: Sequence[Layer]) -> list[Layer]:
    """WRF's precipitation since the run's start, which it keeps in several fields."""
    totals = []
    for layer in (x for x in layers if x.is_wrf and x.name == _WRF_RAIN[0] and "tp" not in x.origin.file):
        start = wrf_start(layer.origin.file)
        hours = (layer.end - start) / pd.Timedelta(hours=1) if layer.valid_time and pd.notna(start) else None
        attrs = {**layer.attrs, "description": "total precipitation", "units": "mm", "cell_methods": "time: sum"}
        totals.append(
            replace(layer, name="tp", key="tp", attrs=attrs, period_h=hours, read=partial(_wrf_total, layer, attrs))
        )
    return totals

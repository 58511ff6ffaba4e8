"""A state that is too large to hold: read only round the reports, and analysed and handed over a region at a time."""

import math
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise, product

import numpy as np
import xarray as xr

from daoi.analysis import gates
from daoi.analysis.background import Background
from daoi.analysis.budget import values_of
from daoi.analysis.indirect import forecast_of
from daoi.analysis.innovations import Innovations
from daoi.analysis.places import Sites
from daoi.analysis.sites import Surroundings
from daoi.analysis.variables import Plan
from daoi.background.field import Field
from daoi.grids.part import Window

WINDOW_FROM = 2_000_000  # values: a smaller state is quicker read whole
CHECKED_FOR_SWAPS = 100_000  # reports


@dataclass(frozen=True)
class Region:
    """A part of `Analysis.dataset`: `where` slices the grid's dimensions, whose whole lengths are `sizes`."""

    dataset: xr.Dataset
    where: Mapping[Hashable, slice]
    sizes: Mapping[Hashable, int]


def allows_windows(plan: Plan, background: Background) -> bool:
    """WRF's staggered fields lean on their neighbours, and radar cells and superobs lie where no report does."""
    is_wrf = any(layer.is_wrf for layer in background.layers)
    makes_places = background.settings.superob_km or set(plan.keys) & set(gates.RADAR)
    return bool(background.layers) and not (is_wrf or makes_places)


def allows_regions(plan: Plan, background: Background) -> bool:
    return allows_windows(plan, background) and len({background.field(key).first.grid_key for key in plan.state}) == 1


def round_reports(plan: Plan, background: Background, points: Sites | None = None, always: bool = False) -> Background:
    """The background, to be read only round the reports and the points if it is large."""
    if not allows_windows(plan, background) or not (always or values_of(background, plan.state)[0] > WINDOW_FROM):
        return background
    places = [plan.table[["lat", "lon"]].to_numpy().T]
    places += [places[0][::-1]] * (len(plan.table) <= CHECKED_FOR_SWAPS) + (
        [[points.lat, points.lon]] if points else []
    )
    return background.within(Window(*np.hstack(places)))


def blocks(sizes: Mapping[Hashable, int], points: int) -> list[dict[Hashable, slice]]:
    """Of about this many points, as square as the grid allows, so that they hold whole tiles."""
    cuts, left = {}, float(points)
    for number, (dim, size) in enumerate(sorted(sizes.items(), key=lambda item: item[1])):
        count = math.ceil(size / max(left ** (1 / (len(sizes) - number)), 4))
        cuts[dim], left = np.linspace(0, size, count + 1).astype(int).tolist(), left / (size / count)
    spans = ([slice(*ends) for ends in pairwise(cuts[dim])] for dim in sizes)
    return [dict(zip(sizes, block, strict=True)) for block in product(*spans)]


def window_on(field: Field, block: Mapping[Hashable, slice]) -> Window:
    ranges = np.ix_(*(np.arange(block[dim].start, block[dim].stop) for dim in field.dims))
    points = np.ravel_multi_index(ranges, field.shape).ravel()
    return Window(*field.whole_grid.lat_lon_of(points), {field.first.grid_key: points})


def moved(found: Mapping[str, Innovations], background: Background) -> Iterator[tuple[str, Innovations]]:
    """Each variable with its surroundings in another window. Its rows and errors stay."""
    for key, own in found.items():
        forecast = forecast_of(background, key) if key in background.by_key else own.forecast
        surroundings = Surroundings(background, forecast, own.surroundings.stations)
        surroundings.lapse_rate = own.surroundings.lapse_rate
        yield key, replace(own, surroundings=surroundings)

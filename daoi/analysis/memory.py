"""The memory that a run needs, judged before any field is read, and how a large state is read and written in parts.

The sizes are rounded up from the peaks that `make bench` measures.
"""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from daoi import limits
from daoi.analysis.plan import Plan
from daoi.analysis.settings import Settings
from daoi.background.background import Background
from daoi.background.field import Field
from daoi.background.sites import Sites
from daoi.faults import DataError
from daoi.grids.part import Window
from daoi.linalg.memory import of_machine
from daoi.linalg.parallel import thread_count
from daoi.observations.table import RADAR
from daoi.quantities import show_size

PER_THREAD = 40e6  # bytes, for a tile's matrices
PER_ROW = 1500  # bytes, for a report's part of the table and the solver
PER_TIED_ROW = 4000  # the same with levels, balance or an operator
TABLE_COPIES = 5  # that a run holds of a table, whose own columns may outweigh all that
PER_COVARIANCE = 60  # bytes, for an entry of Pa
PER_VALUE = 130  # bytes for a value of the analysis
PER_MORE_FIELD = 48  # bytes more, for each of its quantiles, probabilities and members
PER_VALUE_READ = 24  # bytes for a value of a field that is only interpolated from
LEAST_REGION = 100_000  # values
MOST_REGION = 8_000_000  # values
REGION_OF_WORKER = 100e6  # bytes
WINDOW_FROM = 2_000_000  # values: a smaller state is quicker read whole
CHECKED_FOR_SWAPS = 100_000  # reports


@dataclass(frozen=True)
class Budget:
    spare: float  # bytes
    region_values: int | None  # None if the state is analysed whole
    worker_values: int = 0  # in a region that a worker of a cluster makes


def threads_within(limit: float) -> int:
    """Tiles may take a quarter of the memory."""
    return max(int(min(limit / 4 / PER_THREAD, 1e6)), 1)


def values_and_layers(background: Background, keys: Sequence[str]) -> tuple[int, int]:
    """How many these fields have at one time."""
    layers = {key: len(background.volume(key) or [key]) for key in keys if key in background.by_key}
    return sum(count * background.field(key).size for key, count in layers.items()), sum(layers.values())


def _allows_windows(plan: Plan, background: Background, settings: Settings) -> bool:
    """WRF's staggered fields lean on their neighbours, and radar cells and superobs lie where no report does."""
    is_wrf = any(layer.is_wrf for layer in background.layers)
    makes_places = settings.checks.superob or set(plan.keys) & set(RADAR)
    return bool(background.layers) and not (is_wrf or makes_places)


def budget(
    plan: Plan,
    background: Background,
    settings: Settings,
    places: int | None,
    by_region: bool,
    is_windowed: bool = True,
    with_covariance: bool = False,
    more_fields: int = 0,
) -> Budget:
    """Raises `DataError` if the run cannot fit.

    `places` counts the points that are asked for, if they are not the background's. With `by_region` the analysis may
    be written in parts, and if it `is_windowed` only the columns round the reports need be read. `more_fields`
    counts the quantiles, probabilities and members.
    """
    is_windowed = is_windowed and _allows_windows(plan, background, settings)
    could_be_by_region = is_windowed and places is None
    by_region = by_region and could_be_by_region and len({background.field(k).first.grid_key for k in plan.state}) == 1
    limit = settings.resources.max_memory or of_machine()
    state, layers = values_and_layers(background, plan.state)
    values = state if places is None else places * max(layers, len(plan.written))
    rows = len(plan.table)
    is_tied = plan.families or plan.variables.operators or layers > len(plan.state)
    fixed = limits.LIBRARY_BYTES + PER_THREAD * thread_count() + rows * (PER_TIED_ROW if is_tied else PER_ROW)
    fixed += TABLE_COPIES * max(plan.table.memory_usage().sum() - PER_ROW / TABLE_COPIES / 2 * rows, 0)
    fixed += PER_COVARIANCE * values**2 if with_covariance else 0
    read = PER_VALUE_READ * (min(state, 4 * layers * (rows + (places or 0))) if is_windowed else state)
    fixed += read * len(background.members) // 2
    per_value = PER_VALUE + PER_MORE_FIELD * more_fields
    fixed += PER_MORE_FIELD * 2 * more_fields * rows
    needed = fixed + per_value * values + (0 if places is None else read)
    if by_region and (needed > limit or (settings.resources.scheduler is not None and values > MOST_REGION)):
        region = int(min(max((limit - fixed - read) / 2 / per_value, LEAST_REGION), MOST_REGION))
        needed = fixed + read + per_value * region
        if needed <= limit:
            return Budget(limit - needed, region, min(region, int(REGION_OF_WORKER / per_value)))
    if needed <= limit:
        return Budget(limit - needed, None)
    is_given = bool(settings.resources.max_memory)
    fixes = ["Raise --max-memory" if is_given else "Use a larger machine"]
    fixes += ["write .zarr, which goes region by region"] if could_be_by_region and not by_region else []
    fixes += ["ask for fewer --members"] if more_fields > 10 else []
    fixes += ["ask for the covariance of fewer points"] if with_covariance else []
    raise DataError(
        f"this run needs about {show_size(needed)} for {values:,} values and {rows:,} observations, and "
        f"{'--max-memory is' if is_given else 'this machine has'} {show_size(limit)}.\n"
        f"{', or '.join(fixes)}, or take fewer variables, levels or observations."
    )


def windowed_to_reports(
    plan: Plan, background: Background, settings: Settings, points: Sites | None = None, always: bool = False
) -> Background:
    """The background, to be read only round the reports and the points if it is large."""
    if not _allows_windows(plan, background, settings):
        return background
    if not always and values_and_layers(background, plan.state)[0] <= WINDOW_FROM:
        return background
    places = [plan.table[["lat", "lon"]].to_numpy().T]
    if len(plan.table) <= CHECKED_FOR_SWAPS:
        places.append(places[0][::-1])
    if points:
        places.append([points.lat, points.lon])
    return background.within(Window(*np.hstack(places)))


def blocks(sizes: Mapping[Hashable, int], points: int) -> list[dict[Hashable, slice]]:
    """Regions of about this many points, as square as the grid allows, so that they hold whole tiles.

    All are the size of the first, but for the last along each side, so that each is a chunk of a Zarr store.
    """
    cuts = {}
    left = float(points)
    for number, (dim, size) in enumerate(sorted(sizes.items(), key=lambda item: item[1])):
        count = math.ceil(size / max(left ** (1 / (len(sizes) - number)), 4))
        cuts[dim] = [*range(0, size, math.ceil(size / count)), size]
        left /= size / count
    spans = ([slice(*ends) for ends in pairwise(cuts[dim])] for dim in sizes)
    return [dict(zip(sizes, block, strict=True)) for block in product(*spans)]


def window_on(field: Field, block: Mapping[Hashable, slice]) -> Window:
    ranges = np.ix_(*(np.arange(block[dim].start, block[dim].stop) for dim in field.dims))
    points = np.ravel_multi_index(ranges, field.shape).ravel()
    return Window(*field.whole_grid.lat_lon_of(points), {field.first.grid_key: points})

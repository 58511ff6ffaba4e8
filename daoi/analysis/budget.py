"""The memory that a run needs, judged before any field is read; and so whether it must go region by region.

The sizes are rounded up from the peaks that `make bench` measures.
"""

from dataclasses import dataclass

from daoi.analysis.background import Background
from daoi.analysis.variables import Plan
from daoi.faults import DataError
from daoi.linalg import memory
from daoi.linalg.parallel import thread_count
from daoi.quantities import show_size

FIXED, PER_THREAD = 300e6, 40e6  # bytes: the libraries; a tile's matrices
PER_ROW, PER_JOINT_ROW = 1500, 4000  # an observation's part of the table, the solver and its preconditioner
PER_VALUE, PER_VALUE_READ = 130, 24  # of the analysis; of a field that is only interpolated from
LEAST_REGION, MOST_REGION = 100_000, 8_000_000  # values


@dataclass(frozen=True)
class Budget:
    spare: float  # bytes
    region_values: int | None  # None if the state is analysed whole


def threads_within(limit: float) -> int:
    """Tiles may take a quarter of the memory."""
    return max(int(min(limit / 4 / PER_THREAD, 1e6)), 1)


def values_of(background: Background, keys: list[str]) -> tuple[int, int]:
    """Of these fields at one time: their values, and their layers."""
    layers = {key: len(background.volume(key) or [key]) for key in keys if key in background.by_key}
    return sum(count * background.field(key).size for key, count in layers.items()), sum(layers.values())


def budget(
    plan: Plan, background: Background, places: int | None, *, windowed: bool, by_region: bool, on_cluster: bool
) -> Budget:
    """`places` counts the points asked for, if they are not the background's. If `windowed`, only the columns round the
    reports are read; if `by_region`, the analysis may be written so."""
    given = background.settings.max_memory
    limit, (state, layers) = given or memory.of_machine(), values_of(background, plan.state)
    values = state if places is None else places * max(layers, len(plan.written))
    is_joint = bool(plan.families or background.operators or layers > len(plan.state))
    rows = len(plan.table)
    for_reports = rows * (PER_JOINT_ROW if is_joint else PER_ROW)
    around = PER_VALUE_READ * min(state, 4 * layers * (rows + (places or 0))) if windowed else PER_VALUE_READ * state
    fixed = FIXED + PER_THREAD * thread_count() + for_reports
    whole = fixed + PER_VALUE * values + (0 if places is None else around)
    if by_region and (whole > limit or (on_cluster and values > MOST_REGION)):
        room = limit - fixed - around
        region = int(min(max(room / 2 / PER_VALUE, LEAST_REGION), MOST_REGION))
        if room >= PER_VALUE * region:
            return Budget(room - PER_VALUE * region, region)
        whole = fixed + around + PER_VALUE * region
    if whole <= limit:
        return Budget(limit - whole, None)
    fixes = ["Raise --max-memory" if given else "Use a larger machine"]
    fixes += ["write .zarr, which goes region by region"] * (windowed and places is None and not by_region)
    raise DataError(
        f"this run needs about {show_size(whole)} for {values:,} values and {rows:,} observations, and "
        f"{'--max-memory is' if given else 'this machine has'} {show_size(limit)}.\n"
        f"{', or '.join(fixes)}, or take fewer variables, levels or observations."
    )

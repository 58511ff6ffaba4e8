"""`daoi.innovations` and `daoi.analyse`."""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, Literal, TypeAlias, Unpack

import pandas as pd

from daoi import limits, quantities
from daoi.analysis import analyse as steps
from daoi.analysis import single_obs as single
from daoi.analysis.background import Background
from daoi.analysis.budget import budget, threads_within
from daoi.analysis.compare import is_used
from daoi.analysis.innovations import whole_table
from daoi.analysis.options import EVERY, Gridded, Options, PerVariable, Settings, as_layers, one_of
from daoi.analysis.regions import Region, allows_windows, round_reports
from daoi.analysis.result import Analysis
from daoi.analysis.screened import screened
from daoi.analysis.targets import other_grid, points_table
from daoi.analysis.unused import why_unused
from daoi.analysis.update import Method
from daoi.analysis.variables import plan
from daoi.diagnostics.summary import one_line
from daoi.errors.balance import RANGES
from daoi.faults import UsageError
from daoi.linalg.parallel import cores, threads
from daoi.solvers.base import Selection
from daoi.solvers.estimator import SOLVERS

log = logging.getLogger("daoi")

Tables: TypeAlias = pd.DataFrame | Sequence[pd.DataFrame]
MOST_SELECTED = 5000  # --max-obs: each selection is factorised whole


def _frames(tables: Tables) -> list[pd.DataFrame]:
    return [tables] if isinstance(tables, pd.DataFrame) else list(tables)


def _threads(settings: Settings) -> AbstractContextManager[None]:
    return threads(min(settings.threads or cores(), threads_within(settings.max_memory or math.inf)))


def innovations(background: Gridded, observations: Tables, **options: Unpack[Options]) -> pd.DataFrame:
    """The observation table, with `background`, `bias`, `omb` and `status` for every row.

    Raises `DataError` for input that cannot be used and `UsageError` for options that make no sense.
    """
    settings = Settings(options)
    fields = Background(as_layers(background, "the background"), settings)
    with _threads(settings):
        chosen = plan(_frames(observations), fields, balance_by_default=False)
        budget(chosen, fields, 0, windowed=allows_windows(chosen, fields), by_region=False, on_cluster=False)
        variables = screened(chosen, round_reports(chosen, fields), thorough=False).in_order(chosen.keys)
    for found in variables:
        if len(found.rows) or not len(chosen.table):
            log.info(one_line(found.rows, found.label, found.forecast.units))
            if not is_used(found.rows).any():
                log.warning(why_unused(found))
    return whole_table(chosen.table, [found.rows for found in variables])


def _method(solver: str, max_obs: int | None, radius: str | float | None, footprint: str, variance: bool) -> Method:
    one_of(solver, list(SOLVERS), "--solver")
    if max_obs is not None and (solver not in ("box", "point") or not 1 <= max_obs <= MOST_SELECTED):
        raise UsageError(f"--max-obs {max_obs}: it takes 1 to {MOST_SELECTED:,}, and --solver point or --solver box.")
    if radius is not None and solver in ("auto", "global"):
        raise UsageError(
            "--radius: the global solver uses every observation.\n"
            "Leave it out, or pass --solver point, box or cressman."
        )
    selection = Selection(max_obs, None if radius is None else quantities.length(radius, "km", "--radius"))
    return Method(solver, selection, one_of(footprint, ("point", "grid"), "--footprint") == "grid", variance)


def _means(mean: float | Mapping[str, float] | None) -> PerVariable:
    given = mean if isinstance(mean, Mapping) else {} if mean is None else {EVERY: mean}
    values = {name: float(pd.to_numeric(value, errors="coerce")) for name, value in given.items()}
    if not all(map(math.isfinite, values.values())):
        raise UsageError("--mean: give a number in the observations' units, or leave it out to have it estimated.")
    return PerVariable("--mean", values)


def analyse(
    background: Gridded | None,
    observations: Tables = (),
    *,
    single_obs: str | Sequence[str] = (),
    solver: Literal["auto", "global", "box", "point", "cressman"] = "auto",
    max_obs: int | None = None,
    radius: str | float | None = None,
    footprint: Literal["point", "grid"] = "point",
    variance: bool = True,
    feedback: bool = True,
    at: pd.DataFrame | None = None,
    covariance: bool = False,
    grid: str | Gridded | None = None,
    mean: float | Mapping[str, float] | None = None,
    allow_empty: bool = False,
    scheduler: Any = None,
    each_region: Callable[[Region], object] | None = None,
    **options: Unpack[Options],
) -> Analysis:
    """The best linear unbiased estimate and its variance, on the background's grid, on `grid`, or `at` points.

    With no background, it is made about `mean`, or about a mean that is estimated with it. Error statistics
    that the options leave open are fitted. Raises `DataError` and `UsageError` as `innovations` does.

    `scheduler` is an address, "local", or a `distributed.Client`. With `each_region`, the fields are not returned but
    handed to it, in as many regions as `max_memory` asks for.
    """
    if solver == "cressman" and not set(options) & set(RANGES):  # it has no balance, so none is the default
        options.setdefault("balance", "none")
    settings, method = Settings(options), _method(solver, max_obs, radius, footprint, variance)
    frames = _frames(observations)
    if bool(frames) == bool(single_obs):
        raise UsageError("give observations with -y FILE, or a test with --single-obs; one of the two.")
    if single_obs:
        frames = [single.table_of([single_obs] if isinstance(single_obs, str) else single_obs)]
        settings.single_obs, settings.qc = True, "none"
        mean = 0.0 if background is None and mean is None else mean
    if at is not None and grid is not None:
        raise UsageError("--at and --grid both say where the analysis is wanted.\nGive one.")
    if background is None and at is None and grid is None:
        raise UsageError(
            "there is no background, and so no grid.\nPass -b FILE, or --grid W/E/S/N/STEP, or --at POINTS.csv."
        )
    if background is not None and mean is not None:
        raise UsageError(
            "--mean stands in for a background, and there is one.\nLeave it out, or see --background-bias."
        )
    if covariance and (at is None or solver not in ("auto", "global") or not variance):
        raise UsageError("--covariance needs --at POINTS.csv and the global solver, without --no-variance.")
    points = None if at is None else points_table(at, settings)
    if covariance and points is not None:
        limits.check(len(points), limits.COVARIANCE_POINTS, "points", "--covariance", "Ask for fewer points.")
    field = None if grid is None else other_grid(grid)
    request = steps.Request(field, points, _means(mean), covariance, feedback, allow_empty, scheduler, each_region)
    with _threads(settings):
        return steps.analyse(Background(as_layers(background, "the background"), settings), frames, method, request)

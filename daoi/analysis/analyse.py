"""The whole analysis: innovations, errors, update, product."""

import gc
import logging
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any

import pandas as pd

from daoi import progress
from daoi.analysis import product, regions
from daoi.analysis.background import Background
from daoi.analysis.budget import budget, values_of
from daoi.analysis.compare import is_used
from daoi.analysis.error_model import ErrorModel
from daoi.analysis.estimates import Estimates
from daoi.analysis.innovations import Innovations, whole_table
from daoi.analysis.joint_update import JointAnalyser
from daoi.analysis.options import PerVariable
from daoi.analysis.places import Sites, sites_of
from daoi.analysis.regions import Region
from daoi.analysis.result import Analysis, Fields
from daoi.analysis.roles import with_balances
from daoi.analysis.screened import screened
from daoi.analysis.unused import why_unused
from daoi.analysis.update import Analyser, Method
from daoi.analysis.variables import Plan, plan
from daoi.background.field import Field
from daoi.background.layers import cut
from daoi.diagnostics.summary import one_line
from daoi.faults import DataError
from daoi.grids.part import Window
from daoi.linalg import memory
from daoi.linalg.parallel import use_cluster

log = logging.getLogger("daoi")


@dataclass(frozen=True)
class Request:
    """Where the analysis is wanted, and what with it."""

    grid: Field | None
    points: pd.DataFrame | None
    mean: PerVariable
    covariance: bool
    feedback: bool
    allow_empty: bool
    scheduler: Any
    each_region: Callable[[Region], object] | None


def _report(found: Innovations) -> None:
    forecast = found.forecast
    if len(found.rows):
        log.info(one_line(found.rows, found.label, forecast.units))
    if is_used(found.rows).any() or (found.errors.sigma_b > 0 and not len(found.rows)):
        log.info(
            f"{found.label}: {'fitted' if found.fitted else 'given'} errors: "
            + found.errors.describe(forecast.units, is_observed=bool(len(found.rows)))
        )


def _require_observations(together: Sequence[Sequence[Innovations]], allow_empty: bool) -> None:
    empty = [group for group in together if not any(is_used(found.rows).any() for found in group)]
    for group in empty:
        cause = why_unused(max(group, key=lambda found: len(found.rows)))
        if len(empty) == len(together) and not allow_empty:
            raise DataError(f"{cause}\n(--allow-empty writes the background instead.)")
        log.warning(f"{cause.splitlines()[0]} Its background is written unchanged.")


@dataclass(frozen=True)
class _Solved:
    """All that it takes to make the analysis anywhere."""

    background: Background
    found: Mapping[str, Innovations]
    written: Sequence[str]
    alone: Sequence[Analyser]
    joint: Sequence[JointAnalyser]
    time: pd.Timestamp | None
    with_variance: bool

    def within(self, window: Window) -> "_Solved":
        background = self.background.within(window)
        found = dict(regions.moved(self.found, background))
        alone, joint = [each.within(found) for each in self.alone], [each.within(found) for each in self.joint]
        return replace(self, background=background, found=found, alone=alone, joint=joint)

    def products(self, where: Field | Sites | None) -> tuple[list[product.Product], Estimates]:
        written = {key: found for key, found in self.found.items() if key in self.written}
        estimates = Estimates(written, self.alone, self.joint, where, self.time)
        of = estimates.as_stored if where is None else estimates.of.__getitem__
        is_own = where is None
        products = [product.Product(own.forecast, of(key), self.with_variance, is_own) for key, own in written.items()]
        return products, estimates

    def on_own_grid(self, empty: Analysis, block: Mapping[Hashable, slice]) -> Analysis:
        products = self.products(None)[0]
        layers = [each.layers(self.time) for each in products]
        carried = product.carried_layers(self.background, [own[0] for own in layers], self.time)
        if block:
            layers, carried = [cut(own, block) for own in layers], cut(carried, block)
        parts = [each.on_own_grid(own) for each, own in zip(products, layers, strict=True)]
        return replace(empty, fields=Fields(parts, layers, carried))

    def regions(self, empty: Analysis, values: int) -> Iterator[Region]:
        field = self.background.field(self.written[0])
        sizes = dict(zip(field.dims, field.shape, strict=True))
        blocks = regions.blocks(sizes, values // values_of(self.background, list(self.written))[1])
        log.info(f"the analysis is made in {len(blocks):,} regions")
        for block in progress.counted("regions", blocks, len(blocks)):
            yield Region(self.within(regions.window_on(field, block)).on_own_grid(empty, block).dataset, block, sizes)
            gc.collect()  # a background and its atmosphere refer to each other


def _solve(chosen: Plan, background: Background, method: Method, request: Request) -> tuple[_Solved, Analysis]:
    """And an analysis that has all but its fields."""
    time = background.analysis_time(chosen.state)
    done = screened(chosen, background, thorough=True, mean=request.mean)
    found = {own.forecast.key: own for own in done.in_order(chosen.keys)}
    together = [[own] for own in done.alone] + [list(group.found.values()) for group in done.groups]
    _require_observations(together, request.allow_empty)
    alone, joint = [Analyser(own, method) for own in done.alone], [JointAnalyser(g, method) for g in done.groups]
    for own in found.values():
        _report(own)
    for group in done.groups:
        if group.errors.roles.keys:
            log.info(group.errors.describe_balance())

    held = [
        key for group in done.groups for key in group.found if key in chosen.state and key not in group.errors.state
    ]
    if held:
        log.info(f"{', '.join(held)}: held as in the background, as no σb is given and no report is mainly of it")
    written = [key for key in chosen.written if key in found and (key not in held or key in background.asked)]
    models, units = (
        {key: of(own) for key, own in found.items()} for of in map(attrgetter, ("errors", "forecast.units"))
    )
    errors = ErrorModel(models, units, background.settings.errors.fields)
    errors, feedback = with_balances(errors, [group.errors for group in done.groups]), None
    if request.feedback:
        feedback = whole_table(
            chosen.table, [each.feedback() for each in alone] + [f for each in joint for f in each.feedback()]
        )
    solved = _Solved(background, found, written, alone, joint, time, method.with_variance)
    return solved, Analysis(errors, time, feedback)


def _whole(solved: _Solved, empty: Analysis, request: Request) -> Analysis:
    if request.points is not None:
        products, estimates = solved.products(sites_of(request.points))
        covariances = estimates.covariances() if request.covariance else {}
        return replace(empty, fields=Fields([product.at_points(products, request.points, covariances)]))
    if request.grid:
        products = solved.products(request.grid)[0]
        return replace(empty, fields=Fields([each.on_other_grid(request.grid) for each in products]))
    return solved.on_own_grid(empty, {})


def analyse(background: Background, frames: Sequence[pd.DataFrame], method: Method, request: Request) -> Analysis:
    chosen = plan(frames, background, balance_by_default=True)
    points = None if request.points is None else sites_of(request.points)
    places = request.grid.size if request.grid else None if points is None else len(points)
    allowed = budget(
        chosen,
        background,
        places,
        windowed=not request.grid and regions.allows_windows(chosen, background),
        by_region=bool(request.each_region) and places is None and regions.allows_regions(chosen, background),
        on_cluster=request.scheduler is not None,
    )
    if allowed.region_values or points is not None:
        background = regions.round_reports(chosen, background, points, always=bool(allowed.region_values))
    if request.scheduler is not None:
        use_cluster(request.scheduler)
    with memory.with_spare(allowed.spare):
        solved, empty = _solve(chosen, background, method, request)
        if not request.each_region:
            return _whole(solved, empty, request)
        if allowed.region_values:
            for region in solved.regions(empty, allowed.region_values):
                request.each_region(region)
                del region
        else:
            request.each_region(Region(_whole(solved, empty, request).dataset, {}, {}))
        return empty

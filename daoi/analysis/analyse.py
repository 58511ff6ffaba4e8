"""The whole analysis: innovations, errors, update, product."""

import gc
import logging
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import attrgetter
from typing import Any

import pandas as pd
import xarray as xr

from daoi import __version__, progress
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
from daoi.analysis.roles import with_balances
from daoi.analysis.screened import screened
from daoi.analysis.unused import why_unused
from daoi.analysis.update import Analyser, Method
from daoi.analysis.variables import Plan, plan
from daoi.analysis.wrf_layout import in_wrf_layout
from daoi.diagnostics.summary import one_line
from daoi.faults import DataError, UsageError
from daoi.fields.assemble import merged
from daoi.fields.field import Field
from daoi.fields.layers import Layer, cut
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


@dataclass(frozen=True)
class Analysis:
    """What `daoi.analyse` returns: `dataset`, `feedback`, `errors` and `time`."""

    errors: ErrorModel  # as used: given, fitted, or both
    time: pd.Timestamp | None
    feedback: pd.DataFrame | None
    _parts: Sequence[xr.Dataset] = field(default=(), repr=False)
    _analysed: Sequence[Sequence[Layer]] = field(default=(), repr=False)  # the levels of each part
    _carried: Sequence[Layer] = field(default=(), repr=False)

    @cached_property
    def dataset(self) -> xr.Dataset:
        """X, X_variance and X_increment for each analysed X, and the background's other fields."""
        if not self._parts:
            raise UsageError("the fields of this analysis went to each_region.\nLeave that out to have them here.")
        at_points = "point" in self._parts[0].dims and not self._analysed
        parts = [*self._parts, *product.carried_datasets(self._carried, [own[0] for own in self._analysed])]
        dataset = merged(parts, None if at_points and "time" in parts[0].coords else self.time)
        kept = self._parts[0].attrs if "MAP_PROJ" in self._parts[0].attrs else {}  # WRF's say what its names mean
        if self._analysed and self._analysed[0][0].is_wrf:
            dataset = in_wrf_layout(dataset, self._analysed[0][0], self.time)
        dataset.attrs = kept | {
            "Conventions": "CF-1.8",
            "title": "Optimal interpolation analysis",
            "history": "daoi.analyse",
            "daoi_version": __version__,
            "daoi_error_model": self.errors.to_toml(),
        }
        return dataset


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
        return [
            product.Product(own.forecast, of(key), self.with_variance, is_own) for key, own in written.items()
        ], estimates

    def on_own_grid(self, empty: Analysis, block: Mapping[Hashable, slice]) -> Analysis:
        products = self.products(None)[0]
        layers = [each.layers(self.time) for each in products]
        carried = product.carried_layers(self.background, [own[0] for own in layers], self.time)
        if block:
            layers, carried = [cut(own, block) for own in layers], cut(carried, block)
        parts = [each.on_own_grid(own) for each, own in zip(products, layers, strict=True)]
        return replace(empty, _parts=parts, _analysed=layers, _carried=carried)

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
    return _Solved(background, found, written, alone, joint, time, method.with_variance), Analysis(
        errors, time, feedback
    )


def _whole(solved: _Solved, empty: Analysis, request: Request) -> Analysis:
    if request.points is not None:
        products, estimates = solved.products(sites_of(request.points))
        covariances = estimates.covariances() if request.covariance else {}
        return replace(empty, _parts=[product.at_points(products, request.points, covariances)])
    if request.grid:
        return replace(empty, _parts=[each.on_other_grid(request.grid) for each in solved.products(request.grid)[0]])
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

"""The whole analysis: innovations, errors, update, product."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd
import xarray as xr

from daoi import __version__
from daoi.analysis import product
from daoi.analysis.background import Background
from daoi.analysis.compare import is_used
from daoi.analysis.error_model import ErrorModel
from daoi.analysis.estimates import Estimates
from daoi.analysis.innovations import Innovations, whole_table
from daoi.analysis.joint_update import JointAnalyser
from daoi.analysis.options import PerVariable
from daoi.analysis.places import sites_of
from daoi.analysis.roles import with_balances
from daoi.analysis.screened import screened
from daoi.analysis.unused import why_unused
from daoi.analysis.update import Analyser, Method
from daoi.analysis.variables import plan
from daoi.analysis.wrf_layout import in_wrf_layout
from daoi.diagnostics.summary import one_line
from daoi.faults import DataError
from daoi.fields.assemble import merged
from daoi.fields.field import Field
from daoi.fields.layers import Layer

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


@dataclass(frozen=True)
class Analysis:
    """What `daoi.analyse` returns: `dataset`, `feedback`, `errors` and `time`."""

    errors: ErrorModel  # as used: given, fitted, or both
    time: pd.Timestamp | None
    feedback: pd.DataFrame | None
    _parts: Sequence[xr.Dataset] = field(repr=False)
    _analysed: Sequence[Sequence[Layer]] = field(default=(), repr=False)  # the levels of each part
    _carried: Sequence[Layer] = field(default=(), repr=False)

    @cached_property
    def dataset(self) -> xr.Dataset:
        """X, X_variance and X_increment for each analysed X, and the background's other fields."""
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


def analyse(background: Background, frames: Sequence[pd.DataFrame], method: Method, request: Request) -> Analysis:
    settings = background.settings
    if method.solver == "cressman" and not settings.balance_flags:
        settings.balance_kind = "none"
    chosen = plan(frames, background, balance_by_default=True)
    time = background.analysis_time(chosen.state)
    done = screened(chosen, background, thorough=True, mean=request.mean)
    variables = done.in_order(chosen.keys)
    together = [[found] for found in done.alone] + [list(group.found.values()) for group in done.groups]
    _require_observations(together, request.allow_empty)
    alone, joint = [Analyser(found, method) for found in done.alone], [JointAnalyser(g, method) for g in done.groups]
    for found in variables:
        _report(found)
    for group in done.groups:
        if group.errors.roles.keys:
            log.info(group.errors.describe_balance())

    held = [
        key for group in done.groups for key in group.found if key in chosen.state and key not in group.errors.state
    ]
    if held:
        log.info(f"{', '.join(held)}: held as in the background, as no σb is given and no report is mainly of it")
    kept = [key for key in chosen.written if key not in held or key in background.asked]
    written = {found.forecast.key: found for found in variables if found.forecast.key in kept}
    where = request.grid or (None if request.points is None else sites_of(request.points))
    estimates = Estimates(written, alone, joint, where, time)
    products = [
        product.Product(
            found.forecast,
            estimates.as_stored(key) if where is None else estimates.of[key],
            method.with_variance,
            where is None,
        )
        for key, found in written.items()
    ]
    models = {found.forecast.key: found.errors for found in variables}
    errors = ErrorModel(
        models, {found.forecast.key: found.forecast.units for found in variables}, settings.errors.fields
    )
    errors, feedback = with_balances(errors, [group.errors for group in done.groups]), None
    if request.feedback:
        feedback = whole_table(
            chosen.table, [each.feedback() for each in alone] + [f for each in joint for f in each.feedback()]
        )
    if request.points is not None:
        covariances = estimates.covariances() if request.covariance else {}
        return Analysis(errors, time, feedback, [product.at_points(products, request.points, covariances)])
    if request.grid:
        return Analysis(errors, time, feedback, [each.on_other_grid(request.grid) for each in products])
    layers = [each.layers(time) for each in products]
    parts = [each.on_own_grid(own) for each, own in zip(products, layers, strict=True)]
    return Analysis(
        errors, time, feedback, parts, layers, product.carried_layers(background, [own[0] for own in layers], time)
    )

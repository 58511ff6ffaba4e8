"""The whole analysis: innovations, errors, update, product."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from daoi import __version__
from daoi.analysis import product
from daoi.analysis.background import Background
from daoi.analysis.compare import is_used, sites_of
from daoi.analysis.error_model import ErrorModel
from daoi.analysis.forecast import Forecast
from daoi.analysis.innovations import Innovations, innovations_of, read_tables, whole_table
from daoi.analysis.options import PerVariable
from daoi.analysis.sites import Sites
from daoi.analysis.unused import why_unused
from daoi.analysis.update import Analyser, Estimate, Method
from daoi.diagnostics.summary import one_line
from daoi.faults import DataError, TooFew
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
    _analysed: Sequence[Layer] = field(default=(), repr=False)
    _carried: Sequence[Layer] = field(default=(), repr=False)

    @cached_property
    def dataset(self) -> xr.Dataset:
        """X, X_variance and X_increment for each analysed X, and the background's other fields."""
        at_points = "point" in self._parts[0].dims and not self._analysed
        parts = [*self._parts, *product.carried_datasets(self._carried, self._analysed)]
        dataset = merged(parts, None if at_points and "time" in parts[0].coords else self.time)
        kept = self._parts[0].attrs if "MAP_PROJ" in self._parts[0].attrs else {}  # WRF's say what its names mean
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
    log.info(one_line(found.rows, forecast.name, forecast.units))
    if is_used(found.rows).any():
        log.info(
            f"{forecast.name}: {'fitted' if found.fitted else 'given'} errors: {found.errors.describe(forecast.units)}"
        )


def _analysable(
    keys: Sequence[str], table: pd.DataFrame, background: Background, request: Request
) -> list[Innovations]:
    """A variable that was not asked for by name, and has too few reports to fit, does not stop the others."""
    variables, failures = [], []
    for key in keys:
        try:
            found = innovations_of(key, table, background, thorough=True, mean=request.mean)
            if found.unknown_mean and not is_used(found.rows).any():
                raise TooFew(f"{why_unused(found)}\n(--mean X --allow-empty writes that constant instead.)")
            variables.append(found)
        except TooFew as failure:
            if key in background.asked or (background.layers and background.partner(key)):
                raise
            failures.append(failure)
    if not variables:
        raise failures[0]
    for reason in failures:
        log.warning(f"{reason}\nThat variable is not analysed.")
    return variables


def _require_observations(variables: Sequence[Innovations], allow_empty: bool) -> None:
    empty = [found for found in variables if not is_used(found.rows).any()]
    for found in empty:
        if len(empty) == len(variables) and not allow_empty:
            raise DataError(f"{why_unused(found)}\n(--allow-empty writes the background instead.)")
        log.warning(f"{why_unused(found).splitlines()[0]} Its background is written unchanged.")


def _background_at(analyser: Analyser, sites: Sites, time: pd.Timestamp | None) -> np.ndarray:
    times = np.full(len(sites.lat), time.to_datetime64() if time else np.datetime64("NaT", "s"))
    xb = analyser.found.surroundings.xb(sites, times)
    if outside := np.count_nonzero(np.isnan(xb)):
        if outside == len(xb):
            raise DataError(
                f"none of the {outside:,} places asked for has a background.\n"
                "Check --at or --grid against `daoi inspect`."
            )
        log.warning(
            f"{analyser.found.forecast.name}: {outside:,} of {len(xb):,} places have no background, and are "
            "left missing"
        )
    return xb


def _on_own_grids(analysers: Sequence[Analyser], time: pd.Timestamp | None) -> dict[str, Estimate]:
    estimates = {}
    forecasts = [forecast for analyser in analysers if isinstance(forecast := analyser.found.forecast, Forecast)]
    for analyser, forecast in zip(analysers, forecasts, strict=True):
        grid = forecast.field.grid
        xb = np.where(np.isnan(grid.xyz[:, 0]), np.nan, forecast.field.at_time(time))
        estimates[forecast.key] = analyser.estimate(Sites(*grid.lat_lon, grid.xyz), xb)
    for forecast in forecasts:
        if forecast.pair and forecast.field is forecast.pair[0]:
            u, v = (own.key for own in forecast.pair)
            estimates[u], estimates[v] = product.along_grid_axes(estimates[u], estimates[v], forecast)
    return estimates


def analyse(background: Background, frames: Sequence[pd.DataFrame], method: Method, request: Request) -> Analysis:
    settings = background.settings
    table, keys = read_tables(frames, background, settings)
    time = background.analysis_time(keys)
    settings.check_names({key: background.field(key).name if background.layers else key for key in keys})
    variables = _analysable(keys, table, background, request)
    keys = [found.forecast.key for found in variables]
    _require_observations(variables, request.allow_empty)
    analysers = [Analyser(found, method) for found in variables]
    for found in variables:
        _report(found)

    own_grid = request.points is None and request.grid is None
    covariances = {}
    if own_grid:
        estimates = _on_own_grids(analysers, time)
    else:
        sites = Sites(*request.grid.grid.lat_lon, request.grid.grid.xyz) if request.grid else sites_of(request.points)
        estimates = {}
        for key, analyser in zip(keys, analysers, strict=True):
            xb = _background_at(analyser, sites, time)
            estimates[key] = analyser.estimate(sites, xb)
            if request.covariance:
                covariances[analyser.found.forecast.name] = analyser.covariance(sites, xb)
    products = [
        product.Product(f.forecast, estimates[f.forecast.key], method.with_variance, own_grid) for f in variables
    ]

    forecasts = [found.forecast for found in variables]
    errors = ErrorModel(
        {f.forecast.key: f.errors for f in variables}, {f.key: f.units for f in forecasts}, settings.errors.fields
    )
    feedback = whole_table(table, [analyser.feedback() for analyser in analysers]) if request.feedback else None
    if request.points is not None:
        return Analysis(errors, time, feedback, [product.at_points(products, request.points, covariances)])
    if request.grid:
        return Analysis(errors, time, feedback, [each.on_grid(request.grid, request.grid.first) for each in products])
    fields = [forecast for forecast in forecasts if isinstance(forecast, Forecast)]
    layers = [forecast.field.layers[forecast.field.nearest(time)] for forecast in fields]
    parts = [
        each.on_grid(forecast.field, layer) for each, forecast, layer in zip(products, fields, layers, strict=True)
    ]
    return Analysis(errors, time, feedback, parts, layers, product.carried_layers(background, fields, time))

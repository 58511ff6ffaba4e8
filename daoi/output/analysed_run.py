"""The posteriors of a run, and the analysis that they give on a grid or at points."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from daoi import vocabulary
from daoi.arrays import Floats
from daoi.background.background import Background
from daoi.background.field import Field
from daoi.background.forecast import Forecast
from daoi.background.layers import cut
from daoi.background.sites import Sites
from daoi.covariates.sites import sites_of
from daoi.faults import DataError, UsageError
from daoi.grids.part import Window
from daoi.nature import nature_of
from daoi.operators.indirect import AnyForecast, conversion_to_si
from daoi.operators.variables import DERIVED
from daoi.output import dataset
from daoi.output.analysed_group import AnalysedGroup
from daoi.output.areas import Areas, mean_of
from daoi.output.assembly import Assembly
from daoi.output.bounds import Placed
from daoi.output.dataset import Variable
from daoi.output.derived import DERIVATIONS, Source, derived
from daoi.output.partners import Partners
from daoi.output.result import Parts
from daoi.output.soundness import warn_if_folded
from daoi.output.uncertainty import Uncertainty
from daoi.reports import periods
from daoi.reports.reports import Reports


@dataclass(frozen=True)
class AnalysedRun:
    background: Background
    groups: Sequence[AnalysedGroup]
    written: Sequence[str]  # the variables that are wanted
    time: pd.Timestamp | None
    with_variance: bool
    uncertainty: Uncertainty
    derived: Sequence[str] = ()  # the variables that follow from those

    def within(self, window: Window) -> "AnalysedRun":
        background = self.background.within(window)
        return replace(self, background=background, groups=[analysed.within(background) for analysed in self.groups])

    def _variables(
        self, where: Field | Sites | None, own_times: np.ndarray | None = None
    ) -> tuple[list[Variable], Partners]:
        needs_variance = self.with_variance or any(DERIVATIONS[key].needs_variance for key in self.derived)
        assembly = Assembly(self.groups, self.written, where, self.time, needs_variance, self.uncertainty, own_times)
        possible = [key for key in self.derived if set(DERIVED[key]) <= set(self.written)]
        partners = Partners(assembly, {key: (self._derived(key, assembly), DERIVED[key][0]) for key in possible})
        variables = []
        for key in self.written:
            estimate = partners.held(key, self.uncertainty)
            reports = assembly.reports[key]
            if where is None:
                warn_if_folded(reports.forecast, estimate, assembly.wanted[key])
                estimate = assembly.as_stored(key, estimate)
            hours = periods.of_analysis(reports, self.time)
            variables.append(Variable(reports.forecast, estimate, self.with_variance, where is None, hours))
        for key in possible:
            forecast, unit = derived_like(key, assembly.reports, self.background)
            new = None if forecast.key == key else (key, unit)
            estimate = partners.held(key, self.uncertainty)
            variables.append(Variable(forecast, estimate, self.with_variance, where is None, None, new))
        return variables, partners

    def _derived(self, key: str, assembly: Assembly) -> Placed:
        first, second = (assembly.reports[name].forecast for name in DERIVED[key])
        if assembly.where is None and len({f.field and f.field.first.grid_key for f in (first, second)}) > 1:
            raise DataError(f"{key} follows from {first.name} and {second.name}, whose grids differ.\nPass --grid.")
        sources = [
            Source(
                assembly.of[name],
                conversion_to_si(assembly.reports[name].forecast),
                float(np.nan_to_num(assembly.analysed[name].group.errors.variables[name].sigma_o)),
            )
            for name in DERIVED[key]
        ]
        unit = derived_like(key, assembly.reports, self.background)[1]
        nature = nature_of(key, unit, {}, np.zeros(0), np.zeros(0))
        return Placed(key, derived(key, unit, sources, self.uncertainty), unit, nature)

    def on_own_grid(self, block: Mapping[Hashable, slice] | None = None) -> Parts:
        """The analysis on the background's grid. For a `block` of it, first call `within` with that block's window."""
        variables, partners = self._variables(None)
        variables.sort(key=lambda variable: bool(variable.new))
        analysed = [variable.layers(self.time) for variable in variables]
        carried = dataset.carried_layers(self.background, [layers[0] for layers in analysed], self.time)
        if block:
            analysed = [cut(layers, block) for layers in analysed]
            carried = cut(carried, block)
        carried = partners.with_values(carried, partners.carried(self.uncertainty))
        del partners
        datasets = [variable.on_own_grid(layers) for variable, layers in zip(variables, analysed, strict=True)]
        return Parts(datasets, analysed[: sum(not variable.new for variable in variables)], carried)

    def on_other_grid(self, grid: Field) -> Parts:
        variables, partners = self._variables(grid)
        datasets = [variable.on_other_grid(grid, self.background.choice.levels) for variable in variables]
        heights = _heights_stood_on(partners.assembly)
        return Parts(datasets if heights is None else [*datasets, dataset.ground_on(grid, heights)])

    def at_points(self, points: pd.DataFrame, with_covariance: bool) -> Parts:
        variables, partners = self._variables(sites_of(points), points["time"].to_numpy("datetime64[s]"))
        covariances = partners.assembly.covariances() if with_covariance else {}
        return Parts([dataset.at_points(variables, points, covariances)])

    def over_areas(self, table: pd.DataFrame, areas: Areas) -> Parts:
        variables, partners = replace(self, with_variance=True)._variables(areas.cells)
        means = []
        for variable in variables:
            key = variable.new[0] if variable.new else variable.forecast.key
            placed, wanted = partners.located[key]
            if placed.nature.turn or wanted.level is not None:
                raise UsageError(
                    f"--at: {key} is a direction or has levels, and has no mean over an area.\n"
                    "Name the others with --var, or pick a level with --select."
                )
            weighted = areas.weighted(np.isfinite(wanted.xb[0]))
            coherence = partners.assembly.coherence(key if key in self.written else DERIVED[key][0], weighted)
            means.append(
                replace(
                    variable,
                    estimate=mean_of(weighted, variable.estimate, placed, coherence),
                    with_variance=self.with_variance,
                )
            )
        return Parts([dataset.at_points(means, table, {})])


def derived_like(key: str, by_key: Mapping[str, Reports], background: Background) -> tuple[AnyForecast, str]:
    """The field that a derived variable is written like, and its unit.

    It takes the place of the background's own field of it, if there is one on the same grid.
    """
    first = by_key[DERIVED[key][0]].forecast
    if key in background.by_key and first.field and background.field(key).first.grid_key == first.field.first.grid_key:
        return (own := Forecast(background, key)), own.units
    is_like_its_sources = vocabulary.units_of(key) == vocabulary.units_of(first.key)
    return first, first.units if is_like_its_sources else vocabulary.units_of(key)


def _heights_stood_on(assembly: Assembly) -> Floats | None:
    """The real ground's, or else the model's. With them, the analysis is a right background for another run."""
    for key, wanted in assembly.wanted.items():
        if (surroundings := assembly.reports[key].surroundings).feels_the_ground and key != "orog":
            real, model = wanted.columns.elevation, surroundings.orography(wanted.columns)
            return model if real is None else real if model is None else np.where(np.isnan(real), model, real)
    return None

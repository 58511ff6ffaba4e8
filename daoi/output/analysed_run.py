"""The posteriors of a run, and the analysis that they give on a grid or at points."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from daoi import vocabulary
from daoi.background.background import Background
from daoi.background.field import Field
from daoi.background.forecast import Forecast
from daoi.background.layers import cut
from daoi.background.sites import Sites
from daoi.covariates.sites import sites_of
from daoi.faults import DataError
from daoi.grids.part import Window
from daoi.operators.indirect import conversion_to_si
from daoi.operators.variables import DERIVED
from daoi.output import dataset
from daoi.output.analysed_group import AnalysedGroup
from daoi.output.assembly import Assembly
from daoi.output.dataset import Variable
from daoi.output.derived import Source, derived
from daoi.output.result import Parts
from daoi.output.soundness import warn_if_unsound
from daoi.output.uncertainty import Uncertainty
from daoi.reports import periods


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
    ) -> tuple[list[Variable], Assembly]:
        needs_variance = self.with_variance or "si10" in self.derived
        estimates = Assembly(self.groups, self.written, where, self.time, needs_variance, self.uncertainty, own_times)
        variables = []
        for key in self.written:
            estimate = estimates.as_stored(key) if where is None else estimates.of[key]
            reports = estimates.reports[key]
            hours = periods.of_analysis(reports, self.time)
            variables.append(Variable(reports.forecast, estimate, self.with_variance, where is None, hours))
        possible = (key for key in self.derived if set(DERIVED[key]) <= set(self.written))
        return variables + [self._derived(key, estimates, where is None) for key in possible], estimates

    def _derived(self, key: str, estimates: Assembly, is_on_own_grid: bool) -> Variable:
        """It takes the place of the background's own field of it, if there is one on the same grid."""
        first, second = (estimates.reports[name].forecast for name in DERIVED[key])
        grids = {forecast.field and forecast.field.first.grid_key for forecast in (first, second)}
        if is_on_own_grid and len(grids) > 1:
            raise DataError(f"{key} follows from {first.name} and {second.name}, whose grids differ.\nPass --grid.")
        is_held = key in self.background.by_key and self.background.field(key).first.grid_key in grids
        forecast = Forecast(self.background, key) if is_held else first
        sources = [
            Source(
                estimates.of[name],
                conversion_to_si(estimates.reports[name].forecast),
                float(np.nan_to_num(estimates.analysed[name].group.errors.variables[name].sigma_o)),
            )
            for name in DERIVED[key]
        ]
        unit = forecast.units if is_held else first.units if key == "si10" else vocabulary.units_of(key)
        estimate = derived(key, unit, sources, self.uncertainty, self.uncertainty.threshold.of(key, key) or ())
        return Variable(forecast, estimate, self.with_variance, is_on_own_grid, None, None if is_held else (key, unit))

    def on_own_grid(self, block: Mapping[Hashable, slice] | None = None) -> Parts:
        """The analysis on the background's grid. For a `block` of it, first call `within` with that block's window."""
        variables, estimates = self._variables(None)
        warn_if_unsound(estimates)
        del estimates
        variables.sort(key=lambda variable: bool(variable.new))
        analysed = [variable.layers(self.time) for variable in variables]
        carried = dataset.carried_layers(self.background, [layers[0] for layers in analysed], self.time)
        if block:
            analysed = [cut(layers, block) for layers in analysed]
            carried = cut(carried, block)
        datasets = [variable.on_own_grid(layers) for variable, layers in zip(variables, analysed, strict=True)]
        return Parts(datasets, analysed[: sum(not variable.new for variable in variables)], carried)

    def on_other_grid(self, grid: Field) -> Parts:
        return Parts([variable.on_other_grid(grid) for variable in self._variables(grid)[0]])

    def at_points(self, points: pd.DataFrame, with_covariance: bool) -> Parts:
        variables, estimates = self._variables(sites_of(points), points["time"].to_numpy("datetime64[s]"))
        return Parts([dataset.at_points(variables, points, estimates.covariances() if with_covariance else {})])

"""H and its Jacobian for some rows of one observed variable, about the background or about an analysis."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from daoi.arrays import Floats, Mask, rms
from daoi.cached import cached_property
from daoi.covariates.sites import sites_of
from daoi.model.controls import Control
from daoi.model.covariance import Covariance
from daoi.model.expectations import typical_error
from daoi.model.group import observed
from daoi.model.points import HOURS, IMAGE, weight_of
from daoi.model.predictors import variable_of
from daoi.model.scalar import Scalar
from daoi.observations.table import is_pixel
from daoi.operators.base import Operator, State
from daoi.operators.indirect import Indirect, View
from daoi.operators.scales import DewPoints, Echoes
from daoi.reports.anchors import bias_of
from daoi.reports.group import Group, reports_transform
from daoi.solvers.footprints import Footprints, Terms

ByField = Mapping[str, Floats]  # for each field's control variable, an array of rows × sites

NEAR = 6.0  # dB, within which the tangent holds
ABOVE_FLOOR = 5.0  # dB, below which the tangent is too steep to follow
OF_VALUE = 0.1  # for a quantity of which only its value is known
WITHOUT_FORECAST = 2.0  # a field varies by about twice as much as a forecast of it errs


class _Identity(Operator):
    is_linear = True

    def __init__(self, key: str) -> None:
        self.name = key
        self.analyses = (key,)

    def simulate(self, x: State, rows: pd.DataFrame) -> tuple[Floats, State]:
        return x[self.name], {self.name: np.ones(len(rows))}


class Observer:
    """With `on_grid`, covariances are taken at the grid points round each site, which is the textbook's H."""

    def __init__(self, group: Group, key: str, chosen: Mask, on_grid: bool = False) -> None:
        self.group = group
        self.key = key
        self.reports = reports = group.reports[key]
        self.rows = rows = reports.rows if chosen.all() else reports.rows[chosen]
        self.chosen = chosen
        self.on_grid = on_grid and reports.forecast.field is not None
        if isinstance(reports.forecast, Indirect):
            self.view = reports.forecast.view(rows, reports.timing.times(rows))
        else:
            xb = {key: rows["background"].to_numpy()[:, None]}
            self.view = View(_Identity(key), rows, sites_of(rows), None, xb, {key: (1.0, 0.0)})
        self.fields = [field for field in self.view.operator.analyses if field in group.errors.state]
        self.transforms = {field: group.errors.variables[field].transform for field in self.fields}
        self.of_reports = reports_transform(group, key)
        if self.of_reports:  # the reports are then linear in the control variable
            self.transforms = {key: None}
        self.is_linear = self.view.operator.is_linear and not any(self.transforms.values())
        self.shape = len(rows), self.view.width or 1

    @cached_property
    def scale(self) -> Control | None:
        """On which the reports are compared, if it is not their own unit."""
        operator = self.reports.operator
        if not (operator and self.group.errors.variables[self.key].control):
            return None
        if operator.floor is not None:
            return Echoes(operator.floor)
        return DewPoints.at(self.reports.surroundings.background, self.view.sites)

    @property
    def compared_as(self) -> Control | None:
        return self.of_reports or self.scale

    @cached_property
    def level(self) -> Floats | None:
        return self.reports.surroundings.level(self.view.sites)

    @cached_property
    def innovations(self) -> Floats:
        """y − H(xb), or g(y) − g(xb) if the reports are transformed."""
        omb = self.rows["omb"].to_numpy()
        g = self.compared_as
        return g.control(self._amounts) - g.control(self.rows["background"].to_numpy()) if g else omb

    @property
    def _amounts(self) -> Floats:
        return (self.rows["value"] - self.rows["bias"]).to_numpy()

    @property
    def typical(self) -> float:
        """The size that the innovations were expected to have; NaN if nothing is known of it."""
        if self.compared_as:
            return self.compared_as.typical_error
        typical = typical_error(self.key, self.reports.forecast.units)
        if np.isnan(typical) and not self.innovations.any():  # the reports give no size either
            return OF_VALUE * rms(self._amounts) or 1.0
        return typical * (1 if self.reports.forecast.field else WITHOUT_FORECAST)

    @property
    def stated_sigma_o(self) -> Floats:
        """In the unit of the innovations."""
        stated = self.rows["sigma_o"].to_numpy()
        if self.scale:
            return stated * self.scale.control_slope(self._amounts)
        return stated * self.of_reports.control_slope(np.fmax(self._amounts, stated)) if self.of_reports else stated

    @cached_property
    def is_bound(self) -> Mask:
        """Which reports are at the operator's or the transform's floor, and so say only "no more than this"."""
        if self.of_reports:
            return self._amounts <= self.of_reports.floor
        floor = self.view.operator.floor
        return np.zeros(len(self.rows), bool) if floor is None else self.rows["value"].to_numpy() <= floor + 1e-9

    @property
    def _no_increment(self) -> ByField:
        return {field: np.zeros(self.shape) for field in self.fields}

    @cached_property
    def _at_background(self) -> tuple[Floats, ByField]:
        return self._simulated(self._no_increment)

    def _simulated(self, increments: ByField) -> tuple[Floats, ByField]:
        """H(x), and its Jacobian by each control variable."""
        changed = {}
        slopes = {}
        for field, transform in self.transforms.items():
            xb = self.view.background[field]
            changed[field] = transform.moved(xb, increments[field]) if transform else xb + increments[field]
            slopes[field] = transform.slope(xb, increments[field]) if transform else 1.0
        y, jacobian = self.view.simulate(changed)
        if self.scale:
            slopes = {field: slope * self.scale.control_slope(y)[:, None] for field, slope in slopes.items()}
            y = self.scale.control(y)
        return y, {field: jacobian[field] * slopes[field] for field in self.fields}

    def change(self, increments: ByField) -> Floats:
        """H(x) − H(xb)."""
        return self._simulated(increments)[0] - self._at_background[0]

    def linearised(self, increments: ByField | None = None) -> tuple[Floats, ByField]:
        """The misfit y − H(x) and the Jacobian to take a step with, from the background plus these increments.

        An operator with a floor has no slope in clear air, and a misleading one far from the report. There it is
        linearised about a state that would give the report.
        """
        y, jacobian = self._simulated(increments) if increments else self._at_background
        misfit = self.innovations - (y - self._at_background[0])
        floor = self.view.operator.floor
        if floor is None:
            return misfit, jacobian
        reported = y + misfit
        if self.scale:
            y, reported = (
                self.scale.moved(np.array(floor), x - self.scale.control(np.array(floor))) for x in (y, reported)
            )
        is_far = (np.abs(reported - y) > (NEAR if increments else 0)) | (y <= floor + 1e-9) | self.is_bound
        toward, slopes = self._toward(reported, floor, increments or self._no_increment)
        toward = np.where(self.is_bound, np.minimum(toward, 0), toward)  # clear air changes nothing that is clear
        jacobian = {field: np.where(is_far[:, None], slopes[field], jacobian[field]) for field in self.fields}
        return np.where(is_far, toward, misfit), jacobian

    def clear_air_bounds(self) -> Floats:
        """For a report at the operator's floor, the innovation that would take the background there. Else NaN."""
        floor = self.view.operator.floor
        if floor is None:
            return np.full(len(self.rows), np.nan)
        return np.where(
            self.is_bound, self._toward(np.full(len(self.rows), floor), floor, self._no_increment)[0], np.nan
        )

    def _toward(self, reported: Floats, floor: float, increments: ByField) -> tuple[Floats, ByField]:
        """The misfit and the Jacobian, linearised about a state retrieved from the reports."""
        xb = self.view.background
        transforms = {field: transform for field, transform in self.transforms.items() if transform}
        now = {field: transform.moved(xb[field], increments[field]) for field, transform in transforms.items()}

        def giving(y: Floats) -> ByField:
            x = self.view.retrieved(now, y)
            return {field: g.control(x[field]) - g.control(xb[field]) for field, g in transforms.items()}

        goal = giving(np.maximum(reported, floor))
        slopes = self._simulated(giving(np.maximum(reported, floor + ABOVE_FLOOR)))[1]
        misfit = np.sum(
            [(slopes[field] * (goal[field] - increments[field])).sum(axis=1) for field in self.fields], axis=0
        )
        return misfit, slopes

    def footprints(self, jacobian: ByField) -> Footprints:
        """The Jacobian as footprints, one for each row. Their centres have the traits that R needs too."""
        footprints = self._at_sites({field: slopes.ravel() for field, slopes in jacobian.items()})
        rows, width = self.shape
        if self.view.width:  # each row sums its sites, and has the middle one as its centre
            terms = footprints.spelt_out
            by_row = Terms(terms.weight.reshape(rows, -1), terms.index.reshape(rows, -1), terms.points)
            at_sites = footprints.centres.traits
            sums = {name: at_sites[name].reshape(rows, -1).sum(axis=1) for name in at_sites if variable_of(name)}
            footprints = Footprints(footprints.centres[np.arange(rows) * width + width // 2].with_traits(sums), by_row)
        errors = self.group.errors
        components = [c for variant in errors.variables[self.key].variants for c in variant.observation]
        if components or HOURS in self.group.spare_traits:
            needed = Covariance(tuple(Scalar.of(c, self.key, errors.on_levels) for c in components)).traits
            traits = self.reports.surroundings.traits(sites_of(self.rows), needed)
            if IMAGE in needed:
                traits[IMAGE] = (pd.factorize(self.reports.rows["type"], sort=True)[0] + 1.0)[self.chosen] * is_pixel(
                    self.rows
                )
            traits[weight_of(observed(self.key))] = np.ones(rows)
            footprints = replace(footprints, centres=footprints.centres.with_traits(traits))
        if self.reports.anchors:
            labels = self.reports.bias_labels[self.chosen]
            biases = {bias_of(self.key, label): 1.0 * (labels == label) for label in set(labels) - {None}}
            footprints = replace(footprints, centres=footprints.centres.with_traits(biases))
        return footprints

    def _at_sites(self, weights: Mapping[str, Floats]) -> Footprints:
        """One footprint for each site."""
        group = self.group
        kind = group.kind(self.key)
        centres = group.points(self.view.sites, self.level, weights, kind)
        if not self.on_grid:
            return Footprints(centres)
        terms = [
            (corner.weight, group.points(corner.sites, corner.level, {field: weight}, kind))
            for field, weight in weights.items()
            for corner in group.reports[field].surroundings.corners(self.view.sites)
        ]
        return Footprints.summing(centres, terms)

    def probes(self) -> Footprints:
        """Each field at each site, field by field."""
        return Footprints.joined([self._at_sites({field: np.ones(len(self.view.sites))}) for field in self.fields])

    def by_field(self, at_probes: Floats) -> ByField:
        return dict(zip(self.fields, at_probes.reshape(len(self.fields), *self.shape), strict=True))

"""Variables that share one solve, with their errors. A variable by itself is a group of one."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from daoi.arrays import Floats
from daoi.background.background import Background
from daoi.background.sites import Sites
from daoi.faults import DataError, UsageError, listing
from daoi.grids.levels import Vertically, level_of_depth, level_of_pressure
from daoi.model.balance import Balance, Roles
from daoi.model.correlations import Gaussian
from daoi.model.families import with_units
from daoi.model.given import GivenErrors
from daoi.model.group import GroupErrors
from daoi.model.parameters import VERTICAL_SCALE
from daoi.model.points import (
    ALTITUDE,
    AMOUNT,
    DEPARTURES,
    ELEVATION,
    HOURS,
    KIND,
    LEVEL,
    RELIEF,
    TERRAIN,
    Points,
    weight_of,
)
from daoi.model.predictors import FADED, doubt_of
from daoi.model.transforms import Transform
from daoi.model.variable import VariableErrors
from daoi.operators import phases, pseudo_rh
from daoi.operators.base import Operator
from daoi.reports import ensemble
from daoi.reports.anchors import bias_of
from daoi.reports.controls import with_echoes_as_power, with_pseudo_rh, with_water_transform
from daoi.reports.reports import Reports
from daoi.vocabulary import WINDS

PREDICTORS = "predictors"  # among the spare traits, this stands for all that a fit may try
THINNEST_M = 5  # the least vertical scale on levels: a smaller one was meant to be in ln p


@dataclass(frozen=True)
class Group:
    reports: Mapping[str, Reports]
    errors: GroupErrors
    is_complete: bool = False  # the errors have a number for all that the analysis needs
    doubt: float | None = None  # if some of those numbers were fitted: see `fitting.fit.Fitted`
    spare_traits: frozenset[str] = frozenset()  # that a coming fit may choose to use, so that points must have them

    @property
    def is_fitted(self) -> bool:
        return self.doubt is not None

    def with_reports(self, reports: Reports) -> "Group":
        return replace(self, reports={**self.reports, reports.key: reports})

    def within(self, background: Background) -> "Group":
        """A copy that reads another part of the same background."""
        return replace(self, reports={key: reports.within(background) for key, reports in self.reports.items()})

    @property
    def predictors(self) -> tuple[str, ...]:
        """The traits whose weights are estimated with the analysis: one constant for each unknown mean."""
        return tuple(weight_of(key) for key, reports in self.reports.items() if reports.unknown_mean)

    @property
    def biases(self) -> tuple[str, ...]:
        """The traits whose weights are the biases of the types that are not anchors."""
        anchored = {key: reports for key, reports in self.reports.items() if reports.anchors}
        labels = {key: set(reports.bias_labels[reports.used]) - {None} for key, reports in anchored.items()}
        return tuple(bias_of(key, label) for key in labels for label in sorted(labels[key]))

    def kind(self, key: str) -> int:
        return list(self.reports).index(key)

    def traits_of(self, key: str) -> set[str]:
        """The traits that this variable's B needs, and the spare ones while its components are still to be chosen."""
        is_open = not (self.is_complete or self.errors.variables[key].background)
        spare = self.spare_traits & self.reports[key].surroundings.available_traits() if is_open else set()
        if is_open and reports_transform(self, key) and self.reports[key].forecast.field:
            spare = spare | {AMOUNT}
        return self.errors.traits_of(key) | spare

    def predictors_of(self, key: str) -> list[str]:
        """Those of this variable's model, and while that is still to be chosen, those that the fit may try."""
        model = self.errors.variables[key]
        predictors = self.reports[key].predictors
        may_choose = PREDICTORS in self.spare_traits and model.is_free and not self.is_complete
        is_alone = key not in self.errors.roles.keys
        return [
            *(name for variant in model.variants for name in variant.predictors),
            *(
                predictors.available(bool(reports_transform(self, key)))
                if predictors and may_choose and is_alone
                else ()
            ),
        ]

    def traits_by_source(self, keys: Collection[str]) -> dict[str, set[str]]:
        """The traits of a point that stands for these variables, by the variable whose surroundings give them."""
        roles = self.errors.roles
        traits = {key: self.traits_of(key) for key in keys}
        if roles.mass and roles.mass not in keys and set(keys) & set(roles.keys):
            traits = {roles.mass: self.traits_of(roles.mass) - set(TERRAIN)} | traits
        return traits

    def _departures(self, sites: Sites, weights: Mapping[str, Floats]) -> Floats:
        members = self.reports[self.errors.ensemble_keys[0]].surroundings.background.members
        total = np.zeros((len(sites), len(members)), np.float32)
        for key in (key for key in weights if key in self.errors.ensemble_keys):
            allowed = phases.allowed(self.reports[key].surroundings.background, key, sites)
            departures = ensemble.departures(self.reports[key], sites, self.errors.variables[key].transform)
            total += departures * (weights[key] * allowed).astype(np.float32)[:, None]
        return total

    def points(self, sites: Sites, level: Floats | None, weights: Mapping[str, Floats], kind: int) -> Points:
        """Points that each stand for a weighted sum of some variables of the state."""
        every_trait = {trait for key in self.errors.state for trait in self.traits_of(key)}
        traits = {name: np.zeros(len(sites)) for name in sorted(every_trait)}
        if DEPARTURES in every_trait:
            traits[DEPARTURES] = self._departures(sites, weights)
        for key, wanted in self.traits_by_source(weights).items():
            traits |= self.reports[key].surroundings.traits(sites, wanted | (every_trait & {HOURS}))
        for key, weight in weights.items():
            background = self.reports[key].surroundings.background
            share = phases.allowed(background, key, sites)
            model = self.errors.variables[key]
            if model.in_pseudo_rh:
                share, traits[AMOUNT] = pseudo_rh.weight_and_amount(background, key, sites)
            traits[weight_of(key)] = np.broadcast_to(weight * share, len(sites))  # a constant takes no memory
            if predictors := self.reports[key].predictors:
                if doubt := self.reports[key].offset_doubt:
                    traits[doubt_of(f"the level of {key}")] = weight * doubt * predictors.presence(sites.xyz)
                if AMOUNT in self.traits_of(key) and not model.in_pseudo_rh:
                    traits[AMOUNT] = predictors.amount(sites, model.reports_transform)
                for name in self.traits_of(key) & {RELIEF, ALTITUDE} if model.height_doubt else ():
                    traits[name] = predictors.within_range(name, traits[name])
                elevation = traits[ELEVATION] if ELEVATION in self.traits_of(key) else None
                for name, values in predictors.traits(key, sites, model, self.predictors_of(key), elevation).items():
                    traits[name] = traits.get(name, 0) + weight * values
                if model.reach_km and (faded := predictors.faded(sites.xyz, model.reach_km)).any():
                    traits[FADED] = faded
        traits[KIND] = np.broadcast_to(float(kind), len(sites))
        return Points(sites.xyz, traits if level is None else traits | {LEVEL: level})


def reports_transform(group: Group, key: str) -> Transform | None:
    """The variable's transform, if its reports are transformed too."""
    return group.errors.variables[key].reports_transform


def given_errors(reports: Reports, given: GivenErrors, operators: Mapping[str, Operator]) -> VariableErrors:
    """What the user says of one variable's errors, for the levels that its field has."""
    forecast = reports.forecast
    instruments = [key for key, operator in operators.items() if forecast.key in operator.analyses]
    errors = given.of(forecast.key, forecast.name, forecast.units, instruments)
    if reports.operator and forecast.key in given.sigma_b.values:
        raise UsageError(
            f"--sigma-b {forecast.key}=…: {forecast.key} is computed from other fields, and has no σb of its own.\n"
            f"Give theirs, as in --sigma-b {reports.surroundings.forecast.key}=X, or leave it out to have it fitted."
        )
    depths = (c.value_of(VERTICAL_SCALE) or math.inf for c in errors.background or [errors.new_component(Gaussian())])
    if not reports.has_levels:
        hpa = forecast.level and forecast.level.pressure_hpa
        depth_m = forecast.level and forecast.level.depth_m
        errors = errors.at_level(float(level_of_depth(depth_m) if depth_m else level_of_pressure(hpa or 1000)))
    elif min(depths) < THINNEST_M and reports.surroundings.forecast.vertically != Vertically.DEPTH:
        raise UsageError(
            f"{forecast.name}: a vertical scale of under {THINNEST_M} m is no scale for a model's levels.\n"
            'Give one such as "0.4lnp" or "2km".'
        )
    return (
        replace(errors, background=(), total_sigma_b=None, transform=None, predictors=(), alternatives=())
        if reports.operator
        else errors
    )


def group_of(
    members: Sequence[Reports],
    models: Mapping[str, VariableErrors],
    state: Collection[str],
    roles: Roles,
    balance: Balance,
) -> Group:
    """Raises `UsageError` if the correlations, units or transforms do not allow the balance."""
    # With the winds last and together, their rows of a matrix are one block.
    by_key = {reports.key: reports for reports in sorted(members, key=lambda reports: reports.key in sum(WINDS, ()))}
    fields = [by_key[key].forecast for key in by_key if key in state]
    layered = [forecast for forecast in fields if forecast.vertically]
    if layered and len(layered) < len(fields):
        raise DataError(
            f"{listing(f.key for f in fields)} go together, but only {listing(f.key for f in layered)} on levels.\n"
            "Give them all on levels, or pick one level with --select."
        )
    variables = with_echoes_as_power(with_pseudo_rh(models, by_key))
    if any(forecast.field for forecast in layered) or len(members) > 1:
        variables |= {field.key: with_water_transform(variables[field.key], by_key[field.key]) for field in fields}
    typical_mass = by_key[roles.mass].rows["value"].median() if roles.mass else math.nan
    errors = GroupErrors(
        variables,
        state=tuple(field.key for field in fields),
        on_levels=any(not by_key[forecast.key].surroundings.is_layered for forecast in layered),
        roles=with_units(roles, {key: by_key[key].forecast.units for key in roles.keys}, typical_mass),
        balance=balance if roles.keys else Balance(),
        vertically=max((f.vertically for f in layered), key=lambda kind: kind == Vertically.HEIGHT, default=None),
    )
    if errors.ensemble_keys:  # of the variables' tables, the fullest stands for all
        components = [errors.variables[key].ensemble[0] for key in errors.ensemble_keys]
        errors = errors.with_ensemble(min(components, key=lambda c: len(c.unknowns)))
    errors.check_correlations()
    for key in (key for key in errors.state if models[key].transform):
        if (by_key[key].rows["value"][by_key[key].used] < 0).mean() > 0.5:
            raise DataError(
                f"{key}: most reports are negative, and a transform is for values that cannot be.\n"
                "Leave the transform out, or give the reports and the background in another unit, such as K."
            )
    return Group(by_key, errors)

"""The priors of a variable's relations, where nothing is given of its B."""

import math
from dataclasses import replace

import numpy as np

from daoi.background.height import PRESSURE_SCALE_KM
from daoi.covariates.network import FORECAST_KM
from daoi.model.expectations import change_with_height
from daoi.model.predictors import HEIGHT, REMOTE
from daoi.model.variable import VariableErrors
from daoi.reports.group import Group
from daoi.reports.observer import Observer
from daoi.reports.problem import GroupProblem
from daoi.reports.sample import WIDE, steadied
from daoi.vocabulary import WithHeight

COLUMN_DOUBT = 0.04  # the air between two heights may be 12 K from the standard, and so this much denser or lighter
PER_KM = 1.0  # spreads of the innovations, by which a quantity with no standard change may differ for each km


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


def _with_heights(model: VariableErrors, observer: Observer, spread: float) -> VariableErrors:
    """With no background, a temperature or a pressure starts from the standard change with height."""
    reports = observer.reports
    if not reports.surroundings.is_on_ground or reports.nature.record.with_height == WithHeight.AT_SEA_LEVEL:
        return model
    slope, doubt = change_with_height(reports.key, reports.forecast.units)
    if reports.nature.record.with_height == WithHeight.HYDROSTATIC and reports.used.any():
        slope = _rounded(-reports.rows["value"][reports.used].median() / PRESSURE_SCALE_KM)
        doubt = _rounded(-slope * COLUMN_DOUBT)
    if model.transform or math.isnan(slope):
        return replace(
            model, height_doubt=_rounded(PER_KM * spread) if model.height_doubt is None else model.height_doubt
        )
    model = replace(model, height_doubt=doubt if model.height_doubt is None else model.height_doubt)
    if reports.unknown_mean and np.isfinite(observer.rows["elevation"]).any():
        return replace(model, height_slope=slope if model.height_slope is None else model.height_slope).with_predictors(
            [HEIGHT]
        )
    return model


def _expecting(model: VariableErrors, observer: Observer) -> VariableErrors:
    reports = observer.reports
    if not (model.is_free and reports.predictors) or reports.has_levels:
        return model
    network = reports.predictors.network
    spread = steadied(observer.innovations[~observer.is_bound], observer.typical)
    model = replace(model, predictor_sigma=model.predictor_sigma or _rounded(WIDE * spread))
    if network.has_background:
        model = replace(model, reach_km=model.reach_km or _rounded(max(FORECAST_KM, 2 * network.spacing_km)))
    elif reports.unknown_mean and network.has_remote:
        model = model.with_predictors([REMOTE])
    return _with_heights(model, observer, spread)


def with_expectations(group: Group) -> Group:
    """With how much a predictor may add, how far the increment holds, and what is known of the change with height."""
    models = {o.key: _expecting(group.errors.variables[o.key], o) for o in GroupProblem(group).observers}
    return replace(group, errors=replace(group.errors, variables={**group.errors.variables, **models}))

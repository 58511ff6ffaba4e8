"""The priors of a variable's relations, where nothing is given of its B."""

import math
from dataclasses import replace

import numpy as np

from daoi import vocabulary
from daoi.covariates.network import FORECAST_KM
from daoi.model.expectations import change_with_height
from daoi.model.predictors import HEIGHT
from daoi.reports.group import Group
from daoi.reports.problem import Observations
from daoi.reports.sample import WIDE, steadied

PER_KM = 1.0  # spreads of the innovations, by which a quantity with no standard change may differ for each km


def with_expectations(group: Group) -> Group:
    """With how much a predictor may add, how far the increment holds, and what is known of the change with height."""
    errors = group.errors
    for observer in Observations(group).observers:
        key = observer.key
        reports = observer.reports
        model = errors.variables[key]
        if reports.operator or reports.has_levels or not model.is_free:
            continue
        spread = steadied(observer.innovations[~observer.is_bound], observer.typical)
        changes: dict[str, object] = {"predictor_sigma": float(f"{WIDE * spread:.3g}")}
        if reports.predictors and reports.forecast.field:
            changes["reach_km"] = float(f"{max(FORECAST_KM, 2 * reports.predictors.network.spacing_km):.3g}")
        if reports.surroundings.is_on_ground and vocabulary.quantity(key) not in vocabulary.AT_SEA_LEVEL:
            slope, doubt = change_with_height(key, reports.forecast.units)
            is_standard = not (model.transform or math.isnan(slope))
            changes["height_doubt"] = doubt if is_standard else float(f"{PER_KM * spread:.3g}")
            if is_standard and reports.unknown_mean and np.isfinite(observer.rows["elevation"]).any():
                changes |= {"height_slope": slope, "predictors": model.with_predictors([HEIGHT]).predictors}
        errors = errors.changed(
            key, **{name: x for name, x in changes.items() if name == "predictors" or getattr(model, name) is None}
        )
    return replace(group, errors=errors)

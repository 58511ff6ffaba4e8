"""Barriers in a run: whether a variable has them, and how far round a coast its correlations must be followed."""

import logging
from dataclasses import replace

import numpy as np

from daoi.background.field import Field
from daoi.background.upper_air import UpperAir
from daoi.background.water import Water, is_of_the_sea
from daoi.faults import UsageError
from daoi.model.variable import VariableErrors
from daoi.reports.group import Group
from daoi.reports.reports import Reports

log = logging.getLogger("daoi")

NEGLIGIBLE = 0.002  # the correlation that is left across a barrier
FIRST_REACH = 0.3  # of the network's span, for the fit, which does not know the length scales yet
LONGEST_KM = 12_000.0


def _coast(reports: Reports) -> Field | None:
    """The whole field whose masked points are the barriers: of several levels, the one that has the fewest."""
    forecast = reports.forecast
    if not forecast.field:
        return sea.coast if (sea := reports.surroundings.sea) else None
    levels = forecast.volume.series if isinstance(forecast, UpperAir) else [forecast.field.layers]
    return min(map(Field, levels), key=lambda field: field.masked().sum())


def _is_of_the_sea(reports: Reports) -> bool:
    """With no background, a series of one level learns from its record instead, which knows no barriers."""
    if field := reports.forecast.field:
        return is_of_the_sea(field) and (reports.surroundings.is_layered or not reports.has_levels)
    return bool(reports.surroundings.sea) and (reports.has_levels or not reports.timing.is_series)


def with_barriers_settled(errors: VariableErrors, reports: Reports) -> VariableErrors:
    """Unless the user says, they are for a quantity of the sea with nothing given of B."""
    is_wanted = errors.barriers == "mask" or (not errors.barriers and errors.is_free and _is_of_the_sea(reports))
    if reports.operator or not is_wanted:
        return replace(errors, barriers=None)
    if not (coast := _coast(reports)):
        raise UsageError(
            f"{reports.label}: barriers are the masked points of a background, or the coasts round reports at sea.\n"
            "Pass such a background with -b, or --barriers none."
        )
    if not 0 < coast.masked().mean() < 1:
        if errors.barriers:
            log.warning(f"{coast} has no masked point, so there are no barriers")
        return replace(errors, barriers=None)
    return replace(errors, barriers="mask")


def _reach_km(errors: VariableErrors, reports: Reports) -> float:
    """It is rounded, so that a saved model has the same."""
    components = [c for c in sum((v.background for v in errors.variants), errors.ensemble) if c.sigma != 0]
    reaches = [c.correlation.reach(NEGLIGIBLE) * c.length_scale_km for c in components]
    if not (errors.background and np.isfinite(reaches).all()):
        xyz = reports.surroundings.stations.xyz[reports.used]
        reaches = [FIRST_REACH * float(np.linalg.norm(np.ptp(xyz, axis=0))) if len(xyz) else 0, 1]
    return min(2 ** (np.ceil(4 * np.log2(max(reaches))) / 4), LONGEST_KM)


def with_water(group: Group) -> Group:
    """With the coordinates through the water that its errors need, as far as those are known."""
    for key in (key for key in group.errors.state if group.errors.variables[key].barriers):
        reports = group.reports[key]
        reach_km = _reach_km(group.errors.variables[key], reports)
        water = reports.surroundings.water
        if not (water and water.reach_km == reach_km):
            coast = water.field if water else _coast(reports)
            assert coast
            water = Water.of(coast, reach_km)
            group = group.with_reports(replace(reports, surroundings=replace(reports.surroundings, water=water)))
    return group

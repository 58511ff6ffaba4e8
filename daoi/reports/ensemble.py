"""An ensemble in a run: which variables it has a part in, and its members' departures at any sites."""

import logging
from dataclasses import replace

import numpy as np

from daoi import units
from daoi.arrays import Floats
from daoi.background import selection
from daoi.background.sites import Sites
from daoi.covariates.surroundings import forecast_of
from daoi.faults import DataError
from daoi.linalg.parallel import chunks, in_parallel
from daoi.model.component import Component
from daoi.model.correlations import Gaussian
from daoi.model.parameters import UNKNOWN
from daoi.model.transforms import Transform
from daoi.model.variable import VariableErrors
from daoi.reports.reports import Reports

log = logging.getLogger("daoi")

AT_A_TIME = 2**15  # sites: every member's values at them fit in the cache


def _check_fits(reports: Reports) -> None:
    background = reports.surroundings.background
    forecast = reports.forecast
    member = forecast_of(background.members[0], reports.key)
    if type(member) is not type(forecast):
        raise DataError(
            f"{member.field}: only one of the members and the background has it on levels.\n"
            "Give both the same levels, or pick one with --select level=…."
        )
    if member.units and forecast.units and not units.conversion(member.units, forecast.units):
        raise DataError(f"{member.field} is in {member.units}, and the background in {forecast.units}.\nCorrect that.")
    if member.times and len(reports.timing.centres):
        nearest = min(member.times, key=lambda time: abs(time - reports.timing.centres[0]))
        if abs(nearest - reports.timing.centres[0]) > background.choice.window:
            log.warning(
                f"{member.field}: the members are valid at {selection.show(nearest)}, and not at the analysis time"
            )


def with_ensemble(errors: VariableErrors, reports: Reports) -> VariableErrors:
    """With an ensemble's term to fit, if the members have this field and the errors say nothing of one."""
    background = reports.surroundings.background
    if reports.operator or reports.key not in background.ensemble_keys:
        if errors.has_ensemble and not reports.operator:
            raise DataError(
                f"the error model of {reports.label} has an ensemble, and no members have that field.\n"
                "Pass --ensemble FILE, or take that table out of the error file."
            )
        return replace(errors, ensemble=())
    _check_fits(reports)
    return replace(errors, ensemble=errors.ensemble or (Component(UNKNOWN, Gaussian(), UNKNOWN),))


def departures(reports: Reports, sites: Sites, transform: Transform | None) -> Floats:
    """Sites × members, over √(M − 1), in the control variable. They are zero where a member has no value."""
    surroundings = reports.surroundings
    members = [forecast_of(member, reports.key) for member in surroundings.background.members]
    to_unit = units.factor(members[0].units, reports.forecast.units)

    def at(part: slice) -> Floats:
        some = sites[part]
        times = reports.timing.times_after(some.hours, len(some))
        place = members[0].place_of(some)
        values = np.array([member.at(some, times, place) for member in members])
        values = to_unit * (values - values.mean(axis=0))
        if transform:
            values = transform.control(values + surroundings.forecast.at(some, times))
            values -= values.mean(axis=0)
        return np.nan_to_num(values.T / (len(members) - 1) ** 0.5).astype(np.float32)

    first, *others = chunks(len(sites), AT_A_TIME) or [slice(0)]
    return np.concatenate([at(first), *in_parallel(at, others)])  # the first reads the fields

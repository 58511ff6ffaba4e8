"""The first step: which variables a run has, their innovations, and what the user says of their errors."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from daoi import progress, vocabulary
from daoi.analysis.idle import say_what_is_idle
from daoi.analysis.images import Domain, listable
from daoi.analysis.plan import Plan, plan_for
from daoi.analysis.settings import Settings
from daoi.analysis.single_obs import with_textbook_errors
from daoi.background.background import Background
from daoi.covariates.real_ground import RealGround, real_ground
from daoi.faults import DataError
from daoi.fitting.lapse_rate import with_better_lapse_rate, with_fitted_lapse_rate
from daoi.model.predictors import MEAN
from daoi.model.variable import VariableErrors
from daoi.observations.layout import is_from_water
from daoi.observations.table import RADAR
from daoi.operators.variables import variables_of
from daoi.qc import statuses, thinning
from daoi.qc.offsets import with_clear_offsets
from daoi.radar.velocities import with_velocities_unfolded
from daoi.reports.barriers import with_barriers_settled
from daoi.reports.departures import compare, reports_of, with_mean_profile
from daoi.reports.ensemble import with_ensemble
from daoi.reports.group import given_errors
from daoi.reports.images import with_shared_error
from daoi.reports.reports import Reports
from daoi.vocabulary import WithHeight

log = logging.getLogger("daoi")


@dataclass(frozen=True)
class Compared:
    plan: Plan
    reports: dict[str, Reports]
    errors: dict[str, VariableErrors]  # as given


@progress.stage("placing the reports")
def planned(frames: Sequence[pd.DataFrame], background: Background, settings: Settings, domain: Domain) -> Plan:
    frames = [listable(frame, domain) for frame in frames]
    is_in_doubt = any(map(vocabulary.is_any_temperature, background.choice.var))
    has_depths = is_in_doubt and any(is_from_water(frame, settings.comparison.column) for frame in frames)
    variables = variables_of(background, settings.instruments, settings.comparison.obs_var, has_depths)
    return plan_for(frames, background, variables, settings.comparison, settings.given)


def _with_height_correction(reports: Reports, errors: VariableErrors, asked: object) -> tuple[Reports, VariableErrors]:
    """With the lapse rate fitted if that is asked for or chosen if none is given, and noted in the errors."""
    record = reports.nature.record
    is_direct = reports.forecast.field and not reports.operator
    if not (is_direct and record.changes_with_height and "model_elevation" in reports.rows):
        if is_direct and record.changes_with_height and reports.surroundings.real.underfoot:
            raise DataError(
                f"{reports.forecast.field} cannot be brought to the heights of {reports.surroundings.real.underfoot}, "
                "as the height of the forecast's own ground is not known.\n"
                "Pass that with --orography FILE[:VAR], or --terrain none to stay on the forecast's ground."
            )
        if record.with_height == WithHeight.LAPSE and asked is not None:
            raise DataError(
                "--lapse-rate needs the height of the model's ground, and the background has none.\n"
                "Pass --orography FILE."
            )
        return reports, errors
    if record.with_height == WithHeight.LAPSE and asked == "fit":
        reports = with_fitted_lapse_rate(reports)
    elif record.with_height == WithHeight.LAPSE and asked is None and errors.lapse_rate is None and errors.is_free:
        reports = with_better_lapse_rate(reports)
    lapse_rate = reports.surroundings.lapse_rate
    if reports.rows[["elevation", "height"]].notna().any(axis=None):
        rate = "the model's own lapse rates" if isinstance(lapse_rate, str) else f"{lapse_rate:.3g} K/km"
        log.info(f"{reports.forecast.name}: corrected to the stations' heights, at {rate}")
    return reports, replace(errors, lapse_rate=lapse_rate)


def _one_variable(
    key: str, plan: Plan, background: Background, settings: Settings, real: RealGround
) -> tuple[Reports, VariableErrors]:
    comparison = settings.comparison
    operator = plan.variables.operators.get(key)
    reports = reports_of(key, plan.table, operator, background, comparison, settings.given.fields, real)
    errors = given_errors(reports, settings.given, plan.variables.operators)
    errors = with_barriers_settled(with_ensemble(errors, reports), reports)
    for rate in (errors.lapse_rate, comparison.lapse_rate):  # the flag comes last, and so overrides the file
        if rate is not None and rate != "fit":
            reports = replace(reports, surroundings=replace(reports.surroundings, lapse_rate=rate))
    reports = compare(reports, comparison)
    if key == "vr" and reports.operator:
        reports = with_velocities_unfolded(reports)
    reports = statuses.with_statuses(reports, settings.checks, comparison)
    if missed := reports.off_levels():
        log.info(f"{reports.label}: outside the background's levels: {missed}")
    reports = with_mean_profile(reports)
    reports, errors = _with_height_correction(reports, errors, comparison.lapse_rate)
    if reports.operator and reports.operator.remark:
        log.info(f"{key}: {reports.operator.remark}")
    if key in RADAR:
        reports = thinning.with_cell_means(
            reports, settings.checks, comparison, len(plan.table) * (2 + RADAR.index(key))
        )
    reports = statuses.centred(reports.with_network(), statuses.is_plausible, comparison)
    if not (comparison.anchor or (isinstance(comparison.bias, str) and "bias" in settings.flags.given)):
        reports = with_clear_offsets(reports)
    if reports.anchors and reports.forecast.field and not (reports.operator or reports.has_levels):
        errors = errors.with_predictors([MEAN])  # the forecast's own bias
    return reports, with_shared_error(errors, reports)


@progress.stage("comparing")
def compared(plan: Plan, background: Background, settings: Settings, real: RealGround | None = None) -> Compared:
    """Every variable with O−B, and with the statuses that need no error model."""
    statuses.warn_of_unknown_stations(plan.table, settings.checks)
    real = real or real_ground(plan.table, background.choice, has_background=bool(background.layers))
    pairs = {key: _one_variable(key, plan, background, settings, real) for key in plan.keys}
    reports = statuses.without_restatements({key: pair[0] for key, pair in pairs.items()}, plan.variables.operators)
    stated = plan.table["units"][plan.table["variable"].isin(plan.keys)] if "obs_units" in settings.flags.given else ()
    say_what_is_idle(reports, settings, states_all_units=bool(len(stated)) and all(stated))
    errors = {key: pair[1] for key, pair in pairs.items()}
    return Compared(plan, reports, with_textbook_errors(reports, errors) if settings.comparison.single_obs else errors)

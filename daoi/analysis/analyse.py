"""`daoi analyse`: compare, screen and fit, condition, and write."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from daoi import progress, vocabulary
from daoi.analysis import calendar, memory, run
from daoi.analysis.comparing import Compared, compared, planned
from daoi.analysis.conditioning import conditioned, log_summary, require_reports
from daoi.analysis.images import Domain, first_field, with_pixels_combined
from daoi.analysis.levels import with_levels
from daoi.analysis.plan import Plan
from daoi.analysis.regions import by_region
from daoi.analysis.repeats import middle_of_span
from daoi.analysis.request import Request
from daoi.analysis.reuse import check_not_reused
from daoi.analysis.screening import fit_and_check, screened
from daoi.analysis.settings import Settings
from daoi.background.background import Background
from daoi.covariates.sites import sites_of
from daoi.linalg.memory import with_spare
from daoi.linalg.parallel import use_cluster
from daoi.linalg.side_by_side import side_by_side
from daoi.operators.variables import DERIVED
from daoi.output.analysed_group import AnalysedGroup
from daoi.output.analysed_run import AnalysedRun, derived_like
from daoi.output.feedback import feedback, some_residuals
from daoi.output.result import Analysis, Region
from daoi.output.table import whole_table
from daoi.output.uncertainty import Uncertainty
from daoi.reports import fingerprint
from daoi.reports.periods import with_periods_matched, with_periods_of_the_record
from daoi.thresholds import Target, in_units_of

log = logging.getLogger("daoi")


def analyse(background: Background, frames: Sequence[pd.DataFrame], settings: Settings, request: Request) -> Analysis:
    """The steps of a run, in order. Variables that are tied together go through them as one group."""
    domain = Domain(
        request.grid or first_field(background), None if request.areas else request.points, settings.checks.superob
    )
    plan = planned(frames, background, settings, domain)
    plan = replace(plan, table=with_pixels_combined(plan.table, domain))
    background = with_levels(plan, calendar.with_window(plan, background, settings), request.points)
    if background.choice.levels and not background.layers:  # a mean profile is in no balance
        plan = replace(plan, families=[])
    request.uncertainty.threshold.check_names({key: background.name_of(key) for key in (*plan.written, *plan.derived)})
    background = with_periods_matched(
        plan.table, plan.state, calendar.with_climatology_dated(background, plan, settings)
    )
    wanted = () if request.points is None else request.points["time"].to_numpy()
    background = calendar.with_times(plan, background, settings, wanted)
    if len(background.choice.epochs):
        plan = replace(plan, table=with_periods_of_the_record(plan.table, plan.state, background))
    budget, background = _within_memory(plan, background, settings, request)
    if settings.resources.scheduler is not None:
        use_cluster(settings.resources.scheduler)

    with with_spare(budget.spare):  # the solvers may fill what memory is left with stored blocks of B
        is_series = len(background.choice.epochs) > 0
        time = None if is_series else background.analysis_time(plan.state)
        comparison = compared(plan, background, settings)
        if not is_series:
            check_not_reused(comparison, time)
        request = replace(request, uncertainty=_with_thresholds(request.uncertainty, comparison, background))
        _log_ground(comparison)
        if is_series:
            from daoi.analysis.series import analyse_series  # its libraries are slow to load

            return analyse_series(comparison, background, settings, request.for_series(request))
        groups = screened(comparison, settings, fit_and_check)
        del comparison
        time = time or middle_of_span(groups)
        require_reports([group.reports for group in groups], request.allow_empty)
        analysed = side_by_side(lambda group: conditioned(group, settings.method).drawing(request.uncertainty), groups)
        for group in analysed:
            log_summary(group)

        table = _feedback(plan, analysed, settings) if request.feedback else None
        with progress.shown_by(None):
            sampled = fingerprint.of_reports(
                dict(x for group in analysed for x in some_residuals(group, settings.method))
            )
        analysis = Analysis(run.errors_used(plan, groups, settings), time, table, fingerprint=sampled)
        solved = AnalysedRun(
            background, analysed, run.written(plan, groups), time, request.variance, request.uncertainty, plan.derived
        )
        if request.each_region is None:
            return replace(analysis, parts=run.whole(solved, request))
        if budget.region_values:
            by_region(solved, analysis, budget, request.each_region)
        else:
            request.each_region(Region(replace(analysis, parts=run.whole(solved, request)).dataset, {}, {}))
        return analysis


def _with_thresholds(asked: Uncertainty, comparison: Compared, background: Background) -> Uncertainty:
    """In the units of the variables."""
    if not asked.threshold.values:
        return asked
    by_key = comparison.reports
    targets = {
        key: Target(r.forecast.name, r.forecast.units, r.rows["value"][r.used].max(), bool(r.nature.turn))
        for key, r in by_key.items()
        if key in comparison.plan.written
    }
    for key in (key for key in comparison.plan.derived if DERIVED[key][0] in by_key):
        targets[key] = Target(key, derived_like(key, by_key, background)[1], is_angle=vocabulary.of(key).is_angle)
    return replace(asked, threshold=in_units_of(asked.threshold, targets))


def _log_ground(comparison: Compared) -> None:
    on_ground = (reports for reports in comparison.reports.values() if reports.surroundings.feels_the_ground)
    if (reports := next(on_ground, None)) and (words := reports.surroundings.ground_in_words()):
        log.info(words)


def _within_memory(
    plan: Plan, background: Background, settings: Settings, request: Request
) -> tuple[memory.Budget, Background]:
    """Refuse a run that cannot fit. If the whole background is not needed at once, read only part of it."""
    points = request.areas.cells if request.areas else None if request.points is None else sites_of(request.points)
    places = None if points is None else len(points)
    if request.grid:
        places = request.grid.size * max(len(background.choice.levels.values) if background.choice.levels else 0, 1)
    budget = memory.budget(
        plan,
        background,
        settings,
        places,
        bool(request.each_region) and not len(background.choice.epochs),
        is_windowed=not request.grid,
        with_covariance=request.covariance,
        more_fields=len(request.uncertainty),
    )
    if budget.region_values or points is not None:
        background = memory.windowed_to_reports(plan, background, settings, points, always=bool(budget.region_values))
    return budget, background


@progress.stage("withholding each source")
def _feedback(plan: Plan, analysed: Sequence[AnalysedGroup], settings: Settings) -> pd.DataFrame:
    return whole_table(plan.table, [table for group in analysed for table in feedback(group, settings.method)])

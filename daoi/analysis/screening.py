"""The second step: the variables in their groups, with the errors fitted and the reports checked."""

import logging
from collections.abc import Callable
from dataclasses import replace

from daoi.analysis import repeats
from daoi.analysis.biases import with_biases_removed
from daoi.analysis.comparing import Compared
from daoi.analysis.plan import Plan
from daoi.analysis.settings import Settings
from daoi.faults import TooFew, UsageError
from daoi.linalg.side_by_side import side_by_side
from daoi.qc import extremes, group_checks, statuses, thinning
from daoi.reports.barriers import with_water
from daoi.reports.group import Group, group_of, reports_transform
from daoi.reports.problem import GroupProblem, Linearised
from daoi.reports.reports import Reports
from daoi.reports.unused import why_unused

log = logging.getLogger("daoi")

MANY_REPEATS = 0.25  # of the reports: fewer would tell the fit little that the stations' differing times do not
OPPOSITE = 3 / 8  # of a turn from the mean direction
MOST_OPPOSITE = 0.05  # of the reports, which the checks can then reject
Screen = Callable[[Group, Settings], Group]


def _fitted(group: Group) -> tuple[Group, Linearised]:
    """H is linearised about the background. Raises `TooFew`, unless the group has no report at all."""
    from daoi.fitting.fit import SEARCHED_TRAITS, fit
    from daoi.fitting.prior import as_before

    group = with_water(group)
    linear = GroupProblem(replace(group, spare_traits=SEARCHED_TRAITS)).linearised()
    try:
        errors, doubt = fit(group.errors, linear.sample_to_fit)
    except TooFew as cause:
        if earlier := as_before(group.errors):
            log.warning(f"{str(cause).splitlines()[0]} Those of --prior are used as they stand.")
            return _fitted(replace(group, errors=earlier))
        if len(linear.observations):
            raise
        return group, linear
    return with_water(replace(group, errors=errors, is_complete=True, doubt=doubt)), linear


def _count(group: Group) -> int:
    return sum(reports.used.sum() for reports in group.reports.values())


def _fitted_in_time(group: Group) -> tuple[Group, Linearised]:
    """Where stations repeat, the fit first sees all their reports. They stay if it finds a time range."""
    from daoi.fitting.expectations import with_expectations
    from daoi.fitting.transform_choice import with_chosen_transform

    errors = group.errors
    free = [key for key in errors.state if errors.variables[key].is_free and not errors.on_levels]
    whole = repeats.with_repeats(group, free)
    if _count(whole) > (1 + MANY_REPEATS) * _count(group):
        fitted, linear = _fitted(with_expectations(with_chosen_transform(whole)))
        if set(free) <= set(repeats.timed(fitted)):
            return fitted, linear
    fitted, linear = _fitted(with_expectations(with_chosen_transform(group)))
    whole = repeats.with_repeats(fitted, repeats.timed(fitted))
    return (fitted, linear) if _count(whole) == _count(fitted) else (whole, GroupProblem(whole).linearised())


def _without_lone_downpours(group: Group, settings: Settings) -> Group:
    for reports in group.reports.values() if settings.checks.qc == "full" else ():
        kept = extremes.without_lone_downpours(reports)
        if kept.used.sum() < reports.used.sum():
            group = group.with_reports(statuses.centred(kept, statuses.is_plausible, settings.comparison))
    return group


def _with_profiles_thinned(group: Group) -> Group:
    return replace(group, reports={key: thinning.with_profiles_thinned(r) for key, r in group.reports.items()})


def _check_one_sided(reports: Reports) -> None:
    """With no forecast, an angle is analysed about its mean, and the far side of the circle must be nearly empty."""
    if not (turn := reports.nature.turn) or reports.forecast.field:
        return
    if (reports.rows["omb"][reports.used].abs() > OPPOSITE * turn).mean() > MOST_OPPOSITE:
        raise TooFew(
            f"{reports.label}: the directions go all round the compass, and make no smooth map by themselves.\n"
            "Give the speeds too, and pass --var u10 --var v10 --var wdir10."
        )


def fit_and_check(group: Group, settings: Settings) -> Group:
    """Fit the errors, and check the reports with them. Raises `TooFew`."""
    group = _with_profiles_thinned(group)
    for reports in group.reports.values():
        if reports.unknown_mean and not reports.used.any():
            raise TooFew(f"{why_unused(reports)}\n(--mean X --allow-empty writes that constant instead.)")
        _check_one_sided(reports)
    group, linear = _fitted_in_time(_without_lone_downpours(group, settings))
    return group_checks.judged(group, linear) if settings.checks.qc == "full" and group.is_complete else group


def checked_with(group: Group, fitted: Group, settings: Settings) -> Group:
    """Check the reports with the errors of another time."""
    group = _with_profiles_thinned(group)
    group = with_water(
        replace(_without_lone_downpours(group, settings), errors=fitted.errors, is_complete=True, doubt=fitted.doubt)
    )
    is_checked = settings.checks.qc == "full" and group_checks.checkable(group)
    return group_checks.judged(group, GroupProblem(group).linearised()) if is_checked else group


def check_quickly(group: Group, settings: Settings) -> Group:
    """Check the reports, with errors that are fitted only as well as the checks, or the anchors, need."""
    is_checked = settings.checks.qc == "full" and group_checks.checkable(group)
    if not (is_checked or group.biases):
        return group
    from daoi.fitting.fit import ROUGHLY_SEARCHED_TRAITS, fit_roughly
    from daoi.fitting.transform_choice import with_usual_transform

    group = with_water(with_usual_transform(_without_lone_downpours(group, settings)))
    if any(reports_transform(group, key) for key in group.reports):  # a rough fit would know nothing of dry land
        try:
            group, linear = _fitted(group)
        except TooFew:
            return group
    else:
        linear = GroupProblem(replace(group, spare_traits=ROUGHLY_SEARCHED_TRAITS)).linearised()
        try:
            errors, doubt = fit_roughly(group.errors, linear.sample)
        except TooFew:
            return group
        group = replace(group, errors=errors, is_complete=True, doubt=doubt)
    return group_checks.judged(group, linear) if is_checked and group.is_complete else group


def _settled(group: Group, settings: Settings, table_rows: int) -> Group:
    """What follows the checks: biases and the mean innovation are removed, and crowds are thinned."""
    group = with_biases_removed(group)
    checks = settings.checks
    repeats.warn_of_span(group)
    for key, reports in group.reports.items():
        reports = statuses.centred(reports, lambda reports: reports.used, settings.comparison)
        if reports.background_shift and not reports.unknown_mean:
            shift = f"{reports.background_shift:+.3g} {reports.forecast.units}"
            log.info(f"{reports.label}: the background is shifted by {shift}")
        if checks.thin and reports.used.any():
            reports = thinning.thinned(reports, checks.thin)
        if checks.superob and reports.used.any():
            reports = thinning.with_superobs(reports, checks.superob, group.errors.variables[key], table_rows)
        group = group.with_reports(reports)
    return group


def _may_drop_balance(compared: Compared, keys: list[str], settings: Settings) -> bool:
    """Only a balance on one level that was not asked for, and that no variable depends on for its reports."""
    tied = [compared.reports[key] for key in compared.plan.family_of(keys).keys]
    if not tied or settings.given.balance_kind or any(reports.has_levels for reports in tied):
        return False
    return bool(settings.comparison.obs_var) or all(len(reports.rows) for reports in tied)


def _is_asked_for(compared: Compared, key: str) -> bool:
    return key in compared.plan.variables.named or bool(compared.reports[key].surroundings.background.partner(key))


def _screened(compared: Compared, keys: list[str], settings: Settings, screen: Screen) -> list[Group | TooFew]:
    """One group; or its variables separately, with a warning, if the default balance or an ensemble cannot tie them."""
    plan = compared.plan
    roles = plan.family_of(keys)

    def again(looser: Plan) -> list[Group | TooFew]:
        parts = (part for part in looser.groups() if part[0] in keys)
        return [one for part in parts for one in _screened(replace(compared, plan=looser), part, settings, screen)]

    try:
        members = [compared.reports[key] for key in keys]
        group = group_of(members, compared.errors, plan.state, roles, settings.given.balance_at(roles.at_surface))
        group = repeats.with_repeats(group, repeats.timed(group))
        return [_settled(screen(group, settings), settings, len(plan.table))]
    except (TooFew, UsageError) as cause:
        if isinstance(cause, TooFew) and any(set(tie) & set(keys) for tie in plan.ties):
            return again(replace(plan, ties=[]))
        if _may_drop_balance(compared, keys, settings):
            log.warning(f"{str(cause).splitlines()[0]}\n{', '.join(roles.keys)} are analysed without balance.")
            return again(replace(plan, families=[]))
        if isinstance(cause, UsageError) or any(_is_asked_for(compared, key) for key in keys):
            raise
        return [cause]


def screened(compared: Compared, settings: Settings, screen: Screen) -> list[Group]:
    """A variable that was not asked for, and that has no report to fit, does not stop the others."""
    by_keys = side_by_side(lambda keys: _screened(compared, keys, settings, screen), compared.plan.groups())
    outcomes = [outcome for of_keys in by_keys for outcome in of_keys]
    groups = [outcome for outcome in outcomes if isinstance(outcome, Group)]
    failures = [outcome for outcome in outcomes if isinstance(outcome, TooFew)]
    if not groups:
        raise failures[0]
    for reason in failures:
        log.warning(f"{reason}\nThat variable is not analysed.")
    return groups

"""The third step: each group's posterior, and what the run says about it."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from daoi import progress
from daoi.diagnostics.summary import one_line
from daoi.faults import DataError, UsageError
from daoi.model.description import describe, describe_balance
from daoi.model.predictors import BUILT_IN, HEIGHT, MEAN, TRENDS, columns_of, predictor_of
from daoi.output.analysed_group import AnalysedGroup
from daoi.reports.group import Group, reports_transform
from daoi.reports.problem import GroupProblem
from daoi.reports.reports import Reports
from daoi.reports.sample import SIGMA_O_FLOOR
from daoi.reports.unused import why_unused
from daoi.solvers.condition import condition
from daoi.solvers.method import Method
from daoi.solvers.mixture import Mixture
from daoi.solvers.posterior import Posterior
from daoi.solvers.system import System

log = logging.getLogger("daoi")

MOSTLY_PRIOR = 0.4  # of the priors' variance that is left: their widths have then shrunk by about a third


def require_reports(groups: Sequence[Mapping[str, Reports]], allow_empty: bool) -> None:
    empty = [group for group in groups if not any(reports.used.any() for reports in group.values())]
    for group in empty:
        cause = why_unused(max(group.values(), key=lambda reports: len(reports.rows)))
        if len(empty) == len(groups) and not allow_empty:
            raise DataError(f"{cause}\n(--allow-empty writes the background instead.)")
        log.warning(f"{cause.splitlines()[0]} Its background is written unchanged.")


def _check_cressman(observations: GroupProblem) -> None:
    indirect = [observer.key for observer in observations.observers if observer.reports.operator]
    if indirect or observations.group.errors.roles.keys:
        raise UsageError(
            f"--solver cressman spreads each variable's own innovations, so it cannot use "
            f"{indirect[0] if indirect else 'balance'}.\nChoose another solver, or name the others with --obs-var."
        )


def _warn_of_little_room(group: Group, system: System) -> None:
    """A given σb of the wind may be less than the balance with the mass implies."""
    term = group.errors.balanced
    if term is None or group.is_fitted:
        return
    for key, room in term.scaled_down(system.H.centres[:: len(system) // 1000 + 1]).items():
        if (usual := float(np.median(room))) < 0.95:
            log.warning(
                f"σb of {key} is only {usual:.0%} of what balance with {term.roles.mass} implies, so its balanced part "
                f"is scaled down to that.\nLeave out σb of {key} to have it follow from the balance."
            )


def _mixture(best: Posterior, group: Group, method: Method) -> Mixture:
    models, shares, weights = zip(*group.errors.models, strict=True)
    others = (GroupProblem(replace(group, errors=errors), on_grid=method.footprint == "grid") for errors in models[1:])
    return Mixture([best, *(condition(observations, method) for observations in others)], shares, weights)


def _predictors_in_words(analysed: AnalysedGroup, key: str) -> str:
    words = []
    predictors = analysed.group.reports[key].predictors
    is_regional = predictors and predictors.network.axes is not None
    model = analysed.group.errors.variables[key]
    for name in columns_of(model.predictors):
        if estimate := analysed.weights.get(predictor_of(key, name)):
            label, per = (
                (dict(zip(TRENDS, ("eastward trend", "northward trend"), strict=True))[name], " per 1,000 km")
                if name in TRENDS and is_regional
                else (name, " per km" * (name == HEIGHT))
            )
            expected = (model.height_slope or 0) * (name == HEIGHT)
            words.append(f"{label} {expected + estimate[0]:+.4g} ± {estimate[1]:.2g}{per}")
    return ", ".join(words)


@progress.stage("solving")
def conditioned(group: Group, method: Method) -> AnalysedGroup:
    observations = GroupProblem(group, on_grid=method.footprint == "grid")
    if not (len(observations) and group.is_complete):
        return AnalysedGroup(group, None)
    if method.solver == "cressman":
        _check_cressman(observations)
    costs: list[float] = []
    posterior = condition(observations, method, watch=costs.append)
    system = posterior.system
    names = ", ".join(observer.key for observer in observations.observers)
    if raised := np.count_nonzero(system.r <= SIGMA_O_FLOOR**2 * system.background_variance * (1 + 1e-9)):
        log.info(f"{names}: σo of {raised:,} reports is raised to its floor, {SIGMA_O_FLOOR:g} σb")
    if costs:
        log.debug(f"{names}: the cost after each loop: {', '.join(f'{cost:.6g}' for cost in costs)}")
        loops = "1 outer loop" if len(costs) == 2 else f"{len(costs) - 1} outer loops"
        log.info(f"{names}: {loops} took the cost from {costs[0]:,.6g} to {costs[-1]:,.6g}")
    _warn_of_little_room(group, system)
    constants = {predictor_of(key, MEAN) for key, reports in group.reports.items() if reports.unknown_mean}
    if group.is_fitted or any(reports_transform(group, key) for key in group.reports):  # the user did not name these
        constants |= {predictor_of(key, name) for key in group.reports for name in columns_of(BUILT_IN)}
    for name in sorted(set(group.errors.predictors) - set(system.predictors) - constants):
        log.warning(f"{name} is left out, as it does not vary among the reports, or only as the others do")
    return AnalysedGroup(group, _mixture(posterior, group, method))


def log_summary(analysed: AnalysedGroup) -> None:
    """Each variable's innovations and errors, and the balance."""
    group = analysed.group
    for key, model in group.errors.variables.items():
        reports = analysed.reports(key)
        unit = reports.forecast.units
        if key in analysed.means and not (model.transform or reports.has_levels):
            log.info(
                f"{reports.label}: estimated mean {reports.background_shift:.6g} ± {analysed.means[key][1]:.3g} {unit}"
            )
        if len(reports.rows):
            log.info(one_line(reports.rows, reports.label, unit))
        if (reports.used.any() and group.is_complete) or (model.sigma_b > 0 and not len(reports.rows)):
            source = "fitted" if group.is_fitted else "given"
            log.info(f"{reports.label}: {source} errors: {describe(model, unit, is_observed=bool(len(reports.rows)))}")
        if reports.used.any() and (group.doubt or 0) > MOSTLY_PRIOR:
            log.info(f"{reports.label}: the reports show little of their errors, so the priors did most of the work")
        if words := _predictors_in_words(analysed, key):
            log.info(f"{reports.label}: predictors: {words}")
    if group.errors.roles.keys:
        log.info(describe_balance(group.errors))

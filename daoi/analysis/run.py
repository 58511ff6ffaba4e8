"""What a run of one time and a series both do with their analysed groups."""

import logging
from collections.abc import Sequence

from daoi import progress
from daoi.analysis import memory
from daoi.analysis.plan import Plan
from daoi.analysis.request import Request
from daoi.analysis.settings import Settings
from daoi.background.background import Background
from daoi.model.error_model import ErrorModel
from daoi.model.families import with_balances
from daoi.output.analysed_run import AnalysedRun
from daoi.output.result import Parts
from daoi.reports.group import Group

log = logging.getLogger("daoi")


def errors_used(plan: Plan, groups: Sequence[Group], settings: Settings) -> ErrorModel:
    group_of = {key: group for key in plan.keys for group in groups if key in group.reports}
    models = {key: group.errors.variables[key] for key, group in group_of.items()}
    units = {key: group.reports[key].forecast.units for key, group in group_of.items()}
    return with_balances(ErrorModel(models, units, settings.given.fields), [group.errors for group in groups])


def written(plan: Plan, groups: Sequence[Group]) -> list[str]:
    """The variables that the analysis holds. One that the fit left out is written if asked for, or if all were."""
    present = [key for group in groups for key in group.reports]
    held = [key for group in groups for key in group.reports if key in plan.state and key not in group.errors.state]
    if held:
        log.info(f"{', '.join(held)}: held as in the background, as no σb is given and no report is mainly of it")
    candidates = [key for key in plan.written if key in present]
    return [key for key in candidates if key not in held or key in plan.variables.asked] or candidates


@progress.stage("making the fields")
def whole(solved: AnalysedRun, request: Request) -> Parts:
    if request.points is not None and request.areas:
        return solved.over_areas(request.points, request.areas)
    if request.points is not None:
        return solved.at_points(request.points, request.covariance)
    return solved.on_other_grid(request.grid) if request.grid else solved.on_own_grid()


def places_of(request: Request, background: Background, plan: Plan) -> int:
    """How many values of one variable are made at each time."""
    if request.points is not None:
        return max(len(request.areas.cells if request.areas else request.points), 1)
    return request.grid.size if request.grid else max(memory.values_and_layers(background, plan.state)[0], 1)

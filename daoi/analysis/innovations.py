"""`daoi innovations`: compare and screen."""

import logging
from collections.abc import Sequence

import pandas as pd

from daoi.analysis import memory
from daoi.analysis.comparing import compared, planned
from daoi.analysis.screening import check_quickly, screened
from daoi.analysis.settings import Settings
from daoi.background.background import Background
from daoi.diagnostics.summary import one_line
from daoi.output.table import whole_table
from daoi.reports.periods import with_periods_matched
from daoi.reports.unused import why_unused

log = logging.getLogger("daoi")


def innovations(background: Background, frames: Sequence[pd.DataFrame], settings: Settings) -> pd.DataFrame:
    plan = planned(frames, background, settings)
    background = with_periods_matched(plan.table, plan.state, background)
    if not settings.given.balance_kind:  # on one level, each variable is quicker checked by itself
        plan = plan.with_balance_on_levels_only(background)
    memory.budget(plan, background, settings, places=0, by_region=False)
    background = memory.windowed_to_reports(plan, background, settings)
    groups = screened(compared(plan, background, settings), settings, check_quickly)

    by_key = {key: reports for group in groups for key, reports in group.reports.items()}
    in_order = [by_key[key] for key in plan.keys]
    for reports in in_order:
        if len(reports.rows) or not len(plan.table):
            log.info(one_line(reports.rows, reports.label, reports.forecast.units))
            if not reports.used.any():
                log.warning(why_unused(reports))
    return whole_table(plan.table, [reports.rows for reports in in_order])

"""The periods that a table's sums and extremes are of."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from daoi.observations.providers import Column
from daoi.observations.table import PERIOD, PERIOD_END


def _since_routine(rows: pd.DataFrame) -> pd.Series:
    """The hours since each station's last routine report, which is the latest minute at which it often reports."""
    minute = rows["time"].dt.minute.where(rows["value"].notna())
    count = minute.groupby([rows["station"], minute]).transform("size")
    is_often = count > count.groupby(rows["station"]).transform("max") / 2
    routine = minute.where(is_often).groupby(rows["station"]).transform("max")
    return ((minute - routine) % 60).replace(0, np.nan).fillna(60) / 60


def with_period(rows: pd.DataFrame, hours: float | None, known: Column | None) -> pd.DataFrame:
    """`hours` are a heading's. A provider's are only for the rows that state none."""
    if not hours:
        return rows
    if known is None:
        return rows.assign(**{PERIOD: hours})
    usual = _since_routine(rows) if known.restarts else hours
    rows = rows.assign(**{PERIOD: rows[PERIOD].fillna(usual) if PERIOD in rows else usual})
    return rows if known.end == 0 else rows.assign(**{PERIOD_END: known.end})


def stacked(tables: Sequence[pd.DataFrame], ignore_index: bool = False) -> pd.DataFrame:
    """One table. In a part that has no `period_end`, the periods end at the rows' times."""
    if any(PERIOD_END in table for table in tables):
        tables = [table if PERIOD_END in table else table.assign(**{PERIOD_END: 0.0}) for table in tables]
    return pd.concat(tables, ignore_index=ignore_index)

"""Radial velocities, unfolded against the background."""

from functools import partial

import numpy as np
import pandas as pd

from daoi.arrays import Floats
from daoi.background.upper_air import UpperAir
from daoi.observations.numbers import numbers
from daoi.observations.table import BEAM, PLACE, Origin, with_missing_marked
from daoi.operators.indirect import Indirect
from daoi.radar.beams import nyquist_of
from daoi.radar.unfolding import unfolded
from daoi.reports.reports import Reports


def _expected(forecast: Indirect, gates: pd.DataFrame) -> Floats:
    assert isinstance(forecast.principal, UpperAir)
    rows = gates.assign(elevation=np.nan, pressure=np.nan, type="", variable=forecast.key, **{PLACE: ""})
    return forecast.view(rows, np.full(len(rows), np.datetime64(forecast.principal.time or "NaT", "s"))).simulate({})[0]


def unfolded_gates(gates: pd.DataFrame, forecast: Indirect) -> Floats:
    return unfolded(gates, nyquist_of(gates), partial(_expected, forecast))


def with_velocities_unfolded(reports: Reports) -> Reports:
    """For rows that have their O−B. If any changes, the column `folded` keeps what was measured."""
    assert isinstance(reports.forecast, Indirect)
    rows = reports.rows
    # A row that counts its `gates` is the mean of a cell, whose gates were unfolded before they were averaged.
    is_gate = rows[["omb", "height"]].notna().all(axis=1) & ("gates" not in rows or rows["gates"].isna())
    gates = rows[is_gate].assign(**{name: numbers(rows[name][is_gate], Origin(), None) for name in BEAM})
    shift = pd.Series(0.0, rows.index)
    shift[is_gate] = unfolded_gates(gates, reports.forecast) - gates["value"]
    if (shift == 0).all():
        return reports
    changed = rows.assign(folded=rows["value"], value=rows["value"] + shift, omb=rows["omb"] + shift)
    return reports.with_columns(**with_missing_marked(changed)[["folded", "value", "omb", "status"]])

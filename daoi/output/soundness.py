"""Warn of levels that an analysis has folded. WRF's are made sound instead: see `wrf_balance`."""

import logging

import numpy as np

from daoi import vocabulary
from daoi.background.upper_air import UpperAir
from daoi.operators.indirect import AnyForecast
from daoi.output.estimate import Estimate
from daoi.output.wanted import Wanted

log = logging.getLogger("daoi")


def warn_if_folded(forecast: AnyForecast, estimate: Estimate, wanted: Wanted) -> None:
    """For an analysis on the background's own grid."""
    is_height = forecast.key in vocabulary.SAME_BUT_FOR_GRAVITY
    if not (is_height and isinstance(forecast, UpperAir)) or forecast.field.first.is_wrf:
        return
    before, after = (np.diff(x.reshape(wanted.xb.shape), axis=0) for x in (estimate.background, estimate.analysis))
    if count := ((before * after <= 0) & (before != 0)).any(axis=0).sum():
        log.warning(
            f"{forecast.name}: in {count:,} columns a level is now below the one beneath it.\n"
            "Check the observations, or give a longer --vertical-scale."
        )

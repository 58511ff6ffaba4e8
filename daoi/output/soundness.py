"""Warn of an analysis on levels that no atmosphere could be. WRF's is made sound instead: see `wrf_balance`."""

import logging

import numpy as np

from daoi.background.upper_air import UpperAir
from daoi.operators.humidity import saturation, vapour_pressure
from daoi.operators.indirect import conversion_to_si
from daoi.output.assembly import Assembly

log = logging.getLogger("daoi")

TOLERATED = 1.01  # of saturation, as formulas for it differ by that much


def _folded_columns(estimates: Assembly, key: str) -> int:
    shape = estimates.wanted[key].xb.shape
    before, after = (
        np.diff(x.reshape(shape), axis=0) for x in (estimates.of[key].background, estimates.of[key].analysis)
    )
    return int(((before * after <= 0) & (before != 0)).any(axis=0).sum())


def _supersaturated(estimates: Assembly, t: UpperAir) -> int:
    """The values where a q that was not analysed is now more than the air can hold."""
    wanted = estimates.wanted["t"]
    volume = t.background.volume("q") if "q" in t.background.by_key and "q" not in estimates.of else None
    is_beside = volume and (volume.levels, volume.field.first.grid_key) == (t.volume.levels, t.field.first.grid_key)
    if not is_beside or wanted.pressure is None:
        return 0
    e = vapour_pressure(t.atmosphere.in_units("q", estimates.time, "1"), 100 * wanted.pressure)[0].ravel()
    scale, offset = conversion_to_si(t)
    before, after = (
        saturation(x * scale + offset)[0] for x in (estimates.of["t"].background, estimates.of["t"].analysis)
    )
    return int((e / after > TOLERATED * np.maximum(e / before, 1)).sum())


def warn_if_unsound(estimates: Assembly) -> None:
    """For an analysis on the background's own grid."""
    for key in estimates.of:
        forecast = estimates.reports[key].forecast
        if not isinstance(forecast, UpperAir) or forecast.field.first.is_wrf:
            continue
        if key in ("z", "gh") and (count := _folded_columns(estimates, key)):
            log.warning(
                f"{forecast.name}: in {count:,} columns a level is now below the one beneath it.\n"
                "Check the observations, or give a longer --vertical-scale."
            )
        if key == "t" and (count := _supersaturated(estimates, forecast)):
            log.warning(
                f"q is not analysed, and at {count:,} values it is more than the cooled air can hold.\n"
                "Add observations of humidity: an analysed q is held at saturation."
            )

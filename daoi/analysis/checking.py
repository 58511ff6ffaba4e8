"""Quality control of a variable that is analysed by itself, and what follows the checks for any."""

import logging

import numpy as np
import pandas as pd

from daoi.analysis import crowds
from daoi.analysis.compare import is_used, reject
from daoi.analysis.indirect import Indirect
from daoi.analysis.innovations import Innovations
from daoi.analysis.options import Settings
from daoi.analysis.places import sites_of
from daoi.arrays import Mask
from daoi.errors.points import ELEVATION
from daoi.faults import TooFew
from daoi.observations.table import Status
from daoi.observing.operators.base import Operator
from daoi.qc import checks

log = logging.getLogger("daoi")


def screen_alone(found: Innovations, settings: Settings, thorough: bool) -> None:
    from daoi.diagnostics.likelihood import Sample
    from daoi.diagnostics.screening import screen

    rows, used = found.rows, is_used(found.rows)
    available = set() if found.errors.background else found.surroundings.available_traits()
    wanted = found.errors.traits | (available if thorough else available & {ELEVATION})
    wanted |= {ELEVATION} if found.errors.vertical_scale_m else set()
    sample = Sample(
        found.surroundings.points(sites_of(rows)[used], wanted),
        rows["omb"].to_numpy()[used],
        rows["sigma_o"].to_numpy()[used],
        rows["type"].to_numpy().astype(str)[used],
        found.timing.epoch[used],
        found.unknown_mean,
    )
    failing = {status: np.zeros(len(rows), bool) for status in (Status.BACKGROUND, Status.BUDDY)}
    try:
        screened = screen(found.errors, sample, found.forecast.name, settings.qc == "full", thorough)
        found.errors, found.fitted = screened.errors, screened.errors is not found.errors
        failing[Status.BACKGROUND][used], failing[Status.BUDDY][used] = screened.background, screened.buddy
    except TooFew:
        if thorough:
            raise
        failing[Status.BACKGROUND][used] = checks.far_from_the_rest(sample.d)
    for status, mask in failing.items():
        reject(rows, mask, status)
    warn_of_rejections(found, used)


def warn_of_rejections(found: Innovations, used: Mask) -> None:
    """`used` is from before the checks."""
    if (rejected := used.sum() - is_used(found.rows).sum()) > max(0.2 * used.sum(), 2):
        log.warning(
            f"{found.forecast.name}: {rejected:,} of {used.sum():,} reports failed the checks; σb or σo may "
            "be too small, or there is a bias"
        )


def settle(found: Innovations, settings: Settings, table_rows: int) -> None:
    """What follows the checks."""
    rows, timing = found.rows, found.timing
    operator = found.forecast.operator if isinstance(found.forecast, Indirect) else Operator()
    apart = operator.distinct if found.has_levels else None
    found.centre(is_used(rows), settings)
    if settings.background_bias and not found.unknown_mean and found.background_bias:
        log.info(f"{found.label}: the background is shifted by {found.background_bias:+.3g} {found.forecast.units}")
    if settings.thin_km and is_used(rows).any():
        crowds.thin(rows, timing, settings.thin_km, apart)
    if settings.superob_km and is_used(rows).any():
        made = crowds.superobs(rows, timing, settings.superob_km, found.sigma_o, apart, operator.columns)
        found.rows = pd.concat([rows, made.set_axis(made.index + table_rows)])

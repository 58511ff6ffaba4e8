"""Extremes of rain and its like, which are real far more often than their size suggests."""

import numpy as np
from scipy.spatial import cKDTree

from daoi import units, vocabulary
from daoi.arrays import Floats, Mask
from daoi.observations.table import Status
from daoi.reports.reports import Reports

NEIGHBOURS = 6
SUPPORT = 1 / 3  # of a report's amount, that the background or one neighbour must have to vouch for it
LONE_MM = 100.0  # a shower may wet one gauge alone, but not with this much
DRY = 0.02  # of a lone report's amount


def _most_nearby(reports: Reports, rows: Mask) -> Floats:
    """For these rows, the greatest amount among the background and the nearest other used reports."""
    used = np.flatnonzero(reports.used)
    xyz = reports.surroundings.stations.xyz
    nearest = used[cKDTree(xyz[used]).query(xyz[rows], np.arange(1, min(NEIGHBOURS + 1, len(used)) + 1))[1]]
    amounts = np.where(nearest == np.flatnonzero(rows)[:, None], 0, reports.rows["value"].to_numpy()[nearest])
    background = reports.rows["background"].to_numpy()[rows] if reports.forecast.field else 0
    return np.maximum(amounts.max(axis=1), background)


def is_supported(reports: Reports, suspects: Mask) -> Mask:
    """Which of the suspects are high values that the background or a neighbour vouches for."""
    supported = np.zeros(len(suspects), bool)
    if suspects.any():
        amounts = reports.rows["value"].to_numpy()[suspects]
        nearby = _most_nearby(reports, suspects)
        supported[suspects] = (nearby >= SUPPORT * amounts) & (amounts >= SUPPORT * nearby) & (amounts > 0)
    return supported


def without_lone_downpours(reports: Reports) -> Reports:
    """In a dry country such a report is all that the fit would see, so it could not find it surprising."""
    per_mm = units.conversion("mm", reports.forecast.units or "mm")
    if vocabulary.quantity(reports.key) != "tp" or not per_mm or reports.used.sum() <= NEIGHBOURS:
        return reports
    amounts = reports.rows["value"].to_numpy()
    is_lone = reports.used & (amounts > LONE_MM * per_mm[0])
    if is_lone.any():
        is_lone[is_lone] = _most_nearby(reports, is_lone.copy()) < DRY * amounts[is_lone]
    return reports.rejecting(is_lone, Status.BUDDY)

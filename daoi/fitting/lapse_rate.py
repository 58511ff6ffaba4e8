"""The lapse rate that innovations show."""

import logging

import numpy as np
from scipy.spatial import cKDTree

from daoi import units
from daoi.arrays import Floats, rms
from daoi.grids.sphere import apart_by_epoch
from daoi.observing.departures import with_lapse_rate
from daoi.observing.reports import Reports
from daoi.observing.sites import sites_of

log = logging.getLogger("daoi")

FEWEST = 20  # stations
LEAST_RELIEF_KM = 0.03  # RMS between neighbours: below it the slope is all noise


def lapse_rate(xyz: Floats, relief_km: Floats, d_kelvin: Floats) -> float | None:
    """Γ in d = −Γ·relief + …, in K/km; None if the stations cannot show it.

    It comes from the differences between neighbours, in which the forecast's wider errors cancel,
    and by least absolute deviations, which a few bad reports do not move.
    """
    if len(xyz) < FEWEST:
        return None
    neighbours = cKDTree(xyz).query(xyz, [2, 3, 4])[1]
    rise, change = ((x[neighbours] - x[:, None]).ravel() for x in (relief_km, d_kelvin))
    if rms(rise) < LEAST_RELIEF_KM:
        return None
    slopes = -change[rise != 0] / rise[rise != 0]
    return float(np.quantile(slopes, 0.5, weights=np.abs(rise[rise != 0]), method="inverted_cdf"))


def with_fitted_lapse_rate(reports: Reports) -> Reports:
    """For temperatures that were compared with a background whose ground is known."""
    rows = reports.rows
    sites = sites_of(rows)
    relief_km = (sites.elevation - rows["model_elevation"].to_numpy()) / 1000
    usable = reports.used & np.isfinite(relief_km)
    d_kelvin = (rows["value"] - rows["background"]).to_numpy() * units.factor(reports.forecast.units, "K")
    xyz = apart_by_epoch(sites.xyz, reports.timing.epochs(rows))
    residual = lapse_rate(xyz[usable], relief_km[usable], d_kelvin[usable])
    if residual is None:
        log.warning(
            "the stations' heights differ too little from the model's to fit a lapse rate; "
            f"{reports.surroundings.lapse_rate:g} K/km is used"
        )
        return reports
    return with_lapse_rate(reports, reports.surroundings.lapse_rate + residual)

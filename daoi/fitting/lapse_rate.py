"""The lapse rate that innovations show."""

import logging

import numpy as np
from scipy.spatial import cKDTree

from daoi import units
from daoi.arrays import Floats, rms
from daoi.background.height import OF_MODEL, STANDARD_LAPSE_RATE
from daoi.covariates.sites import sites_of
from daoi.grids.sphere import apart_by_epoch
from daoi.qc.tails import as_student
from daoi.reports.departures import with_lapse_rate
from daoi.reports.reports import Reports

log = logging.getLogger("daoi")

FEWEST = 4  # stations: each is compared with three others
LEAST_RELIEF_KM = 0.03  # RMS between neighbours: below it the slope is all noise
CLEARLY = 3  # standard errors, which neighbours that share a pair make too small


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


def _usable(reports: Reports) -> tuple[Floats, Floats, Floats]:
    """The places, the relief in km and the innovations in K, of the used reports whose relief is known."""
    rows = reports.rows
    sites = sites_of(rows)
    relief_km = (sites.elevation - rows["model_elevation"].to_numpy()) / 1000
    usable = reports.used & np.isfinite(relief_km)
    d_kelvin = (rows["value"] - rows["background"]).to_numpy() * units.factor(reports.forecast.units, "K")
    xyz = apart_by_epoch(sites.xyz, reports.timing.epochs(rows))
    return xyz[usable], relief_km[usable], d_kelvin[usable]


def with_better_lapse_rate(reports: Reports) -> Reports:
    """The model's own rates in place of the standard one, if they clearly bring neighbours' innovations closer."""
    xyz, relief_km, d = _usable(reports)
    if len(xyz) < FEWEST or rms(relief_km) < LEAST_RELIEF_KM:
        return reports
    rival = with_lapse_rate(reports, OF_MODEL)
    neighbours = cKDTree(xyz).query(xyz, [2, 3, 4])[1]
    before, after = (np.abs(x[neighbours] - x[:, None]).mean(axis=1) for x in (d, _usable(rival)[2]))
    gain = before - after
    return rival if gain.mean() > as_student(CLEARLY, len(gain) - 1) * gain.std() / len(gain) ** 0.5 else reports


def with_fitted_lapse_rate(reports: Reports) -> Reports:
    """For temperatures that were compared with a background whose ground is known."""
    if isinstance(reports.surroundings.lapse_rate, str):
        reports = with_lapse_rate(reports, STANDARD_LAPSE_RATE)
    residual = lapse_rate(*_usable(reports))
    if residual is None:
        log.warning(
            "the stations' heights differ too little from the model's to fit a lapse rate; "
            f"{reports.surroundings.lapse_rate:g} K/km is used"
        )
        return reports
    return with_lapse_rate(reports, float(reports.surroundings.lapse_rate) + residual)

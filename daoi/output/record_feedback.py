"""Feedback from a whole record. A station's lasting error, which the analysis leaves out, is in its `bias`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from daoi.arrays import Floats, Mask
from daoi.covariates.sites import sites_of
from daoi.observations.table import FEEDBACK, SIGMA_MEAN, VERIFICATION, Status
from daoi.output.analysed_record import AnalysedRecord
from daoi.output.feedback import feedback, possible
from daoi.output.wanted import Wanted
from daoi.reports.reports import Reports
from daoi.solvers.method import Method

_OF_A_ROW = (
    "change",
    "variance",
    "prior",
    "noise",
    "alone",
    "alone_variance",
    "apart",
    "apart_variance",
    "impact",
    "own",
)


def _at_one_time(analysed: AnalysedRecord, wanted: Wanted, own: np.ndarray, without: Floats) -> list[Floats]:
    """`own` is each row's place among the time's reports, or −1. `without` is m without each station, and its doubt."""
    time, stations, _ = analysed.solved
    places, _ = analysed.places(wanted)
    found = analysed.contribution(wanted)
    change, variance = found.increment[0], found.variance[0]
    F = analysed.design(places, wanted.xb[0])
    lasting = analysed.setting.climate.group.errors.variables[analysed.key].sigma_b ** 2 + analysed.persistent
    prior = lasting + time.scale * analysed.times.own(places) + np.square(F) @ time.doubt
    noise = np.full(len(own), analysed.noise(analysed.key))
    alone, apart = (np.array([change, variance + noise]) for _ in range(2))
    impact = np.zeros(len(own))
    k = own[is_used := own >= 0]
    station = stations[k]
    noise[is_used] = time.scale * analysed.times.noise[station]
    m = analysed.times.stations.m[station]
    foretold = time.d[k] - time.residuals[k]
    spread = 1 / time.precisions[k] - time.noise[k]
    alone[:, is_used] = m + foretold, spread
    share = analysed.share_of_m
    apart[:, is_used] = m + foretold + share**0.5 * (without[0, station] - m), spread + share * without[1, station]
    impact[is_used] = 1 - (noise[is_used] + time.noise[k]) * time.precisions[k]
    with_its_own = change.copy()
    with_its_own[is_used] = m + time.d[k] - (noise[is_used] + time.noise[k]) * time.weights[k]
    return [change, variance, prior, noise, *alone, *apart, impact, with_its_own]


def record_feedback(
    analysed: AnalysedRecord, reports: Reports, method: Method, chosen: Mask | bool = True
) -> pd.DataFrame:
    """The rows that are not chosen get no numbers. `benefit` is not found."""
    rows = reports.rows
    record = analysed.times.record
    (means,) = feedback(analysed.setting.climate, method)
    first = analysed.setting.climate.group.reports[analysed.key].rows["omb"]
    without = np.array([first - means["withheld"], means["sigma_withheld"] ** 2])
    own = np.full(len(rows), -1)
    own[record.rows] = np.arange(len(record.rows))
    xb = rows["background"].to_numpy()
    compared = np.flatnonzero(np.isfinite(xb) & (rows["status"] != Status.WINDOW) & chosen)
    sites = sites_of(rows)
    weights = {analysed.key: np.ones(1)}
    analysed = replace(
        analysed,
        kept={},
        members=0,
        setting=replace(analysed.setting, climate=replace(analysed.setting.climate, draws=None)),
    )
    distinct = compared[~rows[["lat", "lon", "elevation", "height"]].iloc[compared].duplicated()]
    analysed.places(Wanted(sites[distinct], xb[distinct][None], weights))
    numbers = np.full((len(_OF_A_ROW), len(rows)), np.nan)
    for number, some in pd.Series(compared).groupby(reports.timing.epochs(rows)[compared]):
        at = some.to_numpy()
        wanted = Wanted(sites[at], xb[at][None] - reports.background_shift, weights)
        numbers[:, at] = _at_one_time(
            replace(analysed, number=number),
            wanted,
            np.where(own[at] < 0, -1, own[at] - record.at(number).start),
            without,
        )
    change, variance, prior, noise, alone, alone_variance, apart, apart_variance, impact, with_its_own = numbers

    def moments(increment: Floats, of_control: Floats) -> tuple[Floats, Floats]:
        transform = analysed.transform
        return transform.moments(xb, increment, of_control) if transform else (xb + increment, of_control)

    y = xb + rows["omb"].to_numpy()
    (analysis, whole), smooth = moments(change, variance + noise), moments(change, variance)[1]
    bias = np.nan_to_num(moments(with_its_own, noise)[0] - analysis)
    analysis = possible(pd.Series(analysis, rows.index), reports.nature)
    (loo, sigma_loo), (withheld, sigma_withheld) = (
        (y - mean, np.sqrt(spread)) for mean, spread in (moments(alone, alone_variance), moments(apart, apart_variance))
    )
    is_stated = rows["sigma_o"].notna()
    sigma_b = np.sqrt(moments(np.zeros(len(y)), prior)[1])
    columns = [analysis, y - bias - analysis, sigma_b, np.sqrt(smooth), loo, sigma_loo]
    columns += [np.where(is_stated, "row", "model"), withheld, sigma_withheld, impact, np.nan]
    sigma_o = rows["sigma_o"].where(is_stated, np.sqrt(np.maximum(whole - smooth, 0)))
    rows = rows.assign(sigma_o=sigma_o, bias=rows["bias"] + bias, omb=rows["omb"] - bias)
    rows = rows.assign(**dict(zip(FEEDBACK + VERIFICATION, columns, strict=False)))
    return rows.assign(**{SIGMA_MEAN: means[SIGMA_MEAN].iloc[0]}) if SIGMA_MEAN in means else rows

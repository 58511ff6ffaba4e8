"""Crowded reports: --thin, --superob, fine profiles, and radar gates that share a cell of the model.

The rows that are made here are numbered from `first_number`, so that they come after those that the user gave.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from daoi.arrays import Floats, Indices, Mask
from daoi.covariates.sites import sites_of
from daoi.grids.sphere import apart_by_epoch, to_lat_lon
from daoi.model.variable import VariableErrors
from daoi.observations.numbers import numbers
from daoi.observations.table import (
    BEAM,
    CAST,
    DEPTH,
    HOURS_OFF,
    PLACE,
    SUPEROB,
    Origin,
    Status,
    is_pixel,
    with_missing_marked,
)
from daoi.qc.seeds import seeds
from daoi.qc.statuses import Checks, with_statuses
from daoi.radar.cells import Cells
from daoi.reports.departures import compare
from daoi.reports.options import Comparison
from daoi.reports.reports import Reports

SAME_LEVEL = 0.02  # in ln p, or 150 m: reports this far apart in the vertical are as far apart as the distance given
MOST_SAMPLES = 100  # of a profile that is taken whole
THIN_LAYER = 0.04  # of level: 60 of them reach to 2,000 m
_OF_THE_SEED = ("time", "pressure", DEPTH, "variable", "units", "status", HOURS_OFF, PLACE)
_AVERAGED = ("elevation", "height", "value", "background", "bias", "omb", "model_elevation")


def _seeds(reports: Reports, among: Mask, distance_km: float) -> tuple[Indices, Indices]:
    """Those rows, and the row that represents each. The nearest in time, then the most accurate, is chosen."""
    used = np.flatnonzero(among)
    rows = reports.rows.iloc[used]
    sites = sites_of(rows)
    seconds_off = np.abs(reports.timing.seconds_after(rows))
    preference = np.lexsort((rows["value"].to_numpy(), *sites.xyz.T, rows["sigma_o"].to_numpy(), seconds_off))
    places = apart_by_epoch(sites.xyz, reports.timing.epochs(rows))
    if reports.has_levels:  # neither levels nor channels are mixed
        distinct = reports.operator.distinct if reports.operator else ()
        layers = [
            reports.levels_of(rows),
            *(rows[name].astype("str").factorize(sort=True)[0] for name in distinct),
        ]
        places = np.column_stack([places, np.transpose(layers) * distance_km / SAME_LEVEL])
    return used, used[seeds(places, distance_km, preference)]


def _without(reports: Reports, rows: Indices) -> Reports:
    return reports.rejecting(np.isin(np.arange(len(reports.rows)), rows), Status.THINNED)


def _with_rows(reports: Reports, made: pd.DataFrame, first_number: int) -> Reports:
    return replace(reports, rows=pd.concat([reports.rows, made.set_axis(made.index + first_number)]))


def thinned(reports: Reports, distance_km: float) -> Reports:
    used, seed = _seeds(reports, reports.used, distance_km)
    return _without(reports, used[used != seed])


def with_profiles_thinned(reports: Reports) -> Reports:
    """A float may sample every two metres. Of so fine a profile, one sample in each thin layer tells as much."""
    if not reports.surroundings.is_layered:
        return reports
    used = np.flatnonzero(reports.used)
    rows = reports.rows.iloc[used]
    cast = rows.groupby(list(CAST), dropna=False).ngroup().to_numpy()
    layer = reports.levels_of(rows) / THIN_LAYER
    order = np.argsort(np.abs(layer - layer.round()), kind="stable")
    is_spare = pd.Series((cast + 1j * layer.round())[order]).duplicated().to_numpy()
    return _without(reports, used[order][is_spare & (np.bincount(cast)[cast[order]] > MOST_SAMPLES)])


def with_superobs(reports: Reports, distance_km: float, errors: VariableErrors, first_number: int) -> Reports:
    """One new row for each crowd: the mean of its members, weighted by 1/σo². The members become `thinned`."""
    rows = reports.rows
    sites = sites_of(rows)
    if not (among := reports.used & ~is_pixel(rows)).any():  # an image's are made already
        return reports
    used, seed = _seeds(reports, among, distance_km)
    is_crowded = np.bincount(seed, minlength=1)[seed] > 1
    members = used[is_crowded]
    leaders, crowd = np.unique(seed[is_crowded], return_inverse=True)
    sigma_o = errors.sigma_o_of(rows["sigma_o"].to_numpy(), rows["type"].to_numpy(), reports.levels_of(rows))
    weight = 1 / np.maximum(np.nan_to_num(sigma_o[members], nan=1.0), 1e-100) ** 2

    def mean(values: Floats) -> Floats:
        known = np.isfinite(values[members])
        with np.errstate(invalid="ignore"):
            return np.bincount(crowd, np.where(known, weight * values[members], 0)) / np.bincount(crowd, weight * known)

    of_operator = (*reports.operator.columns, *reports.operator.distinct) if reports.operator else ()
    made = rows.iloc[leaders][[column for column in rows if column in (*_OF_THE_SEED, *of_operator)]]
    made["lat"], made["lon"] = to_lat_lon(np.column_stack([mean(column) for column in sites.xyz.T]))
    made = made.assign(**{column: mean(rows[column].to_numpy()) for column in _AVERAGED if column in rows})
    made["sigma_o"] = np.where(np.isnan(mean(sigma_o)), np.nan, np.bincount(crowd, weight) ** -0.5)
    return _with_rows(_without(reports, members), made.assign(station="", type=SUPEROB), first_number)


def with_cell_means(reports: Reports, asked: Checks, comparison: Comparison, first_number: int) -> Reports:
    """Radar gates that share a cell become `thinned`, and their mean a new row."""
    placed = np.flatnonzero(reports.used & reports.rows["height"].notna())
    if not (len(placed) and reports.operator):
        return reports
    gates = reports.rows.iloc[placed]
    gates = gates.assign(**{column: numbers(gates[column], Origin(), None) for column in BEAM if column in gates})
    cells = Cells(reports.surroundings.background, reports.operator)
    cell = cells.numbers(gates)
    is_crowded = pd.Series(cell).duplicated(keep=False).to_numpy() & (cell >= 0)
    if not is_crowded.any():
        return reports
    gates = gates[is_crowded].assign(value=lambda rows: rows["value"] - rows["bias"])
    made = cells.means(gates, cell[is_crowded]).assign(
        sigma_o=gates["sigma_o"].groupby(cell[is_crowded]).mean().to_numpy(),
        **gates.iloc[0][["variable", "units", "status", PLACE]],
        station="",
        type=SUPEROB,
        elevation=np.nan,
        pressure=np.nan,
    )
    means = compare(replace(reports, rows=with_missing_marked(made)), replace(comparison, bias="none"))
    return _with_rows(_without(reports, placed[is_crowded]), with_statuses(means, asked, comparison).rows, first_number)

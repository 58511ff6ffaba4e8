"""--thin and --superob."""

import numpy as np
import pandas as pd

from daoi.analysis.compare import Timing, is_used, reject
from daoi.analysis.places import sites_of
from daoi.arrays import Floats, Indices
from daoi.grids.sphere import apart_by_epoch, to_lat_lon
from daoi.observations.table import HOURS_OFF, SUPEROB, Status
from daoi.observations.tidy import PLACE
from daoi.qc.thinning import seeds

Apart = tuple[str, ...] | None  # columns whose values are not mixed; None for a variable with no levels
_OF_THE_SEED = ("time", "pressure", "variable", "units", "status", HOURS_OFF, PLACE)
SAME_LEVEL = 0.02  # in ln p, or 150 m: reports this far apart in the vertical are as far apart as the distance given


def _seeds(rows: pd.DataFrame, timing: Timing, distance_km: float, apart: Apart) -> tuple[Indices, Indices]:
    """The used rows, and the row that stands for each: the nearest in time, then the most accurate."""
    used = np.flatnonzero(is_used(rows))
    xyz, sigma_o = sites_of(rows).xyz[used], rows["sigma_o"].to_numpy()[used]
    preference = np.lexsort((rows["value"].to_numpy()[used], *xyz.T, sigma_o, timing.seconds_off[used]))
    places = apart_by_epoch(xyz, timing.epoch[used])
    if apart is not None:
        layers = [np.nan_to_num(sites_of(rows).nominal_level[used])]
        layers += [rows[name].iloc[used].astype("str").factorize(sort=True)[0] for name in apart]
        places = np.column_stack([places, np.transpose(layers) * distance_km / SAME_LEVEL])
    return used, used[seeds(places, distance_km, preference)]


def thin(rows: pd.DataFrame, timing: Timing, distance_km: float, apart: Apart) -> None:
    used, seed = _seeds(rows, timing, distance_km, apart)
    reject(rows, np.isin(np.arange(len(rows)), used[used != seed]), Status.THINNED)


def superobs(
    rows: pd.DataFrame, timing: Timing, distance_km: float, sigma_o: Floats, apart: Apart, own: tuple[str, ...]
) -> pd.DataFrame:
    """One new row for each crowd: the mean of its innovations, weighted by 1/σo². Its members become `thinned`."""
    used, seed = _seeds(rows, timing, distance_km, apart)
    crowded = np.bincount(seed, minlength=1)[seed] > 1
    members, (leaders, crowd) = used[crowded], np.unique(seed[crowded], return_inverse=True)
    weight = 1 / np.maximum(np.nan_to_num(sigma_o[members], nan=1.0), 1e-100) ** 2

    def mean(values: Floats) -> Floats:
        known = np.isfinite(values[members])
        with np.errstate(invalid="ignore"):
            return np.bincount(crowd, np.where(known, weight * values[members], 0)) / np.bincount(crowd, weight * known)

    made = rows.iloc[leaders][[column for column in rows if column in (*_OF_THE_SEED, *own, *(apart or ()))]].copy()
    sites = sites_of(rows)
    made["lat"], made["lon"] = to_lat_lon(np.column_stack([mean(column) for column in sites.xyz.T]))
    for column in ("elevation", "height", "value", "background", "bias", "omb", "model_elevation"):
        if column in rows:
            made[column] = mean(rows[column].to_numpy())
    made["sigma_o"] = np.where(np.isnan(mean(sigma_o)), np.nan, np.bincount(crowd, weight) ** -0.5)
    reject(rows, np.isin(np.arange(len(rows)), members), Status.THINNED)
    return made.assign(station="", type=SUPEROB)

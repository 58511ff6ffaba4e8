"""Biases of stations or types, from innovations at many times.

A station's mean innovation is its own bias less the forecast's there. The forecast's is shared with its neighbours, so
an analysis of the other stations' means finds it, and what is left is the station's.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from daoi.arrays import Floats
from daoi.diagnostics.pooled import Pooled
from daoi.diagnostics.records import EPOCH, has_no_forecast, unit_of
from daoi.faults import DataError
from daoi.fitting.candidates import HILLY_M
from daoi.grids.sphere import apart_by_epoch, to_xyz
from daoi.model.amplitudes import Growing
from daoi.model.component import Component
from daoi.model.correlations import Soar
from daoi.model.error_model import ErrorModel
from daoi.model.given import GivenErrors
from daoi.model.parameters import UNKNOWN
from daoi.model.points import RELIEF
from daoi.model.predictors import HEIGHT, MEAN
from daoi.model.variable import VariableErrors
from daoi.observations.table import SUPEROB, Status
from daoi.qc.group_checks import contradicted
from daoi.reports import anchors
from daoi.solvers.method import Method
from daoi.solvers.posterior import Posterior

log = logging.getLogger("daoi")

COLUMNS = ("variable", "station", "type", "bias", "units", "n", "mean")
SCALES = (3, 12)  # of the forecast's bias, in spacings of the stations: what is finer cannot be told from theirs
FAR = 4  # standard deviations: a mean that is further out than this is hardly shrunk


def _departures(rows: pd.DataFrame, by: pd.Series) -> pd.DataFrame:
    """With `omb` as it was before any bias was removed, and without the slips that are far from their own station's."""
    departure = rows["loo" if has_no_forecast(rows) else "omb"] + rows["bias"]
    grouped = departure.groupby(by)
    residual = (departure - grouped.transform("median")).abs()
    repeated = residual[grouped.transform("size") > 1]
    is_kept = residual <= 5 * max(np.quantile(repeated, 0.9) / 1.645 if len(repeated) else 0, 1e-300)
    return rows.assign(omb=departure)[is_kept]


def _shrunk(rows: pd.DataFrame, by: str) -> pd.DataFrame:
    """With the forecast taken to have no bias: mean · τ²/(τ² + s²/n), if biases have the variance τ² about zero."""
    grouped = _departures(rows, rows[by]).groupby(by)["omb"]
    n = grouped.size()
    mean = grouped.mean()
    noise = ((grouped.var() * (n - 1)).sum() / max((n - 1).sum(), 1)) / n
    # By moments, with each square capped: one station that is far off must not loosen all the others.
    excess = (mean**2).clip(upper=25 * np.median(mean**2) / 0.455) - noise
    tau2 = np.maximum(
        max(np.average(excess, weights=1 / (noise + excess.clip(0).mean() + 1e-300) ** 2), 0),
        (mean**2 - FAR**2 * noise).clip(0),
    )
    return pd.DataFrame({"bias": mean * tau2 / (tau2 + noise + 1e-300), "n": n, "mean": mean}).reset_index()


def _own_variance(rows: pd.DataFrame, anomaly: Floats) -> float:
    """Of what changes from time to time and is a station's own. What its nearest neighbour shares is the forecast's."""
    places = apart_by_epoch(to_xyz(rows["lat"].to_numpy(), rows["lon"].to_numpy()), rows[EPOCH].to_numpy())
    nearest = cKDTree(places).query(places, [2])[1][:, 0]
    return float(min(np.mean(anomaly**2), np.mean((anomaly - anomaly[nearest]) ** 2) / 2))


def _station_means(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each station, with its `mean`, and as `omb` that without what all stations shared at its times."""
    place = rows["lat"].astype("str") + "," + rows["lon"].astype("str")
    rows = _departures(rows.assign(site=rows["station"].where(rows["station"] != "", place)), rows["station"] + place)
    grouped = rows.groupby("site")["omb"]
    anomaly = rows["omb"] - grouped.transform("mean")
    shared = anomaly.groupby(rows[EPOCH]).transform("mean")
    means = rows.groupby("site").first().assign(n=grouped.size(), mean=grouped.mean())
    means["omb"] = (rows["omb"] - shared).groupby(rows["site"]).mean()
    means["noise"] = _own_variance(rows, anomaly.to_numpy()) * len(rows) / max(len(rows) - len(means), 1) / means["n"]
    means["background"] = rows.groupby("site")["background"].mean() if "background" in rows else 0.0
    return means.assign(**{EPOCH: 0}, status=Status.USED.value, time=pd.NaT, sigma_o=np.nan, pressure=np.nan).astype(
        {"time": "datetime64[s]"}
    )


def _apart_from_forecast(variable: str, rows: pd.DataFrame, anchor: Sequence[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The stations' biases and, if there are anchors, the types'."""
    means = _station_means(rows)
    xyz = to_xyz(means["lat"].to_numpy(), means["lon"].to_numpy())
    spacing_km = max(float(np.median(cKDTree(xyz).query(xyz, [2])[0])), 1e-3) if len(xyz) > 1 else 1.0
    components = tuple(Component(UNKNOWN, Soar(), scale * spacing_km) for scale in SCALES)
    if "model_elevation" in means and (means["elevation"] - means["model_elevation"]).std() > HILLY_M:
        # The correction to a station's height is the forecast's too, and its error differs from region to region.
        components += (Component(UNKNOWN, Soar(), SCALES[-1] * spacing_km, (Growing(RELIEF),)),)
    predictors = (MEAN, HEIGHT) if means["elevation"].std() > HILLY_M else (MEAN,)
    given = GivenErrors(ErrorModel({variable: VariableErrors(components, predictors=predictors)}))
    pooled = Pooled({variable: means}, given, anchors=anchor)
    errors = pooled.fitted
    sample = pooled.sample
    is_sound = ~contradicted(sample, errors)[0]
    system = sample.system(errors)
    posterior = Posterior(replace(system, r=np.where(is_sound, system.r, 1e6 * sample.d.var())), sample.d, Method())
    withheld = posterior.withheld()
    spread = withheld.variance - posterior.system.r + system.r
    own = np.maximum(system.r - means["noise"].to_numpy(), 0)  # the variance of the stations' biases
    far = np.maximum(withheld.residual**2 - FAR**2 * spread, 0) / spread * FAR**2
    share = (own / spread + far) / (1 + far)

    labels = anchors.bias_labels(means["type"], anchor, np.ones(len(means), bool))
    weights = dict(zip(system.predictors, posterior.beta, strict=True))
    of_type = np.array([weights.get(anchors.bias_of(variable, label), 0.0) for label in labels])
    means["bias"] = np.where(anchors.is_anchor(means["type"], anchor), 0, of_type + share * withheld.residual)
    types = (
        means.assign(bias=of_type).groupby("type").agg(bias=("bias", "first"), n=("n", "sum"), mean=("mean", "mean"))
    )
    return means[["station", "bias", "n", "mean"]], types.reset_index().query("type != ''")


def _marked_as_anchors(rows: pd.DataFrame) -> list[str]:
    """The types that a run with --anchor had as such."""
    return sorted(rows["type"][rows["anchor"].astype("str").str.lower() == "true"].unique()) if "anchor" in rows else []


def _of_variable(variable: str, rows: pd.DataFrame, by: str, anchor: Sequence[str]) -> pd.DataFrame:
    anchor = anchor or _marked_as_anchors(rows)
    is_anchored = anchors.is_anchor(rows["type"], anchor).any()
    named = rows[rows[by] != ""]
    is_one_time = by == "station" and named[EPOCH].nunique() == named["time"].nunique(False) == 1
    if is_one_time or not named[by].duplicated().any():
        raise DataError(
            f"{variable}: no {by} reports more than once, so a bias cannot be told from noise.\n"
            "Give tables of several times."
        )
    if by == "station" or is_anchored:
        stations, types = _apart_from_forecast(variable, rows, anchor)
        return (
            types if by == "type" else pd.concat([stations.query("station != ''"), types[: len(types) * is_anchored]])
        )
    log.warning(f"{variable}: these biases include the forecast's own.\nPass --anchor TYPE to tell them apart.")
    return _shrunk(named, by)


def fit_biases(table: pd.DataFrame, by: str, anchor: Sequence[str] = ()) -> pd.DataFrame:
    """`by` is "station" or "type". Rejected reports count: a large bias is why they were rejected."""
    counted = [Status.USED, Status.BACKGROUND, Status.BUDDY, Status.THINNED, Status.PASSIVE]
    table = table[table["status"].isin(counted) & table["omb"].notna() & (table["type"] != SUPEROB)]
    anchors.check_present(table["type"], anchor)
    parts = [
        _of_variable(str(variable), rows, by, anchor).assign(variable=variable, units=unit_of(rows))
        for variable, rows in table.groupby("variable")
        if (rows[by] != "").any()
    ]
    if not parts:
        raise DataError(
            f"no usable row has a {by}, so there are no biases to fit.\nGive the observations a {by} column."
        )
    return pd.concat(parts, ignore_index=True).reindex(columns=list(COLUMNS), fill_value="").fillna("")

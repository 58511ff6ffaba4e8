"""Which stations are out of line, once their heights are allowed for."""

from typing import Any

import numpy as np
import pandas as pd

from daoi.arrays import Floats
from daoi.covariates.terrain import HEIGHT_TRAITS, traits_of_table
from daoi.diagnostics.records import has_dry_reports, is_foreign, is_skewed, judged, station_names
from daoi.diagnostics.summary import nearest_level
from daoi.model.points import ALTITUDE, RELIEF, RUGGEDNESS
from daoi.observations.table import Status

FOR_REGRESSION = 30  # rows


def _median_regression(X: Floats, y: Floats) -> Floats:
    """The coefficients with the least absolute residuals, by reweighting; bad stations cannot pull them."""
    weight = np.ones(len(y))
    floor = 0.05 * np.median(np.abs(y - np.median(y))) + 1e-300
    for _ in range(15):
        beta = np.linalg.lstsq((X * weight[:, None]).T @ X, X.T @ (weight * y), rcond=1e-10)[0]
        weight = floor / np.maximum(np.abs(y - X @ beta), floor)
    return beta


def _allowing_for_height(rows: pd.DataFrame, departure: Floats) -> tuple[Floats, Floats]:
    """What is left of each departure once height has explained what it can, and how much is usual in such terrain."""
    ones = np.ones((len(rows), 1))
    mean_terms = spread_terms = ones
    if rows["elevation"].notna().sum() >= FOR_REGRESSION:
        traits = traits_of_table(rows, HEIGHT_TRAITS)
        mean_terms = np.column_stack([ones, traits[RELIEF], traits[ALTITUDE]])
        spread_terms = np.column_stack([ones, np.abs(traits[RELIEF]), traits[RUGGEDNESS] ** 2])
    residual = departure - mean_terms @ _median_regression(mean_terms, departure)
    usual = spread_terms @ _median_regression(spread_terms, np.abs(residual)).clip(0)
    return residual, 1.4826 * np.maximum(
        usual, max(np.median(np.abs(residual)) / 3, 1e-3 * np.abs(residual).mean(), 1e-300)
    )


def station_scores(rows: pd.DataFrame) -> pd.DataFrame:
    """For one variable. `score` is the RMS departure in standard deviations: from the other stations'
    analysis in a feedback table, else from the background."""
    rows = judged(rows)
    if is_of_a_system := is_foreign(rows):  # its pixels and its aircraft may have no names, and are no stations
        rows = rows[rows["station"] != ""]
    if len(rows) < 5:
        return pd.DataFrame({"score": []}, pd.Index([], "str", name="station"))
    column = next((name for name in ("withheld", "loo") if name in rows and not is_of_a_system), "omb")
    departure = rows[column].fillna(rows["omb"]).to_numpy()
    if is_of_a_system:
        sizes = rows["omb"].abs().groupby(nearest_level(rows["pressure"]), dropna=False).transform("median")
        residual, usual = departure, 1.4826 * sizes.clip(lower=1e-3 * sizes.max() + 1e-300).to_numpy()
    elif column != "omb" and (is_skewed(rows) or rows["pressure"].nunique() > 1):  # the σ then differs from row to row
        sigma = rows[f"sigma_{column}"]
        residual, usual = departure, sigma.clip(lower=has_dry_reports(rows) * (sigma**2).mean() ** 0.5).to_numpy()
    else:
        residual, usual = _allowing_for_height(rows, departure)
    scored = rows.assign(
        station=station_names(rows),
        residual=residual,
        score=(residual / usual) ** 2,
        rejected=rows["status"] != Status.USED,
    )
    stations = scored.groupby("station").agg(
        lat=("lat", "first"),
        lon=("lon", "first"),
        elevation=("elevation", "first"),
        n=("omb", "size"),
        rejected=("rejected", "sum"),
        omb_mean=("omb", "mean"),
        unexplained=("residual", "mean"),
        score=("score", "mean"),
    )
    stations["score"] **= 0.5
    return stations


def worst_stations(rows: pd.DataFrame, count: int = 10) -> list[dict[str, Any]]:
    return station_scores(rows).nlargest(count, "score").reset_index().to_dict("records")

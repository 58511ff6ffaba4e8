"""Biases of stations or types, from innovations at many times."""

import numpy as np
import pandas as pd

from daoi.diagnostics.records import EPOCH, has_no_forecast, unit_of
from daoi.faults import DataError
from daoi.observations.table import SUPEROB, Status

COLUMNS = ("variable", "station", "type", "bias", "units", "n", "mean")


def _shrunk(rows: pd.DataFrame, by: str) -> pd.DataFrame:
    """bias = mean · τ²/(τ² + s²/n), the best linear estimate if biases have variance τ² about zero."""
    departure = rows["loo" if has_no_forecast(rows) else "omb"] + rows["bias"]  # before any that was removed already
    grouped = departure.groupby(rows[by])
    residual = (departure - grouped.transform("median")).abs()
    repeated = grouped.transform("size") > 1
    grouped = departure[residual <= 5 * max(np.quantile(residual[repeated], 0.9) / 1.645, 1e-300)].groupby(rows[by])
    n = grouped.size()
    mean = grouped.mean()
    noise = ((grouped.var() * (n - 1)).sum() / max((n - 1).sum(), 1)) / n
    # By moments, with each square capped: one station that is far off must not loosen all the others.
    excess = (mean**2).clip(upper=25 * np.median(mean**2) / 0.455) - noise
    tau2 = np.maximum(
        max(np.average(excess, weights=1 / (noise + excess.clip(0).mean() + 1e-300) ** 2), 0),
        (mean**2 - 16 * noise).clip(0),
    )
    return (
        pd.DataFrame({"bias": mean * tau2 / (tau2 + noise + 1e-300), "n": n, "mean": mean})
        .rename_axis(by)
        .reset_index()
    )


def fit_biases(table: pd.DataFrame, by: str) -> pd.DataFrame:
    """`by` is "station" or "type". Rejected reports count: a large bias is why they were rejected."""
    counted = [Status.USED, Status.BACKGROUND, Status.BUDDY, Status.THINNED, Status.PASSIVE]
    table = table[table["status"].isin(counted) & table["omb"].notna() & (table[by] != "") & (table["type"] != SUPEROB)]
    parts = []
    for variable, rows in table.groupby("variable"):
        if not rows[by].duplicated().any() or (
            by == "station" and rows[EPOCH].nunique() == rows["time"].nunique(False) == 1
        ):
            raise DataError(
                f"{variable}: no {by} reports more than once, so a bias cannot be told from noise.\n"
                "Give tables of several times."
            )
        parts.append(_shrunk(rows, by).assign(variable=variable, units=unit_of(rows)))
    if not parts:
        raise DataError(
            f"no usable row has a {by}, so there are no biases to fit.\nGive the observations a {by} column."
        )
    return pd.concat(parts, ignore_index=True).reindex(columns=list(COLUMNS), fill_value="")

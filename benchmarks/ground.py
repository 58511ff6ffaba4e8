"""The error of a grid that is made from stations alone, at withheld stations, with and without the built-in terrain."""

import logging
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import daoi
from benchmarks.common import print_table, shared

CASES = ("series/pyrenees-tmin", "skill/colorado-tmin", "series/utah-snow", "series/colorado-months")
DATES = 5  # of a series, evenly spaced from its first to its last
STEP = 0.04  # degrees


def errors(case: str, **options: Any) -> np.ndarray:
    """Every fold is withheld in turn. The grid is interpolated to those stations, whose heights it never sees."""
    table = pd.read_csv(shared(f"data/{case}/obs.csv.gz"), dtype={"station": str})
    name = table["variable"].iloc[0]
    grid = f"{table.lon.min() - 0.1}/{table.lon.max() + 0.1}/{table.lat.min() - 0.1}/{table.lat.max() + 0.1}/{STEP}"
    days = [rows for _, rows in table.groupby("time")] if "time" in table else [table]
    misses = []
    for rows in (days[k] for k in np.unique(np.linspace(0, len(days) - 1, DATES).astype(int))):
        for fold in sorted(set(rows["fold"]) - {0}):
            used, withheld = (rows[keep].drop(columns="fold") for keep in (rows.fold != fold, rows.fold == fold))
            field = daoi.analyse(None, used, var=name, grid=grid, feedback=False, **options).dataset[name]
            places = {"latitude": xr.DataArray(withheld["lat"]), "longitude": xr.DataArray(withheld["lon"])}
            misses.append(field.interp(places).to_numpy() - withheld["value"].to_numpy())
    return np.concatenate(misses)


def main() -> None:
    logging.getLogger("daoi").setLevel(logging.ERROR)
    rows = []
    for case in CASES:
        built_in, without = (np.sqrt(np.mean(errors(case, **options) ** 2)) for options in ({}, {"terrain": "none"}))
        rows.append([case.partition("/")[2], f"{built_in:.4g}", f"{without:.4g}", f"{built_in / without - 1:+.0%}"])
    print_table(["case", "RMSE", "with --terrain none", "change"], rows)


if __name__ == "__main__":
    main()

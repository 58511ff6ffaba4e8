"""Whole records in one run, with no flags: skill beside three peers' published scores, or the cost with --cost."""

import logging
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import daoi
from benchmarks.common import DAOI, measured, print_table, shared

# The least RMSE of GPBoost, kriged anomalies and a random forest, as the data's README gives them.
BEST_PEER = {"pyrenees-tmin": 1.497, "utah-snow": 102.1, "german-pm10": 6.432, "spanish-wind": 1.432}
BEST_PEER |= {"colorado-months": 16.64}
ROUNDING = 0.05  # of the reports


def split(case: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    table = pd.read_csv(shared(f"data/series/{case}/obs.csv.gz"), dtype={"station": str})
    return table[table.fold != 1].drop(columns="fold"), table[table.fold == 1]


def skill() -> None:
    rows, ratios = [], []
    for case, best in BEST_PEER.items():
        used, withheld = split(case)
        name, value = used["variable"].iloc[0], withheld["value"].to_numpy()
        ground = list(shared(f"data/series/{case}").glob("orography.*"))
        at = withheld[["lat", "lon", "elevation", "time"]]
        dataset = daoi.analyse(None, used, at=at, orography=ground, quantiles=[0.05, 0.95], feedback=False).dataset
        low, high = dataset[f"{name}_quantile"].to_numpy()
        error = np.sqrt(np.mean((dataset[name].to_numpy() - value) ** 2))
        ratios.append(error / best)
        rows.append(
            [
                case,
                f"{error:.4g}",
                best,
                f"{ratios[-1]:.3f}",
                f"{np.mean((low - ROUNDING <= value) & (value <= high + ROUNDING)):.1%}",
            ]
        )
    print_table(["case", "RMSE", "the best peer's", "ratio", "inside the 90% interval"], rows)
    print(f"The ratios' geometric mean is {np.exp(np.mean(np.log(ratios))):.3f}.")


def made_up(stations: int, days: int, names: tuple[str, ...]) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    lat, lon = rng.uniform(47, 53, stations), rng.uniform(7, 15, stations)
    weather = np.linalg.cholesky(
        4 * np.exp(-np.hypot(lat[:, None] - lat, 0.65 * (lon[:, None] - lon)) / 2) + 0.2 * np.eye(stations)
    )
    season = 8 * np.sin(np.arange(days) / 58)[:, None] + rng.normal(size=stations)
    table = pd.DataFrame({"station": np.arange(stations), "lat": lat.round(3), "lon": lon.round(3)})
    table = table.iloc[np.tile(np.arange(stations), days)].assign(
        time=pd.date_range("1991-01-01", periods=days).repeat(stations)
    )
    for k, name in enumerate(names):
        table[f"{name} [degC]"] = (season + 8 * k + rng.normal(size=(days, stations)) @ weather.T).round(1).ravel()
    return table[rng.random(len(table)) > 0.05]


def cost(folder: Path) -> None:
    used, withheld = split("german-pm10")
    withheld[["lat", "lon", "elevation", "time"]].to_csv(folder / "at.csv", index=False)
    small, large = "--grid 7/14.9/47/51.9/0.1 -o an.nc", "--grid 6/15.9/45/54.9/0.1 -o an.nc"
    jobs = {
        "`german-pm10`, at its withheld stations": (lambda: used, "--at at.csv -o an.csv"),
        "one day of `tmin` and `tmax`, 50 stations, 4,000 points": (lambda: made_up(50, 1, ("tmin", "tmax")), small),
        "a year of the same": (lambda: made_up(50, 365, ("tmin", "tmax")), small),
        "ten years of the same": (lambda: made_up(50, 3650, ("tmin", "tmax")), small),
        "thirty years of `tmin`, 200 stations, 10,000 points": (lambda: made_up(200, 10_957, ("tmin",)), large),
    }
    rows = []
    for job, (table, flags) in jobs.items():
        table().to_csv(folder / "obs.csv", index=False)
        spent = measured(f"{DAOI} analyse -y obs.csv {flags}", folder, repeats=1)
        rows.append([job, spent.time, spent.memory])
    print_table(["job", "time", "memory"], rows)


if __name__ == "__main__":
    logging.getLogger("daoi").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch:
        cost(Path(scratch)) if "--cost" in sys.argv else skill()

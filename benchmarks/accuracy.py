"""How far the fast global solver is from the plain formula, on random networks with crowds down to 1 km across."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

import daoi
from benchmarks import cases
from benchmarks.common import print_table
from benchmarks.speed import MOST_OFF
from daoi.arrays import Floats
from daoi.solvers import choose

SEEDS = range(200, 300)  # the solver's constants were chosen on those before
LAT = (45, 55)
LON = (0, 12)


@dataclass(frozen=True)
class Networks:
    """What is drawn at random; lengths in km and σo are powers of ten."""

    reports: tuple[int, int]
    correlations: tuple[str, ...]
    length: tuple[float, float]
    sigma_o: tuple[float, float]


ANY = Networks((800, 3000), ("gaussian", "gaussian", "soar", "exponential"), (1, 2.5), (-1.3, 0.3))
CROWDED = Networks((3001, 6000), ("gaussian",), (2, 2.8), (-1, 0.3))  # most are solved on a lattice


def _network(rng: np.random.Generator, kind: Networks) -> pd.DataFrame:
    n = rng.integers(*kind.reports)
    crowds = rng.integers(0, 12)
    places = np.array([rng.uniform(*LAT, n), rng.uniform(*LON, n)])
    if crowds:
        is_crowded = rng.random(n) < rng.uniform(0.3, 0.95)
        crowd = rng.integers(crowds, size=n)
        centres = np.array([rng.uniform(*LAT, crowds), rng.uniform(*LON, crowds)])
        width = 10 ** rng.uniform(-2, -0.2, crowds)
        places = np.where(is_crowded, centres[:, crowd] + width[crowd] * rng.standard_normal((2, n)), places)
    return pd.DataFrame({"lat": places[0].clip(*LAT), "lon": places[1].clip(*LON)})


def worst_errors(seed: int, kind: Networks = ANY) -> Floats:
    """Of the increment in σb, and of the variance in σb²."""
    rows = _network(rng := np.random.default_rng(seed), kind)
    correlation = str(rng.choice(kind.correlations))
    length = 10 ** rng.uniform(*kind.length)
    component = {"sigma": 1.0, "correlation": correlation, "length_scale": f"{length}km"}
    model = {"sigma_o": 10 ** rng.uniform(*kind.sigma_o), "background": [component]}
    side = rng.choice([60, 200, 500])
    rows["omb"] = cases.factor(model, rows) @ rng.standard_normal(len(rows))
    axes = {"latitude": np.linspace(*LAT, side), "longitude": np.linspace(*LON, side)}
    background = xr.Dataset({"t2m": (tuple(axes), np.full((side, side), 280.0), {"units": "K"})}, axes)
    reports = rows[["lat", "lon"]].assign(t2m=280 + rows["omb"])
    found = daoi.analyse(background, reports, errors={"t2m": model}, qc="none", feedback=False).dataset
    sample = rng.choice(side**2, cases.SAMPLED, replace=False)
    answer = np.array([found[f"t2m_{what}"].values.ravel()[sample] for what in ("increment", "variance")])
    return np.abs(answer - cases.blue(model, rows, cases.grid_points(background).iloc[sample])).max(axis=1)


def main() -> None:
    choose.DENSE_OBSERVATIONS = 0  # or networks as small as these would get the plain formula
    rows = []
    for name, kind, seeds in (("any", ANY, SEEDS), ("crowded", CROWDED, SEEDS[:30])):
        errors = np.array([worst_errors(seed, kind) for seed in seeds])
        columns = (np.median(errors, axis=0), errors.max(axis=0), (errors > MOST_OFF).sum(axis=0))
        for what, *row in zip(("analysis (σb)", "variance (σb²)"), *columns, strict=True):
            rows.append([f"{name}, {len(seeds)} networks: {what}", *(f"{x:.2g}" for x in row)])
    print_table(["Worst point of each network", "Median", "Worst", "Past the bound"], rows)


if __name__ == "__main__":
    main()

"""How far the fast global solver is from the plain formula, on random networks with crowds down to 1 km across."""

import numpy as np
import pandas as pd
import xarray as xr

import daoi
from benchmarks import cases
from benchmarks.common import print_table
from benchmarks.speed import MOST_OFF
from daoi.arrays import Floats
from daoi.solvers import weights

SEEDS = range(200, 300)  # the solver's constants were chosen on those before
LAT, LON = (45, 55), (0, 12)


def _network(rng: np.random.Generator) -> pd.DataFrame:
    n, crowds = rng.integers(800, 3000), rng.integers(0, 12)
    places = np.array([rng.uniform(*LAT, n), rng.uniform(*LON, n)])
    if crowds:
        is_crowded, crowd = rng.random(n) < rng.uniform(0.3, 0.95), rng.integers(crowds, size=n)
        centres = np.array([rng.uniform(*LAT, crowds), rng.uniform(*LON, crowds)])
        width = 10 ** rng.uniform(-2, -0.2, crowds)
        places = np.where(is_crowded, centres[:, crowd] + width[crowd] * rng.standard_normal((2, n)), places)
    return pd.DataFrame({"lat": places[0].clip(*LAT), "lon": places[1].clip(*LON)})


def worst_errors(seed: int) -> Floats:
    """Of the increment in σb, and of the variance in σb²."""
    rows = _network(rng := np.random.default_rng(seed))
    correlation, length = str(rng.choice(["gaussian", "gaussian", "soar", "exponential"])), 10 ** rng.uniform(1, 2.5)
    component = {"sigma": 1.0, "correlation": correlation, "length_scale": f"{length}km"}
    model, side = {"sigma_o": 10 ** rng.uniform(-1.3, 0.3), "background": [component]}, rng.choice([60, 200, 500])
    rows["omb"] = cases.factor(model, rows) @ rng.standard_normal(len(rows))
    axes = {"latitude": np.linspace(*LAT, side), "longitude": np.linspace(*LON, side)}
    background = xr.Dataset({"t2m": (tuple(axes), np.full((side, side), 280.0), {"units": "K"})}, axes)
    reports = rows[["lat", "lon"]].assign(t2m=280 + rows["omb"])
    found = daoi.analyse(background, reports, errors={"t2m": model}, qc="none", feedback=False).dataset
    sample = rng.choice(side**2, cases.SAMPLED, replace=False)
    answer = np.array([found[f"t2m_{what}"].values.ravel()[sample] for what in ("increment", "variance")])
    return np.abs(answer - cases.blue(model, rows, cases.grid_points(background).iloc[sample])).max(axis=1)


def main() -> None:
    weights.DENSE_OBSERVATIONS = 0  # or networks as small as these would get the plain formula
    errors = np.array([worst_errors(seed) for seed in SEEDS])
    columns = (np.median(errors, axis=0), errors.max(axis=0), (errors > MOST_OFF).sum(axis=0))
    print_table(
        [f"Worst point of each of {len(SEEDS)} networks", "Median", "Worst", "Past the bound"],
        (
            [name, *(f"{x:.2g}" for x in row)]
            for name, *row in zip(("analysis (σb)", "variance (σb²)"), *columns, strict=True)
        ),
    )


if __name__ == "__main__":
    main()

"""A state of 10⁷ values and 10⁵ observations in balance, with variance: the whole command, and its errors."""

import logging
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import daoi
from benchmarks.common import DAOI, measured, print_table
from daoi.solvers import choose

OBSERVATIONS = 100_000
SIGMA_B = {"gh": 10.0, "t": 1.3, "u": 2.8, "v": 2.8}
SIGMA_O = {"gh": 8.0, "t": 0.9, "u": 2.0, "v": 2.0}
UNITS = {"gh": "m", "t": "K", "u": "m s-1", "v": "m s-1"}
MEAN = {"gh": 0.0, "t": 250.0, "u": 0.0, "v": 0.0}
CHECKED = 3  # columns at which the variance is checked
NEAREST = 8000  # observations that each is checked against


@dataclass(frozen=True)
class Case:
    lat: tuple[float, float]
    lon: tuple[float, float]
    step: float
    levels: int
    length_km: float

    @property
    def pressures(self) -> np.ndarray:
        return np.geomspace(1000, 100, self.levels).round(1)


CASES = {
    "global, 0.5°, 10 levels, L = 300 km": Case((-90, 90), (0, 359.5), 0.5, 10, 300),
    "regional, 0.1°, 10 levels, L = 100 km": Case((25, 65), (-20, 42.4), 0.1, 10, 100),
    "regional, 0.25°, 19 levels, L = 300 km": Case((10, 80), (-60, 60), 0.25, 19, 300),
}


def reports(case: Case) -> pd.DataFrame:
    """Half are soundings of every variable at every level; half are aircraft, anywhere, with t, u and v."""
    rng = np.random.default_rng(0)

    def scattered(count: int) -> pd.DataFrame:
        sines = rng.uniform(np.sin(np.radians(case.lat[0])), np.sin(np.radians(case.lat[1])), count)
        return pd.DataFrame({"lat": np.degrees(np.arcsin(sines)), "lon": rng.uniform(*case.lon, count)})

    def crossed(table: pd.DataFrame, **column: object) -> pd.DataFrame:
        return table.merge(pd.DataFrame(column), how="cross")

    soundings = crossed(scattered(OBSERVATIONS // (8 * case.levels)), pressure=case.pressures)
    soundings = crossed(soundings, variable=list(SIGMA_B))
    aircraft = scattered(-(-(OBSERVATIONS - len(soundings)) // 3))
    aircraft = crossed(aircraft.assign(pressure=rng.uniform(150, 1000, len(aircraft))), variable=["t", "u", "v"])
    table = pd.concat([soundings, aircraft], ignore_index=True)[:OBSERVATIONS]
    spread = np.hypot(table["variable"].map(SIGMA_B), table["variable"].map(SIGMA_O))
    return table.assign(value=table["variable"].map(MEAN) + spread * rng.standard_normal(len(table)))


def background(case: Case) -> xr.Dataset:
    lat, lon = (np.linspace(low, high, round((high - low) / case.step) + 1) for low, high in (case.lat, case.lon))
    axes = {"level": ("level", case.pressures, {"units": "hPa"}), "lat": lat, "lon": lon}
    shape = case.levels, len(lat), len(lon)
    return xr.Dataset(
        {name: (list(axes), np.full(shape, MEAN[name], "f4"), {"units": UNITS[name]}) for name in UNITS}, axes
    )


def worst_variance_error(case: Case, table: pd.DataFrame, analysis: xr.Dataset) -> float:
    """In σb², against the plain formula in float64 for the observations nearest to a few columns."""
    from daoi.grids.sphere import to_xyz
    from daoi.solvers import blue

    choose.DENSE_OBSERVATIONS = NEAREST
    blue.EXACT_OPERATIONS = np.inf
    rng = np.random.default_rng(1)
    worst = 0.0
    stations = to_xyz(table["lat"].to_numpy(), table["lon"].to_numpy())
    for _ in range(CHECKED):
        centre = table.iloc[rng.integers(len(table))]
        offsets = np.arange(-1, 1.01, 0.4) * case.length_km / 111
        patch = analysis.sel(lat=centre["lat"] + offsets, lon=centre["lon"] + offsets, method="nearest")
        points = patch.to_dataframe().reset_index().rename(columns={"level": "pressure"})
        near = np.argsort(np.linalg.norm(stations - to_xyz(centre["lat"], centre["lon"]), axis=1))[:NEAREST]
        exact = daoi.analyse(
            background(case),
            table.iloc[near],
            at=points[["lat", "lon", "pressure"]],
            sigma_b=SIGMA_B,
            sigma_o=SIGMA_O,
            length_scale=case.length_km,
            vertical_scale="0.35lnp",
            qc="none",
            feedback=False,
        ).dataset
        for name, sigma in SIGMA_B.items():
            worst = max(worst, np.abs(points[f"{name}_variance"] - exact[f"{name}_variance"].values).max() / sigma**2)
    return worst


def flags(case: Case) -> str:
    sizes = " ".join(f"--sigma-b {name}={SIGMA_B[name]} --sigma-o {name}={SIGMA_O[name]}" for name in SIGMA_B)
    return f"-b background.nc -y obs.csv {sizes} --length-scale {case.length_km}km --vertical-scale 0.35lnp --qc none"


def write(case: Case, folder: Path) -> pd.DataFrame:
    background(case).to_netcdf(folder / "background.nc")
    (table := reports(case)).to_csv(folder / "obs.csv", index=False)
    return table


def main(numbers: list[int]) -> None:
    rows = []
    for title, case in (list(CASES.items())[number] for number in numbers):
        with tempfile.TemporaryDirectory() as name:
            table = write(case, folder := Path(name))
            cost = measured(f"{DAOI} analyse {flags(case)} -o an.nc", folder, repeats=1)
            analysis = xr.load_dataset(folder / "an.nc")
        error = worst_variance_error(case, table, analysis)
        rows.append([title, f"{len(UNITS) * analysis['t'].size:,}", cost.time, cost.memory, f"{error:.2g} σb²"])
    print_table(["gh, t, u and v", "values", "time", "memory", "worst variance error"], rows)


if __name__ == "__main__":
    logging.getLogger("daoi").setLevel(logging.ERROR)
    main([int(number) for number in sys.argv[1:]] or list(range(len(CASES))))

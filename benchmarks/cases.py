"""The workloads of `speed`, their variants, and the exact BLUE at sampled points by the plain formula."""

import json
import subprocess
import sys
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import tomli_w
import xarray as xr
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from benchmarks.common import shared
from daoi.arrays import Floats, Indices
from daoi.grids.sphere import to_xyz

SAMPLED = 3000  # grid points at which the exact answer is made
ALL_UP_TO = 10_000  # reports
NEAREST = 5000  # with more reports, the exact answer takes this many round each place
PLACES = 6
# Where the NEAREST span few length scales, those beyond still tell. More are then taken, round fewer points.
FEW_SCALES = 10
NEAREST_IN_CROWD = 13_000
SHAPES = {
    "gaussian": lambda s2: np.exp(-s2 / 2),
    "soar": lambda s2: (1 + np.sqrt(s2)) * np.exp(-np.sqrt(s2)),
    "exponential": lambda s2: np.exp(-np.sqrt(s2)),
}
_NORTH = {"units": "degrees_north"}
_EAST = {"units": "degrees_east"}


def ground(lat: Any, lon: Any) -> Any:
    """Hills of up to 2,000 m, with ridges 40 km and 150 km apart."""
    hills = np.sin(4.7 * lat) * np.cos(3.1 * lon) + 0.5 * np.sin(17 * lat + 5 * lon) * np.sin(11 * lon)
    return 800 * np.maximum(hills + 1, 0)


@dataclass(frozen=True)
class Workload:
    """A folder with background.nc, obs.csv and errors.toml, in which σb is 1."""

    folder: Path

    def read(self) -> tuple[xr.Dataset, pd.DataFrame, dict[str, Any]]:
        errors = tomllib.loads((self.folder / "errors.toml").read_text())
        return xr.load_dataset(self.folder / "background.nc"), pd.read_csv(self.folder / "obs.csv"), errors

    def write(self, background: xr.Dataset, reports: pd.DataFrame, errors: dict[str, Any]) -> None:
        background.to_netcdf(self.folder / "background.nc")
        reports.to_csv(self.folder / "obs.csv", index=False)
        (self.folder / "errors.toml").write_text(tomli_w.dumps(errors))


def _forecast(lat: Floats, lon: Floats) -> Floats:
    """As in the workload."""
    return (255 + np.cos(np.radians(lat)) * (40 + 3 * np.sin(np.radians(3 * lon)))).astype(np.float32)


def _projected() -> xr.Dataset:
    crs = pyproj.CRS(proj="lcc", lat_1=47, lat_2=52, lat_0=49.5, lon_0=7, R=6371229)
    x = np.linspace(-560e3, 560e3, 1000)
    lon, lat = pyproj.Proj(crs)(*np.meshgrid(x, x), inverse=True)
    axes = {name: (name, x, {"units": "m", "standard_name": f"projection_{name}_coordinate"}) for name in "xy"}
    t2m = ("y", "x"), _forecast(lat, lon), {"units": "K", "grid_mapping": "crs"}
    positions = {"latitude": (("y", "x"), lat, _NORTH), "longitude": (("y", "x"), lon, _EAST)}
    return xr.Dataset({"t2m": t2m, "crs": ((), 0, crs.to_cf())}, axes | positions)


def _reduced() -> xr.Dataset:
    rows = np.linspace(45, 54, 1000)
    counts = np.round(1540 * np.cos(np.radians(rows))).astype(int)
    lat = np.repeat(rows, counts)
    lon = np.concatenate([np.linspace(0, 14, count) for count in counts])
    positions = {"latitude": ("values", lat, _NORTH), "longitude": ("values", lon, _EAST)}
    return xr.Dataset({"t2m": ("values", _forecast(lat, lon), {"units": "K"})}, positions)


def _finer(background: xr.Dataset, by: float) -> xr.Dataset:
    axes = {name: np.linspace(x.item(0), x.item(-1), round(x.size * by)) for name, x in background.coords.items()}
    return background.interp(axes).astype(np.float32)


def make(name: str, folder: Path) -> Workload:
    """One of the shared workloads, or `dense` changed in one way. After a plus comes how it is made tenfold."""
    name, _, larger = name.partition("+")
    made = Workload(folder)
    is_shared = name in ("dense", "longrange", "crowd", "globe")
    scale = ["--scale", "10"] if larger in ("wider", "crowded") else []
    subprocess.run(
        [sys.executable, shared("bench/workload.py"), name if is_shared else "dense", folder, *scale], check=True
    )
    case = json.loads((folder / "case.json").read_text())
    component = {"sigma": 1.0, "correlation": case["correlation"], "length_scale": f"{case['length_scale_km']}km"}
    model: dict[str, Any] = {"sigma_o": case["sigma_o"], "background": [component]}
    background = xr.load_dataset(folder / "background.nc")
    reports = pd.read_csv(folder / "obs.csv")
    if larger == "finer":
        background = _finer(background, 10**0.5)
    elif larger == "crowded":  # the wider case's reports, drawn together into the same area as before
        reports["lat"], reports["lon"] = 49.5 + (reports["lat"] - 49.5) / 10**0.5, reports["lon"] / 10**0.5
        axes = {"latitude": np.linspace(45, 54, 1000), "longitude": np.linspace(0, 14, 1000)}
        background = background.interp(axes).astype(np.float32)
        reports["value"] = 282 + np.random.default_rng(0).standard_normal(len(reports)).round(3) / 2
    if name in ("projected", "reduced"):
        background = _projected() if name == "projected" else _reduced()
    elif name == "terrain":
        background["orog"] = ground(background["latitude"], background["longitude"]).astype(np.float32)
        background["orog"].attrs = {"units": "m"}
        reports["elevation"] = ground(reports["lat"], reports["lon"]).round()
        component["vertical_scale"] = "400m"
    elif name == "two-scales":
        model["background"] = [
            component | {"sigma": 0.8},
            {"sigma": 0.6, "correlation": "soar", "length_scale": "150km"},
        ]
    elif name == "precise":
        model["sigma_o"] = 0.1
    made.write(background, reports, {"format": 1, "t2m": model})
    return made


def grid_points(background: xr.Dataset) -> pd.DataFrame:
    """In the order of the field's values."""
    columns = {"lat": "latitude", "lon": "longitude", "elevation": "orog"}
    return pd.DataFrame(
        {
            column: background[name].broadcast_like(background["t2m"]).transpose(*background["t2m"].dims).values.ravel()
            for column, name in columns.items()
            if name in background
        }
    )


def _covariance(model: dict[str, Any], a: pd.DataFrame, b: pd.DataFrame) -> Floats:
    squared = cdist(*(to_xyz(x["lat"].to_numpy(), x["lon"].to_numpy()) for x in (a, b)), "sqeuclidean")
    total = np.zeros_like(squared)
    for c in model["background"]:
        s2 = squared / float(c["length_scale"].removesuffix("km")) ** 2
        if "vertical_scale" in c:
            s2 += cdist(a[["elevation"]], b[["elevation"]], "sqeuclidean") / float(c["vertical_scale"][:-1]) ** 2
        total += c["sigma"] ** 2 * SHAPES[c["correlation"]](
            np.minimum(s2, 150 if c["correlation"] == "gaussian" else 1e4)
        )
    return total


def factor(model: dict[str, Any], rows: pd.DataFrame) -> Floats:
    A = _covariance(model, rows, rows)
    A[np.diag_indices_from(A)] += model["sigma_o"] ** 2
    return cholesky(A, lower=True, overwrite_a=True)


def blue(model: dict[str, Any], rows: pd.DataFrame, points: pd.DataFrame) -> Floats:
    L = factor(model, rows)
    b = _covariance(model, rows, points)
    increment = cho_solve((L, True), rows["omb"].to_numpy()) @ b
    return np.array([increment, 1 - np.square(solve_triangular(L, b, lower=True)).sum(axis=0)])


def exact(model: dict[str, Any], rows: pd.DataFrame, grid: pd.DataFrame) -> tuple[Indices, Floats]:
    """Which grid points are sampled, and the increment and variance there."""
    rng = np.random.default_rng(0)
    if len(rows) <= ALL_UP_TO:
        sample = rng.choice(len(grid), SAMPLED, replace=False)
        return sample, blue(model, rows, grid.iloc[sample])
    points, stations = (to_xyz(x["lat"].to_numpy(), x["lon"].to_numpy()) for x in (grid, rows))
    tree = cKDTree(stations)
    samples = []
    answers = []
    length_km = float(model["background"][0]["length_scale"].removesuffix("km"))
    for place in stations[rng.choice(len(stations), PLACES)]:  # half of them are in clusters
        is_crowded = tree.query(place, NEAREST)[0][-1] < FEW_SCALES * length_km
        distance, nearest = tree.query(place, NEAREST_IN_CROWD if is_crowded else NEAREST)
        around = np.flatnonzero(np.linalg.norm(points - place, axis=1) < distance[-1] / (7 if is_crowded else 3))
        samples.append(rng.permutation(around)[: SAMPLED // PLACES])
        answers.append(blue(model, rows.iloc[nearest], grid.iloc[samples[-1]]))
    return np.concatenate(samples), np.hstack(answers)

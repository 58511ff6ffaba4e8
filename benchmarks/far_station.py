"""How much one more station, far away, moves the map and its σa. Both are in units of σa, at the worst place."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial.distance import cdist

import daoi
from benchmarks.common import print_table
from daoi.grids.sphere import to_xyz

SIZES = (5, 12, 20, 39, 59, 99, 128, 224, 299, 600, 1999)
SEEDS = range(4)
FAR = 62.0, 35.0  # 1,500 km from the network's corner
SHAPES = (lambda s: np.exp(-s / 2), lambda s: (1 + s) * np.exp(-s), lambda s: np.exp(-s * s / 4))


def changes(stations: int, seed: int, has_background: bool) -> tuple[float, float]:
    """The far station's error is a draw from the same field."""
    rng = np.random.default_rng([stations, seed])
    lat, lon = np.vstack([rng.uniform((45, 5), (55, 18), (stations, 2)), FAR]).T
    xyz = to_xyz(lat, lon)
    covariance = 1.5**2 * SHAPES[seed % 3](cdist(xyz, xyz) / 100) + 0.5**2 * np.eye(len(lat))
    values = 280 + np.linalg.cholesky(covariance) @ rng.standard_normal(len(lat))
    reports = pd.DataFrame({"lat": lat, "lon": lon, "t2m [K]": values})
    axes = {"lat": np.arange(40, 66.0), "lon": np.arange(0, 41.0)}
    background = xr.Dataset({"t2m": (list(axes), np.full((26, 41), 280.0), {"units": "K"})}, axes)
    before, after = (
        daoi.analyse(background if has_background else None, rows, grid="5/18/45/55/0.5", feedback=False).dataset
        for rows in (reports[:-1], reports)
    )
    sigma = np.sqrt(before["t2m_variance"])
    moved = abs(after["t2m"] - before["t2m"]), abs(np.sqrt(after["t2m_variance"]) - sigma)
    return float((moved[0] / sigma).max()), float((moved[1] / sigma).max())


def main() -> None:
    rows = []
    for stations in SIZES:
        worst = [np.max([changes(stations, seed, has) for seed in SEEDS], axis=0) for has in (True, False)]
        rows.append([f"{stations:,}", *(f"{change:.1%}" for change in np.ravel(worst))])
    print_table(["stations", "the map", "its σa", "the map, with no background", "its σa"], rows)


if __name__ == "__main__":
    main()

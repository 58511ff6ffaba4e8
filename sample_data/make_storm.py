"""Generate storm/: a rotating storm that a radar sees, and a forecast that has it too weak and in the wrong place."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import daoi

FOLDER = Path(__file__).parent / "storm"
SITE = 35.0, -97.0, 370.0
SWEEPS = (1.0, 3.0, 6.0, 10.0)
NOISE = {"dbz": 1.5, "vr": 1.0}
Cell = tuple[float, float, float, float]  # km east and north of the site, its radius in km, and kg/kg at its core


def atmosphere(cells: list[Cell], spin: float) -> xr.Dataset:
    """Rain below the freezing level and snow above. The first cell turns at `spin` m/s, in a south-westerly wind."""
    km, heights = np.arange(-60, 61, 3.0), np.arange(400, 9000, 1000.0)
    z, north, east = np.meshgrid(heights, km, km, indexing="ij")
    t = 300 - 0.0065 * z
    shapes = [np.exp(-((east - x) ** 2 + (north - y) ** 2) / (2 * radius**2)) for x, y, radius, _ in cells]
    q = sum(cell[3] * np.maximum(shape - 0.02, 0) for cell, shape in zip(cells, shapes, strict=True))
    q = q * np.exp(-(((z - 2000) / 5000) ** 2))
    turning = spin * np.exp(0.5) * shapes[0] / cells[0][2]
    fields = {
        "t": (t, "K"),
        "pres": (101_325 * (t / 300) ** 5.256, "Pa"),
        "qr": (q * (t > 273.15), "kg kg-1"),
        "qs": (q * (t <= 273.15), "kg kg-1"),
        "u": (6 - turning * (north - cells[0][1]), "m s-1"),
        "v": (4 + turning * (east - cells[0][0]), "m s-1"),
    }
    axes = {
        "altitude": ("altitude", heights, {"units": "m"}),
        "lat": SITE[0] + km / 111.2,
        "lon": SITE[1] + km / 111.2 / np.cos(np.radians(SITE[0])),
    }
    return xr.Dataset({k: (list(axes), own.astype("f4"), {"units": unit}) for k, (own, unit) in fields.items()}, axes)


def gates(truth: xr.Dataset) -> pd.DataFrame:
    """Only an echo has noise, or a velocity."""
    axes = {
        "elevation_angle": SWEEPS,
        "azimuth": np.arange(0, 360, 3),
        "range": np.arange(4000, 59_000, 2000),
        "variable": list(NOISE),
    }
    table = pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)
    seen = daoi.innovations(truth, table.assign(value=0.0, status="passive"), site=SITE, qc="none")["background"]
    is_echo = np.repeat(seen.to_numpy()[::2], 2) > 0
    noise = table["variable"].map(NOISE) * np.random.default_rng(0).standard_normal(len(table)) * is_echo
    table["value"] = (seen + noise).round(1)
    return table[seen.notna() & (is_echo | (table["variable"] == "dbz"))]


if __name__ == "__main__":
    logging.getLogger("daoi").setLevel(logging.ERROR)
    FOLDER.mkdir(exist_ok=True)
    background = atmosphere([(8, 10, 8, 1e-3), (-30, -25, 5, 8e-4)], spin=3)
    background.to_netcdf(FOLDER / "background.nc", encoding={name: {"zlib": True} for name in background.data_vars})
    truth = atmosphere([(22, 20, 8, 4e-3), (-25, 28, 5, 1e-3)], spin=12)
    gates(truth).to_csv(FOLDER / "radar.csv.gz", index=False, compression={"method": "gzip", "mtime": 0})

"""Make twin/ and daoi's own example: a truth, a background whose error is drawn from B, and observations whose errors
are drawn from R.

python sample_data/make_twin.py
"""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from daoi.cli.example import CASE
from daoi.grids.sphere import to_xyz

SIGMA_B, SIGMA_O, LENGTH_SCALE_KM = 1.5, 0.5, 100.0
STATIONS, WAVES = 400, 4000
TIME = pd.Timestamp("2020-06-01T12:00")
TOO_COLD, FAULTS = 1.0, {16: 9.0, 122: -6.0, 250: 5.0, 333: -15.0}  # of the example, in K; faults are by row


class Twin:
    def __init__(self, seed: int) -> None:
        self.rng = np.random.default_rng(seed)
        # Random waves with a Gaussian spectrum add up to a field with a Gaussian correlation.
        self.wavenumbers = self.rng.standard_normal((3, WAVES)) / LENGTH_SCALE_KM
        self.phases = self.rng.uniform(0, 2 * np.pi, WAVES)

    def forecast(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        return 295 - 0.6 * (lat - 44) + np.sin(lon / 3)

    def truth(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        waves = np.cos(to_xyz(lat, lon) @ self.wavenumbers + self.phases)
        return self.forecast(lat, lon) + SIGMA_B * np.sqrt(2 / WAVES) * waves.sum(axis=-1)

    def reports(self, count: int, sigma_o: float) -> pd.DataFrame:
        lat, lon = self.rng.uniform(44, 56, count).round(3), self.rng.uniform(0, 18, count).round(3)
        celsius = self.truth(lat, lon) + sigma_o * self.rng.standard_normal(count) - 273.15
        who = {"station": [f"{k + 1:05d}" for k in range(count)], "time": f"{TIME:%Y-%m-%dT%H:%MZ}"}
        return pd.DataFrame(who | {"lat": lat, "lon": lon, "t2m [degC]": celsius.round(2)})


LAT, LON = np.meshgrid(np.linspace(44, 56, 61), np.linspace(0, 18, 61), indexing="ij")


def write_field(values: np.ndarray, path: Path) -> None:
    coordinates = {
        "latitude": ("latitude", LAT[:, 0], {"units": "degrees_north"}),
        "longitude": ("longitude", LON[0], {"units": "degrees_east"}),
        "time": TIME,
    }
    attrs = {"units": "K", "standard_name": "air_temperature", "long_name": "2 metre temperature"}
    xr.Dataset({"t2m": (("latitude", "longitude"), values.astype("float32"), attrs)}, coordinates).to_netcdf(path)


def write_twin(folder: Path) -> None:
    twin = Twin(1)
    write_field(twin.forecast(LAT, LON), folder / "background.nc")
    write_field(twin.truth(LAT, LON), folder / "truth.nc")
    twin.reports(STATIONS, SIGMA_O).to_csv(folder / "obs.csv", index=False)
    (folder / "errors.toml").write_text(
        f'format = 1\n\n[t2m]\nsigma_o = {SIGMA_O}\n\n[[t2m.background]]\nsigma = {SIGMA_B}\ncorrelation = "gaussian"\n'
        f'length_scale = "{LENGTH_SCALE_KM:g}km"\n'
    )


def write_example(folder: Path) -> None:
    twin = Twin(2)
    write_field(twin.forecast(LAT, LON) - TOO_COLD, folder / "background.nc")
    reports = twin.reports(STATIONS, SIGMA_O)
    reports.loc[list(FAULTS), "t2m [degC]"] += list(FAULTS.values())
    reports.round(3).to_csv(folder / "obs.csv", index=False)
    twin.reports(500, 0)[["lat", "lon", "t2m [degC]"]].to_csv(folder / "truth.csv", index=False)


if __name__ == "__main__":
    write_twin(Path(__file__).parent / "twin")
    write_example(CASE)

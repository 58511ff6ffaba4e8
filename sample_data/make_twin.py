"""Make twin/: a truth, a background whose error is drawn from B, and observations whose errors are drawn from R.

python sample_data/make_twin.py
"""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from daoi.grids.sphere import to_xyz

SIGMA_B, SIGMA_O, LENGTH_SCALE_KM = 1.5, 0.5, 100.0
STATIONS, WAVES = 400, 4000
TIME = pd.Timestamp("2020-06-01T12:00")


def main(folder: Path) -> None:
    rng = np.random.default_rng(1)
    # Random waves with a Gaussian spectrum add up to a field with a Gaussian correlation.
    wavenumbers, phases = rng.standard_normal((3, WAVES)) / LENGTH_SCALE_KM, rng.uniform(0, 2 * np.pi, WAVES)

    def forecast(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        return 295 - 0.6 * (lat - 44) + np.sin(lon / 3)

    def truth(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        return forecast(lat, lon) + SIGMA_B * np.sqrt(2 / WAVES) * np.cos(to_xyz(lat, lon) @ wavenumbers + phases).sum(
            axis=-1
        )

    lat, lon = np.linspace(44, 56, 61), np.linspace(0, 18, 61)
    coordinates = {
        "latitude": ("latitude", lat, {"units": "degrees_north"}),
        "longitude": ("longitude", lon, {"units": "degrees_east"}),
        "time": TIME,
    }
    for name, function in (("background", forecast), ("truth", truth)):
        values = function(*np.meshgrid(lat, lon, indexing="ij")).astype("float32")
        attrs = {"units": "K", "standard_name": "air_temperature", "long_name": "2 metre temperature"}
        xr.Dataset({"t2m": (("latitude", "longitude"), values, attrs)}, coordinates).to_netcdf(folder / f"{name}.nc")

    lat, lon = rng.uniform(44, 56, STATIONS).round(3), rng.uniform(0, 18, STATIONS).round(3)
    celsius = (truth(lat, lon) + SIGMA_O * rng.standard_normal(STATIONS) - 273.15).round(2)
    table = {
        "station": [f"{k + 1:05d}" for k in range(STATIONS)],
        "time": f"{TIME:%Y-%m-%dT%H:%MZ}",
        "lat": lat,
        "lon": lon,
    }
    pd.DataFrame(table | {"t2m [degC]": celsius}).to_csv(folder / "obs.csv", index=False)
    (folder / "errors.toml").write_text(
        f'format = 1\n\n[t2m]\nsigma_o = {SIGMA_O}\n\n[[t2m.background]]\nsigma = {SIGMA_B}\ncorrelation = "gaussian"\n'
        f'length_scale = "{LENGTH_SCALE_KM:g}km"\n'
    )


if __name__ == "__main__":
    main(Path(__file__).parent / "twin")

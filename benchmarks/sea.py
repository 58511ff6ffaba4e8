"""The sea: withheld casts, a cloudy image with buoys, and ten million pixels on the globe."""

import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import gaussian_filter

import daoi
from benchmarks.common import DAOI, SHARED, measured, print_table
from daoi.arrays import Floats
from daoi.terrain import earth

NOON = pd.Timestamp("2024-05-01T12:00")
Z90 = 1.645


@dataclass(frozen=True)
class Cloudy:
    truth: xr.DataArray
    is_clear: xr.DataArray
    image: xr.Dataset
    buoys: pd.DataFrame
    grid: str


def _smooth(rng: np.random.Generator, shape: tuple[int, ...], pixels: float) -> Floats:
    noise = gaussian_filter(rng.standard_normal(shape), pixels, mode="wrap")
    return noise / noise.std()


def ghrsst(lat: Floats, lon: Floats, sst: Floats, quality: Floats, sigma: float) -> xr.Dataset:
    """An L3 file."""
    dims = ("time", "lat", "lon")
    return xr.Dataset(
        {
            "sea_surface_temperature": (dims, sst[None].astype("f4"), {"units": "K"}),
            "quality_level": (dims, quality[None].astype("i1")),
            "sses_standard_deviation": (dims, np.full((1, *sst.shape), sigma, "f4"), {"units": "K"}),
        },
        {"time": [NOON], "lat": lat, "lon": lon},
        {"processing_level": "L3U"},
    )


def cloudy(seed: int, shared: float = 0.0, fine: float = 0.0, side: int = 300, thinning: int = 4) -> Cloudy:
    """In the Atlantic, with pixels 0.03° apart that are 0.4 K too cold. Those round the clouds are far colder.

    `shared` is the size of an error of the pixels over 25 km, and `fine` that of real detail on the same scale.
    """
    rng = np.random.default_rng(seed)
    shape = side, side
    lat, lon = 30 + 0.03 * np.arange(side), -45 + 0.03 * np.arange(side)
    sst = 293 - 0.3 * (lat[:, None] - 30) + _smooth(rng, shape, 20) + fine * _smooth(rng, shape, 5)
    cloud = _smooth(rng, shape, 12)
    cloud -= np.quantile(cloud, 0.56)
    seen = sst - 0.4 + shared * _smooth(rng, shape, 5) + 0.3 * rng.standard_normal(shape)
    seen = np.where(cloud > 0.3, np.nan, seen - (cloud > 0) * rng.uniform(2, 6, shape))
    row, column = rng.integers(side, size=(2, 40))
    values = sst[row, column] + 0.15 * rng.standard_normal(40)
    buoys = pd.DataFrame({"lat": lat[row], "lon": lon[column], "time": NOON, "sst [K]": values, "type": "buoy"})
    truth, is_clear = (xr.DataArray(x, {"latitude": lat, "longitude": lon}).thin(thinning) for x in (sst, cloud < 0))
    ends = (truth[axis][end].item() for axis in ("longitude", "latitude") for end in (0, -1))
    image = ghrsst(lat, lon, seen, np.where(cloud > 0, 2, 5), float(np.hypot(0.3, shared)))
    return Cloudy(truth, is_clear, image, buoys, "/".join(f"{x:.2f}" for x in (*ends, 0.03 * thinning)))


def scores(case: Cloudy, folder: Path) -> tuple[float, float, float, float]:
    """The mean and the RMS error, and the shares inside the 90% interval in clear sky and under cloud."""
    case.image.to_netcdf(folder / "image.nc")
    analysis = daoi.analyse(None, [folder / "image.nc", case.buoys], grid=case.grid).dataset
    error = analysis["sst"].to_numpy() - case.truth.to_numpy()
    is_inside = np.abs(error) < Z90 * np.sqrt(analysis["sst_variance"].to_numpy())
    is_clear = case.is_clear.to_numpy()
    return error.mean(), np.sqrt(np.square(error).mean()), is_inside[is_clear].mean(), is_inside[~is_clear].mean()


def images() -> None:
    rows = []
    kinds = {"noise alone": (0.0, 0.0), "a shared error": (0.2, 0.0), "fine detail": (0.0, 0.3), "both": (0.2, 0.3)}
    with tempfile.TemporaryDirectory() as folder:
        for name, sizes in kinds.items():
            bias, rms, clear, cloud = np.array([scores(cloudy(seed, *sizes), Path(folder)) for seed in range(3)]).T
            spans = (f"{shares.min():.0%} to {shares.max():.0%}" for shares in (clear, cloud))
            rows.append([name, f"{np.abs(bias).max():.2f}", f"{rms.mean():.2f}", *spans])
    print_table(["twin", "worst bias", "RMSE", "held in clear sky", "under cloud"], rows)


def casts() -> None:
    table = pd.read_csv(SHARED / "data/series/calcofi/obs.csv.gz")
    rows = []
    for fold, withheld in table.groupby("fold"):
        used = table[table["fold"] != fold].drop(columns="fold")
        analysis = daoi.analyse(None, used, at=withheld[["lat", "lon", "depth", "time"]]).dataset
        error = analysis["temp"].to_numpy() - withheld["value"].to_numpy()
        inside = np.abs(error) < Z90 * np.sqrt(analysis["temp_variance"].to_numpy())
        rows.append([str(fold), f"{np.sqrt(np.square(error).mean()):.3f}", f"{inside.mean():.1%}"])
    print_table(["calcofi's fold", "RMSE", "in the 90% interval"], rows)


def write_globe(folder: Path) -> None:
    """An image of 0.05° with ten million good pixels, and 1,000 buoys."""
    rng = np.random.default_rng(0)
    lat, lon = np.arange(-69.975, 70, 0.05), np.arange(-179.975, 180, 0.05)

    def smooth(pixels: float) -> Floats:
        return np.kron(_smooth(rng, (len(lat) // 4, len(lon) // 4), pixels / 4), np.ones((4, 4)))

    sst = 273 + 28 * np.cos(np.radians(lat[:, None])) ** 2 + smooth(60) + 0.4 * smooth(10)
    is_sea = np.array([earth.land(np.full(len(lon), parallel), lon) == 0 for parallel in lat])
    cloud = np.where(is_sea, smooth(40), np.inf)
    is_clear = cloud < np.partition(cloud.ravel(), 10**7)[10**7]
    seen = np.where(is_clear, sst - 0.4 + 0.3 * rng.standard_normal(sst.shape), np.nan)
    ghrsst(lat, lon, seen, 5 * is_clear, 0.3).to_netcdf(folder / "image.nc")
    row, column = np.unravel_index(rng.choice(np.flatnonzero(is_sea), 1000), sst.shape)
    values = sst[row, column] + 0.15 * rng.standard_normal(1000)
    buoys = {"lat": lat[row], "lon": lon[column], "time": NOON, "sst [K]": values, "type": "buoy"}
    pd.DataFrame(buoys).to_csv(folder / "buoys.csv", index=False)


def globe() -> None:
    with tempfile.TemporaryDirectory() as name:
        write_globe(folder := Path(name))
        cost = measured(f"{DAOI} analyse -y image.nc -y buoys.csv --grid -180/179.75/-90/90/0.25 -o sst.nc", folder, 1)
    print_table(["10⁷ pixels onto 0.25°"], [[cost]])


if __name__ == "__main__":
    for job in sys.argv[1:] or ("casts", "images"):
        {"casts": casts, "images": images, "globe": globe}[job]()

"""Radar: a twin experiment on Hurricane Katrina, and the time that real volumes take."""

import logging
import shlex
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import daoi
from benchmarks.common import DAOI, measured, print_table, shared
from daoi.arrays import rms

SWEEPS = (0.5, 1.0, 1.5, 2.4, 3.4, 4.5, 6.0, 9.0, 14.0)
NOISE = {"dbz": 2.0, "vr": 1.0}
VOLUMES = {  # the site, and a flag if the file lacks it
    "KLIX20050828_180149.gz": (30.337, -89.825, "--site 30.337,-89.825,42"),
    "T_PAGZ35_*": (67.53, 12.10, ""),
    "Z__C_RJTD_*PRref*": (26.15, 127.77, ""),
    "Z__C_RJTD_*PRvel*": (26.15, 127.77, ""),
}


def katrina(truth: int, background: int) -> tuple[xr.Dataset, xr.Dataset]:
    """Two times of the run. The nest follows the storm, so the background's fields are put on the truth's grid."""
    run = xr.load_dataset(shared("data/radar/wrfout_katrina.nc"), decode_times=False)
    true = run.isel(Time=[truth])
    other = run.isel(Time=[background])
    return true, true.copy(data={name: (true if name == "Times" else other)[name].values for name in true.data_vars})


def simulated_radar(truth: xr.Dataset, azimuths: int = 180, step_km: float = 4) -> pd.DataFrame:
    """Noisy gates of a radar in the middle of the rain, out to 230 km. Only an echo has a velocity."""
    rng = np.random.default_rng(0)
    axes = (np.arange(azimuths) * 360 / azimuths, SWEEPS, np.arange(4, 230, step_km) * 1000.0)
    gates = pd.MultiIndex.from_product([*axes, list(NOISE)], names=["azimuth", "elevation_angle", "range", "variable"])
    rain = truth["QRAIN"].sum("bottom_top")
    site = *(float(truth[name].weighted(rain).mean()) for name in ("XLAT", "XLONG")), 20.0
    seen = daoi.innovations(
        truth, gates.to_frame(index=False).assign(value=0.0, status="passive"), site=site, qc="none"
    )
    dbz = np.repeat(seen["background"].to_numpy()[::2], 2)
    noise = seen["variable"].map(NOISE) * rng.standard_normal(len(seen)) * (dbz > 0)
    seen = seen.assign(truth=seen["background"], value=seen["background"] + noise)
    seen = seen[seen["truth"].notna() & ((seen["variable"] == "dbz") | (dbz > 0))]
    return seen[["lat", "lon", "height", "variable", "value", "truth", "azimuth", "beam_east", "beam_north", "beam_up"]]


def twin_errors(truth: xr.Dataset, background: xr.Dataset, gates: pd.DataFrame) -> dict[str, list[float]]:
    """RMS errors of the background and the analysis. A fifth of the rays is withheld, and scored from the grid."""
    withheld = gates["azimuth"].rank(method="dense") % 5 == 0
    analysis = daoi.analyse(background, gates[~withheld], variance=False, feedback=False).dataset
    scored = gates[withheld].assign(status="passive")
    found: dict[str, list[float]] = {}
    for state in (background, analysis):
        table = daoi.innovations(state, scored, qc="none")
        errors = {
            f"{name} at withheld gates": own["background"] - own["truth"] for name, own in table.groupby("variable")
        }
        wind = np.concatenate([(state[name].values - truth[name].values).ravel() for name in ("U", "V")])
        errors |= {
            "qr on the grid (g/kg)": 1000 * (state["QRAIN"].values - truth["QRAIN"].values),
            "u and v on the grid (m/s)": wind,
        }
        for name, error in errors.items():
            found.setdefault(name, []).append(rms(error))
    return found


def twin() -> None:
    columns = {}
    for title, pair in {"15 UTC from 12": (1, 0), "18 from 15": (2, 1), "21 from 18": (3, 2)}.items():
        truth, background = katrina(*pair)
        columns[title] = twin_errors(truth, background, simulated_radar(truth))
    rows = [
        [name, *(f"{own[name][0]:.3g} → {own[name][1]:.3g}" for own in columns.values())] for name in columns[title]
    ]
    print_table(["RMS error", *columns], rows)


def dry_background(lat: float, lon: float, columns: int = 97, spacing_km: float = 5) -> xr.Dataset:
    """A calm standard atmosphere with no precipitation, on 15 height levels."""
    offsets = (np.arange(columns) - columns // 2) * spacing_km / 111.2
    z = np.linspace(0.2, 11.4, 15)[:, None, None] * 1000
    t = 300 - 0.45 * abs(lat) * (abs(lat) > 35) - 0.0065 * z
    profiles = {"t": (t, "K"), "pres": (101_325 * (t / (t[0] + 1.3)) ** 5.256, "Pa")}
    profiles |= dict.fromkeys(("qr", "qs"), (0 * z, "kg kg-1")) | dict.fromkeys("uv", (0 * z, "m s-1"))
    axes = {
        "altitude": ("altitude", z.ravel(), {"units": "m"}),
        "lat": lat + offsets,
        "lon": lon + offsets / np.cos(np.radians(lat)),
    }
    flat = np.zeros((columns, columns))
    return xr.Dataset(
        {name: (list(axes), (own + flat).astype("f4"), {"units": unit}) for name, (own, unit) in profiles.items()}, axes
    )


def volumes() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for pattern, (lat, lon, flag) in VOLUMES.items():
            dry_background(lat, lon).to_netcdf(folder / "dry.nc")
            given = f"-b dry.nc -y {shlex.quote(str(next(shared('data/radar').resolve().glob(pattern))))} {flag}"
            compared, analysed = (
                measured(f"{DAOI} {c} {given}", folder, 1) for c in ("innovations -o omb.csv", "analyse -o an.nc")
            )
            table = pd.read_csv(folder / "omb.csv")
            after = daoi.innovations(xr.load_dataset(folder / "an.nc"), table, qc="none")
            used = (table["status"] == "used").to_numpy()
            fits = [
                f"{variable} {rms(own['omb']):.3g} → {rms(after['omb'][own.index]):.2g}"
                for variable, own in table[used].groupby("variable")
            ]
            costs = compared.time, analysed.time, analysed.memory
            rows.append([pattern, f"{table['gates'].sum():,}", f"{used.sum():,}", *costs, ", ".join(fits)])
    print_table(["volume", "gates", "cells", "innovations", "analyse", "memory", "RMS O−B → O−A"], rows)


if __name__ == "__main__":
    logging.getLogger("daoi").setLevel(logging.ERROR)
    twin()
    volumes()

"""Cases to test on, and the textbook's formulas written out with no help from daoi."""

import os
import subprocess
import sysconfig
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.interpolate import RegularGridInterpolator
from scipy.linalg import blas, solve_triangular
from scipy.spatial.distance import cdist

from daoi.native import LOOPS

ROOT = Path(__file__).parent.parent
TWIN = ROOT / "sample_data/twin"
DATA = Path(os.environ.get("DAOI_SHARED", ROOT.parent / "shared")) / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the real files of other projects are not here (DAOI_SHARED)")
needs_loops = pytest.mark.skipif(not LOOPS, reason="daoi was installed without its compiled loops")

GIVEN = {"sigma_b": 1.5, "sigma_o": 0.5, "length_scale": "100km", "qc": "none"}
CHECKED = GIVEN | {"qc": "full"}
DEEP = GIVEN | {"vertical_scale": "0.3lnp"}
NOWHERE = pd.DataFrame({"lat": [], "lon": []})
FLAGS = ["--sigma-b", "1.5", "--sigma-o", "0.5", "--length-scale", "100km", "--qc", "none"]
RHO = {
    "gaussian": lambda s: np.exp(-(s**2) / 2),
    "soar": lambda s: (1 + s) * np.exp(-s),
    "exponential": lambda s: np.exp(-s),
}


def shell(script, folder, *programs):
    """What it prints, with those folders and then this environment first on the path. Every command must succeed."""
    path = os.pathsep.join([*map(str, programs), sysconfig.get_path("scripts"), os.environ["PATH"]])
    done = subprocess.run(
        ["bash", "-eo", "pipefail", "-c", script],
        cwd=folder,
        env=os.environ | {"PATH": path, "MAKEFLAGS": "", "MAKELEVEL": "", "COLUMNS": "120"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert done.returncode == 0, f"{script}\n{done.stdout}"
    return done.stdout


def chords(a, b):
    """Between two sets of (lat, lon)."""
    a, b = (np.array([np.cos(p) * np.cos(x), np.cos(p) * np.sin(x), np.sin(p)]).T for p, x in map(np.radians, (a, b)))
    return 6371.229 * cdist(a, b)


def B(a, b, sigma=1.5, length=100.0, shape="gaussian"):
    return sigma**2 * RHO[shape](chords(a, b) / length)


def dense_update(A, b, d):
    """bᵀA⁻¹d and the diagonal of bᵀA⁻¹b, by LAPACK."""
    L = np.linalg.cholesky(A)
    G = blas.dtrsm(1, L.T, b.T, side=1)
    return G @ solve_triangular(L, d, lower=True), np.einsum("ij,ij->i", G, G)


def blue(targets, stations, d, sigma_o=0.5, **model):
    """The increment and the variance."""
    A = B(stations, stations, **model) + np.eye(len(d)) * np.square(sigma_o)
    increment, removed = dense_update(A, B(stations, targets, **model), d)
    return increment, model.get("sigma", 1.5) ** 2 - removed


def field(values=280.0, lat=None, lon=None, name="t2m", units="K", **coords):
    lat, lon = np.arange(45, 55.1) if lat is None else lat, np.arange(0, 12.1) if lon is None else lon
    values = (
        values(*np.meshgrid(lat, lon, indexing="ij")) if callable(values) else values + np.zeros((len(lat), len(lon)))
    )
    axes = {"lat": ("lat", lat, {"units": "degrees_north"}), "lon": ("lon", lon, {"units": "degrees_east"})}
    return xr.Dataset({name: (("lat", "lon"), values, {"units": units} if units else {})}, axes | coords)


def grid_points(dataset):
    return tuple(x.ravel() for x in np.meshgrid(dataset["lat"], dataset["lon"], indexing="ij"))


def bilinear_matrix(dataset, lat, lon):
    shape = dataset.sizes["lat"], dataset.sizes["lon"]
    return RegularGridInterpolator(
        (dataset["lat"].values, dataset["lon"].values), np.eye(np.prod(shape)).reshape(*shape, -1)
    )((lat, lon))


def scattered(rng, n, lat=(45, 55), lon=(0, 12)):
    return rng.uniform(*lat, n), rng.uniform(*lon, n)


def draw(rng, covariance):
    return np.linalg.cholesky(covariance + 1e-9 * np.eye(len(covariance))) @ rng.standard_normal(len(covariance))


def reports(lat, lon, value, name="t2m", **columns):
    lat = np.atleast_1d(lat)
    return pd.DataFrame({"station": [f"S{k}" for k in range(len(lat))], "lat": lat, "lon": lon, name: value} | columns)


def twin_reports(seed, n, sigma_o=0.5, lat=(45, 55), lon=(0, 12), **model):
    """Observations of 280 K plus errors drawn from B and R."""
    rng = np.random.default_rng(seed)
    where = scattered(rng, n, lat, lon)
    return reports(*where, 280 + draw(rng, B(where, where, **model)) + sigma_o * rng.standard_normal(n))


def places(table):
    return table["lat"].to_numpy(), table["lon"].to_numpy()


def flat(analysis, name="t2m"):
    return tuple(analysis.dataset[f"{name}_{what}"].values.ravel() for what in ("increment", "variance"))

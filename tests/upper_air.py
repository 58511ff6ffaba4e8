"""Backgrounds that have levels, and soundings, for tests."""

import numpy as np
import pandas as pd
import xarray as xr

from daoi.grids.sphere import to_xyz
from daoi.model.balance import Balance
from daoi.model.group import GroupErrors
from daoi.model.points import KIND, LEVEL, Points, weight_of
from daoi.model.variable import VariableErrors

G, R_DRY, EARTH_M = 9.80665, 287.05, 6371229.0
UNITS = {"gh": "m", "z": "m2 s-2", "t": "K", "u": "m s-1", "v": "m s-1", "q": "kg kg-1", "r": "%"}
LEVELS = [1000, 850, 700, 500, 400, 300, 200]
ERRORS = {
    "sigma_b": {"gh": 10, "t": 1.5, "u": 3, "v": 3},
    "sigma_o": {"gh": 5, "t": 0.7, "u": 1.5, "v": 1.5},
    "length_scale": "400km",
    "vertical_scale": "0.4lnp",
    "qc": "none",
}


def column(name, p):
    """A plain atmosphere, linear in ln p."""
    level = np.log(1000 / p)
    return {"gh": 7500 * level, "z": G * 7500 * level, "t": 288 - 45 * level, "u": 5 + 10 * level, "v": 3 + 0 * level,
            "q": 0.004 - 0.00247 * level, "r": 60 + 0 * level}[name]  # fmt: skip


def atmosphere(names=("gh", "t", "u", "v"), levels=LEVELS, lat=None, lon=None):
    lat, lon = np.arange(35, 55.1) if lat is None else lat, np.arange(0, 20.1) if lon is None else lon
    p = np.array(levels, float)
    flat = np.zeros((len(lat), len(lon)))
    fields = {n: (("level", "lat", "lon"), column(n, p)[:, None, None] + flat, {"units": UNITS[n]}) for n in names}
    return xr.Dataset(fields, {"level": ("level", p, {"units": "hPa"}), "lat": lat, "lon": lon})


def rows(variable, value, pressure=np.nan, lat=45.0, lon=10.0, **others):
    columns = {"lat": lat, "lon": lon, "pressure": pressure, "variable": variable, "value": value} | others
    return pd.DataFrame(dict(zip(columns, np.broadcast_arrays(*map(np.atleast_1d, columns.values())), strict=True)))


def scattered_rows(n, seed=0, names=("gh", "t", "u", "v")):
    rng = np.random.default_rng(seed)
    variable, p = rng.choice(names, n), rng.uniform(200, 1000, n)
    value = [column(name, at) + rng.normal() * ERRORS["sigma_b"][name] for name, at in zip(variable, p, strict=True)]
    return rows(variable, value, p, rng.uniform(35, 55, n), rng.uniform(0, 20, n))


def points(variable, lat, lon, level=0.0, **traits):
    variable, lat, lon, level = np.broadcast_arrays(*map(np.atleast_1d, (variable, lat, lon, level)))
    names, kind = np.unique(variable, return_inverse=True)
    weights = {weight_of(name): 1.0 * (variable == name) for name in names}
    return Points(to_xyz(1.0 * lat, 1.0 * lon), {LEVEL: 1.0 * level, KIND: 1.0 * kind} | weights | traits)


def covariance_of(components, on_levels, roles, balance=None):
    """B for some variables, from the components of each."""
    models = {name: VariableErrors(parts) for name, parts in components.items()}
    return GroupErrors(models, tuple(models), on_levels, roles, balance or Balance()).B


def slopes(field):
    """By centred differences: east and north, per metre."""
    per_degree = EARTH_M * np.pi / 180
    return field.differentiate("lon") / (per_degree * np.cos(np.radians(field["lat"]))), field.differentiate(
        "lat"
    ) / per_degree


def coriolis(lat):
    return 2 * 7.292115e-5 * np.sin(np.radians(lat))

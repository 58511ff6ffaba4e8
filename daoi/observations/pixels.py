"""An image's pixels as superobservations: one for each cell, hour, variable and quality."""

import numpy as np
import pandas as pd

from daoi.arrays import Floats, Indices, Mask
from daoi.grids.sphere import wrapped
from daoi.observations.table import PIXELS, SIGMA_SHARED, STATED_BIAS

KM_PER_DEGREE = 111.2
SHIFT = 0.3183  # of a cell: the edges of cells are then not where an image's own rows and columns tend to be
_AVERAGED = ("lat", "value", STATED_BIAS, SIGMA_SHARED, "background", "background_input")
_ALIKE = ("variable", "units", "type", "status", "flag", "quality_level")


def _cells(rows: pd.DataFrame, cell_km: float) -> Indices:
    """Of about equal area, in rows along the parallels. Pixels with no position share one."""
    step = cell_km / KM_PER_DEGREE
    row = np.floor(rows["lat"].to_numpy(float) / step + SHIFT)
    width = step / np.maximum(np.cos(np.radians(row * step)), step / 360)
    column = np.floor(rows["lon"].to_numpy(float) % 360 / width + SHIFT)
    return np.nan_to_num((row + 1e7) * 1e8 + column, nan=-1).astype(np.int64)


def crowds(rows: pd.DataFrame, cell_km: float) -> Indices:
    """Numbers from zero up, equal for the rows that are to be combined."""
    crowd = pd.factorize(_cells(rows, cell_km))[0]
    hours = rows["time"].to_numpy("datetime64[s]").astype("datetime64[h]").astype(np.int64)
    for column in (hours, *(rows[name] for name in _ALIKE if name in rows)):
        codes, kinds = pd.factorize(column, use_na_sentinel=False)
        crowd = pd.factorize(crowd * len(kinds) + codes)[0] if len(kinds) > 1 else crowd
    return crowd


def combined(rows: pd.DataFrame, crowd: Indices) -> pd.DataFrame:
    """Each crowd's first row, with its means. They are weighted by 1/σo², and σo becomes that of independent errors.

    Where no σo is stated, the scatter within the crowds gives one.
    """
    count = crowd.max(initial=-1) + 1
    if count == len(rows):
        return rows
    first = np.empty(count, np.intp)
    first[crowd[::-1]] = np.arange(len(rows))[::-1]
    made = rows.iloc[first].copy()
    pixels = rows[PIXELS].to_numpy(float)
    weight = rows["sigma_o"].to_numpy(float) ** -2 if "sigma_o" in rows else np.full(len(rows), np.nan)
    is_stated = np.bincount(crowd, ~np.isfinite(weight)) == 0
    weight = np.where(is_stated[crowd], weight, pixels)
    total = np.bincount(crowd, weight)

    def mean_of(offsets: Floats) -> Floats:
        return np.bincount(crowd, weight * offsets) / total

    made["lon"] += mean_of(wrapped(rows["lon"].to_numpy(float) - made["lon"].to_numpy()[crowd])).astype(
        made["lon"].dtype
    )
    times = rows["time"].to_numpy("datetime64[s]")
    made["time"] += mean_of((times - times[first][crowd]) / np.timedelta64(1, "s")).round().astype("timedelta64[s]")
    for name in (name for name in _AVERAGED if name in rows):
        made[name] = mean_of(pd.to_numeric(rows[name]).to_numpy(float))
    made[PIXELS] = np.bincount(crowd, pixels).astype(int)
    scatter = np.nan if is_stated.all() else _scatter(rows, crowd, made, ~is_stated)
    return made.assign(sigma_o=np.where(is_stated, 1, scatter) / np.sqrt(total))


def _scatter(rows: pd.DataFrame, crowd: Indices, made: pd.DataFrame, among: Mask) -> Floats:
    """For each crowd, that of one pixel: pooled over all of its kind. NaN if few have more than one."""
    squares = rows[PIXELS].to_numpy() * np.square(rows["value"].to_numpy(float) - made["value"].to_numpy()[crowd])
    sums = pd.DataFrame({"squares": np.bincount(crowd, squares), "freedom": np.bincount(crowd) - 1, "crowds": 1})
    kinds = [among, *(made[name].to_numpy() for name in _ALIKE if name in made)]
    pooled = sums.groupby(kinds, dropna=False).transform("sum")
    is_known = (pooled["freedom"] >= pooled["crowds"] / 2) & (pooled["squares"] > 0)
    return np.sqrt((pooled["squares"] / pooled["freedom"]).where(is_known)).to_numpy()


def widened(rows: pd.DataFrame) -> pd.DataFrame:
    """In the types of any other table. Single precision holds no more than seven digits."""
    rows = rows.astype({name: "str" for name, kind in rows.dtypes.items() if kind == "category"})
    for name in (name for name, kind in rows.dtypes.items() if kind == np.float32):
        values = rows[name].to_numpy(float)
        scale = 10 ** (6 - np.floor(np.log10(np.fmax(np.abs(values), 1e-30))))
        rows[name] = np.round(values * scale) / scale
    return rows

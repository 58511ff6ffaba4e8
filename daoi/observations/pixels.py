"""An image's pixels as superobservations: one for each cell, hour, variable and quality."""

import numpy as np
import pandas as pd

from daoi.arrays import Floats, Indices, Mask, to_seven_digits
from daoi.grids.sphere import wrapped
from daoi.observations.table import PIXELS, SIGMA_SHARED, STATED_BIAS
from daoi.terrain.earth import KM_PER_DEGREE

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


def grouped(rows: pd.DataFrame, cell_km: float) -> Indices:
    """Numbers from zero up, equal for the rows that are to be combined."""
    group = pd.factorize(_cells(rows, cell_km))[0]
    hours = rows["time"].to_numpy("datetime64[s]").astype("datetime64[h]").astype(np.int64)
    for column in (hours, *(rows[name] for name in _ALIKE if name in rows)):
        codes, kinds = pd.factorize(column, use_na_sentinel=False)
        group = pd.factorize(group * len(kinds) + codes)[0] if len(kinds) > 1 else group
    return group


def combined(rows: pd.DataFrame, group: Indices) -> pd.DataFrame:
    """Each group's first row, with its means. They are weighted by 1/σo², and σo becomes that of independent errors.

    Where no σo is stated, the scatter within the groups gives one.
    """
    count = group.max(initial=-1) + 1
    if count == len(rows):
        return rows
    first = np.empty(count, np.intp)
    first[group[::-1]] = np.arange(len(rows))[::-1]
    made = rows.iloc[first].copy()
    pixels = rows[PIXELS].to_numpy(float)
    weight = rows["sigma_o"].to_numpy(float) ** -2 if "sigma_o" in rows else np.full(len(rows), np.nan)
    is_stated = np.bincount(group, ~np.isfinite(weight)) == 0
    weight = np.where(is_stated[group], weight, pixels)
    total = np.bincount(group, weight)

    def mean_of(offsets: Floats) -> Floats:
        return np.bincount(group, weight * offsets) / total

    made["lon"] += mean_of(wrapped(rows["lon"].to_numpy(float) - made["lon"].to_numpy()[group])).astype(
        made["lon"].dtype
    )
    times = rows["time"].to_numpy("datetime64[s]")
    made["time"] += mean_of((times - times[first][group]) / np.timedelta64(1, "s")).round().astype("timedelta64[s]")
    for name in (name for name in _AVERAGED if name in rows):
        made[name] = mean_of(pd.to_numeric(rows[name]).to_numpy(float))
    made[PIXELS] = np.bincount(group, pixels).astype(int)
    scatter = np.nan if is_stated.all() else _scatter(rows, group, made, ~is_stated)
    return made.assign(sigma_o=np.where(is_stated, 1, scatter) / np.sqrt(total))


def _scatter(rows: pd.DataFrame, group: Indices, made: pd.DataFrame, among: Mask) -> Floats:
    """For each group, that of one pixel: pooled over all of its kind. NaN if few have more than one."""
    squares = rows[PIXELS].to_numpy() * np.square(rows["value"].to_numpy(float) - made["value"].to_numpy()[group])
    sums = pd.DataFrame({"squares": np.bincount(group, squares), "freedom": np.bincount(group) - 1, "groups": 1})
    kinds = [among, *(made[name].to_numpy() for name in _ALIKE if name in made)]
    pooled = sums.groupby(kinds, dropna=False).transform("sum")
    is_known = (pooled["freedom"] >= pooled["groups"] / 2) & (pooled["squares"] > 0)
    return np.sqrt((pooled["squares"] / pooled["freedom"]).where(is_known)).to_numpy()


def widened(rows: pd.DataFrame) -> pd.DataFrame:
    """With double precision and plain text, as the rest of daoi expects of a table."""
    rows = rows.astype({name: "str" for name, kind in rows.dtypes.items() if kind == "category"})
    for name in (name for name, kind in rows.dtypes.items() if kind == np.float32):
        rows[name] = to_seven_digits(rows[name].to_numpy(float))
    return rows

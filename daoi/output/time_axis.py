"""The analyses of several times as one dataset."""

from collections.abc import Collection, Hashable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from daoi.background import climatology
from daoi.background.times import is_date, with_bounds

TIME = "time"
_BOUNDS = ("bounds", "climatology")


def without_times(dataset: xr.Dataset) -> xr.Dataset:
    """One time's fields, without the dates and steps that their files gave them."""
    variables = dataset.variables
    timing = {name for name, v in variables.items() if v.size == 1 and (v.dtype.kind == "m" or is_date(v))}
    timing |= {"Times", "XTIME", TIME, climatology.MONTH, *climatology.DAYS} & {
        n for n, v in variables.items() if v.size == 1
    }
    if "point" in dataset.dims:
        timing = {name for name in timing if not variables[name].dims}
    dims = {dim for name in timing for dim in variables[name].dims}
    bounds = {variables[name].attrs.get(key) for name in timing for key in _BOUNDS} & set(variables)
    return dataset.drop_vars(timing | bounds).squeeze(list(dims), drop=True)


def along_time(datasets: Sequence[xr.Dataset], times: pd.DatetimeIndex, fixed: Collection[str]) -> xr.Dataset:
    """`fixed` are the fields that do not change. A field that some time lacks is missing there."""
    first = datasets[0]
    bounds = {variable.attrs.get("bounds") for variable in first.variables.values()}
    stacked: dict[Hashable, xr.Variable] = {}
    for name in (name for name in first.data_vars if name not in fixed and name not in bounds):
        like = first.variables[name]
        if like.ndim and not str(name).endswith("_elevation"):
            each = [dataset.variables[name].values if name in dataset else like.values * np.nan for dataset in datasets]
            stacked[name] = xr.Variable((TIME, *like.dims), np.stack(each), like.attrs, like.encoding)
    axis = xr.Variable(TIME, times.to_numpy("datetime64[s]"), {"standard_name": "time", "axis": "T"})
    return with_bounds(first.assign(stacked).assign_coords({TIME: axis}))

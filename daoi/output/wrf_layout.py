"""What an analysis of WRF output needs, besides its fields, to be laid out as WRF writes it."""

from collections.abc import Collection

import numpy as np
import pandas as pd
import xarray as xr

from daoi.background import wrf
from daoi.background.layers import Layer, wrf_start
from daoi.output.wrf_balance import rebalanced


def in_wrf_layout(dataset: xr.Dataset, layer: Layer, time: pd.Timestamp | None, names: Collection[str]) -> xr.Dataset:
    """With its times, the variables that are on no grid, and its mass in balance. `names` were analysed."""
    file = layer.origin.file
    if "Time" not in layer.origin.position or "Time" not in dataset.dims:
        return dataset
    file = file.isel(Time=[layer.origin.position["Time"]])
    for name, variable in file.variables.items():
        fits = all(dataset.sizes.get(dim, size) == size for dim, size in variable.sizes.items())
        if (
            name not in dataset.variables
            and fits
            and not any(str(dim).startswith("west_east") for dim in variable.dims)
        ):
            dataset[name] = variable.dims, variable.values, variable.attrs
    if time:
        dataset["Times"] = "Time", np.array([f"{time:%Y-%m-%d_%H:%M:%S}"], "S19")
        start = wrf_start(file)
        if pd.notna(start):
            minutes = np.array([(time - start) / pd.Timedelta(minutes=1)], np.float32)
            dataset["XTIME"] = "Time", minutes, {"units": f"minutes since {start}"}
    dataset = rebalanced(dataset, names)
    moist = ("THM", "T", "QVAPOR")
    if set(moist) <= set(dataset.variables) and len({dataset[name].dims for name in moist}) == 1:
        T = dataset["T"].values
        ratio = dataset["QVAPOR"].values
        if {"T_increment", "QVAPOR_increment"} & set(dataset.variables):
            dataset["THM"].values = wrf.moist_theta(T, ratio) if file.attrs.get("USE_THETA_M") else T.copy()
    return dataset

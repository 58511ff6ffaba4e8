"""The time coordinates of a dataset: decoding them, finding the valid time, and stamping a new one."""

import logging
import re
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

log = logging.getLogger("daoi")

PERIOD_HOURS = "period_hours"  # daoi's attribute for a sum or an extreme, as variables of one file may differ in it
PERIOD_END_HOURS = "period_end_hours"  # from the time to the end of that period, if that is not zero


def _as_steps(variable: xr.Variable, units: str, attrs: dict[Any, Any]) -> xr.Variable:
    steps = pd.to_timedelta(variable.to_numpy().ravel(), units.rstrip("s") or "hour")
    return xr.Variable(variable.dims, steps.to_numpy().reshape(variable.shape), attrs)


def decoded(dataset: xr.Dataset, source: str) -> xr.Dataset:
    """With every time that can be understood decoded. One that cannot stays a plain number."""
    if "Times" in dataset.variables and dataset["Times"].dtype.kind in "SO" and dataset["Times"].ndim == 1:  # WRF
        times = pd.to_datetime(dataset["Times"].to_numpy().astype(str), format="%Y-%m-%d_%H:%M:%S")
        return dataset.drop_vars(["Times", "XTIME"], errors="ignore").assign_coords({dataset["Times"].dims[0]: times})
    for name, variable in dict(dataset.variables).items():
        units = str(variable.attrs.get("units", ""))
        attrs = {key: value for key, value in variable.attrs.items() if key not in ("units", "calendar", "dtype")}
        try:
            if units == "day as %Y%m%d.%f":  # CDO's absolute time axis
                days, fraction = np.divmod(variable.to_numpy().ravel(), 1)
                times = pd.to_datetime(days.astype(int).astype(str), format="%Y%m%d") + pd.to_timedelta(fraction, "D")
                variable = xr.Variable(variable.dims, times.round("s").to_numpy().reshape(variable.shape), attrs)
            elif re.match(r"\s*\w+ since ", units):
                variable = xr.decode_cf(xr.Dataset({"t": variable.to_base_variable()}))["t"].variable.load()
            elif variable.attrs.get("standard_name") == "forecast_period" and variable.dtype.kind in "fiu":
                variable = _as_steps(variable, units, attrs)
                if (bounds := dataset.variables.get(attrs.get("bounds"))) is not None and bounds.dtype.kind in "fiu":
                    dataset = dataset.assign({attrs["bounds"]: _as_steps(bounds, units, {})})
            else:
                continue
        except (ValueError, OverflowError):
            log.warning(
                f'{source}: the time "{name}" (in "{units}") cannot be decoded, so the fields have no valid time'
            )
            continue
        dataset = (
            dataset.assign_coords({name: variable}) if name in dataset.coords else dataset.assign({name: variable})
        )
    return dataset


def is_date(variable: xr.Variable) -> bool:
    return variable.dtype.kind == "M" or (variable.dtype.kind == "O" and hasattr(variable.values.flat[0], "calendar"))


def valid_times(coordinates: dict[Hashable, xr.Variable]) -> xr.Variable | None:
    """The coordinate that says when a field is valid, or the sum of the forecast's start and step."""
    dates = {name: variable for name, variable in coordinates.items() if is_date(variable)}
    if not dates:
        return None

    def rank(name: Hashable) -> tuple[bool, bool, bool]:
        standard_name = dates[name].attrs.get("standard_name")
        return name != "valid_time", standard_name != "time", standard_name == "forecast_reference_time"

    best = min(dates, key=rank)
    steps = [variable for variable in coordinates.values() if variable.dtype.kind == "m"]
    is_start = rank(best)[2] or "ref" in str(best)
    # Beside a start, or along the same dimension as the steps, a time is the valid one already.
    has_start = any(rank(name)[2] or "ref" in str(name) for name in dates)
    runs_with_steps = bool(steps) and dates[best].size > 1 and steps[0].dims == dates[best].dims
    if steps and rank(best)[:2] == (True, True) and (is_start or not (has_start or runs_with_steps)):
        return dates[best].to_base_variable() + steps[0].to_base_variable()
    return dates[best]


class Cells(NamedTuple):
    """In hours: the length of each time's cell, and how long after that time it ends."""

    length: xr.Variable
    end: xr.Variable


def cells(dataset: xr.Dataset, coordinates: Mapping[Hashable, xr.Variable]) -> Cells | None:
    """From the bounds of a time, or of a forecast's step (CF 7.1 and 7.4). A climatology's are not of one period."""
    for variable in (v for v in coordinates.values() if v.size and (v.dtype.kind == "m" or is_date(v))):
        about = variable.encoding | variable.attrs
        bounds = dataset.variables.get(about.get("bounds") or about.get("climatology"))
        if bounds is None or bounds.shape != (*variable.shape, 2):
            continue
        if bounds.dtype.kind in "fiu" and " since " in about.get("units", ""):
            coded = xr.Variable(bounds.dims, bounds.values, {k: about[k] for k in ("units", "calendar") if k in about})
            bounds = xr.decode_cf(xr.Dataset({"t": coded}))["t"].variable
        if bounds.dtype.kind == variable.dtype.kind:
            hours = np.asarray(bounds.values - variable.values[..., None]).astype("m8[ms]") / np.timedelta64(1, "h")
            ends = hours.max(axis=-1) * ("bounds" in about)
            return Cells(*(xr.Variable(variable.dims, np.round(x, 6)) for x in (np.ptp(hours, axis=-1), ends)))
    return None


def period_attributes(hours: float, end: float) -> dict[str, float]:
    return {PERIOD_HOURS: hours} | ({PERIOD_END_HOURS: end} if abs(end) > 0 else {})


def timestamp(date: Any) -> pd.Timestamp | None:
    """The real date with the same name, whatever the calendar; None if there is none, as for 30 February."""
    try:
        if hasattr(date, "calendar"):
            return pd.Timestamp(date.year, date.month, date.day, date.hour, date.minute, date.second)
        return None if pd.isna(date) else pd.Timestamp(date).round("s")
    except ValueError:
        return None


def stamped(dataset: xr.Dataset, time: pd.Timestamp) -> xr.Dataset:
    """One time's fields as an analysis at `time`: every date is that time, and every step is zero."""
    changed = {}
    for name, variable in dataset.coords.variables.items():
        attrs = {key: value for key, value in variable.attrs.items() if key not in ("bounds", "climatology")}
        value: Any = np.timedelta64(0, "s")
        if variable.dtype.kind == "M":
            value = time.to_datetime64()
        elif is_date(variable):
            old = variable.values.flat[0]
            try:
                value = type(old)(*time.timetuple()[:6])
            except ValueError:  # the model's calendar lacks that day
                value = time.to_datetime64()
        elif variable.dtype.kind != "m":
            continue
        changed[name] = xr.Variable(variable.dims, np.full(variable.shape, value), attrs)
    if not changed:
        changed["valid_time" if "time" in dataset.variables or "time" in dataset.dims else "time"] = xr.Variable(
            (), time.to_datetime64(), {"standard_name": "time"}
        )
    return dataset.assign_coords(changed)


def with_bounds(dataset: xr.Dataset) -> xr.Dataset:
    """With the period as the bounds of the valid time (CF 7.1), if the analysed variables that have one agree."""
    analysed = [array.attrs for name, array in dataset.data_vars.items() if f"{name}_increment" in dataset]
    periods = {(attrs[PERIOD_HOURS], attrs.get(PERIOD_END_HOURS, 0)) for attrs in analysed if PERIOD_HOURS in attrs}
    name = next((name for name in ("valid_time", "time") if name in dataset.coords), None)
    if len(periods) != 1 or name is None or dataset[name].dtype.kind != "M":
        return dataset
    hours, end = periods.pop()
    bounds = dataset[name].values[..., None] + np.round(3600 * np.array([end - hours, end])).astype("m8[s]")
    dataset = dataset.assign({f"{name}_bounds": ((*dataset[name].dims, "period_ends"), bounds)})
    dataset[name].attrs["bounds"] = f"{name}_bounds"
    return dataset

"""A background as a catalogue of horizontal slices, none of which is read until it is needed."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from daoi import vocabulary


@dataclass(frozen=True)
class Formula:
    """A hybrid level is at a + b · surface: a pressure in Pa, or a height in m."""

    a: float
    b: float
    surface: str | None = None  # the name of that field, if the file gives one
    is_height: bool = False


@dataclass(frozen=True)
class Level:
    kind: str  # the vertical coordinate's name
    value: float
    pressure_hpa: float | None = None
    near_ground: bool = False
    height_m: float | None = None
    is_above_ground: bool = False  # the height is from the ground, and not from sea level
    is_numbered: bool = False  # a model's level, with no unit
    formula: Formula | None = None
    depth_m: float | None = None  # in water

    def __str__(self) -> str:
        return f"{self.pressure_hpa:g} hPa" if self.pressure_hpa else f"{self.kind} {self.value:g}"


@dataclass(frozen=True, eq=False)
class Slice:
    """Where a layer lies in an xarray dataset: at `position` along the outer dimensions of `whole`."""

    whole: xr.Dataset
    position: Mapping[Hashable, int]
    file: xr.Dataset  # with every other variable too


@dataclass(frozen=True, eq=False)
class Layer:
    """One horizontal slice of one variable, at one time and on one level."""

    source: str
    name: str  # as the file has it
    key: str  # as the vocabulary has it, or else `name`
    attrs: Mapping[str, Any]
    valid_time: pd.Timestamp | None
    level: Level | None
    labels: Mapping[str, Any]  # what else makes this a different field: the member, the kind of level
    versions: Mapping[str, Any]  # what may change along one series of valid times: the step, the edition
    grid_key: Hashable  # equal for layers on one grid
    read: Callable[[], xr.Dataset]  # the slice, with its coordinates, their bounds and the grid mapping
    origin: Any = None  # a Slice, or where a GRIB message lies, so that it can be cloned
    period_h: float | None = None  # of a sum, a mean or an extreme; None if it is not stated
    period_end_h: float = 0.0  # from the valid time to that period's end; NaN for a day that is known only by its date
    is_climatology: bool = False  # it holds for that time of any year
    is_computed: bool = False  # its values are not those of its origin

    @property
    def units(self) -> str:
        return str(self.attrs.get("units", "")).strip()

    @property
    def start(self) -> pd.Timestamp | None:
        """Of its forecast, if the file says. In a file with no step, `time` is the valid time."""
        named = (self.versions.get(name) for name in ("forecast_reference_time", "reftime", "time"))
        has_step = self.versions.get("step") == pd.Timedelta(0)
        return next((t for t in named if isinstance(t, pd.Timestamp) and (has_step or t != self.valid_time)), None)

    @property
    def end(self) -> pd.Timestamp:
        """Of its period."""
        assert self.valid_time
        return self.valid_time + pd.Timedelta(seconds=round(3600 * np.nan_to_num(self.period_end_h)))

    @property
    def is_wrf(self) -> bool:
        return "stagger" in self.attrs or (isinstance(self.origin, Slice) and "MAP_PROJ" in self.origin.whole.attrs)

    @property
    def stagger(self) -> str:
        return str(self.attrs.get("stagger", "")).strip()

    @property
    def grid_relative(self) -> bool:
        """Whether this is a wind along the grid's axes. Without the flag or the name, it is east or north."""
        if not any(self.key in pair for pair in vocabulary.WINDS):
            return False
        if "standard_name" in self.attrs and self.attrs["standard_name"].startswith(("x_wind", "y_wind", "grid_")):
            return True
        return bool(self.attrs.get("GRIB_uvRelativeToGrid")) or "stagger" in self.attrs  # all of WRF's winds are


def wrf_start(file: xr.Dataset) -> pd.Timestamp:
    """Of the run; NaT if the file does not say."""
    return pd.to_datetime(file.attrs.get("SIMULATION_START_DATE", ""), format="%Y-%m-%d_%H:%M:%S", errors="coerce")


def cut(layers: Sequence[Layer], block: Mapping[Hashable, slice]) -> list[Layer]:
    """A block of each layer. Layers that shared an array share its block."""
    wholes = {id(x.origin.whole): x.origin.whole for x in layers if isinstance(x.origin, Slice)}
    wholes = {key: whole.isel(block, missing_dims="ignore") for key, whole in wholes.items()}

    def of(layer: Layer) -> Layer:
        origin = layer.origin
        origin = replace(origin, whole=wholes[id(origin.whole)]) if isinstance(origin, Slice) else origin
        return replace(layer, origin=origin, read=lambda: layer.read().isel(block, missing_dims="ignore"))

    return [of(layer) for layer in layers]


def in_one_array(layers: Sequence[Layer]) -> bool:
    return all(isinstance(x.origin, Slice) and x.origin.whole is layers[0].origin.whole for x in layers)

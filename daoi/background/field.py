"""One variable on one grid, at one or more valid times."""

import logging
import math
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from daoi import vocabulary
from daoi.arrays import Floats, Indices, Mask
from daoi.background.geometry import Geometry
from daoi.background.layers import Layer
from daoi.cached import cached_property
from daoi.faults import DataError
from daoi.grids.axes import Axis
from daoi.grids.base import Grid, Stencil
from daoi.grids.part import Part, Window
from daoi.grids.sphere import to_xyz

log = logging.getLogger("daoi")

MARKS = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999, -32767, -32768)
MARKS_IF_FAR = (999, 999.9, 9999, 9999.9, 32767, 65535, 99999, 999999)
FILL = 1e19  # no field is this large: it is netCDF's default fill value, or a model's, left undeclared
KEPT_LAYERS = 32  # of a long series
AT_A_TIME = 2**21  # values that are read for a window


class Field:
    def __init__(self, layers: Sequence[Layer], window: Window | None = None) -> None:
        """With a window, the field has only those points of its grid."""
        self.layers = list(layers)
        self.window = window
        self.first = layers[0]
        self.name = self.first.name
        self.key = self.first.key
        self.units = self.first.units
        self.times = [layer.valid_time for layer in layers if layer.valid_time]
        self._values: dict[int, Floats] = {}
        self._has_warned = False
        if any(layer.units != self.units for layer in layers):
            raise DataError(
                f"{self}: its units differ from one time to another.\nGive it the same units in every file."
            )

    def __str__(self) -> str:
        return f'{self.first.source}, "{self.name}"'

    @cached_property
    def template(self) -> xr.Dataset:
        return self.first.read()

    @cached_property
    def _geometry(self) -> Geometry:
        return Geometry(self.template, self.name)

    @property
    def dims(self) -> tuple[Hashable, ...]:
        return self._geometry.dims

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.template.sizes[dim] for dim in self.dims)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def grid(self) -> Grid:
        return self.window.of(self.whole_grid, self.first.grid_key, self.size) if self.window else self.whole_grid

    @cached_property
    def whole_grid(self) -> Grid:
        try:
            return self._geometry.grid()
        except DataError:
            raise
        except ValueError as cause:
            raise DataError(f"{self}: {cause}.\nCorrect the coordinates in the file.") from None

    @cached_property
    def step_km(self) -> float:
        """The usual distance between neighbouring points."""
        grid = self.whole_grid
        some = np.random.default_rng(0).integers(self.size, size=200)
        corners = grid.stencil(*(np.nan_to_num(x) + 1e-4 for x in grid.lat_lon_of(some))).index
        xyz = to_xyz(*grid.lat_lon_of(corners.ravel())).reshape(*corners.shape, 3)
        return max(float(np.nanmedian(np.linalg.norm(xyz - xyz[:, :1], axis=-1).max(axis=1))) / 2**0.5, 1e-3)

    def values(self, number: int = 0) -> Floats:
        """One layer, flattened in the grid's order; NaN where it is masked."""
        if (values := self._values.get(number)) is None:
            values = self.read(self.layers[number])
            kept = {k: v for k, v in dict(self._values).items() if k == 0 or len(self._values) < KEPT_LAYERS}
            self._values = kept | {number: values}
        return values

    def read(self, layer: Layer) -> Floats:
        """Like `values`, for any layer of this variable on this grid."""
        dataset = self.template if layer is self.first else layer.read()
        variable = dataset.variables[self.name]
        dims = Geometry(dataset, self.name).dims
        try:
            if self.window and isinstance(self.grid, Part):
                values = _picked(variable, dims, self.grid.points)
            else:
                values = np.array(variable.transpose(..., *dims), dtype=float).ravel()
        except (OSError, RuntimeError) as cause:
            raise DataError(
                f"{self}: its values cannot be read ({cause}).\nThe file is damaged: fetch it again."
            ) from None
        values[~in_valid_range(values, variable)] = np.nan
        if marks := _undeclared_marks(values, self.key):
            values[np.isin(values, marks)] = np.nan
            if not self._has_warned:
                shown = " or ".join(f"{mark:g}" for mark in marks)
                log.warning(f"{self}: {shown} is taken for a missing value, though the file does not say so")
            self._has_warned = True
        return values

    @cached_property
    def _seconds(self) -> Floats:
        return np.array([(time - self.times[0]).total_seconds() for time in self.times])

    def time_weights(self, times: np.ndarray) -> list[tuple[int, Floats]]:
        """Each layer's share in the field at these times: linear between valid times, constant beyond them."""
        if len(self.layers) == 1:
            return [(0, np.ones(len(times)))]
        seconds = (times - self.times[0].to_datetime64()) / np.timedelta64(1, "s")
        bracket = Axis(self._seconds).bracket(np.clip(seconds, 0, self._seconds[-1]))
        return [
            (k, (bracket.weight * (bracket.index == k)).sum(axis=1))
            for k in np.unique(bracket.index[bracket.weight > 0])
        ]

    def nearest(self, time: pd.Timestamp | None) -> int:
        return int(np.argmin([abs(t - time) for t in self.times])) if time and self.times else 0

    def shares(self, time: pd.Timestamp | None) -> list[tuple[int, float]]:
        weights = self.time_weights(np.array([time.to_datetime64()])) if time else [(0, np.ones(1))]
        return [(number, float(share[0])) for number, share in weights]

    def at_time(self, time: pd.Timestamp | None) -> Floats:
        return sum(share * self.values(number) for number, share in self.shares(time))  # type: ignore[return-value]

    def masked(self, number: int = 0) -> Mask:
        return np.isnan(self.values(number))

    def stencil(self, lat: Floats, lon: Floats) -> Stencil:
        return self.grid.stencil(lat, lon).avoiding(self.masked())


def in_valid_range(values: Floats, variable: xr.Variable) -> Mask:
    """For unpacked values. The range of a packed variable is packed too if it is in whole numbers (CF 8.1)."""
    attrs = variable.attrs
    try:
        stated = attrs.get("valid_range", (attrs.get("valid_min"), attrs.get("valid_max")))
        low, high = np.array(stated, float)
    except (TypeError, ValueError):
        low = high = np.nan
    if {"scale_factor", "add_offset"} & set(variable.encoding):
        scale = float(variable.encoding.get("scale_factor", 1))
        if scale > 0 and not low > high and all(isinstance(end, np.integer | None) for end in stated):
            low, high = np.array([low - 0.5, high + 0.5]) * scale + float(variable.encoding.get("add_offset", 0))
        else:  # files disagree on what such a range means
            low = high = np.nan
    return (np.fmax(low, -FILL) <= values) & (values <= np.fmin(high, FILL))


def _undeclared_marks(values: Floats, key: str) -> list[float]:
    """The least or the greatest value, if it is one such as −999 and no other comes near it.

    In rain or snow, as a radar's, a few whole numbers below zero are marks too.
    """
    if vocabulary.of(key).depth_unit:
        below = np.unique(values[values < -0.5])
        if 0 < len(below) <= 3 and not (below % 1).any():
            return below.tolist()
    for extreme in (np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)):
        if round(extreme, 2) in MARKS + MARKS_IF_FAR:
            gaps = np.abs(values[np.isfinite(values) & (values != extreme)] - extreme)
            if gaps.min() > abs(extreme) / 4 if len(gaps) else round(extreme, 2) in MARKS[3:]:
                return [float(extreme)]
    return []


def _picked(variable: xr.Variable, dims: Sequence[Hashable], points: Indices) -> Floats:
    """Read these sorted points from disk. For each band of rows, only the box round its points is read."""
    shape = [variable.sizes[dim] for dim in dims]
    band = max(AT_A_TIME // math.prod(shape[1:]), 1) * math.prod(shape[1:])
    parts = []
    for in_band in np.split(points, np.flatnonzero(np.diff(points // band)) + 1):
        index = np.unravel_index(in_band, shape)
        box = variable.isel({dim: slice(k.min(), k.max() + 1) for dim, k in zip(dims, index, strict=True)}).load()
        parts.append(box.transpose(..., *dims).values[(..., *(k - k.min() for k in index))].ravel())
    return np.concatenate(parts, dtype=float)


def laid_out(values: Floats, like: xr.Variable, horizontal: Sequence[Hashable]) -> xr.Variable:
    """Flat values, level after level, in the shape, order and precision of a variable as its file has it."""
    dims = [*(dim for dim in like.dims if dim not in horizontal), *horizontal]
    values = values.astype(np.float32 if like.dtype == np.float32 else np.float64)
    return xr.Variable(dims, values.reshape([like.sizes[dim] for dim in dims])).transpose(*like.dims)

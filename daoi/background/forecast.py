"""xb for one variable: a field, or a constant where there is no background."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from daoi import nature, units, vocabulary
from daoi.arrays import Floats, Indices
from daoi.background import height, interpolation
from daoi.background.background import Background
from daoi.background.field import Field
from daoi.background.layers import Level
from daoi.background.sites import Sites
from daoi.cached import cached_property
from daoi.faults import DataError
from daoi.grids.base import Stencil
from daoi.grids.levels import Vertically
from daoi.moisture import saturation
from daoi.vocabulary import WithHeight

FEW_TIMES = 8


class Forecast:
    """Winds are eastward and northward here, however the grid holds them."""

    vertically = None

    def __init__(self, background: Background, key: str) -> None:
        self.background = background
        self.key = key
        self.field = background.field(key)
        self.name = self.field.name
        self.units = self.field.units
        self.times = self.field.times
        self.level = self.field.first.level
        self.turn = nature.full_turn(nature.record_of(key, self.units, self.field.first.attrs), self.units)
        self.pair: tuple[Field, Field] | None = None
        y_axis = self.field.grid.y_axis() if self.field.first.grid_relative else None
        if y_axis is not None or ("stagger" in self.field.first.attrs and self.field.first.attrs["stagger"].strip()):
            partner = background.partner(key)
            other = background.field(partner) if partner else None
            if (
                y_axis is None
                or not other
                or (other.first.grid_key, other.times) != (self.field.first.grid_key, self.times)
            ):
                raise DataError(
                    f"{self.field}: this wind is relative to the grid, and its other component is not at the same "
                    "points and times.\nGive both components on one grid."
                )
            self.pair = (self.field, other) if key in ("u", "u10") else (other, self.field)
            self.axes = interpolation.GridAxes(self.field.grid, y_axis)

    def place_of(self, sites: Sites) -> Stencil:
        """What `at` needs of these sites, which fields on one grid can share."""
        return self.field.grid.stencil(sites.lat, sites.lon)

    def at(self, sites: Sites, times: np.ndarray, place: Any = None) -> Floats:
        """Each site at its own time; NaN off the grid, or where it is masked all round."""
        if place is None and len(self.times) > FEW_TIMES and len(spans := self._by_span(times, len(sites))) > 1:
            values = np.empty(len(sites))
            for rows in spans:
                values[rows] = self.at(sites[rows], times[rows])
            return values
        lat = sites.lat
        lon = sites.lon
        stencil = place or self.place_of(sites)
        weights = self.field.time_weights(times)
        return self._blended(len(lat), [(share, self._interpolated(stencil, k, lat, lon)) for k, share in weights])

    @cached_property
    def _starts(self) -> np.ndarray:
        return np.array(self.times[::FEW_TIMES], "datetime64[s]")

    def _by_span(self, times: np.ndarray, count: int) -> list[Indices]:
        """The rows in each run of a few valid times, so that the work grows with the rows alone."""
        span = np.searchsorted(self._starts, np.broadcast_to(times, count))
        return list(pd.Series(span).groupby(span).indices.values())

    def on_own_grid(self, time: pd.Timestamp | None) -> Floats:
        if not self.turn:
            return self.physical(self.field.at_time(time))
        parts = [(np.array(share), self.field.values(number)) for number, share in self.field.shares(time)]
        return self._blended(len(parts[0][1]), parts)

    def _blended(self, size: int, parts: list[tuple[Floats, Floats]]) -> Floats:
        """The sum of shares of values. Angles are blended the short way round."""
        first = np.nan_to_num(parts[0][1]) if self.turn and parts else 0
        total = np.zeros(size)
        for share, values in parts:
            total += np.where(share > 0, share * nature.about_zero(values - first, self.turn), 0)
        return (first + total) % self.turn if self.turn else total

    def _interpolated(self, stencil: Stencil, number: int, lat: Floats, lon: Floats) -> Floats:
        if self.pair:
            u, v = (field.values(number) for field in self.pair)
            return self.axes.earth_wind(stencil, u, v, lat, lon)[self.pair.index(self.field)]
        if self.turn:
            radians = self.field.values(number) * (2 * np.pi / self.turn)
            sine, cosine = (interpolation.scalar(stencil, part(radians)) for part in (np.sin, np.cos))
            return np.arctan2(sine, cosine) * (self.turn / (2 * np.pi))
        is_wind = any(self.key in pair for pair in vocabulary.WINDS)
        return (interpolation.wind_component if is_wind else interpolation.scalar)(
            stencil, self.physical(self.field.values(number))
        )

    def physical(self, values: Floats) -> Floats:
        """From the values as the file stores them: WRF keeps a mixing ratio for the specific humidity."""
        stored = self.background.stored.get(self.key)
        return stored.value(values, self.background.atmosphere.wrf_reader(None)) if stored else values


class Constant:
    field = None
    pair = None
    vertically: Vertically | None = None

    def __init__(self, key: str, unit: str, value: float, level: Level | None) -> None:
        self.key = self.name = key
        self.units = unit
        self.value = value
        self.level = level
        self.times: list[pd.Timestamp] = []

    def at(self, sites: Sites, times: np.ndarray) -> Floats:
        return np.where((np.abs(sites.lat) <= 90) & (np.abs(sites.lon) <= 720), self.value, np.nan)


def height_correction(
    forecast: Forecast, xb: Floats, rise_m: Floats, lapse_rate: Floats | float, temperature_k: Callable[[], Floats]
) -> Floats:
    """What to add to a surface forecast for a station `rise_m` above the model's ground.

    The dew point falls as the temperature does, which keeps the relative humidity nearly as it is.
    """
    record = vocabulary.of(forecast.key)
    cooling = lapse_rate * rise_m / 1000
    if record.with_height == WithHeight.LAPSE:
        return -cooling * units.factor("K", forecast.units or "K")
    if not record.changes_with_height:
        return np.zeros(len(xb))
    t = temperature_k()
    ratio = height.pressure_ratio(t, rise_m, lapse_rate)
    if record.with_height == WithHeight.SATURATION:
        ratio = saturation(t - cooling)[0] / saturation(t)[0] / ratio
    return xb * (ratio - 1)

"""xb for a variable that has levels, in the air or in water."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from daoi.arrays import Floats
from daoi.background import vertical
from daoi.background.atmosphere import Time
from daoi.background.background import Background
from daoi.background.interpolation import GridAxes
from daoi.background.sites import Sites
from daoi.background.vertical import Position
from daoi.cached import cached_property
from daoi.faults import DataError
from daoi.grids.axes import Bracket
from daoi.grids.base import Stencil
from daoi.grids.levels import MIXED_M, Vertically, level_of_depth, level_of_pressure
from daoi.grids.sphere import dot, east_and_north


class UpperAir:
    """Winds are eastward and northward here, however the grid holds them."""

    level = None

    def __init__(self, background: Background, key: str) -> None:
        volume = background.volume(key)
        assert volume is not None
        self.background = background
        self.atmosphere = background.atmosphere
        self.key = key
        self.volume = volume
        self.field = volume.field
        self.name = volume.name
        self.units = volume.units
        self.times = volume.times
        self.time = background.choice.time or next(iter(self.times), None)
        y_axis = self.field.grid.y_axis() if self.field.first.grid_relative else None
        self.axes = None if y_axis is None else GridAxes(self.field.grid, y_axis)
        self.pair = self.axes is not None
        partner = background.partner(key)
        if self.pair and not (partner and background.volume(partner)):
            raise DataError(
                f"{self.field}: this wind is relative to the grid, and its other component is not there.\nGive both."
            )
        self.atmosphere.level(volume, self.time)  # refuses levels that cannot be placed

    @cached_property
    def _partner(self) -> "UpperAir":
        return UpperAir(self.background, self.background.partner(self.key) or "")

    @property
    def vertically(self) -> Vertically:
        if self.volume.family == "depth":
            return Vertically.DEPTH
        return Vertically.HEIGHT if self.atmosphere.by_height(self.volume, self.time) else Vertically.PRESSURE

    def position(self, sites: Sites, time: Time) -> Position:
        """By pressure where the site and the background both have one, else by height."""
        last = self.atmosphere.last_position
        frame = (self.field.first.grid_key, self.volume.levels, time)
        if last is None or last[0] is not sites or last[1] != frame:
            last = self.atmosphere.last_position = sites, frame, self._position(sites, time)
        return last[2]

    def _position(self, sites: Sites, time: Time) -> Position:
        stencil = self.field.grid.stencil(sites.lat, sites.lon)
        assert sites.pressure is not None and sites.height is not None
        levels = Bracket(np.zeros((len(sites), 2), np.intp), np.zeros((len(sites), 2)))
        heights = sites.height
        placed = np.zeros(len(sites), bool)
        if self.atmosphere.is_over_unknown_ground(self.volume) and sites.ground is not None:
            heights = heights - np.nan_to_num(sites.ground)
        if self.volume.family == "depth":
            top = min(level.depth_m or 0 for level in self.volume.levels)
            heights = -np.maximum(np.abs(heights), top * (top <= MIXED_M))
        for wanted, coordinate_of in (
            (level_of_pressure(sites.pressure), self.atmosphere.log_pressure),
            (heights, self.atmosphere.height),
        ):
            rows = np.flatnonzero(np.isfinite(wanted) & ~placed)
            if len(rows) and (coordinate := coordinate_of(self.volume, time)) is not None:
                bracket = vertical.bracket(Stencil(stencil.index[rows], stencil.weight[rows]), coordinate, wanted[rows])
                levels.index[rows] = bracket.index
                levels.weight[rows] = bracket.weight
                placed[rows] = True
        return Position(stencil, levels)

    def place_of(self, sites: Sites) -> Position:
        """What `at` needs of these sites, which fields on the same grid and levels can share."""
        return self._position(sites, self.time)

    def _interpolated(
        self, sites: Sites, times: np.ndarray, of: Callable[[Position, Time], Floats], place: Position | None
    ) -> Floats:
        total = np.zeros(len(sites))
        for number, share in self.field.time_weights(times):
            time = self.times[number] if self.times else None
            total += np.where(share > 0, share * of(place or self.position(sites, time), time), 0)
        return total

    def _along(self, direction: Floats, sites: Sites, times: np.ndarray, place: Position | None) -> Floats:
        """This grid-relative component's part of the wind in a direction."""
        assert self.axes is not None
        axis = self.axes.x if self.key == "u" else self.axes.y

        def part(position: Position, time: Time) -> Floats:
            cosines = dot(axis[position.stencil.index], direction[:, None])
            return position.of(self.atmosphere.values(self.key, time), cosines)

        return self._interpolated(sites, times, part, place)

    def at(self, sites: Sites, times: np.ndarray, place: Any = None) -> Floats:
        """Each site at its own time; NaN off the grid, and above or below its levels."""
        if self.pair:
            direction = east_and_north(sites.lat, sites.lon)[self.key == "v"]
            shared = place if self._partner.field.first.grid_key == self.field.first.grid_key else None
            return self._along(direction, sites, times, place) + self._partner._along(direction, sites, times, shared)

        def value(position: Position, time: Time) -> Floats:
            turns_round = np.where(position.stencil.across_pole, -1, 1) if self.key in ("u", "v") else 1
            return position.of(self.atmosphere.values(self.key, time), turns_round)

        return self._interpolated(sites, times, value, place)

    def at_analysis_time(self, sites: Sites) -> Floats:
        return self.at(sites, np.full(len(sites), np.datetime64(self.time or "NaT", "s")))

    def coordinate_at(self, name: str, sites: Sites) -> Floats:
        """`level`, or `p` in Pa, or `height` in m; NaN where it is not known."""
        if name == "level" and self.volume.family == "depth":
            return level_of_depth(np.asarray(sites.height))
        atmosphere = self.atmosphere
        of: Any = {"level": atmosphere.level, "p": atmosphere.log_pressure, "height": atmosphere.height}[name]
        coordinate = of(self.volume, self.time)
        values = np.full(len(sites), np.nan)
        if coordinate is not None:
            values = self.position(sites, self.time).of(coordinate)
        if name == "level" and np.isnan(values).any():  # in reach at the report's own time, but not at the analysis's
            values = np.where(np.isnan(values), sites.nominal_level, values)
        return 1e5 * np.exp(-values) if name == "p" else values

    def within_levels(self, sites: Sites) -> Sites:
        """With each pressure that is above or below the model moved to its nearest level."""
        levels = self.atmosphere.log_pressure(self.volume, self.time)
        if levels is None or sites.pressure is None:
            return sites
        ends = vertical.along_levels(
            self.field.grid.stencil(sites.lat, sites.lon), np.array([levels.max(0), levels.min(0)])
        )
        return replace(sites, pressure=sites.pressure.clip(*(1000 * np.exp(-ends))))

    def why_outside(self, sites: Sites) -> str:
        """How many sites that are over the grid miss its levels, and on which side."""
        over = self.field.grid.stencil(sites.lat, sites.lon).inside
        missed = sites[over & ~self.position(sites, self.time).levels.inside]
        placed = np.zeros(len(missed), bool)
        for stated, of in ((missed.pressure, self.atmosphere.log_pressure), (missed.height, self.atmosphere.height)):
            if stated is not None and np.isfinite(stated).any() and of(self.volume, self.time) is not None:
                placed |= np.isfinite(stated)
        middle = np.nanmean(self.atmosphere.level(self.volume, self.time)[:, ::97])
        high = (self.coordinate_at("level", missed) if self.volume.family == "depth" else missed.nominal_level) > middle
        counts = {
            "above the top level": (placed & high).sum(),
            "below the lowest level": (placed & ~high).sum(),
            "without a pressure, height or depth that the background can place": (~placed).sum(),
        }
        return ", ".join(f"{count:,} {where}" for where, count in counts.items() if count)

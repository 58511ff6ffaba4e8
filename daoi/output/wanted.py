"""The values of one variable that an analysis is wanted for, as columns × levels, with their background."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from daoi.arrays import Floats, Indices
from daoi.background.field import Field
from daoi.background.forecast import Forecast
from daoi.background.mean_profile import MeanProfile
from daoi.background.options import Levels
from daoi.background.sites import Sites
from daoi.background.upper_air import UpperAir
from daoi.background.vertical import along_levels
from daoi.covariates.surroundings import Surroundings
from daoi.faults import DataError, UsageError
from daoi.grids.levels import Vertically, level_of_depth, level_of_pressure

log = logging.getLogger("daoi")

Place = tuple[Indices | int, Indices | slice]  # the levels and the columns of some values


def is_same(a: Floats | None, b: Floats | None) -> bool:
    if a is None or b is None or a is b:
        return a is b
    return a.shape == b.shape and np.allclose(a, b, equal_nan=True)


@dataclass(frozen=True)
class Wanted:
    """Arrays are levels × columns, or can be broadcast to that."""

    columns: Sites
    xb: Floats
    weights: dict[str, Floats]  # the variable as a weighted sum of those of the state, whose winds are earth-relative
    level: Floats | None = None
    pressure: Floats | None = None  # hPa
    height: Floats | None = None
    dry: int = 0  # values that are missing only as they are on land or under the sea floor

    def at(self, values: Floats | None, where: Place) -> Floats | None:
        return None if values is None else np.broadcast_to(values, self.xb.shape)[where]

    def with_background(self, columns: Indices | None = None) -> Place:
        """The values in these columns, or in all, that have a background."""
        is_there = np.isfinite(self.xb if columns is None else self.xb[:, columns])
        if columns is None and len(is_there) == 1 and is_there.all():
            return 0, slice(None)
        level, column = np.nonzero(is_there)
        return level, column if columns is None else columns[column]

    def is_at_the_places_of(self, other: "Wanted") -> bool:
        if self is other:
            return True
        is_there = np.array_equal(np.isfinite(self.xb), np.isfinite(other.xb))
        return is_there and is_same(self.columns.xyz, other.columns.xyz) and is_same(self.level, other.level)

    def sites(self, where: Place) -> Sites:
        sites = self.columns[where[1]]
        if self.level is None:
            return sites
        return replace(sites, pressure=self.at(self.pressure, where), height=self.at(self.height, where))


def _coordinates(forecast: UpperAir) -> list[Floats]:
    """Level, pressure and height, on the field's own grid. The height is left out if there is a pressure."""
    atmosphere = forecast.atmosphere
    where = (forecast.volume, forecast.time)
    log_pressure = atmosphere.log_pressure(*where)
    unknown = np.full((len(forecast.volume), 1), np.nan)
    if log_pressure is not None:
        return [atmosphere.level(*where), 1000 * np.exp(-log_pressure), unknown]
    return [atmosphere.level(*where), unknown, atmosphere.height(*where)]  # type: ignore[list-item]


def on_own_grid(surroundings: Surroundings, time: pd.Timestamp | None) -> Wanted:
    forecast = surroundings.forecast
    assert isinstance(forecast, Forecast | UpperAir)
    grid = forecast.field.grid
    key = forecast.key
    weights = {key: np.ones(1)}
    if forecast.pair and forecast.axes:
        (c, s) = forecast.axes.turn()
        partner = surroundings.background.partner(key) or ""
        weights = {key: c, partner: s if key.startswith("u") else -s}
    columns = Sites(*grid.lat_lon, grid.xyz)
    if isinstance(forecast, UpperAir):
        xb = surroundings.background.atmosphere.values(key, time)
    else:
        xb = forecast.on_own_grid(time)[None]
    if (nowhere := np.isnan(grid.xyz[:, 0])).any():
        xb = np.where(nowhere, np.nan, xb)
    if isinstance(forecast, UpperAir):
        level, pressure, height = _coordinates(forecast)
        return Wanted(columns, np.where(np.isnan(level), np.nan, xb), weights, level, pressure, height)
    return Wanted(columns, xb, weights, pressure=_pressure_of_level(surroundings))


def _pressure_of_level(surroundings: Surroundings) -> Floats | None:
    level = surroundings.forecast.level
    return np.full((1, 1), level.pressure_hpa) if level and level.pressure_hpa else None


def elsewhere(surroundings: Surroundings, where: Field | Sites, times: np.ndarray) -> Wanted:
    """On another grid, where a variable keeps its levels, or at points."""
    forecast = surroundings.forecast
    columns = where if isinstance(where, Sites) else Sites(*where.grid.lat_lon, where.grid.xyz)
    columns = surroundings.standing(columns)
    times = np.broadcast_to(times, len(columns))
    weights = {forecast.key: np.ones(1)}
    levels = surroundings.background.choice.levels
    if not isinstance(forecast, UpperAir | MeanProfile):
        wanted = Wanted(
            columns, surroundings.xb(columns, times)[None], weights, pressure=_pressure_of_level(surroundings)
        )
    elif isinstance(where, Sites):
        level, pa = (forecast.coordinate_at(name, columns)[None] for name in ("level", "p"))
        wanted = Wanted(columns, forecast.at(columns, times)[None], weights, level, pa / 100, columns.height)
    else:
        if levels:
            level, pressure, height = _asked_for(levels, forecast)
        else:
            assert isinstance(forecast, UpperAir)
            stencil = forecast.field.grid.stencil(columns.lat, columns.lon)
            level, pressure, height = (along_levels(stencil, values) for values in _coordinates(forecast))
        on_each = np.broadcast_arrays(pressure, height, columns.lat)[:2]
        sites = (replace(columns, pressure=p, height=z) for p, z in zip(*on_each, strict=True))
        wanted = Wanted(
            columns, np.array([forecast.at(on_level, times) for on_level in sites]), weights, level, pressure, height
        )
    return wanted if isinstance(where, Sites) else _at_sea(wanted, surroundings)


def _asked_for(levels: Levels, forecast: UpperAir | MeanProfile) -> list[Floats]:
    """Level, pressure and height."""
    if levels.vertically != forecast.vertically:
        kind = forecast.vertically.name.lower() if forecast.vertically else ""
        raise UsageError(
            f"--levels gives {levels.vertically.name.lower()}s, and {forecast.name} is on {kind}s.\nDrop it."
        )
    values = np.array(levels.values)[:, None]
    if levels.vertically == Vertically.DEPTH:
        return [level_of_depth(values), values * np.nan, -values]
    return [level_of_pressure(values), values, values * np.nan]


def _at_sea(wanted: Wanted, surroundings: Surroundings) -> Wanted:
    """A grid with no background is missing on land and under the sea floor. A point that is asked for never is."""
    if not (sea := surroundings.sea):
        return wanted
    level = surroundings.forecast.level
    depth_m = ((level and level.depth_m) or 0.0) if wanted.height is None else -wanted.height
    is_dry = sea.is_dry(wanted.columns.lat, wanted.columns.lon, depth_m) & np.isfinite(wanted.xb)
    return replace(wanted, xb=np.where(is_dry, np.nan, wanted.xb), dry=int(is_dry.sum()))


def check_covered(by_name: Mapping[str, Wanted]) -> None:
    outside = {name: np.count_nonzero(np.isnan(wanted.xb)) for name, wanted in by_name.items()}
    is_hopeless = all(outside[name] == wanted.xb.size for name, wanted in by_name.items())
    for name, wanted in by_name.items():
        if outside[name] and is_hopeless:
            needs = f" {name} has levels, so each point needs a pressure or height, or in water a depth."
            levels = "" if wanted.level is None else needs
            raise DataError(
                f"none of the {outside[name]:,} places asked for has a background.\n"
                f"Check --at or --grid against `daoi inspect`.{levels}"
            )
        if wanted.dry:
            log.info(f"{name}: {wanted.dry:,} places are on land or under the sea floor, and are left missing")
        if count := outside[name] - wanted.dry:
            cause = "have no background" + " or are beyond the levels" * (wanted.level is not None)
            log.warning(f"{name}: {count:,} of {wanted.xb.size:,} places {cause}, and are left missing")

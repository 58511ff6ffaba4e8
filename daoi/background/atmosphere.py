"""The background's fields that have levels, and the pressure and height of each of their points."""

from collections.abc import Callable, Hashable
from typing import Generic, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from daoi import units, vocabulary
from daoi.arrays import Floats
from daoi.background import selection, wrf
from daoi.background.field import Field
from daoi.background.ground import Ground
from daoi.background.lookup import Fields
from daoi.background.vertical import Position
from daoi.background.volume import Volume
from daoi.faults import DataError
from daoi.grids.axes import Axis
from daoi.grids.levels import level_of_depth, level_of_pressure
from daoi.quantities import SCALE_HEIGHT_M

Time: TypeAlias = pd.Timestamp | None
NEAR_GROUND = 0.97  # of the surface pressure: heights are integrated upward only if the lowest level is this low
Value = TypeVar("Value")


class _Remembered(Generic[Value]):
    """As `functools.cache`, whose result cannot be sent to a worker."""

    def __init__(self, method: Callable[..., Value]) -> None:
        self.method = method
        self.known: dict[Hashable, Value] = {}

    def __call__(self, *arguments: Hashable) -> Value:
        if arguments not in self.known:
            self.known[arguments] = self.method(*arguments)
        return self.known[arguments]


class Atmosphere:
    """Arrays are levels × points, or levels × 1 where the levels are flat. An unknown coordinate is None."""

    def __init__(self, fields: Fields, ground: Ground, prefers_height: bool) -> None:
        self.fields = fields
        self.ground = ground
        self.prefers_height = prefers_height
        self.last_position: tuple[object, object, Position] | None = None  # fields on one grid share it
        self.values = _Remembered(self._values)
        self.log_pressure = _Remembered(self._log_pressure)
        self.height = _Remembered(self._height)

    def _named(self, *names: str | None) -> str | None:
        keys = {layer.name: layer.key for layer in self.fields.layers} | {k: k for k in self.fields.by_key}
        return next((keys[name] for name in names if name in keys), None)

    def _wrf_volume(self, name: str) -> Volume:
        volume = self.fields.volume(self._named(name) or "") if self._named(name) else None
        if volume is None:
            raise DataError(
                f"{self.fields.source} has no {name} on its levels, which WRF's pressures and heights need.\n"
                "Keep P, PB, PH and PHB in the file."
            )
        return volume

    def wrf_reader(self, time: Time) -> wrf.Reader:
        return lambda name: self._wrf_volume(name).at_time(time)

    def _wrf_place(self, volume: Volume) -> tuple[str, tuple[int, ...]]:
        mass = self._wrf_volume("P").field
        return volume.field.first.stagger, tuple(mass.template.sizes[dim] for dim in mass.dims)

    def _values(self, key: str, time: Time) -> Floats:
        """The variable's physical values. WRF, for example, stores perturbations, and those are converted."""
        volume = self.fields.volume(key)
        stored = self.fields.stored.get(key)
        assert volume is not None
        return stored.value(volume.at_time(time), self.wrf_reader(time)) if stored else volume.at_time(time)

    def in_units(self, key: str, time: Time, unit: str) -> Floats:
        field = self.fields.field(key)
        stated = field.units or (vocabulary.VARIABLES[key].units if key in vocabulary.VARIABLES else unit)
        values = self.values(key, time) if self.fields.volume(key) else field.at_time(time)[None]
        if (converted := units.converted(values, stated, unit)) is None:
            raise DataError(f"{field}: it cannot be in {stated}.\nGive it in {unit}.")
        return converted

    def _on_grid_of(self, volume: Volume, key: str | None) -> bool:
        return bool(key) and self.fields.field(key or "").first.grid_key == volume.field.first.grid_key

    def _beside(self, volume: Volume, key: str | None) -> Volume | None:
        """Another variable, if it has several levels of the same kind on the same grid."""
        other = self.fields.volume(key) if key and key in self.fields.by_key else None
        return other if other and other.family == volume.family and self._on_grid_of(volume, key) else None

    def _on_same_levels(self, volume: Volume, key: str | None, time: Time, unit: str) -> Floats | None:
        if not (key and (other := self._beside(volume, key))):
            return None
        theirs = [level.value for level in other.levels]
        if not {level.value for level in volume.levels} <= set(theirs):
            return None
        return self.in_units(key, time, unit)[[theirs.index(level.value) for level in volume.levels]]

    def _ground(self, volume: Volume) -> Floats | None:
        ground = self.ground.orography(*volume.field.grid.lat_lon)
        return None if ground is None else ground[None]

    def _surface_pressure(self, volume: Volume, time: Time) -> Floats:
        formula = volume.levels[0].formula
        if self._on_grid_of(volume, key := self._named(formula.surface if formula else None, "sp", "aps")):
            return self.in_units(key or "", time, "Pa")
        if self._on_grid_of(volume, key := self._named("lnsp", "lsp")):
            return np.exp(self.fields.field(key or "").at_time(time))[None]
        raise DataError(
            f"{volume.field} is on hybrid levels, and the background has no surface pressure on its grid.\n"
            "Add sp or lnsp with another -b, or pick one level with --select."
        )

    @staticmethod
    def _formula(volume: Volume, surface: Floats) -> Floats:
        a, b = np.array([(level.formula.a, level.formula.b) for level in volume.levels if level.formula]).T
        return a[:, None] + b[:, None] * surface

    def _log_pressure(self, volume: Volume, time: Time) -> Floats | None:
        """ln(1000 hPa / p)."""
        formula = volume.levels[0].formula
        if volume.family == "pressure":
            return level_of_pressure(np.array([[level.pressure_hpa] for level in volume.levels]))
        if volume.field.first.is_wrf:
            return wrf.log_pressure(self.wrf_reader(time), *self._wrf_place(volume))
        if formula and not formula.is_height:
            return level_of_pressure(self._formula(volume, self._surface_pressure(volume, time)) / 100)
        hpa = self._on_same_levels(volume, "p", time, "hPa")
        return None if hpa is None else level_of_pressure(hpa)

    def _height(self, volume: Volume, time: Time) -> Floats | None:
        """In m above sea level; above the ground, for such levels of a model whose ground is not known."""
        first = volume.levels[0]
        if volume.field.first.is_wrf:
            return wrf.heights(self.wrf_reader(time), *self._wrf_place(volume))
        if volume.family == "depth":
            return -np.array([[level.depth_m] for level in volume.levels], float)
        if volume.family == "height":
            ground = self._ground(volume) if first.is_above_ground else None
            return np.array([[level.height_m] for level in volume.levels]) + (0 if ground is None else ground)
        if first.formula and first.formula.is_height:
            key = self._named(first.formula.surface)
            ground = self.in_units(key, time, "m") if key else self._ground(volume)
            return None if ground is None else self._formula(volume, ground)
        for key in ("gh", "z", "height"):
            if (heights := self._on_same_levels(volume, key, time, "m")) is not None:
                return heights
            if volume.family == "pressure" and (other := self._beside(volume, key)):
                wanted = self.log_pressure(volume, time)
                theirs = self.log_pressure(other, time)
                assert wanted is not None and theirs is not None
                between = Axis(theirs[:, 0]).bracket(wanted[:, 0])
                heights = np.einsum("lk,lkn->ln", between.weight, self.in_units(key, time, "m")[between.index])
                return np.where(between.inside[:, None], heights, np.nan)
        return self._hydrostatic_height(volume, time) if first.formula else None

    def _hydrostatic_height(self, volume: Volume, time: Time) -> Floats | None:
        t, q = (self._on_same_levels(volume, key, time, unit) for key, unit in (("t", "K"), ("q", "1")))
        ground = self._ground(volume)
        level = self.log_pressure(volume, time)
        if t is None or ground is None or level is None:
            return None
        upward = np.argsort(np.nanmean(level, axis=1))
        surface = level_of_pressure(self._surface_pressure(volume, time) / 100)
        steps = np.diff(level[upward], axis=0, prepend=surface)
        if np.nanmean(steps[0]) > -np.log(NEAR_GROUND):
            return None
        tv = (t if q is None else t * units.virtual(q))[upward]
        mean = (tv + np.vstack([tv[:1], tv[:-1]])) / 2
        return (ground + units.GAS_CONSTANT / units.GRAVITY * (mean * steps).cumsum(axis=0))[np.argsort(upward)]

    def is_over_unknown_ground(self, volume: Volume) -> bool:
        return volume.family == "height" and volume.levels[0].is_above_ground and not self.ground.has_orography

    def by_height(self, volume: Volume, time: Time) -> bool:
        """Whether errors are correlated in height: if there is no pressure, or there are both and it is asked for."""
        if volume.family in ("height", "depth") or self.log_pressure(volume, time) is None:
            return True
        return self.prefers_height and volume.family == "model" and self.height(volume, time) is not None

    def level(self, volume: Volume, time: Time) -> Floats:
        """The vertical coordinate of the errors."""
        by_height = self.by_height(volume, time)
        coordinate = self.height(volume, time) if by_height else self.log_pressure(volume, time)
        if coordinate is None:
            field: Field = volume.field
            raise DataError(
                f"{field} is on {len(volume)} levels ({volume.kind}), and nothing gives their pressure or height.\n"
                "Add a field of either on those levels, or pick one with --select "
                f"level={selection.show(volume.levels[0].value)}."
            )
        if volume.family == "depth":
            return level_of_depth(coordinate)
        return coordinate / SCALE_HEIGHT_M if by_height else coordinate

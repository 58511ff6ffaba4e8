"""The axes that a component may have besides the distance. Each turns points into coordinates with a scale."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from daoi import quantities
from daoi.arrays import Floats
from daoi.faults import UsageError
from daoi.grids.sphere import east_and_north
from daoi.model.parameters import UNKNOWN, VERTICAL_SCALE, Parameter, Range
from daoi.model.part import Amplitude, Axis
from daoi.model.points import DETOURS, ELEVATION, HOURS, IMAGE, LAND, LEVEL, Points
from daoi.model.profiles import Profile, size_in_words
from daoi.model.shape import Coordinate, Direction, Shape
from daoi.model.toml_values import Table, places
from daoi.quantities import SCALE_HEIGHT_M


@dataclass(frozen=True)
class Vertical(Axis):
    """On one level it is the height of the ground, and joins the distance. On levels it is a factor of its own."""

    parameters = (VERTICAL_SCALE,)
    scale_m: float = UNKNOWN
    in_ln_p: bool = False  # the scale is a difference of ln p, held here times the scale height
    profile: Profile | None = None

    def added_to(self, shape: Shape, on_levels: bool) -> Shape:
        if on_levels:
            return replace(shape, depth=self.scale_m / SCALE_HEIGHT_M, depth_profile=self.profile)
        return shape.with_scale(Coordinate(ELEVATION), self.scale_m)

    def at_level(self, level: float) -> Self | None:
        factor = float(self.profile(level)) if self.profile else 1.0
        return None if self.in_ln_p else replace(self, scale_m=self.scale_m * factor, profile=None)

    def words(self) -> str:
        scale, unit = (self.scale_m / SCALE_HEIGHT_M, "in ln p") if self.in_ln_p else (self.scale_m, "m")
        return f"vertical scale {size_in_words(scale, self.profile)} {unit}"


LEVEL_SCALE = Parameter("scale", "level_scale", quantities.positive, lambda _: Range(0.01, 0.7, 50, 1.5))


@dataclass(frozen=True)
class Layers(Axis):
    """The level joins the distance: in water, and in soundings that have no forecast. See `grids.levels`."""

    parameters = (LEVEL_SCALE,)
    scale: float = UNKNOWN

    def added_to(self, shape: Shape, on_levels: bool) -> Shape:
        return shape.with_scale(Coordinate(LEVEL), self.scale)

    def at_level(self, level: float) -> None:
        return None

    def words(self) -> str:
        return f"level scale {self.scale:.3g}"


LAND_SCALE = Parameter("scale", "land_scale", quantities.positive, lambda _: Range(0.2, 1, 20, 1.5))


@dataclass(frozen=True)
class Land(Axis):
    parameters = (LAND_SCALE,)
    scale: float = UNKNOWN

    def added_to(self, shape: Shape, on_levels: bool) -> Shape:
        return shape.with_scale(Coordinate(LAND), self.scale)

    def words(self) -> str:
        return f"land scale {self.scale:.3g}"


TIME_RANGE = Parameter(
    "hours",
    "time_range",
    quantities.hours,
    lambda sizes: Range(sizes.span_h / 3000, sizes.span_h / 3, sizes.span_h * 100, 3.0),
    unit="h",
)


@dataclass(frozen=True)
class Time(Axis):
    parameters = (TIME_RANGE,)
    hours: float = UNKNOWN

    def added_to(self, shape: Shape, on_levels: bool) -> Shape:
        return shape.with_scale(Coordinate(HOURS), self.hours)

    def words(self) -> str:
        return f"time range {size_in_words(self.hours)} h"


@dataclass(frozen=True)
class TimeFactor(Axis):
    """exp(−Δt²/2τ²). It is the variable's `time_scale`, which all its components have."""

    hours: float

    def added_to(self, shape: Shape, on_levels: bool) -> Shape:
        return replace(shape, hours=self.hours)


@dataclass(frozen=True)
class Barriers(Axis):
    """The way round the background's masked points adds to the distance. All of a variable's components have it."""

    def added_to(self, shape: Shape, on_levels: bool) -> Shape:
        return replace(shape, scales=shape.scales + tuple((Coordinate(name), shape.length_km) for name in DETOURS))


@dataclass(frozen=True)
class OfAnImage(Axis, Amplitude):
    """An error that pixels have and other reports do not. Two instruments' are independent."""

    other_keys = ("pixels",)

    @classmethod
    def read(cls, table: Table, of_variable: Table) -> Self | None:
        return cls() if table.get("pixels") is True else None

    def written(self) -> dict[str, Any]:
        return {"pixels": True}

    def at(self, points: Points) -> Floats:
        return np.sign(points.trait(IMAGE))

    def added_to(self, shape: Shape, on_levels: bool) -> Shape:
        return shape.with_scale(Coordinate(IMAGE), 0.05)  # their numbers are then twenty scales apart

    def words(self) -> str:
        return "among an image's pixels"


class _Bearing(Parameter):
    """A turn of 30° counts as much as a factor of e."""

    def coordinate(self, value: float) -> float:
        return value / 30

    def at_coordinate(self, coordinate: float) -> float:
        return 30 * coordinate

    def stated(self, holder: Any) -> tuple[float | None, str]:
        return holder.bearing % 180, ""


RATIO = Parameter(
    "ratio", "anisotropy", partial(quantities.number, low=0.01, high=100), lambda _: Range(1 / 12, 1, 12, 1.0)
)
BEARING = _Bearing(
    "bearing", "bearing", partial(quantities.number, low=-360, high=360), lambda _: Range(-180, 45, 300, np.inf)
)


@dataclass(frozen=True)
class Anisotropy(Axis):
    """The longer length scale, and a direction that makes it shorter across.

    That is a coordinate like any other, so the correlation stays positive definite, and the longer scale bounds it.
    """

    parameters = (RATIO, BEARING)
    other_keys = ("centre",)
    may_be_in_balance = False
    ratio: float = UNKNOWN  # the length scale along the bearing over that across it; L is their geometric mean
    bearing: float = UNKNOWN  # degrees clockwise from north
    centre: tuple[float, float] | None = None  # where the bearing holds; None for east–west or north–south everywhere

    @classmethod
    def read(cls, table: Table, of_variable: Table) -> Self | None:
        if ("anisotropy" in table) != ("bearing" in table) or ("centre" in table and "bearing" not in table):
            raise UsageError("anisotropy and bearing go together, and a centre needs both.\nGive both, or neither.")
        axis = super().read(table, of_variable)
        if axis and "centre" in table:
            if (centre := places([table["centre"]], 2)) is None:
                raise UsageError(f"centre = {table['centre']!r} is not a position.\nWrite it as centre = [47.0, 8.5].")
            return replace(axis, centre=tuple(centre[0].tolist()))
        if axis and axis.bearing % 90:
            raise UsageError("a bearing other than 0 or 90 needs a centre at which it holds.\nAdd centre = [LAT, LON].")
        return axis

    def written(self) -> dict[str, Any]:
        return super().written() | {"centre": self.centre}

    def to_fit_again(self) -> Self:
        return replace(self, ratio=UNKNOWN, bearing=UNKNOWN if self.centre else self.bearing)

    def added_to(self, shape: Shape, on_levels: bool) -> Shape:
        stretch = max(self.ratio, 1 / self.ratio)
        if not stretch > 1 + 1e-12:
            return shape
        shape = replace(shape, length_km=shape.length_km * stretch**0.5)
        shorter = np.radians(self.bearing + (90 if self.ratio > 1 else 0))
        vectors: list[tuple[float, ...] | None] = [None] if abs(np.cos(shorter)) > 0.5 else [(1, 0, 0), (0, 1, 0)]
        if self.centre:
            east, north = east_and_north(*map(np.array, self.centre))
            vectors = [tuple((np.sin(shorter) * east + np.cos(shorter) * north).tolist())]
        for vector in vectors:
            shape = shape.with_scale(Direction(vector), shape.length_km / (stretch**2 - 1) ** 0.5)
        return shape

    def words(self) -> str:
        bearing = (self.bearing + (90 if self.ratio < 1 else 0)) % 180
        return f"{max(self.ratio, 1 / self.ratio):.3g} times as long along {bearing:.0f}° as across"

"""A number of an error model, declared once: its name, its key in the file, its flag and its prior.

The file's reader and writer, the flags and the fit all work from these. Those that have flags are here, and the rest
are with their parts. `daoi --help` loads this module, so it imports no numerical library.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from daoi import quantities
from daoi.quantities import SCALE_HEIGHT_M, LogPressure

UNKNOWN = math.nan  # the value of a parameter that has yet to be fitted
LONGEST_KM = 10_000
LONGEST_ON_LEVELS_KM = 1500  # a longer fit stands for a bias, and ties every report on Earth to every other
WEATHER_KM = 150  # the usual length scale of a forecast's errors
USUAL_DEPTH = 0.35  # a first guess of the vertical scale on levels, in ln p


class Range(NamedTuple):
    """Where a fit looks for a parameter. Between the bounds, the prior of its logarithm is Gaussian about the start."""

    low: float
    start: float
    high: float
    width: float  # of that prior


@dataclass(frozen=True)
class Sizes:
    """The sizes, taken from the reports, that a parameter's range depends on."""

    spread: float  # the RMS innovation
    closest_km: float  # between close neighbours
    spacing_km: float  # between usual neighbours
    span_km: float  # across the network
    on_levels: bool
    span_h: float  # from the first report to the last
    places: int

    @property
    def first_length_km(self) -> float:
        """The centre of the prior. A few places show no scale, and leave it near that of the weather."""
        own = min(max(4 * self.spacing_km, self.span_km / 50), self.span_km / 2, 600)
        return own * (WEATHER_KM / own) ** (1 / self.places)


@dataclass(frozen=True, eq=False)
class Parameter:
    attribute: str  # of the component, part, variable or balance that holds it
    key: str  # in the file
    read: Callable[[Any, str], float]  # from what a user wrote, and a label for the message
    search: Callable[[Sizes], Range] | None = None  # None if it is never fitted
    unit: str = ""  # written after the number
    profile: str | None = None  # the attribute that says how it varies with level, if it may
    flag: str | None = None
    example: str = "X"  # of the flag's value
    default: float = UNKNOWN  # where it is neither given nor fitted

    def attributes(self, value: float, profile: Any = None) -> dict[str, Any]:
        """What to set on its holder, for a value that `read` returned."""
        return {self.attribute: value} | ({self.profile: profile} if self.profile else {})

    def stated(self, holder: Any) -> tuple[float | None, str]:
        """Its value in that holder as a user writes it, and the unit."""
        return getattr(holder, self.attribute), self.unit

    def profile_in(self, holder: Any) -> Any:
        return getattr(holder, self.profile) if self.profile else None

    def copied_from(self, holder: Any) -> dict[str, Any]:
        """What to set on another holder, so that it has this parameter as that one has."""
        return {name: getattr(holder, name) for name in self.attributes(UNKNOWN)}

    def coordinate(self, value: float) -> float:
        """In which the fit moves it."""
        return math.log(value)

    def at_coordinate(self, coordinate: float) -> float:
        return math.exp(coordinate)

    def is_unknown_in(self, holder: Any) -> bool:
        """A parameter that is None, or that the holder lacks, plays no part, so it is not unknown."""
        return math.isnan(getattr(holder, self.attribute, None) or 0)


class _VerticalScale(Parameter):
    """It is held in metres. One in ln p is held times the scale height, and marked `in_ln_p`."""

    def attributes(self, value: float, profile: Any = None) -> dict[str, Any]:
        in_ln_p = isinstance(value, LogPressure)
        return super().attributes(value * (SCALE_HEIGHT_M if in_ln_p else 1), profile) | {"in_ln_p": in_ln_p}

    def stated(self, holder: Any) -> tuple[float | None, str]:
        metres = holder.scale_m
        return (metres / SCALE_HEIGHT_M, "lnp") if metres and holder.in_ln_p else (metres, "m")


def _length_range(sizes: Sizes) -> Range:
    """A scale much below the stations' spacing is noise, and one much beyond their span is a constant."""
    low = max(sizes.closest_km / 2, sizes.first_length_km / 30 if sizes.on_levels else 0)
    high = min(
        max(2 * sizes.span_km, 4 * sizes.first_length_km), LONGEST_ON_LEVELS_KM if sizes.on_levels else LONGEST_KM
    )
    return Range(min(low, sizes.first_length_km / 4), sizes.first_length_km, high, 1.5)


def _vertical_range(sizes: Sizes) -> Range:
    return Range(200, USUAL_DEPTH * SCALE_HEIGHT_M, 40_000, 1.5) if sizes.on_levels else Range(50, 1500, 100_000, 2.0)


def _of_balance(name: str, default: float, highest: float, width: float) -> Parameter:
    return Parameter(
        name,
        name,
        partial(quantities.number, low=0, high=highest),
        lambda _: Range(highest / 100, min(default, 0.8 * highest), highest, width),
        flag="--" + name.replace("_", "-"),
        example=f"{default:g}",
        default=default,
    )


SIGMA = Parameter(
    "sigma",
    "sigma",
    quantities.positive,
    lambda sizes: Range(sizes.spread / 1000, sizes.spread, sizes.spread * 30, 0.7),
    profile="sigma_profile",
    flag="--sigma-b",
)
LENGTH_SCALE = Parameter(
    "length_scale_km",
    "length_scale",
    quantities.length,
    _length_range,
    unit="km",
    profile="length_profile",
    flag="--length-scale",
    example="100km",
)
# The factor that multiplies the length scale at one level of its profile.
LENGTH_FACTOR = Parameter("length_profile", "length_scale", quantities.positive, lambda _: Range(0.3, 1, 3, 0.7))
VERTICAL_SCALE = _VerticalScale(
    "scale_m",
    "vertical_scale",
    quantities.vertical_scale,
    _vertical_range,
    unit="m",
    profile="profile",
    flag="--vertical-scale",
    example="400m|0.4lnp",
)
SIGMA_O = Parameter(
    "sigma_o",
    "sigma_o",
    quantities.not_negative,
    lambda sizes: Range(sizes.spread / 1000, sizes.spread * 0.4, sizes.spread * 3, 1.0),
    profile="sigma_o_profile",
    flag="--sigma-o",
)
TIME_SCALE = Parameter("time_scale_h", "time_scale", quantities.hours, unit="h", flag="--time-scale", example="3h")
WEIGHT = Parameter("sigma", "weight", quantities.not_negative, lambda _: Range(0.01, 0.7, 100, 1.0))
COUPLING = _of_balance("coupling", default=0.9, highest=1, width=0.5)
DIVERGENT_SHARE = _of_balance("divergent_share", default=0.1, highest=0.95, width=1.0)
TURNING_ANGLE = _of_balance("turning_angle", default=25.0, highest=80, width=0.5)

PREDICTOR_SIGMA = Parameter("predictor_sigma", "predictor_sigma", quantities.positive)
REACH = Parameter("reach_km", "reach", quantities.length, unit="km")
HEIGHT_SLOPE = Parameter("height_slope", "height_slope", partial(quantities.number, low=-1e30, high=1e30))
HEIGHT_DOUBT = Parameter("height_doubt", "height_doubt", quantities.not_negative)

OF_VARIABLE = (SIGMA_O, TIME_SCALE, PREDICTOR_SIGMA, REACH, HEIGHT_SLOPE, HEIGHT_DOUBT)
OF_BALANCE = (COUPLING, DIVERGENT_SHARE, TURNING_ANGLE)
BALANCE_KINDS = ("geostrophic", "none")

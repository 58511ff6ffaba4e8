"""Each number of an error model, declared once: its name, its key in the file, its flag, and where a fit looks for it.

The file's reader and writer, the flags and the fit all work from these. `daoi --help` loads this module, so it imports
no numerical library.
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
USUAL_DEPTH = 0.35  # a first guess of the vertical scale on levels, in ln p


class Range(NamedTuple):
    """Where a fit looks for a parameter. Between the bounds, the prior of its logarithm is Gaussian about the start."""

    low: float
    start: float
    high: float
    width: float = math.inf  # of that prior


@dataclass(frozen=True)
class Network:
    """The sizes, taken from the reports, that a parameter's range depends on."""

    spread: float  # the RMS innovation
    closest_km: float  # between close neighbours
    spacing_km: float  # between usual neighbours
    span_km: float  # across the network
    on_levels: bool
    span_h: float = 0.0  # from the first report to the last

    @property
    def first_length_km(self) -> float:
        return min(max(4 * self.spacing_km, self.span_km / 50), self.span_km / 2, 600)


@dataclass(frozen=True, eq=False)
class Parameter:
    attribute: str  # of the `Component`, `VariableErrors` or `Balance` that holds it
    key: str  # in the file
    read: Callable[[Any, str], float]  # from what a user wrote, and a label for the message
    search: Callable[[Network], Range] | None = None  # None if it is never fitted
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
        """A parameter that is None plays no part, so it is not unknown."""
        return math.isnan(getattr(holder, self.attribute) or 0)


class _VerticalScale(Parameter):
    """It is held in metres. One in ln p is held times the scale height, and marked `in_ln_p`."""

    def attributes(self, value: float, profile: Any = None) -> dict[str, Any]:
        in_ln_p = isinstance(value, LogPressure)
        return super().attributes(value * (SCALE_HEIGHT_M if in_ln_p else 1), profile) | {"in_ln_p": in_ln_p}

    def stated(self, holder: Any) -> tuple[float | None, str]:
        metres = holder.vertical_scale_m
        return (metres / SCALE_HEIGHT_M, "lnp") if metres and holder.in_ln_p else (metres, "m")


class _Bearing(Parameter):
    """A turn of 30° counts as much as a factor of e."""

    def coordinate(self, value: float) -> float:
        return value / 30

    def at_coordinate(self, coordinate: float) -> float:
        return 30 * coordinate

    def stated(self, holder: Any) -> tuple[float | None, str]:
        return holder.bearing and holder.bearing % 180, ""


def _length_range(network: Network) -> Range:
    """A scale much below the stations' spacing is noise, and one much beyond their span is a constant."""
    low = max(network.closest_km / 2, network.first_length_km / 30 if network.on_levels else 0)
    high = min(2 * network.span_km, LONGEST_ON_LEVELS_KM if network.on_levels else LONGEST_KM)
    return Range(low, network.first_length_km, high, 1.5)


def _vertical_range(network: Network) -> Range:
    return Range(200, USUAL_DEPTH * SCALE_HEIGHT_M, 40_000) if network.on_levels else Range(50, 1500, 100_000)


def _of_balance(name: str, default: float, highest: float) -> Parameter:
    return Parameter(
        name,
        name,
        partial(quantities.number, low=0, high=highest),
        lambda _: Range(highest / 100, min(default, 0.7 * highest), highest),
        flag="--" + name.replace("_", "-"),
        example=f"{default:g}",
        default=default,
    )


SIGMA = Parameter(
    "sigma",
    "sigma",
    quantities.positive,
    lambda network: Range(network.spread / 1000, network.spread * 0.8, network.spread * 30, 1.0),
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
    "vertical_scale_m",
    "vertical_scale",
    quantities.vertical_scale,
    _vertical_range,
    unit="m",
    profile="depth_profile",
    flag="--vertical-scale",
    example="400m|0.4lnp",
)
LAND_SCALE = Parameter("land_scale", "land_scale", quantities.positive, lambda _: Range(0.2, 1, 20))
TIME_RANGE = Parameter(
    "time_range_h",
    "time_range",
    quantities.hours,
    lambda network: Range(network.span_h / 3000, network.span_h / 3, network.span_h * 100),
    unit="h",
)
ANISOTROPY = Parameter(
    "anisotropy", "anisotropy", partial(quantities.number, low=0.01, high=100), lambda _: Range(1 / 12, 1.5, 12, 1.0)
)
BEARING = _Bearing("bearing", "bearing", partial(quantities.number, low=-360, high=360), lambda _: Range(-180, 45, 300))
CONTRAST = Parameter("contrast", "contrast", partial(quantities.number, low=1e-3, high=10), lambda _: Range(0.02, 1, 3))
SIGMA_O = Parameter(
    "sigma_o",
    "sigma_o",
    quantities.not_negative,
    lambda network: Range(network.spread / 1000, network.spread * 0.4, network.spread * 3, 1.5),
    profile="sigma_o_profile",
    flag="--sigma-o",
)
TIME_SCALE = Parameter("time_scale_h", "time_scale", quantities.hours, unit="h", flag="--time-scale", example="3h")
WEIGHT = Parameter("sigma", "weight", quantities.not_negative, lambda _: Range(0.01, 0.7, 100))
COUPLING = _of_balance("coupling", default=0.9, highest=1)
DIVERGENT_SHARE = _of_balance("divergent_share", default=0.1, highest=0.95)
TURNING_ANGLE = _of_balance("turning_angle", default=25.0, highest=80)

OF_COMPONENT = (SIGMA, LENGTH_SCALE, VERTICAL_SCALE, LAND_SCALE, TIME_RANGE, ANISOTROPY, BEARING, CONTRAST)
OF_ENSEMBLE = (WEIGHT, LENGTH_SCALE, VERTICAL_SCALE)
OF_VARIABLE = (SIGMA_O, TIME_SCALE)
OF_BALANCE = (COUPLING, DIVERGENT_SHARE, TURNING_ANGLE)
BALANCE_KINDS = ("geostrophic", "none")

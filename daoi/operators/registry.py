"""The instruments that daoi knows. Of several operators for one variable, the first that the background allows wins."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import entry_points
from logging import getLogger

import pandas as pd

from daoi.faults import UsageError
from daoi.operators import humidity, thickness, wind_speed
from daoi.operators.base import Operator
from daoi.operators.brightness_temperature import BrightnessTemperature
from daoi.operators.differential_reflectivity import DifferentialReflectivity
from daoi.operators.radial_velocity import RadialVelocity
from daoi.operators.reflectivity import FLOOR_DBZ, SCHEMES, Reflectivity
from daoi.operators.refractivity import Refractivity

ENTRY_POINTS = "daoi.operators"

# What a background must have for each instrument, for messages.
NEEDS = {
    "dbz": "t and one of qr, qs and qh, on levels",
    "vr": "u and v on levels",
    "zdr": "t and qr on levels",
    "tb": "t on levels, and --channels FILE",
}


@dataclass(frozen=True)
class Instruments:
    """What the user says about them. Each attribute is the option of the same name."""

    reflectivity: str = SCHEMES[0]
    reflectivity_constant: Mapping[str, float] = field(default_factory=dict)
    dbz_floor: float = FLOOR_DBZ
    snow_in_rain: bool = False
    channels: pd.DataFrame | None = None
    operators: Sequence[Operator] = ()


@dataclass(frozen=True)
class Model:
    """What the operators must know of the background."""

    fields: Collection[str]
    has_graupel: bool = False  # its qh is graupel, and not hail
    is_over_ice: bool = False  # its relative humidity on levels is over ice where it is cold


def _instance(given: object) -> Operator:
    operator = given() if isinstance(given, type) else given
    if not isinstance(operator, Operator) or not all(getattr(operator, name, None) for name in ("name", "analyses")):
        raise UsageError(f"{given!r} is not an operator.\nSubclass daoi.Operator, and give it a name and analyses.")
    return operator


@cache
def _installed() -> list[Operator]:
    installed = []
    for entry in entry_points(group=ENTRY_POINTS):
        try:
            installed.append(_instance(entry.load()))
        except Exception as cause:  # someone else's package must not stop runs that do not need it
            getLogger("daoi").warning(f"the operator {entry.name} ({entry.value}) cannot be loaded: {cause}")
    return installed


def operators(given: Instruments, model: Model) -> list[Operator]:
    radar = Reflectivity(
        given.reflectivity,
        given.reflectivity_constant,
        given.dbz_floor,
        model.fields,
        given.snow_in_rain,
        model.has_graupel,
    )
    return [
        *map(_instance, given.operators),
        *_installed(),
        *humidity.operators(model.is_over_ice),
        *wind_speed.operators(),
        *thickness.operators(),
        radar,
        RadialVelocity(radar.snow_in_rain),
        DifferentialReflectivity(radar.constants["Nr"], radar.constants["rho_r"]),
        Refractivity(),
        *([] if given.channels is None else [BrightnessTemperature(given.channels)]),
    ]

"""The instruments that daoi knows. Of several operators for one variable, the first that the background allows wins."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import entry_points
from logging import getLogger

import pandas as pd

from daoi.faults import UsageError
from daoi.observing.operators import humidity, reflectivity, thickness, wind_speed
from daoi.observing.operators.base import Operator
from daoi.observing.operators.brightness_temperature import BrightnessTemperature
from daoi.observing.operators.differential_reflectivity import DifferentialReflectivity
from daoi.observing.operators.radial_velocity import RadialVelocity
from daoi.observing.operators.refractivity import Refractivity

ENTRY_POINTS = "daoi.operators"


@dataclass(frozen=True)
class Instruments:
    """What the user says about them."""

    scheme: str = reflectivity.SCHEMES[0]
    constants: Mapping[str, float] = field(default_factory=dict)
    floor_dbz: float = reflectivity.FLOOR_DBZ
    channels: pd.DataFrame | None = None
    own: Sequence[Operator] = ()


def _instance(given: object) -> Operator:
    operator = given() if isinstance(given, type) else given
    if not isinstance(operator, Operator) or not all(getattr(operator, name, None) for name in ("name", "analyses")):
        raise UsageError(f"{given!r} is not an operator.\nSubclass daoi.Operator, and give it a name and analyses.")
    return operator


@cache
def _installed() -> list[Operator]:
    found = []
    for entry in entry_points(group=ENTRY_POINTS):
        try:
            found.append(_instance(entry.load()))
        except Exception as cause:  # someone else's package must not stop runs that do not need it
            getLogger("daoi").warning(f"the operator {entry.name} ({entry.value}) cannot be loaded: {cause}")
    return found


def operators(given: Instruments, fields: Collection[str], snow_in_rain: bool = False) -> list[Operator]:
    radar = reflectivity.Reflectivity(given.scheme, given.constants, given.floor_dbz, fields, snow_in_rain)
    return [
        *map(_instance, given.own),
        *_installed(),
        *humidity.operators(),
        *wind_speed.operators(),
        *thickness.operators(),
        radar,
        RadialVelocity(radar.snow_in_rain),
        DifferentialReflectivity(radar.constants["Nr"], radar.constants["rho_r"]),
        Refractivity(),
        *([] if given.channels is None else [BrightnessTemperature(given.channels)]),
    ]

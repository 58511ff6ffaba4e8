"""Geostrophic and hydrostatic balance, as weights on the slopes of the mass field (Lorenc 1981; Daley 1991, ch. 5)."""

import math
from dataclasses import dataclass, replace

import numpy as np

from daoi.arrays import Floats
from daoi.grids.sphere import EARTH_RADIUS_KM
from daoi.model.parameters import OF_BALANCE, UNKNOWN

TWICE_OMEGA = 2 * 7.292115e-5  # s⁻¹
TROPICS = math.radians(20)  # nearer the equator f is held at its value here, and the coupling fades to zero


@dataclass(frozen=True)
class Balance:
    """A number that is NaN has yet to be fitted, or else to take its default."""

    coupling: float = UNKNOWN  # the share of the geostrophic wind that goes with a mass error
    divergent_share: float = UNKNOWN  # of the wind's variance
    turning_angle: float = UNKNOWN  # degrees toward low pressure, at the surface only
    derived: tuple[str, ...] = ()  # variables whose errors follow from those of the mass

    def over(self, other: "Balance") -> "Balance":
        """With what this one leaves open taken from the other."""
        taken = {p.attribute: getattr(other, p.attribute) for p in OF_BALANCE if p.is_unknown_in(self)}
        return replace(self, **taken, derived=self.derived or other.derived)

    def with_defaults(self) -> "Balance":
        return self.over(Balance(**{parameter.attribute: parameter.default for parameter in OF_BALANCE}, derived=()))


@dataclass(frozen=True)
class Roles:
    """Which variables are tied together, and the size of each one's unit in SI."""

    mass: str | None = None
    u: str | None = None
    v: str | None = None
    temperature: str | None = None
    geopotential: float = 1.0  # m² s⁻² in a unit of mass; for a pressure, that over the density
    speed: tuple[float, float] = (1.0, 1.0)  # m s⁻¹ in a unit of u and of v
    kelvin: float = 1.0
    at_surface: bool = False

    @property
    def winds(self) -> dict[str, float]:
        return {key: unit for key, unit in zip((self.u, self.v), self.speed, strict=True) if key}

    @property
    def keys(self) -> list[str]:
        return [key for key in (self.mass, self.u, self.v, self.temperature) if key]


class Geostrophy:
    """The wind that goes with a slope of geopotential, in m s⁻¹ for each m² s⁻² per km."""

    def __init__(self, xyz: Floats, balance: Balance, at_surface: bool) -> None:
        sine = (xyz[..., 2] / EARTH_RADIUS_KM).clip(-1, 1)
        self.side = np.sign(sine)
        self.angle = math.radians(balance.turning_angle) if at_surface else 0.0
        # Friction turns the wind by α and slows it by cos α (the balance of Guldberg and Mohn).
        self.speed = math.cos(self.angle) / (1000 * TWICE_OMEGA * np.maximum(np.abs(sine), math.sin(TROPICS)))
        self.coupling = balance.coupling * np.sin(np.pi / 2 * np.minimum(np.arcsin(np.abs(sine)) / TROPICS, 1))

    def slopes(self, u: float, v: float) -> tuple[Floats, Floats]:
        """The weights on the eastward and northward slopes that give this weighted sum of u and v."""
        along = math.cos(self.angle) * self.side * self.speed
        across = math.sin(self.angle) * self.speed
        return along * v - across * u, -along * u - across * v

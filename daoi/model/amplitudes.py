"""The factors on σ that are traits of a point, or a function of its level."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from daoi import quantities
from daoi.arrays import Floats
from daoi.faults import UsageError, listing
from daoi.model.parameters import UNKNOWN, Parameter, Range
from daoi.model.part import Amplitude
from daoi.model.points import AMOUNT, LEVEL, TERRAIN, Points, slope_of
from daoi.model.profiles import Profile
from daoi.model.toml_values import Table


@dataclass(frozen=True)
class Weight(Amplitude):
    """How much of a variable, or of a predictor, a point stands for."""

    trait: str

    def at(self, points: Points) -> Floats:
        return points.trait(self.trait)

    @property
    def varies_on_a_level(self) -> bool:
        return False


@dataclass(frozen=True)
class ByLevel(Amplitude):
    profile: Profile

    def at(self, points: Points) -> Floats:
        return self.profile(points.traits[LEVEL])

    def relative_slope(self, points: Points) -> Floats:
        return self.profile.slope(points.traits[LEVEL]) / self.at(points)

    @property
    def varies_on_a_level(self) -> bool:
        return False


TILT = Parameter("factor", "tilt", quantities.positive, lambda _: Range(0.02, 1, 50, 1.0))


@dataclass(frozen=True)
class Tilted(Amplitude):
    """σ changes by a factor for each unit of level away from the surface, and is its own one unit away.

    Components then have other shares at each depth, and so the scales of their sum vary with it.
    """

    parameters = (TILT,)
    factor: float = UNKNOWN

    def at(self, points: Points) -> Floats:
        return self.factor ** (np.abs(points.trait(LEVEL)) - 1)

    def at_level(self, level: float) -> None:
        return None

    def words(self) -> str:
        return f"σ × {self.factor:.3g} for each unit of level"


@dataclass(frozen=True)
class _OfTrait(Amplitude):
    trait: str

    def at(self, points: Points) -> Floats:
        return points.trait(self.trait)

    @property
    def traits(self) -> set[str]:
        return {self.trait}


class FromField(_OfTrait):
    """σ is a `SigmaField`, which is read with the file."""

    def relative_slope(self, points: Points) -> Floats | float:
        return points.traits.get(slope_of(self.trait), 0.0)

    def words(self) -> str:
        return f"σ × {self.trait}"


class Growing(_OfTrait):
    """σ grows with the terrain or the amount. Such a component vanishes on a dry plain at sea level."""

    other_keys = ("amplitude",)

    @classmethod
    def read(cls, table: Table, of_variable: Table) -> Self | None:
        name = table.get("amplitude")
        if name not in (None, *TERRAIN, AMOUNT):
            raise UsageError(f"there is no amplitude {name!r}.\nChoose one of: {listing([*TERRAIN, AMOUNT])}.")
        return cls(name) if name else None

    def written(self) -> dict[str, Any]:
        return {"amplitude": self.trait}

    def words(self) -> str:
        return f"σ × {self.trait}"

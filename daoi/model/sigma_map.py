"""A smooth factor on σ that is known at some places."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from daoi import quantities
from daoi.arrays import Floats
from daoi.cached import cached_property
from daoi.faults import UsageError
from daoi.grids.sphere import EARTH_RADIUS_KM, to_xyz
from daoi.linalg.parallel import chunks
from daoi.linalg.tiles import bounding_ball
from daoi.model.parameters import UNKNOWN, Parameter, Range
from daoi.model.part import Amplitude
from daoi.model.points import Points
from daoi.model.toml_values import Table, as_table, places, read_parameters

MOST_KNOTS = 2000
REACH = 9  # radii, beyond which a knot's weight is lost in rounding
FAR_WEIGHT = 0.02  # of a factor of one, which is all that is left beyond three radii from any knot


@dataclass(frozen=True, eq=False)
class SigmaMap:
    """The logarithm of the factor is the mean of the knots', with the weights exp(−r²/2 radius²)."""

    knots: Floats  # rows of latitude, longitude and factor
    radius_km: float

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SigmaMap) and self.trait == other.trait

    def __hash__(self) -> int:
        return hash(self.trait)

    @cached_property
    def trait(self) -> str:
        """The name under which points may carry the logarithm."""
        return f"σ map {zlib.crc32(self.knots.tobytes())} {self.radius_km}"

    def logarithm(self, points: Points) -> Floats:
        if self.trait in points.traits:
            return points.traits[self.trait]
        xyz = points.xyz.reshape(-1, 3)
        knots = to_xyz(self.knots[:, 0], self.knots[:, 1])
        centre, radius = bounding_ball(knots)
        near = np.flatnonzero(~(np.linalg.norm(xyz - centre, axis=1) > radius + REACH * self.radius_km))
        knots /= self.radius_km**2
        columns = np.column_stack([np.log(self.knots[:, 2]), np.ones(len(knots))])
        sums = np.zeros((len(xyz), 2))
        for rows in (near[part] for part in chunks(len(near), 2**16 // len(knots))):
            exponents = xyz[rows] @ knots.T - (EARTH_RADIUS_KM / self.radius_km) ** 2
            sums[rows] = np.exp(np.maximum(exponents, -50)) @ columns
        return (sums[:, 0] / (sums[:, 1] + FAR_WEIGHT)).reshape(points.xyz.shape[:-1])


def read_map(value: Any) -> SigmaMap:
    table = as_table(value, ("radius", "knots"))
    knots = places(table.get("knots"), 3)
    if knots is None or len(knots) > MOST_KNOTS or not ((knots[:, 2] >= 1e-3) & (knots[:, 2] <= 1e3)).all():
        raise UsageError(
            f"the knots of sigma_map are not valid.\nList up to {MOST_KNOTS:,} as [LAT, LON, FACTOR], with each factor "
            "from 0.001 to 1000."
        )
    return SigmaMap(knots, quantities.length(str(table.get("radius", "")), "sigma_map.radius ="))


CONTRAST = Parameter(
    "contrast", "contrast", partial(quantities.number, low=1e-3, high=10), lambda _: Range(0.02, 1, 3, 2.0)
)


@dataclass(frozen=True)
class Mapped(Amplitude):
    """A power of the variable's map."""

    parameters = (CONTRAST,)
    may_be_in_balance = False
    map: SigmaMap
    contrast: float = UNKNOWN

    @classmethod
    def read(cls, table: Table, of_variable: Table) -> Self | None:
        if "contrast" not in table:
            return None
        if "sigma_map" not in of_variable:
            raise UsageError("contrast is the power of a map's factor, and there is none.\nAdd a sigma_map.")
        return cls(read_map(of_variable["sigma_map"]), **read_parameters(table, cls.parameters))

    def of_variable(self) -> Mapping[str, Any]:
        return {"sigma_map": {"radius": f"{self.map.radius_km:.10g}km", "knots": self.map.knots.tolist()}}

    def to_fit_again(self) -> None:
        return None

    def at(self, points: Points) -> Floats:
        return np.exp(self.contrast * self.map.logarithm(points))

    def prepared(self, points: Points) -> Points:
        return points.with_traits({self.map.trait: self.map.logarithm(points)})

    def words(self) -> str:
        factors = self.map.knots[:, 2] ** self.contrast
        return f"σ × {factors.min():.2g} to {factors.max():.2g} by place"

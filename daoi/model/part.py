"""What a component is made of. Each kind of part declares its own numbers, keys and words, and knows no other kind."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from daoi.arrays import Floats
from daoi.model.parameters import UNKNOWN, Parameter
from daoi.model.points import Points
from daoi.model.shape import Shape
from daoi.model.toml_values import Table, read_parameters, written_parameters


@dataclass(frozen=True)
class Part:
    parameters: ClassVar[tuple[Parameter, ...]] = ()  # its numbers, which a fit may find
    other_keys: ClassVar[tuple[str, ...]] = ()  # in a component's table
    may_be_in_balance: ClassVar[bool] = True

    @classmethod
    def read(cls, table: Table, of_variable: Table) -> Self | None:
        """From a component's table and its variable's; None if they do not ask for this kind."""
        attributes = read_parameters(table, cls.parameters)
        return cls(**attributes) if attributes else None

    def written(self) -> dict[str, Any]:
        """Its keys in a component's table."""
        return written_parameters(self, self.parameters)

    def of_variable(self) -> Mapping[str, Any]:
        """Its keys in the variable's table."""
        return {}

    def words(self) -> str:
        return ""

    def at_level(self, level: float) -> Self | None:
        """What is left of it in a field that has this one level."""
        return self

    def to_fit_again(self) -> Self | None:
        """With its numbers unknown; None if it belongs to one day's weather."""
        return replace(self, **{parameter.attribute: UNKNOWN for parameter in self.parameters})


class Axis(Part):
    """A direction, besides the distance, in which errors decorrelate."""

    def added_to(self, shape: Shape, on_levels: bool) -> Shape:
        raise NotImplementedError


class Amplitude(Part):
    """A factor on σ that varies from place to place."""

    def at(self, points: Points) -> Floats:
        raise NotImplementedError

    @property
    def traits(self) -> set[str]:
        """What must be known of a point, besides its position, its level and the variable that it stands for."""
        return set()

    @property
    def varies_on_a_level(self) -> bool:
        return True

    def relative_slope(self, points: Points) -> Floats | float:
        """Of its logarithm, by level."""
        return 0.0

    def prepared(self, points: Points) -> Points:
        """The points with whatever is worth computing once."""
        return points

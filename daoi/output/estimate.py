"""One variable's analysis at the places where it is wanted."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from daoi.arrays import Floats


class Stack(NamedTuple):
    """Fields along a dimension of their own."""

    dim: str
    labels: Floats
    values: Floats  # labels × places


@dataclass(frozen=True)
class Distribution:
    """At each place, before any bound is applied."""

    quantile: Callable[[Floats], Floats]  # takes the same quantile of the standard normal distribution
    exceeding: Callable[[float], Floats]  # the probability of more than a value
    members: Floats | None  # members × places


@dataclass(frozen=True)
class Estimate:
    """Flat arrays, which are NaN where there is no background."""

    background: Floats
    increment: Floats
    variance: Floats
    elevation: Floats | None = None  # of the surface that the values stand for, where the errors depend on it
    distribution: Distribution | None = None  # if more than the variance is asked for
    stacks: Mapping[str, Stack] = field(default_factory=dict)  # by the ending of their names: quantile, …

    @property
    def analysis(self) -> Floats:
        return self.background + self.increment

"""Quantiles, probabilities and members, from the Gaussian distribution of the control variable."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from daoi.arrays import Floats
from daoi.model.transforms import Transform
from daoi.per_variable import PerVariable

FAR = 40  # standard deviations, at which a bounded variable is at its bound


@dataclass(frozen=True)
class Uncertainty:
    """What is wanted besides the variance. Each attribute is the option of the same name."""

    quantiles: tuple[float, ...] | None
    threshold: PerVariable
    members: int | None
    seed: int

    def __len__(self) -> int:
        """The most fields that it adds to a variable."""
        return (
            len(self.quantiles or ()) + max(map(len, self.threshold.values.values()), default=0) + (self.members or 0)
        )


class Stack(NamedTuple):
    """Fields along a dimension of their own."""

    dim: str
    labels: Floats
    values: Floats  # labels × places


@dataclass(frozen=True)
class Distribution:
    """Of one variable at some places. Arrays are flat."""

    start: Floats  # the background, to whose control variable the increment is added
    increment: Floats
    sigma: Floats
    transform: Transform | None
    bounded: Callable[[Floats], Floats]  # holds values within their physical range

    def _value(self, departure: Floats) -> Floats:
        increment = self.increment + departure
        return self.bounded(self.transform.moved(self.start, increment) if self.transform else self.start + increment)

    def quantiles(self, levels: tuple[float, ...]) -> Stack:
        from scipy.special import ndtri

        return Stack("quantile", np.array(levels), np.array([self._value(ndtri(p) * self.sigma) for p in levels]))

    def probabilities(self, thresholds: tuple[float, ...]) -> Stack:
        from scipy.special import ndtr

        lowest, highest = (self._value(side * FAR * self.sigma) for side in (-1, 1))
        control = self.transform.control if self.transform else np.asarray
        values = []
        for threshold in thresholds:
            excess = control(self.start) + self.increment - control(np.array(threshold))
            chance = ndtr(excess / np.maximum(self.sigma, 1e-300))
            values.append(np.where(highest <= threshold, 0, np.where(lowest > threshold, 1, chance)))
        return Stack("threshold", np.array(thresholds), np.array(values))

    def members(self, departures: Floats) -> Stack:
        return Stack("member", np.arange(len(departures)), np.array([self._value(row) for row in departures]))

"""Quantiles, probabilities and members, from the Gaussian distribution of the control variable."""

from dataclasses import dataclass

import numpy as np

from daoi.arrays import Floats
from daoi.model.transforms import Transform
from daoi.output.estimate import Distribution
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


def gaussian(
    start: Floats, increment: Floats, sigma: Floats, transform: Transform | None, departures: Floats | None
) -> Distribution:
    """`start` is the background, to whose control variable the increment is added. `departures` are the members'."""
    from scipy.special import ndtr

    def value(departure: Floats) -> Floats:
        return transform.moved(start, increment + departure) if transform else start + increment + departure

    def exceeding(threshold: float) -> Floats:
        control = transform.control if transform else np.asarray
        chance = ndtr((control(start) + increment - control(np.array(threshold))) / np.maximum(sigma, 1e-300))
        return np.where(value(FAR * sigma) <= threshold, 0, np.where(value(-FAR * sigma) > threshold, 1, chance))

    members = None if departures is None else np.array([value(row) for row in departures])
    return Distribution(lambda z: value(z * sigma), exceeding, members)

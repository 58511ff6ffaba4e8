"""What every solver offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from daoi.arrays import Floats, Indices
from daoi.linalg.parallel import each
from daoi.linalg.tiles import partition
from daoi.operators.footprints import Footprints
from daoi.solvers.system import System


@dataclass(frozen=True)
class Update:
    """K d, one column for each column of d, and the variance of the error that remains."""

    increment: Floats
    variance: Floats


@dataclass(frozen=True)
class Selection:
    """How many observations a local solver takes, and from how far."""

    max_obs: int | None = None
    radius_km: float | None = None


class Solver(ABC):
    """Holds the innovations d, of shape (n, m), and whatever weights follow from them."""

    tile_points = 2400  # larger tiles share more work, but need larger neighbourhoods

    def __init__(self, system: System, d: Floats, selection: Selection) -> None:
        self.system, self.d, self.selection = system, d, selection

    @abstractmethod
    def tile(self, targets: Footprints, with_variance: bool) -> Update:
        """The update at a compact set of targets. It changes nothing, so it can run anywhere and be retried."""

    @abstractmethod
    def leave_one_out(self) -> Update:
        """For each observation, its innovation as the others predict it, and the variance of the difference."""

    def tiles(self, targets: Footprints) -> list[Indices]:
        return partition(targets.xyz, self.tile_points)

    def update(self, targets: Footprints, with_variance: bool = True) -> Update:
        def task(index: Indices) -> tuple[Indices, Update]:
            index = index[np.lexsort(targets.xyz[index].T)]  # the same answer in any scanning order
            return index, self.tile(targets[index], with_variance)

        return gather(each(task, self.tiles(targets)), len(targets), self.d.shape[1])


def gather(parts: Iterable[tuple[Indices, Update]], size: int, columns: int) -> Update:
    whole = Update(np.empty((size, columns)), np.empty(size))
    for index, part in parts:
        whole.increment[index], whole.variance[index] = part.increment, part.variance
    return whole


def left_out(d: Floats, w: Floats, precision: Floats) -> Update:
    """Leave-one-out from w = A⁻¹d and the diagonal of A⁻¹ (Dubrule 1983)."""
    return Update(d - w / precision[:, None], 1 / precision)

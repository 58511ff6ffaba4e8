"""What every solver offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from daoi import progress
from daoi.arrays import Floats, Indices
from daoi.linalg.parallel import cluster_threads, spread
from daoi.linalg.sorting import lexical_order
from daoi.linalg.tiles import partition
from daoi.solvers.footprints import Footprints
from daoi.solvers.system import System

TARGETS_PER_MESSAGE = 100_000  # to a worker: some tenths of a second of work, against milliseconds to schedule it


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


class TileTask(Protocol):
    def tile(self, targets: Footprints, with_variance: bool) -> Update: ...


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
        # Sorted, so that the grid's scanning order does not change the answer.
        tiles = [index[lexical_order(list(targets.xyz[index].T))] for index in self.tiles(targets)]
        return over_tiles(self, targets, tiles, with_variance, self.d.shape[1])


def _tile(task: TileTask, work: tuple[Footprints, bool]) -> Update:
    return task.tile(*work)


def over_tiles(task: TileTask, targets: Footprints, tiles: list[Indices], with_variance: bool, columns: int) -> Update:
    """On the threads or on the cluster."""
    batch = min(len(tiles) // (8 * max(cluster_threads(), 1)), TARGETS_PER_MESSAGE * len(tiles) // max(len(targets), 1))
    updates = spread(_tile, ((targets[index].compact(), with_variance) for index in tiles), task, batch=max(batch, 1))
    return gather(progress.counted("analysing", zip(tiles, updates, strict=True), len(tiles)), len(targets), columns)


def gather(parts: Iterable[tuple[Indices, Update]], size: int, columns: int) -> Update:
    whole = Update(np.empty((size, columns)), np.empty(size))
    for index, part in parts:
        whole.increment[index], whole.variance[index] = part.increment, part.variance
    return whole


def left_out(d: Floats, w: Floats, precision: Floats) -> Update:
    """Leave-one-out from w = A⁻¹d and the diagonal of A⁻¹ (Dubrule 1983)."""
    return Update(d - w / precision[:, None], 1 / precision)

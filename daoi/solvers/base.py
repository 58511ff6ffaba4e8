"""What every solver offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import starmap
from typing import Protocol

import numpy as np

from daoi import progress
from daoi.arrays import Floats, Indices
from daoi.linalg.parallel import cluster_threads, spread
from daoi.linalg.sorting import lexical_order
from daoi.linalg.tiles import partition
from daoi.solvers.footprints import Footprints
from daoi.solvers.method import Method
from daoi.solvers.system import System

TARGETS_PER_MESSAGE = 100_000  # to a worker: some tenths of a second of work, against milliseconds to schedule it


@dataclass(frozen=True)
class Update:
    """K d, with one column for each column of d, and the variance of the error that remains."""

    increment: Floats
    variance: Floats


class TileTask(Protocol):
    def tile(self, targets: Footprints, with_variance: bool) -> Update: ...


class Solver(ABC):
    """Holds the innovations d, of shape (n, m), and whatever weights follow from them."""

    tile_points = 2400  # larger tiles share more work, but need larger neighbourhoods

    def __init__(self, system: System, d: Floats, method: Method) -> None:
        self.system = system
        self.d = d
        self.method = method

    @abstractmethod
    def tile(self, targets: Footprints, with_variance: bool) -> Update:
        """The update at a compact set of targets. It changes nothing, so it can run anywhere and be retried."""

    @abstractmethod
    def withheld(self, sets: Indices) -> Update:
        """For each observation, its innovation as predicted without its set, and the variance of the difference.

        `sets` numbers the set of each observation, from zero and without gaps.
        """

    def tiles(self, targets: Footprints) -> list[Indices]:
        return partition(targets.xyz, self.tile_points)

    def update(self, targets: Footprints, with_variance: bool = True) -> Update:
        # Sorted, so that the grid's scanning order does not change the answer.
        tiles = [index[lexical_order(list(targets.xyz[index].T))] for index in self.tiles(targets)]
        return over_tiles(self, targets, tiles, with_variance, self.d.shape[1])


def _tile(task: TileTask, work: tuple[Footprints, bool]) -> Update:
    return task.tile(*work)


def over_tiles(task: TileTask, targets: Footprints, tiles: list[Indices], with_variance: bool, columns: int) -> Update:
    """Run a task on each tile, on the threads or on the cluster."""
    work = ((targets[index].compact(), with_variance) for index in tiles)
    batch = min(len(tiles) // (8 * max(cluster_threads(), 1)), TARGETS_PER_MESSAGE * len(tiles) // max(len(targets), 1))
    is_worth_sending = len(tiles) > 1
    updates = spread(_tile, work, task, batch=max(batch, 1)) if is_worth_sending else starmap(task.tile, work)
    return gather(progress.counted("analysing", zip(tiles, updates, strict=True), len(tiles)), len(targets), columns)


def gather(parts: Iterable[tuple[Indices, Update]], size: int, columns: int) -> Update:
    whole = Update(np.empty((size, columns)), np.empty(size))
    for index, part in parts:
        whole.increment[index] = part.increment
        whole.variance[index] = part.variance
    return whole

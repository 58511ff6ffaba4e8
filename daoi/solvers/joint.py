"""The `global` solver for several levels or variables: one solve for all, and one factorisation for each tile."""

from functools import cached_property
from types import SimpleNamespace

import numpy as np
from scipy.spatial import cKDTree

from daoi.arrays import Floats, Indices
from daoi.errors.joint import JointCovariance
from daoi.linalg import memory
from daoi.linalg.parallel import cluster_threads, in_parallel, thread_count, while_threads_last
from daoi.linalg.processes import in_processes
from daoi.linalg.tiles import partition
from daoi.solvers.atoms import atoms_of
from daoi.solvers.base import Selection, TileTask, Update, over_tiles
from daoi.solvers.blue import Blue
from daoi.solvers.footprints import Footprints, apply
from daoi.solvers.joint_tile import STOREY, JointTile
from daoi.solvers.separable import Separable
from daoi.solvers.system import System

TILE_TARGETS = 100_000
TILE_OBSERVATIONS = 400  # in a storey: a tile that holds more is halved, as a variance costs their number cubed
NARROWEST, WIDEST = 1.5, 9.0  # in L: a narrower tile needs no fewer observations, and a wider one too many pivots
TILES_PER_PROCESS = 12  # with fewer, starting the processes would cost more than they save
PER_PROCESS, PER_PROCESS_ROW = 300_000_000, 1000  # bytes
PLAIN_PAIRS = 10**6


class Forced:
    """B Hᵀf, for any footprints H and forcing f. With `coarse` None, it takes the plain product."""

    def __init__(self, B: JointCovariance, sources: Footprints, forcing: Floats, coarse: bool | None) -> None:
        self.B, self.sources, self.forcing = B, sources.with_points(B.prepared), forcing[:, None]
        self.separable = None if coarse is None else Separable(B, self.sources, coarse)
        self.states = self.separable.states(self.forcing) if self.separable else {}

    def _tile(self, targets: Footprints) -> Floats:
        if self.separable is None or len(targets) * len(self.sources) < PLAIN_PAIRS:
            return apply(self.B, targets.with_points(self.B.prepared), self.sources, self.forcing)
        self.separable.at(atoms_of(self.B, targets), self.states, increment := np.zeros((len(targets), 1)))
        return increment

    def at(self, targets: Footprints) -> Floats:
        tiles, increment = partition(targets.xyz, TILE_TARGETS), np.empty(len(targets))
        for index, part in zip(tiles, in_parallel(lambda index: self._tile(targets[index]), tiles), strict=True):
            increment[index] = part[:, 0]
        return increment


class JointGlobal(Blue):
    def __init__(self, system: System, d: Floats, selection: Selection) -> None:
        assert isinstance(system.B, JointCovariance)
        self.B = system.B
        super().__init__(system, d, selection)

    def forced(self, sources: Footprints, forcing: Floats) -> Forced:
        """For a forcing of the size of this system's Hᵀw."""
        return Forced(self.B, sources, forcing, self.inverse.may_be_coarse if self.inverse.separable else None)

    @cached_property
    def _task(self) -> JointTile:
        separable = self.inverse.separable
        return JointTile(self.B, self.system, self.w, separable, separable.states(self.w) if separable else {})

    @cached_property
    def _task_in_processes(self) -> TileTask:
        return SimpleNamespace(tile=while_threads_last(in_processes(self._task.tile, thread_count())))

    def _approximately(self, targets: Footprints, with_variance: bool) -> Update:
        everything = np.arange(len(targets))
        tiles = self._halved(targets.xyz, everything) if with_variance else partition(targets.xyz, TILE_TARGETS)
        is_long = with_variance and len(tiles) >= TILES_PER_PROCESS * thread_count() > TILES_PER_PROCESS
        needed = thread_count() * (PER_PROCESS + PER_PROCESS_ROW * len(self.system))
        has_room = memory.share(0.3, needed) >= needed
        task = self._task_in_processes if is_long and has_room and not cluster_threads() else self._task
        return over_tiles(task, targets, tiles, with_variance, self.d.shape[1])

    @cached_property
    def _columns(self) -> tuple[cKDTree, float]:
        """The observations by their positions alone, and how many storeys they fill."""
        depth = np.ptp(self.B.coordinates(self.system.H.centres)[:, 3:].sum(axis=1))
        return cKDTree(self.system.H.xyz), max(float(depth) / STOREY, 1.0)

    def _halved(self, xyz: Floats, index: Indices) -> list[Indices]:
        """Whole columns, cut across the longest side until a tile holds few enough targets and observations."""
        if not len(index):
            return []
        sample = xyz[index[:: len(index) // 2000 + 1]]
        middle, (tree, storeys), scale = sample.mean(axis=0), self._columns, self.B.scales[0]
        axes = np.linalg.eigh((sample - middle).T @ (sample - middle))[1]
        low, high = ((sample - middle) @ axes).min(axis=0), ((sample - middle) @ axes).max(axis=0)
        near = tree.data[tree.query_ball_point(middle, np.linalg.norm(high - low) / 2 + scale)]
        inside = (np.abs((near - middle) @ axes - (low + high) / 2) <= np.maximum(high - low, scale) / 2).all(axis=1)
        longest, side = (high - low).argmax(), (high - low).max() / scale
        is_crowded = inside.sum() > TILE_OBSERVATIONS * storeys and side > NARROWEST
        if is_crowded or len(index) > (TILE_TARGETS // 8 if side > WIDEST else TILE_TARGETS):
            first = (xyz[index] - middle) @ axes[:, longest] < (low + high)[longest] / 2
            if first.any() and not first.all():
                return self._halved(xyz, index[first]) + self._halved(xyz, index[~first])
        return [index]

    def tile(self, targets: Footprints, with_variance: bool) -> Update:
        return self._task.tile(targets, with_variance)

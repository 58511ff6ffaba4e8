"""The `global` solver: the best linear unbiased estimate itself, from one system for all observations."""

from types import SimpleNamespace

import numpy as np

from daoi.arrays import Floats, Indices
from daoi.cached import cached_property
from daoi.linalg import curve, memory
from daoi.linalg.cholesky import Cholesky
from daoi.linalg.parallel import chunks, cluster_threads, in_parallel, thread_count, while_threads_last
from daoi.linalg.processes import Offloaded
from daoi.solvers import choose
from daoi.solvers.base import Solver, TileTask, Update, gather, over_tiles
from daoi.solvers.footprints import BLOCK, Footprints, apply, covariance, variances
from daoi.solvers.increment import Increment
from daoi.solvers.inverse import Inverse
from daoi.solvers.method import Method
from daoi.solvers.products.base import LARGE_TILE
from daoi.solvers.system import System
from daoi.solvers.tile import Tile
from daoi.solvers.variance.search import Search
from daoi.solvers.withheld import local_groups, without_sets

EXACT_OPERATIONS = 2e10  # n²N up to which the plain formula takes about a second
EXACT_PAIRS = 10**7  # of sources and targets, up to which a plain product takes about a tenth of that
PER_PROCESS = 300_000_000  # bytes
PER_PROCESS_ROW = 1000  # bytes


class Blue(Solver):
    """A small problem gets the plain formulas in float64, with nothing left out. A large one goes tile by tile."""

    def __init__(self, system: System, d: Floats, route: choose.Route) -> None:
        super().__init__(system, d, Method())
        self.inverse = Inverse(system, route)
        self.w = self._weights()

    def _weights(self) -> Floats:
        return self.inverse.solve(self.d)

    def tile(self, targets: Footprints, with_variance: bool) -> Update:
        """By the plain formulas (Daley 1991, ch. 4)."""
        system = self.system
        targets = targets.with_points(system.B.prepared)
        variance = variances(system.B, targets)
        increment = np.empty((len(targets), self.w.shape[1]))
        for part in chunks(len(targets), max(256, BLOCK // len(system))):
            b = covariance(system.B, system.H, targets[part])
            increment[part] = b.T @ self.w
            if with_variance:
                assert self.inverse.dense
                G = self.inverse.dense.whiten(b)
                variance[part] -= np.einsum("ij,ij->j", G, G)
        return Update(increment, np.maximum(variance, 0))

    def update(self, targets: Footprints, with_variance: bool = True) -> Update:
        if self.inverse.dense and len(self.system) ** 2 * len(targets) <= EXACT_OPERATIONS:
            return super().update(targets, with_variance)
        return self._approximately(targets, with_variance)

    def _approximately(self, targets: Footprints, with_variance: bool) -> Update:
        if self._increment.wants_large_tiles:
            most = min(LARGE_TILE, max(len(targets) // 16, 2000))
            tiles = curve.cells(targets.xyz, lambda tile: len(tile) > most)
        else:
            tiles = self._search.tiles(targets) if with_variance else self.inverse.route.tiles(self.system, targets)
        task = self._with_variance if with_variance else self._without_variance
        if isinstance(task.tile, Offloaded):
            task.tile.calls_left = len(tiles)
        return over_tiles(task, targets, tiles, with_variance, self.d.shape[1])

    @cached_property
    def _increment(self) -> Increment:
        return Increment(self.inverse.products, self.w)

    @cached_property
    def _search(self) -> Search:
        return choose.search_for(self.system, lambda: self.inverse.U)

    @cached_property
    def _without_variance(self) -> Tile:
        return Tile(self.system, self._increment)

    @cached_property
    def _with_variance(self) -> TileTask:
        task = Tile(self.system, self._increment, self._search)
        needed = thread_count() * (PER_PROCESS + PER_PROCESS_ROW * len(self.system))
        may_start_processes = thread_count() > 1 and memory.share(0.3, needed) >= needed and not cluster_threads()
        return (
            SimpleNamespace(tile=while_threads_last(Offloaded(task.tile, thread_count())))
            if may_start_processes and self._search.wants_processes
            else task
        )

    def withheld(self, sets: Indices) -> Update:
        if self.inverse.Q is not None:
            return without_sets(self.inverse.Q, self.d, self.w, sets)

        def task(group: tuple[Indices, Indices]) -> tuple[Indices, Update]:
            core, wider = group
            Q = Cholesky(self.system.matrix(np.roll(wider, -len(core)))).of_last(len(core)).inverse()
            return core, without_sets(Q, self.d[core], self.w[core], sets[core])

        return gather(in_parallel(task, local_groups(self.system, sets)), *self.d.shape)

    def covariance(self, targets: Footprints) -> Floats:
        """Pa between the targets: B − BHᵀ(HBHᵀ + R)⁻¹HB."""
        B = self.system.B
        Pa = covariance(B, targets, targets)
        sigma = np.sqrt(np.maximum(variances(B, targets), 1e-300))
        for part in chunks(len(targets), 2**21 // max(len(self.system), len(targets))):
            W = self.inverse.solve(covariance(B, self.system.H, targets[part]) / sigma[part]) * sigma[part]
            Pa[:, part] -= apply(B, targets, self.system.H, W)
        return (Pa + Pa.T) / 2


class Forced:
    """The increment B Hᵀf for any footprints H and weights f. Its accuracy is that of a solver's own increment."""

    def __init__(self, solver: Blue, sources: Footprints, forcing: Floats) -> None:
        self.solver = solver
        self.sources = sources.with_points(solver.system.B.prepared)
        self.forcing = forcing[:, None]

    @cached_property
    def _task(self) -> Tile:
        system = self.solver.system
        inverse = self.solver.inverse
        products = choose.products(system.B, self.sources, system, inverse.negligible, not inverse.dense)
        return Tile(system, Increment(products, self.forcing))

    def at(self, targets: Footprints) -> Floats:
        system = self.solver.system
        if len(targets) * len(self.sources) <= EXACT_PAIRS:
            return apply(system.B, targets.with_points(system.B.prepared), self.sources, self.forcing)[:, 0]
        tiles = self.solver.inverse.route.tiles(system, targets)
        return over_tiles(self._task, targets, tiles, False, 1).increment[:, 0]

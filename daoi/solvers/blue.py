"""The `global` solver: the best linear unbiased estimate itself, from one system for all observations."""

from functools import cached_property
from typing import Any

import numpy as np

from daoi.arrays import Floats, Indices
from daoi.linalg.cholesky import Cholesky
from daoi.linalg.parallel import chunks, each
from daoi.linalg.tiles import bounding_ball, partition, with_halo, within
from daoi.operators.footprints import BLOCK, Footprints, apply, covariance, variances
from daoi.solvers.base import Selection, Solver, Update, gather, left_out
from daoi.solvers.neighbourhood import PROBES, neighbourhood
from daoi.solvers.system import System
from daoi.solvers.weights import Inverse

EXACT_OPERATIONS = 2e10  # n²N up to which the plain formula takes about a second
OBSERVATIONS_PER_TILE = 150  # a tile that holds more is halved: a variance costs their number squared
INCREMENT_ERROR = 2e-4  # σb, each for the two cuts and for rounding, out of a budget of 10⁻³
VARIANCE_ROUNDING = 1e-3  # σb², out of a budget of 0.01
LOCAL_CORE, LOCAL_SIZE = 128, 512  # leave-one-out in a large problem: a group, and the group with its halo


def variance_removed(system: System, S: Indices, factor: Cholesky, targets: Footprints, dtype: Any) -> Floats:
    """The diagonal of BHᵀ(HBHᵀ + R)⁻¹HB for the observations S (Daley 1991, ch. 4)."""
    removed, H = np.zeros(len(targets)), system.H[S]
    for part in chunks(len(targets), max(256, BLOCK // len(S))) if len(S) else []:
        G = factor.whiten(covariance(system.B, H, targets[part], dtype))
        removed[part] = np.einsum("ij,ij->j", G, G)
    return removed


def local_groups(system: System) -> list[tuple[Indices, Indices]]:
    """Groups of observations, each with the wider set (itself first) that stands in for all."""
    cores = partition(system.H.xyz, LOCAL_CORE)
    return list(zip(cores, each(lambda core: with_halo(system.tree, core, LOCAL_SIZE), cores), strict=True))


class Exact(Solver):
    """The plain formulas in float64, with nothing left out."""

    def __init__(self, system: System, d: Floats, factor: Cholesky) -> None:
        super().__init__(system, d, Selection())
        self.factor, self.w = factor, factor.solve(d)

    def tile(self, targets: Footprints, with_variance: bool) -> Update:
        system, everything = self.system, np.arange(len(self.system))
        variance = variances(system.B, targets)
        if with_variance:
            variance -= variance_removed(system, everything, self.factor, targets, np.float64)
        return Update(apply(system.B, targets, system.H, self.w), np.maximum(variance, 0))

    def leave_one_out(self) -> Update:
        return left_out(self.d, self.w, self.factor.inverse().diagonal())


class Global(Solver):
    """The same answer to 10⁻³ σb and 0.01 σb², at a cost that grows with the size and not its square."""

    def __init__(self, system: System, d: Floats, selection: Selection) -> None:
        super().__init__(system, d, selection)
        self.inverse = Inverse(system)
        self.exact = Exact(system, d, self.inverse.dense) if self.inverse.dense else None
        self.w = self.exact.w if self.exact else self.inverse.solve(d)
        self.w_size = np.abs(self.w).max(axis=1) * np.sqrt(system.background_variance)

    @cached_property
    def reach_km(self) -> float:
        """Beyond this, all the weights together cannot move the increment by INCREMENT_ERROR."""
        return self.system.reach_km(INCREMENT_ERROR / max(self.w_size.sum(), 1))

    def _felt(self, centre: Floats, radius: float) -> tuple[Indices, Floats]:
        """The observations whose weights matter in a ball, and the most that each adds there, in σb."""
        system = self.system
        near = within(system.tree, centre, radius + self.reach_km)
        gap = np.linalg.norm(system.H.xyz[near] - centre, axis=1) - radius - system.extent_km
        effect = self.w_size[near] * system.B.envelope(np.maximum(gap, 0))
        weakest = np.argsort(effect)
        kept = np.sort(weakest[np.cumsum(effect[weakest]) > INCREMENT_ERROR])
        return near[kept], effect[kept]

    def update(self, targets: Footprints, with_variance: bool = True) -> Update:
        if self.exact and len(self.system) ** 2 * len(targets) <= EXACT_OPERATIONS:
            return self.exact.update(targets, with_variance)
        if with_variance:
            _ = self.inverse.U  # made once, on all cores, before the tiles ask for it
        return super().update(targets, with_variance)

    def tile(self, targets: Footprints, with_variance: bool) -> Update:
        system = self.system
        centre, radius = bounding_ball(targets.xyz)
        crowded = system.tree.query_ball_point(centre, radius, return_length=True) > OBSERVATIONS_PER_TILE
        if crowded and len(targets) > PROBES and radius > 0:
            halves = partition(targets.xyz, len(targets) - 1)
            parts = ((half, self.tile(targets[half], with_variance)) for half in halves)
            return gather(parts, len(targets), self.d.shape[1])

        rounding = system.B.float32_error(radius + targets.extent_km)
        near, effect = self._felt(centre, radius + targets.extent_km)
        dtype = np.float32 if rounding * np.linalg.norm(effect) < INCREMENT_ERROR else np.float64
        increment = apply(system.B, targets, system.H[near], self.w[near], dtype)

        variance = variances(system.B, targets)
        if with_variance:
            dtype = np.float32 if 4 * rounding / system.noise_ratio < VARIANCE_ROUNDING else np.float64
            S, factor = neighbourhood(system, self.inverse.U, targets, dtype)
            variance -= variance_removed(system, S, factor, targets, dtype)
        return Update(increment, np.maximum(variance, 0))

    def leave_one_out(self) -> Update:
        if self.exact:
            return self.exact.leave_one_out()

        def task(group: tuple[Indices, Indices]) -> tuple[Indices, Update]:
            core, wider = group
            G = Cholesky(self.system.matrix(wider)).whiten(np.eye(len(wider), len(core)))
            return core, left_out(self.d[core], self.w[core], (G * G).sum(axis=0))

        return gather(each(task, local_groups(self.system)), *self.d.shape)

    def covariance(self, targets: Footprints) -> Floats:
        """Pa between the targets: B − BHᵀ(HBHᵀ + R)⁻¹HB."""
        B = self.system.B
        Pa, scale = covariance(B, targets, targets), np.sqrt(np.maximum(variances(B, targets), 1e-300))
        for part in chunks(len(targets), 2**23 // len(self.system)):
            W = self.inverse.solve(covariance(B, self.system.H, targets[part]) / scale[part]) * scale[part]
            Pa[:, part] -= apply(B, targets, self.system.H, W)
        return (Pa + Pa.T) / 2

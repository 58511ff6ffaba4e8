"""The `global` solver: the best linear unbiased estimate itself, from one system for all observations."""

from typing import Any

import numpy as np

from daoi.arrays import Floats, Indices
from daoi.linalg.cholesky import Cholesky, GrowingCholesky
from daoi.linalg.parallel import chunks, in_parallel
from daoi.linalg.tiles import partition, with_halo
from daoi.solvers.base import Selection, Solver, Update, gather, left_out
from daoi.solvers.footprints import BLOCK, Footprints, apply, covariance, variances
from daoi.solvers.system import System
from daoi.solvers.weights import Inverse

EXACT_OPERATIONS = 2e10  # n²N up to which the plain formula takes about a second
LOCAL_CORE, LOCAL_SIZE = 128, 512  # leave-one-out in a large problem: a group, and the group with its halo


def variance_removed(
    system: System, S: Indices, factor: Cholesky | GrowingCholesky, targets: Footprints, dtype: Any
) -> Floats:
    """The diagonal of BHᵀ(HBHᵀ + R)⁻¹HB for the observations S (Daley 1991, ch. 4)."""
    removed, H = np.zeros(len(targets)), system.H[S]
    for part in chunks(len(targets), max(256, BLOCK // len(S))) if len(S) else []:
        G = factor.whiten(covariance(system.B, H, targets[part], dtype))
        removed[part] = np.einsum("ij,ij->j", G, G)
    return removed


def local_groups(system: System) -> list[tuple[Indices, Indices]]:
    """Groups of observations, each with the wider set (itself first) that stands in for all."""
    cores = partition(system.places, LOCAL_CORE)
    return list(zip(cores, in_parallel(lambda core: with_halo(system.tree, core, LOCAL_SIZE), cores), strict=True))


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


class Blue(Solver):
    """The weights of all observations at once. A small problem is left to `Exact`."""

    def __init__(self, system: System, d: Floats, selection: Selection) -> None:
        super().__init__(system, d, selection)
        self.inverse = Inverse(system)
        self.exact = Exact(system, d, self.inverse.dense) if self.inverse.dense else None
        self.w = self._weights()

    def _weights(self) -> Floats:
        return self.exact.w if self.exact else self.inverse.solve(self.d)

    def update(self, targets: Footprints, with_variance: bool = True) -> Update:
        if self.exact and len(self.system) ** 2 * len(targets) <= EXACT_OPERATIONS:
            return self.exact.update(targets, with_variance)
        return self._approximately(targets, with_variance)

    def _approximately(self, targets: Footprints, with_variance: bool) -> Update:
        return super().update(targets, with_variance)

    def leave_one_out(self) -> Update:
        if self.exact:
            return self.exact.leave_one_out()

        def task(group: tuple[Indices, Indices]) -> tuple[Indices, Update]:
            core, wider = group
            G = Cholesky(self.system.matrix(wider)).whiten(np.eye(len(wider), len(core)))
            return core, left_out(self.d[core], self.w[core], (G * G).sum(axis=0))

        return gather(in_parallel(task, local_groups(self.system)), *self.d.shape)

    def covariance(self, targets: Footprints) -> Floats:
        """Pa between the targets: B − BHᵀ(HBHᵀ + R)⁻¹HB."""
        B = self.system.B
        Pa, scale = covariance(B, targets, targets), np.sqrt(np.maximum(variances(B, targets), 1e-300))
        for part in chunks(len(targets), 2**23 // len(self.system)):
            W = self.inverse.solve(covariance(B, self.system.H, targets[part]) / scale[part]) * scale[part]
            Pa[:, part] -= apply(B, targets, self.system.H, W)
        return (Pa + Pa.T) / 2

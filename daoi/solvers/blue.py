"""The `global` solver: the best linear unbiased estimate itself, from one system for all observations."""

from collections.abc import Callable
from typing import Any

import numpy as np

from daoi.arrays import Floats, Indices
from daoi.covariance.components import Covariance
from daoi.covariance.points import Points
from daoi.linalg.chebyshev import Patch
from daoi.linalg.cholesky import Cholesky, GrowingCholesky
from daoi.linalg.parallel import chunks, each
from daoi.linalg.tiles import bounding_ball, partition, with_halo, within
from daoi.operators.footprints import BLOCK, Footprints, apply, covariance, variances
from daoi.solvers.base import Selection, Solver, Update, gather, left_out
from daoi.solvers.neighbourhood import PROBES, neighbourhood
from daoi.solvers.system import System
from daoi.solvers.weights import Inverse

EXACT_OPERATIONS = 2e10  # n²N up to which the plain formula takes about a second
OBSERVATIONS_PER_TILE = 150  # a tile that holds more is halved: a variance costs their number squared
INCREMENT_ERROR = 2e-4  # σb, each for the two cuts, rounding and the mesh, out of a budget of 10⁻³
VARIANCE_ROUNDING = 1e-3  # σb², each for rounding and the mesh, out of a budget of 0.01
SMOOTH_TILE_POINTS = 12_000  # where a mesh stands in for them, more points share a neighbourhood at little cost
LEAST_NODES, NODES_PER_SCALE = 12, 2.5  # across a tile: most tiles then pass the mesh's own check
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


def smoothly(f: Callable[[Footprints], Floats], B: Covariance, targets: Footprints, tolerance: float) -> Floats:
    """f at the targets: through a coarser mesh where B is smooth and that proves to resolve it, else directly."""
    if B.smooth_over_km and not targets.terms and len(targets) > 4 * LEAST_NODES**2:
        patch = Patch(targets.xyz, NODES_PER_SCALE / B.smooth_over_km, LEAST_NODES)
        if patch.size < len(targets) / 2 and patch.is_flat:
            values = patch.interpolated(f(Footprints(Points(patch.nodes()))), tolerance)
            if values is not None:
                return values
    return f(targets)


def local_groups(system: System) -> list[tuple[Indices, Indices]]:
    """Groups of observations, each with the wider set (itself first) that stands in for all."""
    cores = partition(system.places, LOCAL_CORE)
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


class Blue(Solver):
    """The weights of all observations at once. A small problem is left to `Exact`."""

    def __init__(self, system: System, d: Floats, selection: Selection) -> None:
        super().__init__(system, d, selection)
        self.inverse = Inverse(system)
        self.exact = Exact(system, d, self.inverse.dense) if self.inverse.dense else None
        self.w = self.exact.w if self.exact else self.inverse.solve(d)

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

        return gather(each(task, local_groups(self.system)), *self.d.shape)

    def covariance(self, targets: Footprints) -> Floats:
        """Pa between the targets: B − BHᵀ(HBHᵀ + R)⁻¹HB."""
        B = self.system.B
        Pa, scale = covariance(B, targets, targets), np.sqrt(np.maximum(variances(B, targets), 1e-300))
        for part in chunks(len(targets), 2**23 // len(self.system)):
            W = self.inverse.solve(covariance(B, self.system.H, targets[part]) / scale[part]) * scale[part]
            Pa[:, part] -= apply(B, targets, self.system.H, W)
        return (Pa + Pa.T) / 2


class Global(Blue):
    """The same answer to 10⁻³ σb and 0.01 σb², at a cost that grows with the size and not its square."""

    def __init__(self, system: System, d: Floats, selection: Selection) -> None:
        super().__init__(system, d, selection)
        assert isinstance(system.B, Covariance)
        self.B = system.B
        if system.B.smooth_over_km:
            self.tile_points = SMOOTH_TILE_POINTS
        self.parts = [Covariance((component,)) for component in system.B.components]
        sizes = {B: np.abs(self.w).max(axis=1) * np.sqrt(variances(B, system.H)) for B in self.parts}
        self.w_sizes = {B: (size, size.sum()) for B, size in sizes.items()}

    def _increment(self, B: Covariance, targets: Footprints, centre: Floats, radius: float) -> Floats:
        """One component's part of BHᵀw, from the observations whose weights can be felt in this ball."""
        system, budget = self.system, INCREMENT_ERROR / len(self.parts)
        # The most that each weight adds at no distance, in units of σb at the targets.
        share = np.sqrt((variances(B, targets) / np.maximum(variances(system.B, targets), 1e-300)).max())
        if not share:
            return np.zeros((len(targets), self.d.shape[1]))
        size, total = self.w_sizes[B]
        radius += system.extent_km
        near = within(system.tree, centre, radius + B.reach_km(budget / max(share * total, 1)))
        gap = np.maximum(np.linalg.norm(system.H.xyz[near] - centre, axis=1) - radius, 0)
        effect = share * size[near] * B.envelope(gap)
        weakest = np.argsort(effect)
        kept = np.sort(weakest[np.cumsum(effect[weakest]) > budget])
        dtype = np.float32 if B.float32_error(radius) * np.linalg.norm(effect[kept]) < budget else np.float64
        H, w = system.H[near[kept]], self.w[near[kept]]
        if not len(H):
            return np.zeros((len(targets), self.d.shape[1]))
        return smoothly(lambda at: apply(B, at, H, w, dtype), B, targets, budget * B.components[0].sigma)

    def _approximately(self, targets: Footprints, with_variance: bool) -> Update:
        if with_variance:
            _ = self.inverse.U  # made once, on all cores, before the tiles ask for it
        return super()._approximately(targets, with_variance)

    def tile(self, targets: Footprints, with_variance: bool) -> Update:
        system = self.system
        centre, radius = bounding_ball(targets.xyz)
        crowded = system.tree.query_ball_point(centre, radius, return_length=True) > OBSERVATIONS_PER_TILE
        if crowded and len(targets) > PROBES and radius > 0:
            halves = partition(targets.xyz, len(targets) - 1)
            parts = ((half, self.tile(targets[half], with_variance)) for half in halves)
            return gather(parts, len(targets), self.d.shape[1])

        radius += targets.extent_km
        increment = np.sum([self._increment(B, targets, centre, radius) for B in self.parts], axis=0)
        variance = variances(system.B, targets)
        if with_variance:
            rounding = self.B.float32_error(radius)
            dtype = np.float32 if 4 * rounding / system.noise_ratio < VARIANCE_ROUNDING else np.float64
            S, factor = neighbourhood(system, self.inverse.U, targets, dtype)
            removed = smoothly(
                lambda at: variance_removed(system, S, factor, at, dtype)[:, None],
                self.B,
                targets,
                VARIANCE_ROUNDING * variance.min(),
            )
            variance -= np.maximum(removed[:, 0], 0)
        return Update(increment, np.maximum(variance, 0))

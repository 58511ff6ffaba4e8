"""The search that suits crowded observations under a B with long scales and short ones, as a radar's are.

Through the long scales a point depends on every observation. But those scales have a low rank, so their errors are a
few hundred independent variables ξ, whose posterior covariance P is found once. Only the short scales need a
neighbourhood. With w its weights, and g and G what a target and the neighbourhood take from ξ, the variance is

    that of the short scales alone  +  hᵀP h,  where h = g − Gᵀw,

as in universal kriging (Cressie 1993, §3.4).
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from daoi.arrays import Floats, Indices
from daoi.linalg.cholesky import Cholesky
from daoi.linalg.parallel import chunks, in_parallel
from daoi.linalg.pivoted import basis
from daoi.linalg.tiles import halves
from daoi.linalg.vecchia import coarse_to_fine
from daoi.model.covariance import Covariance
from daoi.model.scales import short_and_long
from daoi.solvers.footprints import BLOCK, Footprints, covariance, variances
from daoi.solvers.system import System
from daoi.solvers.variance.neighbourhood import Neighbourhood, Probes
from daoi.solvers.variance.search import Search
from daoi.solvers.variance.shells import FLOAT32_NOISE, ByShells

GAP = 5.0  # the least ratio between a long scale and a short one
SAMPLED = 4000  # observations, among which the pivots for ξ are chosen
UNEXPLAINED = 6e-6  # of an observation's long-scale variance, by ξ. Extrapolation needs it so small
UNEXPLAINED_IN_A_TILE = 1e-4
MOST_PIVOTS = 2500
GROUP = 384  # observations whose information is found together
BEFORE = 512  # earlier ones, on which a group is conditioned


@dataclass(frozen=True)
class _Modes:
    """Independent variables of unit variance, which are combinations of the long scales' errors at some pivots."""

    B: Covariance
    pivots: Footprints
    from_pivots: Floats

    @staticmethod
    def spanning(B: Covariance, points: Footprints, allowed: float) -> "_Modes | None":
        """None if that takes too many."""
        points = points[variances(B, points) > 0]
        sigma = np.sqrt(variances(B, points))

        def correlations(a: Indices, b: Indices | None) -> Floats:
            others = slice(None) if b is None else b
            block = covariance(B, points[a], points[others], np.float32 if b is None else np.float64)
            return block / np.outer(sigma[a], sigma[others]).astype(block.dtype)

        if not (found := basis(len(points), correlations, allowed, MOST_PIVOTS)):
            return None
        pivots, unit = found.pivots, np.eye(len(found.pivots))
        factor = Cholesky(correlations(pivots, pivots) + 1e-10 * unit)  # the basis's own is too rough, in float32
        return _Modes(B, points[pivots], factor.whiten_transposed(unit) / sigma[pivots, None])

    @staticmethod
    def spanning_many(B: Covariance, points: Footprints) -> "_Modes | None":
        """From a sample, to which those are added that it does not speak for, such as lone ones high up."""
        sample, doubtful = np.split(coarse_to_fine(B.coordinates(points.centres)), [SAMPLED])
        while modes := _Modes.spanning(B, points[sample].compact(), UNEXPLAINED):
            parts = (points[doubtful[part]] for part in chunks(len(doubtful), 500))
            left = np.concatenate([np.empty(0), *in_parallel(modes.unexplained, parts)])
            missed = np.argsort(-left)[: (left > 3 * UNEXPLAINED).sum()]
            worst, doubtful = np.split(doubtful[missed], [SAMPLED])
            if not len(worst):
                return modes
            sample = np.append(sample, worst)
        return None

    def unexplained(self, points: Footprints) -> Floats:
        whole = variances(self.B, points)
        return (whole - np.square(self.at(points)).sum(axis=1)) / np.maximum(whole, 1e-300)

    def at(self, points: Footprints) -> Floats:
        """What each point takes from each mode."""
        return covariance(self.B, points, self.pivots) @ self.from_pivots


def _information(short: System, modes: _Modes) -> Floats:
    """GᵀA⁻¹G, with A of the short scales alone. Groups are conditioned on near ones only (Vecchia 1988)."""
    dtype = np.float32 if short.noise_ratio >= FLOAT32_NOISE else np.float64
    groups = halves(short.H.xyz, GROUP)
    order = np.concatenate(groups)
    starts = np.cumsum([0, *map(len, groups)])
    reach = short.reach_km(1e-3)

    def of_group(number: int) -> Floats:
        group, earlier = groups[number], order[: starts[number]]
        km = cKDTree(short.H.xyz[group]).query(short.H.xyz[earlier], distance_upper_bound=reach)[0]
        members = np.append(earlier[np.argsort(km, kind="stable")[: min(BEFORE, np.isfinite(km).sum())]], group)
        last = np.eye(len(members), len(group), len(group) - len(members))
        weights = Cholesky(short.matrix(members, dtype), dtype).whiten_transposed(last)
        return weights.T @ covariance(modes.B, short.H[members], modes.pivots)

    def of_groups(numbers: slice) -> Floats:
        whitened = np.vstack([of_group(number) for number in range(len(groups))[numbers]])
        return whitened.T @ whitened

    return modes.from_pivots.T @ sum(in_parallel(of_groups, chunks(len(groups), 4))) @ modes.from_pivots


@dataclass(frozen=True)
class _WithLongScales(Neighbourhood):
    """`system` is of the short scales."""

    modes: _Modes = field(kw_only=True)  # the tile's own, which are far fewer than ξ
    whitened_modes: Floats = field(kw_only=True)  # L⁻¹G
    P: Floats = field(kw_only=True)

    def removed(self, targets: Footprints) -> Floats:
        removed = np.empty(len(targets))
        for part in chunks(len(targets), max(256, BLOCK // max(len(self.S), 1))):
            z = self.whitened(targets[part])
            g = self.modes.at(targets[part])
            h = g - z.T @ self.whitened_modes
            removed[part] = (
                np.einsum("ij,ij->j", z, z) + np.einsum("ij,ij->i", g, g) - np.einsum("ij,ij->i", h @ self.P, h)
            )
        return removed


class BeyondLongScales(Search):
    wants_pivots = False
    wants_processes = False

    def __init__(self, system: System, short: System, modes: _Modes) -> None:
        self.system = system
        self.shells = ByShells(short, judged_by=system.B)
        self.modes = modes
        N = np.eye(len(modes.pivots)) + _information(short, modes)
        # Between the pivots' covariances with two points, this gives the covariance that the observations remove.
        self.removal = modes.from_pivots @ (np.eye(len(N)) - Cholesky(N).inverse()) @ modes.from_pivots.T

    @staticmethod
    def of(system: System) -> "BeyondLongScales | None":
        """None unless B has long scales of a low rank."""
        parts = short_and_long(system.B, GAP)
        if not parts or system.R_correlated.reach_km(0.1) > parts[1].length_km:
            return None
        short, long = parts
        if not all(shape.correlation.is_gaussian for shape in long.shapes):
            return None
        modes = _Modes.spanning_many(long, system.H)
        return BeyondLongScales(system, replace(system, B=short), modes) if modes and len(modes.pivots) else None

    def tiles(self, targets: Footprints) -> list[Indices]:
        return self.shells.tiles(targets)

    def allows_float32(self, targets: Footprints) -> bool:
        return self.shells.allows_float32(targets)

    def around(self, probes: Sequence[Probes], dtype: Any) -> tuple[Neighbourhood, list[Floats | None]]:
        near = self.shells.around(probes, dtype)[0]
        observed = self.system.H[near.S].compact()
        points = Footprints.joined([observed, *(slab.points for slab in probes)])
        own = _Modes.spanning(self.modes.B, points, UNEXPLAINED_IN_A_TILE) or self.modes
        with_pivots = own.at(self.modes.pivots)
        P = np.eye(len(own.pivots)) - with_pivots.T @ self.removal @ with_pivots
        G = near.factor.whiten(own.at(observed).astype(dtype))
        whole = _WithLongScales(near.system, near.S, near.factor, dtype, modes=own, whitened_modes=G, P=P)
        return whole, [None] * len(probes)

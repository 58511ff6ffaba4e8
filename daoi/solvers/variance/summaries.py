"""The search that suits profiles under long scales, where a point depends on a continent's soundings.

A profile's many levels tell of only a few vertical modes. So each compact group of observations is replaced by the few
weighted sums of it that have most signal, which is the part that B makes. That can only overstate a variance. All the
sums then share one factorisation, for every level and variable. If there are too many, each tile takes the nearest.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from daoi.arrays import Floats, Indices
from daoi.linalg import memory
from daoi.linalg.cholesky import Cholesky
from daoi.linalg.parallel import chunks, in_parallel
from daoi.linalg.tiles import halves, partition
from daoi.model.covariance import Covariance
from daoi.model.points import KIND
from daoi.solvers.footprints import Footprints
from daoi.solvers.system import System
from daoi.solvers.variance.neighbourhood import Neighbourhood, Probes
from daoi.solvers.variance.search import Search
from daoi.solvers.variance.shells import FAINTEST, FLOAT32_NOISE, TILE_TARGETS, ByShells

GROUP = 128  # observations, unless more are at one place
LARGEST_GROUP = 400
BATCH = 8  # groups whose covariances are made together
CROWDED = 4000  # observations within reach of a typical one, or half of all: with fewer, shells are quick and enough
MOST_KEPT = 0.5  # sums for each observation
FAINT = 0.05  # a sum with less of its variance from the signal is dropped, which overstates by 0.002 σb²
OVERLAP = 10  # groups within a length scale: more than so many share the loss, and each keeps fainter sums
MOST_SUMS = 8000  # in one factorisation
SMALLEST_TILE = 10_000  # targets: the more there are in one, the fewer of them are pivots
BYTES = 12  # for each entry of the sums' matrix


@dataclass(frozen=True)
class _Batch:
    """Some groups. Its rows have each variable together, as their covariances are then quickest made."""

    rows: Indices
    groups: Sequence[tuple[Indices, Floats]]  # the places of each among the rows, and a row of weights for each sum

    @staticmethod
    def of(system: System, groups: Sequence[tuple[Indices, Floats]]) -> "_Batch":
        members = np.concatenate([rows for rows, _ in groups])
        order = np.argsort(system.H.centres.trait(KIND)[members], kind="stable")
        places = np.split(np.argsort(order), np.cumsum([len(rows) for rows, _ in groups])[:-1])
        return _Batch(members[order], [(own, weights) for own, (_, weights) in zip(places, groups, strict=True)])

    def summed(self, b: Floats) -> Floats:
        return np.vstack([weights.astype(b.dtype) @ b[places] for places, weights in self.groups])


@dataclass(frozen=True)
class _OfSums(Neighbourhood):
    batches: Sequence[_Batch] = field(kw_only=True)

    @staticmethod
    def of(system: System, groups: Sequence[tuple[Indices, Floats]], dtype: Any) -> "_OfSums":
        batches = [_Batch.of(system, groups[part]) for part in chunks(len(groups), BATCH)]
        ends = np.cumsum([0, *(sum(len(weights) for _, weights in batch.groups) for batch in batches)])
        A = np.empty((ends[-1], ends[-1]), dtype)

        def fill(pair: tuple[int, int]) -> None:
            a, b = (batches[k] for k in pair)
            block = system.matrix(a.rows, dtype) if a is b else system.between(a.rows, b.rows, dtype)
            rows, columns = (slice(ends[k], ends[k + 1]) for k in pair)
            A[columns, rows] = b.summed(a.summed(block).T)
            A[rows, columns] = A[columns, rows].T

        list(in_parallel(fill, combinations_with_replacement(range(len(batches)), 2)))
        S = np.concatenate([batch.rows for batch in batches])
        return _OfSums(system, S, Cholesky(A, dtype), dtype, batches=batches)

    def _whiten(self, b: Floats) -> Floats:
        parts = np.split(b, np.cumsum([len(batch.rows) for batch in self.batches])[:-1])
        return self.factor.whiten(np.vstack([batch.summed(x) for batch, x in zip(self.batches, parts, strict=True)]))


def _sums(system: System, noise: System, rows: Indices, faint: float) -> Floats:
    """The solutions of (A − noise) v = λ A v with λ over `faint`, scaled to a variance of one."""
    factor = Cholesky(system.matrix(rows))
    of_noise, vectors = np.linalg.eigh(factor.whiten(factor.whiten(noise.matrix(rows)).T))
    return factor.whiten_transposed(vectors[:, : max((of_noise < 1 - faint).sum(), 1)]).T


class BySummaries(Search):
    wants_pivots = True
    wants_processes = False
    storey = np.inf  # all levels share a neighbourhood

    def __init__(self, system: System, groups: Sequence[tuple[Indices, Floats]], most: int) -> None:
        self.system = system
        self.groups = groups
        self.most = most
        self.centres = np.array([system.H.xyz[rows].mean(axis=0) for rows, _ in groups])
        self.sizes = np.array([len(weights) for _, weights in groups])
        self.whole = None
        if self.sizes.sum() <= most:
            self.whole = _OfSums.of(system, groups, np.float32 if self.system.noise_ratio >= FLOAT32_NOISE else float)

    @staticmethod
    def of(system: System) -> "BySummaries | None":
        """None unless a point depends on very many observations, and far fewer sums can stand for them."""
        some = system.places[:: len(system) // 100 + 1]
        reached = system.tree.query_ball_point(some, system.reach_km(FAINTEST**0.5), return_length=True)
        if system.H.terms or np.median(reached) < min(CROWDED, len(system) / 2):
            return None
        leaves = partition(system.H.xyz, GROUP)
        members = [leaf[part] for leaf in leaves for part in chunks(len(leaf), LARGEST_GROUP)]
        centres = cKDTree([system.H.xyz[rows].mean(axis=0) for rows in members])
        overlaps = centres.query_ball_point(centres.data, system.B.length_km, return_length=True)
        # An error that groups share is no noise within one, as the others help to find it.
        local = tuple(t for t in system.R_correlated.terms if t.shapes[0].length_km < system.B.length_km / 10)
        noise = replace(system, B=Covariance(), R_correlated=Covariance(local))

        def group(number: int) -> tuple[Indices, Floats]:
            return members[number], _sums(system, noise, members[number], FAINT * min(OVERLAP / overlaps[number], 1))

        tried = list(in_parallel(group, range(0, len(members), len(members) // 12 + 1)))
        if sum(len(weights) for _, weights in tried) > MOST_KEPT * sum(len(rows) for rows, _ in tried):
            return None
        # However little memory is spare, fewer than a quarter of the most would not hold the variance's bound.
        most = min(MOST_SUMS, int((memory.share(0.3, BYTES * MOST_SUMS**2) / BYTES) ** 0.5))
        return BySummaries(system, list(in_parallel(group, range(len(members)))), max(most, MOST_SUMS // 4))

    def tiles(self, targets: Footprints) -> list[Indices]:
        if self.whole:
            return halves(targets.xyz, min(max(len(targets) // 4, SMALLEST_TILE), TILE_TARGETS))
        return ByShells(self.system).tiles(targets)

    def allows_float32(self, targets: Footprints) -> bool:
        return self.system.noise_ratio >= FLOAT32_NOISE

    def around(self, probes: Sequence[Probes], dtype: Any) -> tuple[Neighbourhood, list[Floats | None]]:
        if self.whole:
            return self.whole, [None] * len(probes)
        km = cKDTree(np.vstack([slab.points.xyz for slab in probes])).query(self.centres)[0]
        order = np.argsort(km, kind="stable")
        is_taken = (self.sizes[order].cumsum() <= self.most) & (km[order] <= self.system.reach_km(FAINTEST))
        nearest = np.sort(order[: max(is_taken.sum(), 1)])
        return _OfSums.of(self.system, [self.groups[k] for k in nearest], dtype), [None] * len(probes)

"""The variance that observations remove from a tile, from a few solves.

The errors of one variable on one level of a tile are nearly determined by those at a few pivots. One solve for each
pivot gives G, and a target with coordinates t has lost tᵀGᵀG t. Where the covariance is separable, every level
has the same pivots and coordinates.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from daoi.arrays import Floats, Indices
from daoi.errors.joint import JointCovariance
from daoi.errors.latent import ETA, UP
from daoi.errors.points import KIND, Points
from daoi.linalg.pivoted import Basis, basis
from daoi.solvers.blue import variance_removed
from daoi.solvers.footprints import Footprints
from daoi.solvers.growth import grown
from daoi.solvers.system import System

UNEXPLAINED = 8e-4  # of a target's variance, by the pivots
THICKNESS = 0.3  # vertical scales: targets of one kind that are this close make a slab
WATCHED = 1500  # of the targets that have no pivots, as many stand for all while the neighbourhood grows
FEWEST, MOST_PIVOTS = 100, 600  # a smaller slab is quicker solved point by point


@dataclass(frozen=True)
class Slab:
    index: Indices  # among the tile's targets
    level: float  # in vertical scales
    basis: Basis | None  # of the correlations


def _basis(B: JointCovariance, points: Points, sigma: Floats) -> Basis | None:
    def correlations(a: Indices, b: Indices | None) -> Floats:
        if b is None:
            return B.block(points[a], points, np.float32) / sigma[a, None].astype("f4") / sigma.astype("f4")
        return B.block(points[a], points[b]) / sigma[a, None] / sigma[b]

    return basis(len(points), correlations, UNEXPLAINED, min(len(points) // 2, MOST_PIVOTS))


def slabs_of(B: JointCovariance, targets: Footprints, prior: Floats) -> list[Slab]:
    level, kind = B.coordinates(targets.centres)[:, 3:].sum(axis=1), targets.centres.traits[KIND]
    number = np.where(prior > 0, (level / THICKNESS).round() + 1e6 * (kind + 1), 0)
    order = np.argsort(number, kind="stable")
    slabs, found = [], None
    last = last_xyz = allowed = np.empty(0)
    for index in np.split(order, np.flatnonzero(np.diff(number[order])) + 1):
        if not number[index[0]]:
            continue
        if len(index) < FEWEST or targets.terms:
            slabs.append(Slab(index, float(level[index].mean()), None))
            continue
        sigma = np.sqrt(prior[index])
        pattern = np.take(B.loadings(targets.centres), index, axis=0)  # with xyz, all that the correlations depend on
        pattern[..., : UP + 1] /= sigma[:, None, None]
        pattern[..., ETA] -= pattern[0, :, ETA]
        is_same = np.array_equal(xyz := targets.xyz[index], last_xyz) and (np.abs(pattern - last) <= allowed).all()
        if not is_same:
            found = _basis(B, targets.centres[index], sigma)
            last = pattern
            last_xyz = xyz
            allowed = 1e-9 * np.abs(pattern)
        slabs.append(Slab(index, float(level[index].mean()), found))
    return slabs


def removed_from(slabs: list[Slab], targets: Footprints, prior: Floats, system: System, dtype: Any) -> Floats:
    """For the slabs' targets, one slab after another, from one neighbourhood."""
    reduced = [(slab, slab.basis) for slab in slabs if slab.basis]
    plain = np.concatenate([np.empty(0, np.intp), *(slab.index for slab in slabs if not slab.basis)])
    watched = np.concatenate([*(slab.index[own.pivots] for slab, own in reduced), plain[:: len(plain) // WATCHED + 1]])
    near, removed = grown(system, targets[watched], prior[watched], dtype), np.zeros(len(targets))
    parts = np.split(near.G, np.cumsum([len(own.pivots) for _, own in reduced], dtype=int), axis=1)
    for (slab, own), at_pivots in zip(reduced, parts, strict=False):
        units, t = at_pivots @ own.from_pivots.astype(dtype), own.coordinates
        removed[slab.index] = prior[slab.index] * np.einsum("ij,ij->i", t @ (units.T @ units), t)
    if len(plain) < WATCHED:
        removed[plain] = prior[plain] * np.square(parts[-1]).sum(axis=0)
    else:
        removed[plain] = variance_removed(system, near.S, near.factor, targets[plain], dtype)
    return removed[np.concatenate([slab.index for slab in slabs])]

"""A slab is the targets of a tile that are of one variable on one level.

The variance that observations remove varies smoothly over a slab, so it can often be computed at a few places and
interpolated: from a Chebyshev mesh, or from pivots whose errors nearly determine those of the rest.
"""

from dataclasses import dataclass

import numpy as np

from daoi.arrays import Floats, Indices
from daoi.linalg.chebyshev import Patch
from daoi.linalg.pivoted import Basis, basis, rank
from daoi.model.covariance import Covariance
from daoi.model.points import DEPARTURES, KIND, Points
from daoi.model.shape import ETA, UP
from daoi.solvers.footprints import Footprints
from daoi.solvers.system import System
from daoi.solvers.variance.neighbourhood import Neighbourhood, Probes

THICKNESS = 0.3  # vertical scales: targets of one variable that are this close make a slab
MESH_ERROR = 2e-3  # σb², out of a budget of 0.01
NODES_PER_SCALE = 1.9  # with this many, most tiles pass the mesh's check of itself
LONGEST_RIM = 40  # length scales, half way round a tile: the rim of a wider one would need too many probes
UNEXPLAINED = 8e-4  # of a target's variance, by the pivots
FEWEST_FOR_PIVOTS = 100  # a smaller slab is quicker solved point by point
MOST_PIVOTS = 600
MOST_OF_A_PATCH = 0.9  # of neighbouring targets: if more of them would be pivots, the slab is too rough to try


def nodes_per_scale(system: System) -> float:
    """Of a mesh. Precise reports make finer structure, and so need more."""
    return float(NODES_PER_SCALE - np.log10(system.noise_ratio))


@dataclass(frozen=True)
class Slab:
    """It is solved point by point."""

    index: Indices | slice  # among the tile's targets
    targets: Footprints
    prior: Floats  # the background's variance
    storey: float  # its level, in vertical scales

    def probes(self, B: Covariance) -> Probes:
        return Probes(self.targets, are_enough=False)

    def removed(self, near: Neighbourhood, G: Floats | None) -> Floats:
        """The variance that a neighbourhood removes at the targets. G is its `whitened` probes, if that is known."""
        return near.removed(self.targets) if G is None else np.einsum("ij,ij->j", G, G)


@dataclass(frozen=True)
class OnMesh(Slab):
    """For a B that is a smooth function of distance. What a neighbourhood misses is then greatest at the rim."""

    patch: Patch

    def _at(self, xyz: Floats) -> Footprints:
        return Footprints(self.targets.centres.like_first_at(xyz))

    @property
    def nodes(self) -> Footprints:
        return self._at(self.patch.nodes)

    def interpolated(self, system: System, at_nodes: Floats) -> Floats | None:
        """None if the mesh does not resolve it."""
        # But for a Gaussian, the variance has a kink at each precise report, which the mesh's check understates.
        has_kinks = not all(shape.correlation.is_gaussian for shape in system.B.shapes)
        allowed = MESH_ERROR * (np.clip(2 * system.noise_ratio, 0.1, 1) if has_kinks else 1)
        series = self.patch.series(at_nodes[:, None], allowed * self.prior[0])
        return None if series is None else self.patch.evaluated(series)[:, 0]

    def probes(self, B: Covariance) -> Probes:
        if sum(self.patch.km) >= LONGEST_RIM * B.smooth_over_km:
            return super().probes(B)
        return Probes(self._at(self.patch.rim(B.smooth_over_km)), are_enough=True)

    def removed(self, near: Neighbourhood, G: Floats | None) -> Floats:
        if self.patch.saves_work:
            removed = self.interpolated(near.system, near.removed(self.nodes))
            if removed is not None:
                return removed
        return near.removed(self.targets)


@dataclass(frozen=True)
class OnPivots(Slab):
    """Each target is a combination t of independent unit errors. With G for those, it loses tᵀGᵀG t of its variance."""

    basis: Basis  # of the correlations

    def probes(self, B: Covariance) -> Probes:
        return Probes(self.targets[self.basis.pivots], are_enough=True)

    def removed(self, near: Neighbourhood, G: Floats | None) -> Floats:
        G = near.whitened(self.targets[self.basis.pivots]) if G is None else G
        of_units = G @ (self.basis.from_pivots / np.sqrt(self.prior[self.basis.pivots])[:, None]).astype(G.dtype)
        t = self.basis.coordinates
        return self.prior * np.einsum("ij,ij->i", t @ (of_units.T @ of_units), t)


def split(B: Covariance, targets: Footprints, prior: Floats) -> list[Slab]:
    """The slabs of a tile. Targets with no variance to lose are in none."""
    kind = targets.centres.trait(KIND)
    if not B.has_levels and prior.all() and kind.min() == kind.max():  # the usual case, without the work below
        return [Slab(slice(None), targets, prior, 0.0)]
    storey = B.storey(targets.centres)
    number = np.where(prior > 0, (storey / THICKNESS).round() + 1e6 * (kind + 1), 0)
    if number.min() == number.max():
        return [Slab(slice(None), targets, prior, float(storey.mean()))] if number[0] else []
    order = np.argsort(number, kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(number[order])) + 1)
    return [
        Slab(index, targets[index], prior[index], float(storey[index].mean())) for index in parts if number[index[0]]
    ]


def _basis(B: Covariance, points: Points, sigma: Floats) -> Basis | None:
    def correlations(a: Indices, b: Indices | None) -> Floats:
        if b is None:
            return B.block(points[a], points, np.float32) / sigma[a, None].astype("f4") / sigma.astype("f4")
        return B.block(points[a], points[b]) / sigma[a, None] / sigma[b]

    patch = np.argsort(np.square(points.xyz - points.xyz.mean(axis=0)).sum(axis=1))[:FEWEST_FOR_PIVOTS]
    if rank(correlations(patch, patch), UNEXPLAINED) > MOST_OF_A_PATCH * len(patch):
        return None
    return basis(len(points), correlations, UNEXPLAINED, min(len(points) // 2, MOST_PIVOTS))


def _pattern(B: Covariance, slab: Slab) -> Floats:
    """All that the correlations within a slab depend on."""
    loadings = B.loadings(slab.targets.centres).copy()
    loadings[..., : UP + 1] /= np.sqrt(slab.prior)[:, None, None]
    loadings[..., ETA] -= loadings[0, :, ETA]
    scaled = [along.at(slab.targets.centres) for shape in B.shapes for along, _ in shape.scales]
    members = slab.targets.centres.trait(DEPARTURES)
    return np.concatenate([loadings.ravel(), slab.targets.xyz.ravel(), members.ravel(), *scaled])


def with_pivots(B: Covariance, slabs: list[Slab]) -> list[Slab]:
    """Those that a few pivots can serve. Where the covariance is separable, every level has the same ones."""
    reduced = []
    last_pattern = allowed = np.empty(0)
    pivots = None
    for slab in slabs:
        if len(slab.targets) < FEWEST_FOR_PIVOTS or slab.targets.terms:
            reduced.append(slab)
            continue
        pattern = _pattern(B, slab)
        if pattern.shape != last_pattern.shape or not (np.abs(pattern - last_pattern) <= allowed).all():
            pivots = _basis(B, slab.targets.centres, np.sqrt(slab.prior))
            last_pattern = pattern
            allowed = 1e-9 * np.abs(pattern)
        reduced.append(OnPivots(**vars(slab), basis=pivots) if pivots else slab)
    return reduced

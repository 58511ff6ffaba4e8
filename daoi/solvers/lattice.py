"""The `global` solver for a Gaussian whose reports are crowded, at a cost that does not grow with the crowding.

With B = F Fᵀ on a lattice, the field is F u for white noise u. Given the reports, u has the covariance
P = (I + FᵀR⁻¹F)⁻¹ and the mean P FᵀR⁻¹d. A report feels only the nodes near it, so bands of latitude make P⁻¹ block
tridiagonal, and a variance needs only the same blocks of P. No report is left out of anything.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from daoi import progress
from daoi.arrays import Floats, Indices
from daoi.linalg import curve, memory
from daoi.linalg.chebyshev import Patch
from daoi.linalg.parallel import chunks, spread_for
from daoi.linalg.sorting import found_in
from daoi.linalg.tiles import bounding_ball
from daoi.linalg.tridiagonal import BlockTridiagonal
from daoi.model.term import Term
from daoi.solvers import white_noise
from daoi.solvers.base import Update, gather, over_tiles
from daoi.solvers.blue import Blue
from daoi.solvers.choose import Route
from daoi.solvers.footprints import Footprints
from daoi.solvers.increment import INCREMENT_ERROR
from daoi.solvers.system import System
from daoi.solvers.tile import LEAST_NODES
from daoi.solvers.variance.residuals import SMOOTH_TILE_POINTS

RINGS = 12  # in a band: nodes that are two bands apart are joined by e⁻²⁶ of a report's weight
OPERATIONS = 2e6  # that the tiles of `Blue` spend, for each report and each report per node
MOST_BYTES = 400 * 2**20
RADIUS = 2.4  # of a tile, in L
ROWS = 2048  # points of a tile that are worked on at one time
NODES_PER_SCALE = 5  # of a mesh across a tile
VARIANCE_MESH = 1e-4  # σb²: the error that the mesh may have


class Lattice:
    """The nodes that the reports feel."""

    def __init__(self, term: Term, reports: cKDTree) -> None:
        self.term = term
        self.sphere = white_noise.Sphere(term.shapes[0].length_km)
        self.reports = reports
        self.cells = self.tiles(reports.data)
        self.nodes = np.unique(np.concatenate([self.sphere.nodes(*bounding_ball(reports.data[c])) for c in self.cells]))
        ring = self.sphere.ring_of(self.nodes)
        self.bands = np.unique((ring - ring[0]) // RINGS, return_counts=True)[1]

    def is_out_of_reach(self, centre: Floats, radius_km: float) -> bool:
        return bool(self.reports.query(centre)[0] > radius_km + 2 * white_noise.SPHERE_REACH * self.sphere.length_km)

    def tiles(self, xyz: Floats) -> list[Indices]:
        def is_too_large(tile: Indices) -> bool:
            if len(tile) > SMOOTH_TILE_POINTS:
                return True
            ball = bounding_ball(xyz[tile])
            return ball[1] > RADIUS * self.sphere.length_km and not self.is_out_of_reach(*ball)

        return curve.cells(xyz, is_too_large)

    def near(self, xyz: Floats) -> tuple[Indices, Indices]:
        """The nodes that these points feel: first those that reports feel too; and where those are in `nodes`."""
        near = self.sphere.nodes(*bounding_ball(xyz))
        is_felt, index = found_in(self.nodes, near)
        return np.append(near[is_felt], near[~is_felt]), index

    def features(self, nodes: Indices, xyz: Floats) -> Iterator[tuple[slice, Floats]]:
        for part in chunks(len(xyz), ROWS):
            some = xyz[part]
            yield part, self.sphere.features(nodes, some, np.arange(len(some)), 0 * some).astype(np.float64)


def lattice_for(system: System) -> Lattice | None:
    """For a system that suits one. None unless it fits in memory, and is quicker."""
    n = len(system)
    lattice = Lattice(system.B.terms[0], system.tree)
    sizes = lattice.bands.astype(float)
    fits = 16 * (sizes**2).sum() + 32 * sizes.max() ** 2 <= memory.share(1, MOST_BYTES)
    return lattice if fits and 9 * (sizes**3).sum() <= OPERATIONS * n**2 / sizes.sum() else None


@dataclass(frozen=True)
class Noise:
    """The mean of the white noise and its covariance P. It is a pure task, which another process can run."""

    lattice: Lattice
    mean: Floats
    P: BlockTridiagonal

    def _directly(self, xyz: Floats, with_variance: bool) -> Floats:
        """For σb = 1: the increments, and in the last column the variance."""
        (nodes, index) = self.lattice.near(xyz)
        values = np.ones((len(xyz), self.mean.shape[1] + 1))
        P = self.P.part(index) if with_variance else None
        for part, F in self.lattice.features(nodes, xyz):
            felt, others = np.hsplit(F, [len(index)])
            values[part, :-1] = felt @ self.mean[index]
            if P is not None:
                values[part, -1] = np.einsum("ij,ij->i", felt @ P, felt) + np.square(others).sum(axis=1)
        return values

    def _by_mesh(self, xyz: Floats, with_variance: bool) -> Floats | None:
        mesh = Patch(xyz, NODES_PER_SCALE / self.lattice.sphere.length_km, LEAST_NODES)
        if not mesh.is_flat or not mesh.saves_work:
            return None
        tolerance = np.append(np.full(self.mean.shape[1], INCREMENT_ERROR), VARIANCE_MESH)
        series = mesh.series(self._directly(mesh.nodes, with_variance) / tolerance, 1)
        return None if series is None else mesh.evaluated(series) * tolerance

    def tile(self, targets: Footprints, with_variance: bool, by_mesh: bool = True) -> Update:
        sigma = self.lattice.term.amplitude(targets.centres)
        xyz = targets.xyz
        if self.lattice.is_out_of_reach(*bounding_ball(xyz)):
            return Update(np.zeros((len(xyz), self.mean.shape[1])), sigma**2)
        if not by_mesh or (values := self._by_mesh(xyz, with_variance)) is None:
            values = self._directly(xyz, with_variance)
        return Update(sigma[:, None] * values[:, :-1], sigma**2 * values[:, -1].clip(0, 1))


def _information(problem: tuple[Lattice, System, Floats], cell: Indices) -> tuple[Indices, Floats, Floats]:
    """These reports' part of FᵀR⁻¹F and of FᵀR⁻¹d, and which nodes that is on."""
    lattice, system, d = problem
    points = system.H.centres[cell]
    sigma_o = np.sqrt(system.r[cell])[:, None]
    scale = lattice.term.amplitude(points)[:, None] / sigma_o
    d = d[cell] / sigma_o
    nodes, index = lattice.near(points.xyz)
    matrix = np.zeros((len(index), len(index)))
    b = np.zeros((len(index), d.shape[1]))
    for part, F in lattice.features(nodes, points.xyz):
        F *= scale[part]
        matrix += F.T @ F
        b += F.T @ d[part]
    return index, matrix, b


def _without_mesh(solved: tuple[Noise, Footprints, bool], cell: Indices) -> Update:
    noise, H, with_variance = solved
    return noise.tile(H[cell], with_variance, by_mesh=False)


class OnLattice(Blue):
    def __init__(self, system: System, d: Floats, route: Route, nodes: Lattice) -> None:
        self.lattice = nodes
        super().__init__(system, d, route)

    def _at_reports(self, with_variance: bool) -> Update:
        """Without a mesh, whose error a precise report would magnify."""
        H = self.system.H
        cells = self.lattice.cells
        found = spread_for(len(H), _without_mesh, cells, (self.noise, H, with_variance))
        return gather(zip(cells, found, strict=True), *self.d.shape)

    def _weights(self) -> Floats:
        cells = self.lattice.cells
        P = BlockTridiagonal(self.lattice.bands)
        b = np.zeros((len(self.lattice.nodes), self.d.shape[1]))
        found = spread_for(len(self.d), _information, cells, (self.lattice, self.system, self.d), most=8)
        for index, matrix, part in progress.counted("filling the lattice", found, len(cells)):
            P.add(index, matrix)
            b[index] += part
        self.noise = Noise(self.lattice, P.invert(b), P)
        return (self.d - self._at_reports(with_variance=False).increment) / self.system.r[:, None]

    def _approximately(self, targets: Footprints, with_variance: bool) -> Update:
        return over_tiles(self.noise, targets, self.lattice.tiles(targets.xyz), with_variance, self.d.shape[1])

    def withheld(self, sets: Indices) -> Update:
        """Single reports are left out exactly, as A⁻¹ = R⁻¹ − R⁻¹ H Pa Hᵀ R⁻¹."""
        if sets.max() + 1 < len(sets):
            return super().withheld(sets)
        r = self.system.r
        variance = r**2 / (r - self._at_reports(with_variance=True).variance)
        return Update(self.d - self.w * variance[:, None], variance)

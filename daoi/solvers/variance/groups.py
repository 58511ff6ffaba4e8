"""The search by residuals in the compiled loops, which halve a tile into small groups of targets.

A target costs the square of its group's observations. In NumPy a search takes milliseconds, so thousands of targets
must share one; here a few hundred do. `native/residuals.h` has the search. What it cannot do is left to the plain one.
"""

import numpy as np

from daoi.arrays import Floats, Indices
from daoi.linalg.chebyshev import Patch
from daoi.linalg.tiles import bounding_ball
from daoi.linalg.vecchia import InverseFactor
from daoi.native import LOOPS
from daoi.solvers.footprints import Footprints
from daoi.solvers.system import System
from daoi.solvers.variance import residuals
from daoi.solvers.variance.residuals import ByResiduals, in_scales_felt, is_crowded, tiles_until
from daoi.solvers.variance.slabs import OnMesh, Slab, nodes_per_scale, split

LEAF = 16  # observations: LEAF in native/watching.h
NEAR = 0.15  # in L: each target is so near to one that is checked. Under a Gaussian the excess may double over that
NEAR_IF_ROUGH = 0.3  # the same under exponentials alone
DENSE = 4  # targets for each node, from which a mesh is worth smaller tiles
MOST_UNDER_A_MESH = 1000  # observations, which is more than a tile has unless its targets are sparse
FEWEST_TILES = 16  # so that the threads can share few targets
SMALLEST_TILE = 500  # targets


def _boxes(xyz: Floats, spans: Floats) -> Floats:
    """A tree of the points in the order that they have, laid out as `Network.boxes` in native/watching.h."""
    starts = np.arange(0, len(xyz), LEAF)
    leaves = 1 << (len(starts) - 1).bit_length()
    boxes = np.full((2 * leaves, 7), -np.inf)  # with the low corner negated, so that every column is a maximum
    boxes[leaves : leaves + len(starts)] = np.column_stack([np.maximum.reduceat(x, starts) for x in (-xyz, xyz, spans)])
    while leaves := leaves // 2:
        boxes[leaves : 2 * leaves] = boxes[2 * leaves : 4 * leaves].reshape(leaves, 2, -1).max(axis=1)
    boxes[:, :3] *= -1
    return boxes


class InGroups(ByResiduals):
    """For a system that is compiled and on one level. It is quick if neighbouring observations are together."""

    wants_processes = False

    def __init__(self, system: System, U: InverseFactor) -> None:
        super().__init__(system, U)
        A, B = system.compiled, system.B.compiled
        assert A and B
        near = NEAR if any(shape.correlation.smooth for shape in system.B.shapes) else NEAR_IF_ROUGH
        # Rounding in float32 grows linearly with a group's radius, and may go so far before it matters.
        at_centre = system.B.float32_error(0)
        single_up_to_km = (residuals.ROUNDING * system.noise_ratio**2 - at_centre) / (
            system.B.float32_error(1) - at_centre
        )
        allowed = residuals.AT_PROBES, residuals.ELSEWHERE, residuals.OF_REMAINING, residuals.AT_LEAST
        choice = residuals.FIRST_WORTH, residuals.CROWD, residuals.AROUND
        self.B = B
        self.network = (  # in the order of `removed` in native/_loops.c; the last is `Rules` in native/watching.h
            *(A.table, system.rows, B.table, B.rows(system.H.centres)),
            np.column_stack([system.r, system.background_variance, U.precision, self.widths]),
            _boxes(system.H.xyz, self.widths),
            *(U.sets, U.values),
            np.array([*allowed, *choice, near, system.B.length_km, self.reach_km, single_up_to_km]),
        )

    def tiles(self, targets: Footprints) -> list[Indices]:
        """Where the targets are dense enough for a mesh, few observations may lie under a tile, as it is one group.

        Elsewhere the loops halve a tile themselves, and it need only be small enough to share among the threads.
        """
        system = self.system
        has_mesh = any(term.is_homogeneous for term in system.B.terms)
        most = max(len(targets) // FEWEST_TILES, SMALLEST_TILE)

        def is_too_full(centre: Floats, radius: float, count: int) -> bool:
            nodes = 2 * (radius * nodes_per_scale(system) / system.B.length_km) ** 2  # in the square within the ball
            return is_crowded(system, centre, radius, count) if has_mesh and count > DENSE * nodes else count > most

        return tiles_until(system, targets, is_too_full)

    def _compiled(self, targets: Footprints, prior: Floats, may_halve: bool) -> Floats:
        """NaN from the first group that the loops cannot do."""
        points = targets.centres
        removed = np.full(len(targets), np.nan)
        coordinates = in_scales_felt(self.system, targets, self.system.B.coordinates(points))
        given = self.B.rows(points), coordinates, np.ascontiguousarray(prior)
        LOOPS.removed(*self.network, *given, removed, may_halve)
        return removed

    def _on_mesh(self, slab: OnMesh) -> Floats | None:
        """The nodes are one group, as the mesh could not follow a change of neighbourhood."""
        nodes = slab.nodes
        if self.system.tree.query_ball_point(*bounding_ball(nodes.xyz), return_length=True) > MOST_UNDER_A_MESH:
            return None
        at_nodes = self._compiled(nodes, np.full(len(nodes), slab.prior[0]), may_halve=False)
        if np.isnan(at_nodes).any():
            return super().removed(slab.targets, slab.prior, slab.patch)
        return slab.interpolated(self.system, at_nodes)

    def _plainly(self, targets: Footprints, prior: Floats) -> Floats:
        removed = np.empty(len(targets))
        for part in super().tiles(targets):
            removed[part] = super().removed(targets[part], prior[part], None)
        return removed

    def _of_slab(self, slab: Slab, patch: Patch | None) -> Floats:
        if patch and patch.saves_work and self.system.B.smooth_over_km:
            removed = self._on_mesh(OnMesh(**vars(slab), patch=patch))
            if removed is not None:
                return removed
        removed = self._compiled(slab.targets, slab.prior, may_halve=True)
        if len(left := np.flatnonzero(np.isnan(removed))):
            removed[left] = self._plainly(slab.targets[left], slab.prior[left])
        return removed

    def removed(self, targets: Footprints, prior: Floats, patch: Patch | None) -> Floats:
        if targets.terms:
            return self._plainly(targets, prior)
        removed = np.zeros(len(targets))
        for slab in split(self.system.B, targets, prior):
            removed[slab.index] = self._of_slab(slab, patch)
        return removed

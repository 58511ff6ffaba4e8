"""The `global` solver for one variable on one level: the BLUE to 10⁻³ σb and 0.01 σb², tile by tile."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from daoi.arrays import Floats, Indices
from daoi.errors.component import Covariance
from daoi.errors.correlations import Gaussian
from daoi.errors.points import Points
from daoi.linalg import curve
from daoi.linalg.chebyshev import Patch
from daoi.linalg.tiles import bounding_ball
from daoi.solvers.base import Update, over_tiles
from daoi.solvers.blue import Blue, variance_removed
from daoi.solvers.footprints import Footprints, variances
from daoi.solvers.increment import Increment, increments
from daoi.solvers.neighbourhood import PROBES, Neighbourhoods
from daoi.solvers.system import System

OBSERVATIONS_PER_TILE = 300  # a tile with more in its ball is halved: a variance costs their number squared
TILE_POINTS, SMOOTH_TILE_POINTS = 5000, 30_000  # where a mesh stands in for them, more share a tile at little cost
INCREMENT_ERROR = 2e-4  # σb, each for the two cuts, rounding and the mesh, out of a budget of 10⁻³
VARIANCE_ROUNDING, VARIANCE_MESH = 1e-3, 2e-3  # σb², out of a budget of 0.01
MOST_RIM = 40  # length scales, half way round a tile: the rim of a wider one would need too many probes
LEAST_NODES, NODES_PER_SCALE = 10, 1.9  # across a tile: most tiles then pass the mesh's own check


def _patch(targets: Footprints, scale_km: float, per_scale: float) -> Patch | None:
    """For what is smooth over this distance."""
    if not scale_km or targets.terms or len(targets) < LEAST_NODES**2:
        return None
    patch = Patch(targets.xyz, per_scale / scale_km, LEAST_NODES)
    return patch if patch.is_flat else None


@dataclass(frozen=True)
class Tile:
    """The update at some targets: a pure task, which another process can run."""

    system: System
    parts: list[Increment]
    neighbourhoods: Neighbourhoods | None  # only a variance needs them

    def tile(self, targets: Footprints, with_variance: bool) -> Update:
        """Each part is made on the mesh if that proves to resolve it, and else at the targets."""
        variance, columns = variances(self.system.B, targets), self.parts[0].w.shape[1]
        plain = [part for part in self.parts if not part.B.traits]
        scale_km = min((part.B.components[0].length_scale_km for part in plain), default=0)
        patch = _patch(targets, scale_km, NODES_PER_SCALE - np.log10(self.system.noise_ratio))
        mesh = patch if patch and patch.size < len(targets) / 2 else None
        values = np.zeros((len(targets), columns + 1))  # the last column is the variance that is removed
        series = np.zeros((columns + 1, *(mesh.shape if mesh else (0, 0))))
        for part in self.parts:
            if mesh and part in plain and (found := part.far_on_mesh(mesh)):
                series[:-1] += found[0]
                values[:, :-1] += part.from_near(found[1], targets) if len(found[1]) else 0
            else:
                values[:, :-1] += part.directly(targets)
        if with_variance:
            removed_at, resolved = self._removal(targets, patch), None
            if mesh and self.system.B.smooth_over_km:
                at_nodes = removed_at(Footprints(Points(mesh.nodes)))
                resolved = mesh.series(at_nodes[:, None], self._mesh_error * variance.min())
            if resolved is None:
                values[:, -1] = removed_at(targets)
            else:
                series[-1:] = resolved
        if mesh and series.any():
            values += mesh.evaluated(series)
        return Update(values[:, :-1], np.maximum(variance - np.maximum(values[:, -1], 0), 0))

    @property
    def _mesh_error(self) -> float:
        """But for a Gaussian, the variance has a kink at each precise report, which the mesh's check understates."""
        has_kinks = any(part.B.components[0].correlation != Gaussian() for part in self.parts)
        return VARIANCE_MESH * (np.clip(2 * self.system.noise_ratio, 0.1, 1) if has_kinks else 1)

    def _removal(self, targets: Footprints, patch: Patch | None) -> Callable[[Footprints], Floats]:
        """The variance that the observations remove, anywhere in this tile."""
        system, B = self.system, self.system.B
        assert isinstance(B, Covariance) and self.neighbourhoods
        ball, rim = bounding_ball(targets.xyz if patch is None else patch.nodes), None
        if patch and B.smooth_over_km and sum(patch.km) < MOST_RIM * B.smooth_over_km:
            rim = Footprints(Points(patch.rim(B.smooth_over_km)))
        is_noisy = B.float32_error(ball[1] + targets.extent_km) < VARIANCE_ROUNDING * system.noise_ratio**2
        dtype = np.float32 if is_noisy else np.float64
        try:
            S, factor = self.neighbourhoods.of(targets, ball, rim, dtype)
        except np.linalg.LinAlgError:
            S, factor = self.neighbourhoods.of(targets, ball, rim, dtype := np.float64)
        return partial(variance_removed, system, S, factor, dtype=dtype)


class Global(Blue):
    @cached_property
    def _without_variance(self) -> Tile:
        return Tile(self.system, increments(self.system, self.w, INCREMENT_ERROR), None)

    @cached_property
    def _with_variance(self) -> Tile:
        return Tile(self.system, self._without_variance.parts, Neighbourhoods(self.system, self.inverse.U))

    def _is_crowded(self, xyz: Floats, tile: Indices) -> bool:
        ball = bounding_ball(xyz[tile[:: len(tile) // 128 + 1]])
        return bool(self.system.tree.query_ball_point(*ball, return_length=True) > OBSERVATIONS_PER_TILE)

    def tile(self, targets: Footprints, with_variance: bool) -> Update:
        return (self._with_variance if with_variance else self._without_variance).tile(targets, with_variance)

    def tiles(self, targets: Footprints) -> list[Indices]:
        """Each holds few enough targets and observations."""
        most = SMOOTH_TILE_POINTS if self.system.B.smooth_over_km else TILE_POINTS
        return curve.cells(
            targets.xyz, lambda tile: len(tile) > most or (len(tile) > PROBES and self._is_crowded(targets.xyz, tile))
        )

    def _approximately(self, targets: Footprints, with_variance: bool) -> Update:
        task = self._with_variance if with_variance else self._without_variance
        return over_tiles(task, targets, self.tiles(targets), with_variance, self.d.shape[1])

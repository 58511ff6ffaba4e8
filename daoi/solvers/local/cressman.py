"""The `cressman` solver: successive corrections (Cressman 1959), as a baseline.

Each pass adds Σ wᵢ eᵢ / (Σ wᵢ + ε²) of the residuals e that the passes before it left at the observations,
with w = (R² − r²)/(R² + r²) inside the radius R. ε² = σo²/σb² is the background's own weight.
"""

import numpy as np
from scipy.spatial.distance import cdist

from daoi.arrays import Floats, Indices
from daoi.faults import DataError
from daoi.linalg.parallel import in_parallel
from daoi.linalg.tiles import bounding_ball, partition, within
from daoi.solvers.base import Solver, Update, gather
from daoi.solvers.footprints import Footprints, covariance, variances
from daoi.solvers.method import Method
from daoi.solvers.system import System

PASSES = (1.0, 0.5, 0.25)  # radii, as shares of the first
MOST_IN_REACH = 6000  # of one tile: its matrices are dense


def _weights(a: Floats, b: Floats, radius: float) -> Floats:
    squared = cdist(a, b, "sqeuclidean")
    return np.maximum(radius**2 - squared, 0) / (radius**2 + squared)


class Cressman(Solver):
    tile_points = 600

    def __init__(self, system: System, d: Floats, method: Method) -> None:
        super().__init__(system, d, method)
        first = method.radius or self._default_radius()
        self.radii = [first * share for share in PASSES]
        self.epsilon2 = float(system.observation_variance.mean() / system.background_variance.mean())

    def _default_radius(self) -> float:
        """Wide enough that nine stations in ten see eight others, but not past where B falls to 0.05."""
        eighth = self.system.tree.query(self.system.places, [9])[0]
        return min(float(np.quantile(eighth, 0.9, method="higher")) or np.inf, self.system.B.reach_km(0.05))

    def _gain(self, xyz: Floats, left_out: tuple[Indices, Indices] | None = None) -> tuple[Indices, Floats]:
        """The observations in reach and the rows of K for them, from the last pass back to the first.

        `left_out` gives the set that each position does without, and the set of every observation.
        """
        centre, radius = bounding_ball(xyz)
        S = within(self.system.tree, centre, radius + sum(self.radii))
        if len(S) > MOST_IN_REACH:
            raise DataError(
                f"--solver cressman: {len(S):,} observations are within reach of one tile, past the limit of "
                f"{MOST_IN_REACH:,}.\nPass a --radius below {self.radii[0]:.3g}km, or use --thin."
            )
        stations = self.system.places[S]
        K = np.zeros((len(xyz), len(S)))
        allowed = left_out[0][:, None] != left_out[1][S] if left_out else np.ones((1, len(S)), bool)
        for R in reversed(self.radii):
            to_target = _weights(xyz, stations, R) * allowed
            among = _weights(stations, stations, R)
            through_residuals = (K / (allowed @ among + self.epsilon2)) @ among * allowed if K.any() else 0
            K += to_target / (to_target.sum(axis=1, keepdims=True) + self.epsilon2) - through_residuals
        return S, K

    def _joseph(self, S: Indices, K: Floats, b: Floats, prior: Floats) -> Floats:
        """The diagonal of (I − KH)B(I − KH)ᵀ + KRKᵀ, which holds for any gain and may exceed σb²."""
        return np.maximum(prior + ((K @ self.system.matrix(S) - 2 * b) * K).sum(axis=1), 0)

    def tiles(self, targets: Footprints) -> list[Indices]:
        return self._narrow(self.system.B.places(targets.centres), np.arange(len(targets)), self.tile_points)

    def _narrow(self, xyz: Floats, index: Indices, size: int) -> list[Indices]:
        """Tiles that hold few enough observations, however coarse the targets."""
        tiles = []
        for tile in (index[leaf] for leaf in partition(xyz[index], size)):
            centre, radius = bounding_ball(xyz[tile])
            crowded = self.system.tree.query_ball_point(centre, radius, return_length=True) > self.tile_points
            tiles += self._narrow(xyz, tile, len(tile) - 1) if crowded and radius > 0 else [tile]
        return tiles

    def tile(self, targets: Footprints, with_variance: bool) -> Update:
        system = self.system
        (S, K) = self._gain(self.system.B.places(targets.centres))
        variance = variances(system.B, targets)
        if with_variance:
            variance = self._joseph(S, K, covariance(system.B, targets, system.H[S]), variance)
        return Update(K @ self.d[S], variance)

    def withheld(self, sets: Indices) -> Update:
        system = self.system
        prior = system.background_variance + system.observation_variance

        def task(rows: Indices) -> tuple[Indices, Update]:
            S, K = self._gain(system.places[rows], (sets[rows], sets))
            return rows, Update(K @ self.d[S], self._joseph(S, K, system.between(rows, S), prior[rows]))

        return gather(in_parallel(task, partition(system.places, 128)), *self.d.shape)

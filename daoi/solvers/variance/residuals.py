"""The search that suits one level: observations are taken by what they could still tell, which is known closely.

Let W be the gain of a chosen set S for a point with covariances b. The residual c = b − A[:, S] W is what the others
could still tell about the point, and the variance is overstated by exactly cᵀA⁻¹c ≈ ‖Uᵀc‖², with U the Vecchia factor.

S grows by the observations that add most to that at a few probes. So the choice is by covariance and not by distance,
and a crowd on one side cannot push out a lone station on the other. Where the probes are not known to be enough, a
random sketch of ‖Uᵀc‖² looks for targets that they did not speak for, and those become probes too.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist

from daoi.arrays import Floats, Indices, Mask
from daoi.cached import cached_property
from daoi.linalg import curve
from daoi.linalg.cholesky import Cholesky
from daoi.linalg.tiles import Balls, bounding_ball, spread_out, within
from daoi.linalg.vecchia import InverseFactor
from daoi.model.points import KIND
from daoi.solvers.footprints import Footprints, apply, covariance, variances
from daoi.solvers.system import System
from daoi.solvers.variance.neighbourhood import Neighbourhood, Probes
from daoi.solvers.variance.search import Search

TILE_OBSERVATIONS = 400  # a tile with more in its ball is halved: a variance costs their number squared
# A tile whose radius is under this share of `smooth_over_km` needs many observations from outside it anyway, so it may
# hold twice TILE_OBSERVATIONS.
NARROW = 0.4
TILE_POINTS = 10_000
SMOOTH_TILE_POINTS = 30_000  # where a mesh stands in for the points, more share a tile at little cost
TILE_PAIRS = 800_000  # of points and observations in it, past which its points cost more than a second search would
ROUNDING = 1e-3  # σb², out of a budget of 0.01

PROBES = 32
ALL_UP_TO = 150  # candidates: choosing among so few costs more than taking them all
AT_PROBES = 0.0025  # σb²: the excess that is allowed at the probes
ELSEWHERE = 0.004  # σb²: together the two keep every point within 0.01 σb²
# A long, strong component makes σb² huge beside the analysis variance, which must stay useful then too.
OF_REMAINING = 0.1
AT_LEAST = 1e-4
SKETCH = 24  # random vectors: they put a true 0.01 below ELSEWHERE once in 200 tries
SEARCHED = 400  # targets, evenly along the tile's curve
CELL = 0.5  # in L: each cell of this size has a target too
# With a cusp, the excess falls as exp(−2s). Across a cell this size it stays above ELSEWHERE / 0.01 of its peak.
CELL_IF_ROUGH = 0.3
UNFELT = 0.01  # a correlation: a term that has no more with any observation shapes no excess
FIRST_WORTH = 0.002  # the squared correlation above which a report outside the tile is taken at first
HALO = 12  # up to HALO √n of those are taken, beside the n inside
WATCHED = 700  # the nearest observations, whose columns of U all count; of the rest, those that span the gap do
CROWD = 20  # chosen from beyond the watched: with so many, the rest of their crowd would tell more, and must be watched
AROUND = 16  # observations round each of those


def _sample(coordinates: Floats, is_smooth: bool) -> Indices:
    """The targets among which the sketch looks. The excess rises outward, so each cell gives its outermost."""
    corners = np.floor(coordinates / (CELL if is_smooth else CELL_IF_ROUGH))
    cell = corners @ np.random.default_rng(0).random(corners.shape[1])
    inward = np.argsort(-np.square(coordinates - coordinates.mean(axis=0)).sum(axis=1))
    outermost = inward[np.unique(cell[inward], return_index=True)[1]]
    return np.union1d(np.arange(0, len(cell), len(cell) // SEARCHED + 1), outermost)


def _largest_squares(x: Floats) -> Floats:
    """Of each row. NumPy is slow along short rows."""
    return np.square(x.T, order="C").max(axis=0)


def in_scales_felt(system: System, targets: Footprints, coordinates: Floats) -> Floats:
    """Coordinates in which to sample the targets. Where the shortest scale reaches no observation, the excess varies
    on the next one, and so a coarser sample is enough."""
    shortest, *others = sorted(system.B.terms, key=lambda term: term.shapes[0].length_km)
    if not others:
        return coordinates
    reach_km = shortest.reach_km(UNFELT) + system.extent_km + targets.extent_km
    is_far = np.isinf(system.tree.query(targets.xyz, distance_upper_bound=reach_km)[0])
    coordinates = coordinates.copy()
    coordinates[is_far, :3] *= system.B.length_km / others[0].shapes[0].length_km
    return coordinates


def _widths_km(system: System, farthest: Indices) -> Floats:
    """Of each column's set. A height or the like counts as the distance that weakens a correlation as much."""
    points = system.H.centres
    squared = np.square(system.places - system.places[farthest]).sum(axis=1)
    across = np.zeros(len(points))
    for shape in system.B.shapes:
        scaled = (along.at(points) * (shape.length_km / scale) for along, scale in shape.scales)
        across = np.maximum(across, sum(np.square(x - x[farthest]) for x in scaled))
    return np.where(farthest < 0, np.inf, np.sqrt(squared + across))


class _Candidates:
    """The observations that a search chooses among, and the columns of U that judge its choice."""

    def __init__(self, system: System, U: InverseFactor, columns: Indices, candidates: Indices, dtype: Any) -> None:
        self.system = system
        self.candidates = candidates
        self.H = system.H[candidates]
        self.dtype = dtype
        self.Ut: csr_array = U.part(columns, candidates, dtype)
        self.precision = U.precision[candidates]

    def _sigma_b(self, targets: Footprints) -> Floats:
        return np.sqrt(np.maximum(variances(self.system.B, targets), 1e-30)).astype(self.dtype)

    def _factorised(self, chosen: Mask) -> Cholesky:
        return Cholesky(self.system.matrix(self.candidates[chosen], self.dtype), self.dtype)

    def _times(self, rows: Mask, columns: Mask, w: Floats) -> Floats:
        return self.system.times(self.candidates[rows], self.candidates[columns], w, self.dtype)

    def _choose_first(self, chosen: Mask, b: Floats) -> None:
        worth = _largest_squares(b) / np.maximum(self.system.background_variance[self.candidates], 1e-300)
        best = np.argsort(-np.where(chosen, 0, worth), kind="stable")[: int(HALO * np.sqrt(chosen.sum() + 30))]
        chosen[best[worth[best] > FIRST_WORTH]] = True

    def grow(self, chosen: Mask, probes: Footprints, factor: Cholesky | None) -> Cholesky:
        """Add to `chosen`, whose factorisation is `factor`, until it serves the probes."""
        b = covariance(self.system.B, self.H, probes, self.dtype) / self._sigma_b(probes)
        if factor is None:
            self._choose_first(chosen, b)
            factor = self._factorised(chosen)
        while not chosen.all():
            W = factor.solve(b[chosen])
            c = np.zeros_like(b)
            c[~chosen] = b[~chosen] - self._times(~chosen, chosen, W)
            remaining = 1 - np.einsum("ij,ij->j", W, b[chosen])
            Utc = self.Ut @ c
            excess = np.minimum(np.einsum("ij,ij->j", Utc, Utc), remaining)
            short = excess > np.clip(OF_REMAINING * remaining, AT_LEAST, AT_PROBES)
            if not short.any():
                break
            b = b[:, short]  # more observations can only help the others
            worth = np.where(chosen, -np.inf, _largest_squares(c[:, short]) * self.precision)
            chosen[np.argsort(-worth, kind="stable")[: max(32, chosen.sum() // 4)]] = True
            factor = self._factorised(chosen)
        return factor

    def sketch(self, chosen: Mask, factor: Cholesky, targets: Footprints) -> Floats:
        """An unbiased estimate of ‖Uᵀc‖² at every target: the mean of (vᵀc)² over v = U z, with z random."""
        z = np.random.default_rng(0).integers(2, size=(self.Ut.shape[0], SKETCH), dtype=np.int8) * 2 - 1
        v = self.Ut.T @ z.astype(self.dtype)
        v[chosen] = -factor.solve(self._times(chosen, ~chosen, v[~chosen]))
        sketched = apply(self.system.B, targets, self.H, v, self.dtype) / self._sigma_b(targets)[:, None]
        return np.square(sketched).mean(axis=1)


class _Unproven:
    """The targets that a choice is not yet known to serve. A few of them are `tried` as probes at a time."""

    def __init__(self, system: System, probes: Probes) -> None:
        self.targets = self.tried = probes.points
        self.left = np.empty(0, np.intp)
        if probes.are_enough:
            return
        self.coordinates = system.B.coordinates(self.targets.centres)
        if np.ptp(kind := self.targets.centres.trait(KIND)):  # each variable needs probes of its own
            self.coordinates = np.column_stack([self.coordinates, 3 * kind])
        is_smooth = all(shape.correlation.smooth for shape in system.B.shapes)
        self.left = _sample(in_scales_felt(system, self.targets, self.coordinates), is_smooth)
        self._try(spread_out(self.coordinates, PROBES))

    def _try(self, rows: Indices) -> None:
        self.tried = self.targets[rows]
        self.left = np.setdiff1d(self.left, rows, True)

    def any_left(self, excess_at: Callable[[Footprints], Floats]) -> bool:
        """Those that pass are not looked at again, as more observations can only help them."""
        if not len(self.left):
            return False
        excess = excess_at(self.targets[self.left])
        self.left = self.left[np.argsort(-excess, kind="stable")[: np.count_nonzero(excess > ELSEWHERE)]]
        if not len(self.left):
            return False
        self._try(self.left[spread_out(self.coordinates[self.left], PROBES)])
        return True


def is_crowded(system: System, centre: Floats, radius: float, count: int) -> bool:
    """Whether a tile of so many targets has too many observations to share one neighbourhood."""
    inside = system.tree.query_ball_point(centre, radius, return_length=True)
    if not system.B.smooth_over_km and inside * count > TILE_PAIRS:
        return True
    return bool(inside > TILE_OBSERVATIONS * (2 if radius < NARROW * system.B.smooth_over_km else 1))


def tiles_until(
    system: System, targets: Footprints, is_too_full: Callable[[Floats, float, int], bool]
) -> list[Indices]:
    """Cells of the curve. `is_too_full` is told the centre and the radius of each, and how many targets it has."""
    most = SMOOTH_TILE_POINTS if system.B.smooth_over_km else TILE_POINTS
    places = system.B.places(targets.centres)

    def is_too_large(tile: Indices) -> bool:
        if not PROBES < len(tile) <= most:
            return len(tile) > most
        return is_too_full(*bounding_ball(places.take(tile[:: len(tile) // 128 + 1], 0)), len(tile))

    return curve.cells(targets.xyz, is_too_large)


def compact_tiles(system: System, targets: Footprints) -> list[Indices]:
    return tiles_until(system, targets, partial(is_crowded, system))


class ByResiduals(Search):
    wants_pivots = False

    def __init__(self, system: System, U: InverseFactor) -> None:
        """U Uᵀ ≈ A⁻¹."""
        self.system = system
        self.U = U
        _ = U.precision  # made once, and not by each thread
        # A precise report matters from beyond the correlation's reach too: it explains those within it.
        indirect = system.reach_km(0.1) * min(1, 0.15 / system.noise_ratio)
        self.reach_km = system.reach_km(1e-3 * system.noise_ratio) + indirect
        self.widths = np.minimum(_widths_km(system, U.sets[:, -2]), self.reach_km)

    @cached_property
    def spans(self) -> Balls:
        return Balls(self.system.places, self.widths)

    def tiles(self, targets: Footprints) -> list[Indices]:
        return compact_tiles(self.system, targets)

    def allows_float32(self, targets: Footprints) -> bool:
        radius_km = bounding_ball(targets.xyz[:: len(targets) // 512 + 1])[1] + targets.extent_km
        return self.system.B.float32_error(radius_km) < ROUNDING * self.system.noise_ratio**2

    def _distances(self, centre: Floats, rows: Indices) -> Floats:
        return cdist(centre[None], self.system.places.take(rows, 0))[0]

    def _watched(self, centre: Floats, radius: float) -> tuple[Indices, float]:
        """The columns of U that count at first, and the distance up to which all do.

        Far from the tile c is smooth, so only those columns see it whose sets are about as wide as their gap.
        """
        reach = radius + self.reach_km
        is_full = self.system.tree.query_ball_point(centre, radius, return_length=True) > WATCHED / 2
        distance, nearest = self.system.tree.query(centre, WATCHED * (2 if is_full else 1), distance_upper_bound=reach)
        if np.isinf(distance[-1]) or len(self.system) <= 2 * WATCHED:
            return within(self.system.tree, centre, reach), np.inf
        edge = max(distance[-1], radius)
        spanning = self.spans.touching(centre, radius, least=edge - radius)
        inside = nearest if edge > radius else within(self.system.tree, centre, radius)
        return self._union(inside, spanning), edge

    def _union(self, *parts: Indices) -> Indices:
        """Sorted, and without −1."""
        members = np.sort(np.concatenate([[-1], *parts], axis=None, dtype=np.int32))
        return members[1:][members[1:] != members[:-1]].astype(np.intp)

    def around(self, probes: Sequence[Probes], dtype: Any) -> tuple[Neighbourhood, list[Floats | None]]:
        together = Probes(Footprints.joined([slab.points for slab in probes]), all(slab.are_enough for slab in probes))
        return Neighbourhood(self.system, *self._chosen(together, dtype), dtype), [None] * len(probes)

    def _chosen(self, probes: Probes, dtype: Any) -> tuple[Indices, Cholesky]:
        """The observations, and the factorisation of their part of A."""
        system = self.system
        centre, radius = bounding_ball(system.B.places(probes.points.centres))
        columns, edge = self._watched(centre, radius)
        if len(columns) <= ALL_UP_TO:
            return columns, Cholesky(system.matrix(columns, dtype), dtype)
        is_inside = self._distances(centre, columns) <= radius
        taken = columns[is_inside & (probes.are_enough or len(probes.points) > PROBES)]
        unproven = _Unproven(system, probes)
        explored = taken[:0]
        factor = candidates = None
        while True:
            if candidates is None:
                near = self._union(self.U.sets.take(columns, 0))
                near = near[self._distances(centre, near) <= radius + self.reach_km]
                candidates = _Candidates(system, self.U, columns, near, dtype)
                chosen = np.zeros(len(near), bool)
                chosen[np.searchsorted(near, taken)] = True
            factor = candidates.grow(chosen, unproven.tried, factor)
            taken = near[chosen]
            far = np.setdiff1d(taken[self._distances(centre, taken) > edge], explored, True)
            if len(far) >= CROWD:
                explored = np.append(explored, far)
                columns = self._union(columns, system.tree.query(system.places[far], AROUND)[1])
                candidates = None
            elif chosen.all() or not unproven.any_left(partial(candidates.sketch, chosen, factor)):
                return taken, factor

"""Sums of one compiled correlation at many targets, by interpolating on the targets' side.

Heights, coasts and times are not smooth functions of place. But the correlation is smooth in all of them together,
away from its source. So the targets are halved again and again, in the space of east, north and those coordinates.
The sources that are far from a box are summed at the nodes of its Chebyshev mesh, and each half takes those sums on
to its own mesh. Only the sources near the smallest boxes are summed at the targets.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from daoi.arrays import Floats, Indices
from daoi.grids.sphere import EARTH_RADIUS_KM, tangents
from daoi.linalg.chebyshev import cardinal, nodes, polynomials, series_at, to_coefficients
from daoi.linalg.tiles import bounding_ball, halves
from daoi.model.compiled import Compiled
from daoi.model.correlations import Correlation
from daoi.model.points import Points
from daoi.model.shape import Direction, Shape

APART = 1.4  # a source is far from this many times the box's longest half-side
MOST_NODES = 14  # along one side
WIDEST_KM = 2000  # the radius of the targets that share one tangent plane
FEWEST_NEAR = 400  # sources: with fewer, halving a box again would cost more than it saves
FEWEST_TARGETS = 800
_STEPS = 4  # sizes are rounded up to so many steps in a factor of two, so that boxes can share their counts of nodes


@lru_cache(4096)
def _count(correlation: Correlation, half_step: int, gap_step: int, negligible: float) -> int:
    """The nodes that a side needs, for a source in line with it or abreast of it. Zero if there are not enough."""
    half, gap = 2 ** (half_step / _STEPS), 2 ** (gap_step / _STEPS)
    between = np.linspace(-1, 1, 31)

    def lines(x: Floats) -> Floats:
        return correlation(np.array([gap + half * (1 + x), np.hypot(gap, half * x), np.hypot(gap, half * (x + 0.5))]))

    errors = (np.abs(lines(nodes(n)) @ cardinal(between, n) - lines(between)).max() for n in range(2, MOST_NODES + 1))
    return next((n for n, error in enumerate(errors, 2) if error <= negligible), 0)


def _along_each(values: Floats, matrices: list[Floats]) -> Floats:
    """Each matrix takes the place of one axis of the values, by its columns. The last axis stays."""
    columns = values.shape[-1]
    for matrix in matrices:
        values = values.reshape(len(matrix), -1).T @ matrix
    return values.reshape(columns, -1).T.reshape(*(matrix.shape[1] for matrix in matrices), columns)


@dataclass(frozen=True)
class _Mesh:
    """A Chebyshev series, with one axis for each side of the box, and a last one for the columns of the weights."""

    middle: Floats
    half: Floats
    series: Floats

    def on_axes(self, axes: list[Floats]) -> Floats:
        scaled = ((x - middle) / half for x, middle, half in zip(axes, self.middle, self.half, strict=True))
        return _along_each(self.series, list(map(polynomials, scaled, self.series.shape)))

    def at(self, places: Floats) -> Floats:
        return series_at(self.series, (places - self.middle[:, None]) / self.half[:, None])


@dataclass(frozen=True)
class _Job:
    shape: Shape
    compiled: Compiled
    sources: Floats  # as the compiled loops take them
    w: Floats
    negligible: float
    reach_km: float
    dtype: Any


class _Descent:
    """For targets within one tangent plane. Places have a row for each coordinate, in units of its scale.

    The first row is the height over that plane, which only tells how far a source is. The others are a box's sides.
    """

    def __init__(self, job: _Job, targets: Floats, centre: Floats) -> None:
        self.job = job
        self.targets = targets
        self.frame = np.array([centre / np.linalg.norm(centre), *(axis[0] for axis in tangents(centre[None]))])
        scales = dict(job.shape.scales + job.shape.factors)
        columns: list[Any] = list(job.compiled.columns)
        self.directions = {3 + k: column for k, column in enumerate(columns) if isinstance(column, Direction)}
        self.scales = {3 + k: scales[column] for k, column in enumerate(columns) if 3 + k not in self.directions}
        across = math.hypot(1, *(job.shape.length_km / scales[column] for column in self.directions.values()))
        self.stretch = np.array([across, across] + [1] * len(self.scales))  # anisotropy makes the field vary faster
        self.of_sources = self._places(job.sources)
        self.sums = np.empty((len(targets), job.w.shape[1]))
        self._descend(np.arange(len(targets)), self._places(targets), np.arange(len(job.sources)), None)

    def _places(self, rows: Floats) -> Floats:
        in_frame = self.frame @ rows[:, :3].T / self.job.shape.length_km
        return np.vstack([in_frame, *(rows[:, k] / scale for k, scale in self.scales.items())])

    def _rows(self, axes: list[Floats]) -> Floats:
        """Of a mesh's nodes."""
        east, north, *others = (x.ravel() for x in np.meshgrid(*axes, indexing="ij", copy=False))
        plane = np.column_stack([east, north]) * self.job.shape.length_km
        rows = np.empty((len(east), self.targets.shape[1]))
        rows[:, :3] = np.column_stack([np.sqrt(EARTH_RADIUS_KM**2 - np.square(plane).sum(axis=1)), plane]) @ self.frame
        for (k, scale), x in zip(self.scales.items(), others, strict=True):
            rows[:, k] = x * scale
        for k, direction in self.directions.items():
            rows[:, k] = direction.at(Points(rows[:, :3]))
        return rows

    def _summed(self, sources: Indices, rows: Floats) -> Floats:
        job = self.job
        return job.compiled.all_sums(job.sources.take(sources, 0), job.w.take(sources, 0), rows, job.dtype)

    def _descend(self, index: Indices, places: Floats, sources: Indices, mesh: _Mesh | None) -> None:
        """`mesh` holds the sums of all sources but these."""
        job = self.job
        low, high = places.min(axis=1), places.max(axis=1)
        middle, half = (low + high) / 2, np.maximum((high - low) / 2, 1e-9)
        outside = np.maximum(np.abs(self.of_sources.take(sources, 1) - middle[:, None]) - half[:, None], 0)
        gaps = np.sqrt(np.einsum("ij,ij->j", outside, outside))
        is_in_reach = gaps * job.shape.length_km <= job.reach_km
        sources, gaps = sources[is_in_reach], gaps[is_in_reach]

        sides = half[1:] * self.stretch
        steps = np.ceil(_STEPS * np.log2([*sides, APART * sides.max()])).astype(int).tolist()
        counts = [_count(job.shape.correlation, step, steps[-1], job.negligible / 2) for step in steps[:-1]]
        is_far = gaps >= 2 ** (steps[-1] / _STEPS)
        if 0 < 1.5 * math.prod(counts) < len(index) and is_far.any():
            axes = [m + h * nodes(n) for m, h, n in zip(middle[1:], half[1:], counts, strict=True)]
            sums = self._summed(sources[is_far], self._rows(axes)).reshape(*counts, -1)
            sums += mesh.on_axes(axes) if mesh else 0
            mesh = _Mesh(middle[1:], half[1:], _along_each(sums, [to_coefficients(n).T for n in counts]))
            sources = sources[~is_far]

        if len(sources) < FEWEST_NEAR or len(index) < max(FEWEST_TARGETS, 3 * math.prod(counts)) or sides.max() < 1e-6:
            self.sums[index] = self._summed(sources, self.targets.take(index, 0)) + (mesh.at(places[1:]) if mesh else 0)
            return
        side = 1 + sides.argmax()
        is_low = places[side] <= middle[side]
        for part in (np.flatnonzero(is_low), np.flatnonzero(~is_low)):
            self._descend(index[part], places.take(part, 1), sources, mesh)


def _sums(job: _Job, targets: Floats) -> Floats:
    centre, radius = bounding_ball(targets[:, :3])
    if radius <= WIDEST_KM:
        return _Descent(job, targets, centre * EARTH_RADIUS_KM / np.linalg.norm(centre)).sums
    sums = np.empty((len(targets), job.w.shape[1]))
    for part in halves(targets[:, :3], (len(targets) + 1) // 2):
        sums[part] = _sums(job, targets[part])
    return sums


def expanded_sums(
    shape: Shape,
    compiled: Compiled,
    sources: Floats,
    w: Floats,
    targets: Floats,
    negligible: float,
    reach_km: float,
    dtype: Any,
) -> Floats:
    """`compiled.between_rows(targets, sources) @ w`, with no correlation off by much more than `negligible`."""
    return _sums(_Job(shape, compiled, sources, w, negligible, reach_km, dtype), targets)

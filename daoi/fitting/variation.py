"""How the size of the errors varies in space, where the reports' surprises show that it does."""

import math

import numpy as np
from scipy.spatial.distance import cdist

from daoi.arrays import Floats
from daoi.grids.sphere import to_lat_lon
from daoi.linalg.parallel import chunks, in_parallel
from daoi.linalg.vecchia import conditioning_sets
from daoi.model.group import GroupErrors
from daoi.model.sigma_map import SigmaMap
from daoi.reports.sample import Sample

FULL_GAIN = 6.0  # in log likelihood beyond the map's price, over which it grows from nothing to its whole size
MOST = 30_000  # reports that are looked at
MOST_CELLS = 1200
NEIGHBOURS = 12
LARGEST = 16.0  # of a squared surprise: one bad report is not a rough region
PRIOR_REPORTS = 4  # of usual size, that each cell is taken to have besides its own
SMOOTHING = 0.7  # cells
DIVISIONS = (4, 6, 9, 13, 20, 30, 45)  # of the network's width into cells, that are tried


def _squared_surprises(sample: Sample, errors: GroupErrors) -> tuple[Floats, Floats]:
    """Places, and the square of each report's surprise given a few earlier ones. Such surprises are independent."""
    system = sample.system(errors).with_wide_prior()
    coordinates = system.B.coordinates(system.H.centres)
    sets = conditioning_sets(np.column_stack([coordinates, 1e6 * sample.epoch]), NEIGHBOURS)  # epochs far apart
    sets = sets[(sets >= 0).all(axis=1) & (sample.epoch[sets] == sample.epoch[sets[:, -1:]]).all(axis=1)]

    def squared(part: slice) -> Floats:
        gain, left = system.regressions(sets[part])
        return np.square(sample.d[sets[part, -1]] - (gain * sample.d[sets[part, :-1]]).sum(axis=1)) / left

    squares = np.minimum(np.concatenate([np.empty(0), *in_parallel(squared, chunks(len(sets), 2048))]), LARGEST)
    return sample.H.xyz[sets[:, -1]], squares


def _on_cells(xyz: Floats, squares: Floats, width_km: float) -> tuple[float, SigmaMap | None]:
    """The map, and how much more likely it makes each surprise that is left out of it."""
    boxes = ((xyz - xyz.min(axis=0)) / width_km).astype(int)
    cell = np.unique(np.ravel_multi_index(tuple(boxes.T), boxes.max(axis=0) + 1), return_inverse=True)[1]
    counts = np.bincount(cell)
    if len(counts) > MOST_CELLS:
        return -math.inf, None
    centres = np.column_stack([np.bincount(cell, axis) for axis in xyz.T]) / counts[:, None]
    weights = np.exp(-cdist(centres, centres, "sqeuclidean") / (2 * (SMOOTHING * width_km) ** 2))
    total = weights @ np.bincount(cell, squares) + PRIOR_REPORTS
    number = weights @ counts + PRIOR_REPORTS
    without_own = (total[cell] - squares) / (number[cell] - 1)
    gain = (squares - squares / without_own - np.log(without_own)).sum() / 2
    knots = np.column_stack([*to_lat_lon(centres), np.sqrt(total / number)]).round(4)
    return float(gain), SigmaMap(knots, float(f"{width_km / 2:.4g}"))


def sigma_map_of(sample: Sample, errors: GroupErrors) -> SigmaMap | None:
    """None unless a map predicts the size of surprises that it has not seen, by odds of n for each one tried."""
    if len(sample) <= NEIGHBOURS:
        return None
    if len(sample) > MOST:
        sample = sample[np.sort(np.random.default_rng(0).choice(len(sample), MOST, replace=False))]
    xyz, squares = _squared_surprises(sample, errors)
    if not squares.any():
        return None
    span_km = float(np.ptp(xyz, axis=0).max())
    maps = [_on_cells(xyz, squares / squares.mean(), span_km / count) for count in DIVISIONS if span_km]
    gain, best = max(maps, key=lambda pair: pair[0], default=(0.0, None))
    size = min((gain - math.log(len(sample) * len(DIVISIONS))) / FULL_GAIN, 1)
    if not best or size <= 0:
        return None
    return SigmaMap(np.column_stack([best.knots[:, :2], (best.knots[:, 2] ** size).round(4)]), best.radius_km)

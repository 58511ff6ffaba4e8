"""xb for profiles that have no background: their own mean at each level."""

from copy import copy

import numpy as np

from daoi.arrays import Floats
from daoi.background.forecast import Constant
from daoi.background.sites import Sites
from daoi.grids.levels import MIXED_M, Vertically, level_of_depth, level_of_pressure

KNOT = 0.05  # of level, between the corners of the profile
STIFFNESS = 0.3  # the weight of a bend at a corner, for each profile
ONWARD = 0.06  # of level, that it holds beyond the last report: floats that stop at 1,800 m give 2,000 m
HUBER = 2.0  # robust standard deviations, past which a report counts for less


class MeanProfile(Constant):
    """It is missing at levels that no report is near. Until it is fitted, it is the constant everywhere."""

    def __init__(self, constant: Constant, vertically: Vertically) -> None:
        super().__init__(constant.key, constant.units, constant.value, None)
        self.vertically = vertically
        self.knots = np.array([-np.inf, np.inf])
        self.values: Floats | None = None

    def coordinate_at(self, name: str, sites: Sites) -> Floats:
        """`level`, or `p` in Pa."""
        assert sites.pressure is not None and sites.height is not None
        if name == "p":
            return 100 * sites.pressure
        is_in_water = self.vertically == Vertically.DEPTH
        return level_of_depth(sites.height) if is_in_water else level_of_pressure(sites.pressure)

    def at(self, sites: Sites, times: np.ndarray) -> Floats:
        level = self.coordinate_at("level", sites)
        is_covered = (level >= self.knots[0]) & (level <= self.knots[-1])
        values = self.value if self.values is None else np.interp(level, self.knots, self.values)
        return np.where(is_covered & np.isfinite(super().at(sites, times)), values, np.nan)

    def through(self, sites: Sites, values: Floats) -> "MeanProfile":
        """A copy that is a smoothing spline through these reports, with Huber's weights."""
        level = self.coordinate_at("level", sites)
        reaches_surface = self.vertically == Vertically.DEPTH and level.max() >= level_of_depth(MIXED_M)
        knots = np.linspace(level.min() - 1e-9, level.max() + 1e-9, int(np.ptp(level) / KNOT) + 2)
        spline = _spline(knots, level, values, STIFFNESS * len(np.unique(sites.xyz, axis=0)))
        # In the air it goes on as it was going, since heights and temperatures do. The sea's top is mixed.
        top = 0.0 if reaches_surface else knots[-1]
        ends = np.array([knots[0] - ONWARD, top + ONWARD])
        slopes = (np.diff(spline) / np.maximum(np.diff(knots), KNOT / 2))[[0, -1]] * [1, not reaches_surface]
        low, high = spline[[0, -1]] + slopes * (ends - knots[[0, -1]])
        other = copy(self)
        other.knots = np.array([ends[0], *knots, ends[1]])
        other.values = np.array([low, *spline, high])
        return other


def _spline(knots: Floats, level: Floats, values: Floats, stiffness: float) -> Floats:
    """The values at the knots of a line through the reports whose bends are penalised (Eilers and Marx 1996)."""
    from scipy.interpolate import BSpline

    basis = BSpline.design_matrix(level, np.pad(knots, 1, "edge"), 1)
    bends, steps = (np.diff(np.eye(len(knots)), order, axis=0) for order in (2, 1))
    penalty = stiffness * bends.T @ bends + 1e-6 * steps.T @ steps
    band = np.searchsorted(knots[::3], level)
    weight = np.ones(len(level))
    for _ in range(4):
        weighted = basis.T.multiply(weight).tocsr()
        spline = np.linalg.solve((weighted @ basis).toarray() + penalty, weighted @ values)
        off = np.abs(values - basis @ spline) + 1e-12
        for rows in (band == number for number in np.unique(band)):
            weight[rows] = np.minimum(1, 1.4826 * HUBER * np.median(off[rows]) / off[rows])
    return spline

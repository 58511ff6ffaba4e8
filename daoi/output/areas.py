"""The mean over each of some areas, from the estimates at the cells that it is cut into."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from daoi.arrays import Floats, Indices
from daoi.background.sites import Sites
from daoi.output.bounds import Placed
from daoi.output.contributions import Area
from daoi.output.estimate import Estimate

LEAST_COVERED = 0.5  # of an area, that must have a background
_DEVIATES = np.linspace(-6, 6, 97)


@dataclass(frozen=True)
class Areas:
    cells: Sites
    size: Floats  # of each cell, in any unit
    ends: Indices  # of each area's cells

    def weighted(self, has_background: np.ndarray) -> list[Area]:
        """Each area's cells, with weights that add up to one; they are zero for one that is mostly outside."""
        areas = []
        for start, end in zip([0, *self.ends], self.ends, strict=False):
            size = self.size[start:end] * has_background[start:end]
            is_covered = size.sum() >= LEAST_COVERED * self.size[start:end].sum()
            areas.append(Area(slice(start, end), size / size.sum() if is_covered else 0 * size))
        return areas


def over(areas: Sequence[Area], values: Floats) -> Floats:
    """The means along the last axis."""
    weights = np.concatenate([area.weights for area in areas])
    matrix = csr_array((weights, np.arange(len(weights)), [0, *(area.cells.stop for area in areas)]))
    return np.where(matrix.sum(axis=1) > 0, (matrix @ np.nan_to_num(values).T).T, np.nan)


def mean_of(areas: Sequence[Area], estimate: Estimate, placed: Placed, coherence: Floats) -> Estimate:
    """`coherence` is the σ of an area's mean, over the mean σ of its cells: one if they all err together.

    Its quantiles are those of its cells, drawn toward the mean by as much.
    """
    mean = over(areas, estimate.analysis)
    background = over(areas, estimate.background)

    def narrowed(quantiles: Floats) -> Floats:
        return mean + coherence * (over(areas, quantiles) - mean)

    stacks = dict(estimate.stacks)
    for ending, stack in estimate.stacks.items():
        if ending == "probability":
            from scipy.special import ndtr

            assert placed.estimate.distribution
            quantile = placed.estimate.distribution.quantile
            curves = np.array([narrowed(quantile(z).clip(placed.nature.low, placed.nature.high)) for z in _DEVIATES]).T
            values = (
                np.array([ndtr(-np.interp(stack.labels, curve, _DEVIATES, -np.inf, np.inf)) for curve in curves]).T
                + 0 * mean
            )
        else:
            values = narrowed(stack.values) if ending == "quantile" else over(areas, stack.values)
        stacks[ending] = stack._replace(values=values)
    return replace(
        estimate,
        background=background,
        increment=mean - background,
        variance=np.square(coherence * over(areas, np.sqrt(estimate.variance))),
        elevation=None if estimate.elevation is None else over(areas, estimate.elevation),
        stacks=stacks,
    )

"""Interpolation among levels: along each of them first, then linearly in ln p or height between two."""

from dataclasses import dataclass

import numpy as np

from daoi.arrays import Floats, Indices
from daoi.grids.axes import Bracket
from daoi.grids.base import Stencil


def _on_level(stencil: Stencil, values: Floats, level: Indices, factors: Floats | int = 1) -> Floats:
    """Each point on its own level. Values that are the same all along a level come as one column."""
    if values.shape[1] == 1:
        return np.where(stencil.inside, values[level, 0], np.nan)
    corners = values[level[:, None], stencil.index]
    weight = np.where(np.isnan(corners), 0, stencil.weight)
    total = weight.sum(axis=1)
    corners = np.where(weight > 0, corners * factors, 0)
    return (weight * corners).sum(axis=1) / np.where(total > 1e-6, total, np.nan)


def along_levels(stencil: Stencil, values: Floats) -> Floats:
    """Levels × the stencil's points."""
    return np.array([_on_level(stencil, values, np.full(len(stencil.index), k)) for k in range(len(values))])


@dataclass(frozen=True)
class Position:
    stencil: Stencil
    levels: Bracket

    def of(self, values: Floats, factors: Floats | int = 1) -> Floats:
        """From levels × points; NaN outside. `factors` turn a wind at each corner to the direction wanted."""
        sides = zip(self.levels.index.T, self.levels.weight.T, strict=True)
        total = sum(np.where(w > 1e-9, w * _on_level(self.stencil, values, level, factors), 0) for level, w in sides)
        return np.where(self.levels.inside, total, np.nan)


def bracket(stencil: Stencil, coordinate: Floats, wanted: Floats) -> Bracket:
    """The levels round each wanted value of a coordinate that grows upward; no weight above or below them all."""
    upward = np.argsort(np.nanmean(coordinate[:, :: coordinate.shape[1] // 1000 + 1], axis=1))
    low = np.zeros(len(wanted), np.intp)
    high = np.full(len(wanted), len(upward) - 1)
    while (apart := high - low > 1).any():
        middle = (low + high) // 2
        is_above = _on_level(stencil, coordinate, upward[middle]) > wanted
        low = np.where(apart & ~is_above, middle, low)
        high = np.where(apart & is_above, middle, high)
    bottom, top = (_on_level(stencil, coordinate, upward[k]) for k in (low, high))
    with np.errstate(divide="ignore", invalid="ignore"):
        return Bracket.between(upward[low], upward[high], (wanted - bottom) / (top - bottom))

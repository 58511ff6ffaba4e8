"""Where a coordinate falls between the values of one axis, in whatever order they are stored."""

from dataclasses import dataclass

import numpy as np

from daoi.arrays import Floats, Indices, Mask
from daoi.grids.base import EDGE

ROUNDING = 2e-5  # degrees: float32's


@dataclass(frozen=True)
class Bracket:
    """The two neighbours of each value, of shape (n, 2), and their linear weights: zero outside."""

    index: Indices
    weight: Floats

    @staticmethod
    def between(below: Indices, above: Indices, fraction: Floats) -> "Bracket":
        inside = np.abs(fraction - 0.5) <= 0.5 + EDGE
        fraction = np.clip(np.nan_to_num(fraction), 0, 1)
        return Bracket(np.stack([below, above], -1), np.stack([1 - fraction, fraction], -1) * inside[..., None])

    @property
    def inside(self) -> Mask:
        return np.asarray(self.weight[..., 0] + self.weight[..., 1] > 0)


class Axis:
    def __init__(self, values: Floats, index: Indices | None = None) -> None:
        self.values, first = np.unique(values, return_index=True)
        self.index = first if index is None else index[first]

    def bracket(self, x: Floats) -> Bracket:
        if len(self.values) == 1:
            only = np.full(x.shape, self.index[0])
            return Bracket.between(only, only, np.where(np.abs(x - self.values[0]) <= ROUNDING, 0.0, np.nan))
        k = np.clip(np.searchsorted(self.values, x) - 1, 0, len(self.values) - 2)
        fraction = (x - self.values[k]) / (self.values[k + 1] - self.values[k])
        return Bracket.between(self.index[k], self.index[k + 1], fraction)


class Longitudes:
    """An axis on a circle. Its widest gap is the outside, unless that is just another cell."""

    def __init__(self, values: Floats) -> None:
        ring, index = np.unique((values % 360).round(10), return_index=True)
        gaps = np.diff(ring, append=ring[0] + 360)
        widest = int(gaps.argmax())
        self.periodic = len(ring) > 2 and gaps[widest] < 1.5 * np.partition(gaps, -2)[-2]
        self.cut = ring[0] if self.periodic else ring[widest] + gaps[widest] / 2
        unrolled = (ring - self.cut) % 360
        if self.periodic:
            unrolled = np.append(unrolled, 360)
            index = np.append(index, index[0])
        self.axis = Axis(unrolled, index)

    def bracket(self, lon: Floats) -> Bracket:
        return self.axis.bracket((lon - self.cut) % 360)

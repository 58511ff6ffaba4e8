"""One random field's part of some footprints, split into horizontal and vertical factors.

Every covariance is then a sum of products of the two, and the points of a column or of a level share their factor.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial import chebyshev

from daoi.arrays import Floats, Indices
from daoi.cached import cached_property
from daoi.grids.sphere import tangents
from daoi.model import slopes
from daoi.model.covariance import Covariance
from daoi.model.points import Points
from daoi.model.shape import EAST, ETA, NORTH, STRETCH, TAU, UP, VALUE, WIDENING, Shape
from daoi.solvers.footprints import Footprints

STRETCH_ERROR = 1e-6  # of interpolating a field between a few length scales


@dataclass(frozen=True)
class Horizontals:
    """The value, or the slope to the east or north, of a field at some columns."""

    shape: Shape
    columns: Points
    column: Indices
    kind: Indices  # VALUE, EAST or NORTH
    stretch: Floats

    def __len__(self) -> int:
        return len(self.kind)

    def __getitem__(self, index: Any) -> "Horizontals":
        return Horizontals(self.shape, self.columns, self.column[index], self.kind[index], self.stretch[index])

    @cached_property
    def points(self) -> Points:
        return self.columns[self.column]

    @cached_property
    def loading(self) -> Floats:
        loading = self.shape.unloaded(self.points)
        loading[np.arange(len(self)), self.kind] = 1
        loading[:, STRETCH] = self.stretch
        return loading

    @property
    def direction(self) -> Floats:
        east, north = tangents(self.points.xyz)
        return east * (self.kind == EAST)[:, None] + north * (self.kind == NORTH)[:, None]

    def between(self, other: "Horizontals", dtype: Any = np.float64) -> Floats:
        return slopes.summed_covariance(
            [self.shape], self.points, other.points, self.loading[:, None], other.loading[:, None], dtype
        )


@dataclass(frozen=True)
class Verticals:
    """The value or the upward slope of a field at some levels and times."""

    eta: Floats
    tau: Floats
    is_slope: Floats

    def __len__(self) -> int:
        return len(self.eta)


@dataclass(frozen=True)
class Factors:
    """A list of terms. Each adds weight · horizontals[across] · verticals[along] to its row."""

    row: Indices
    weight: Floats
    across: Indices
    along: Indices
    horizontals: Horizontals
    verticals: Verticals


def _distinct(*columns: np.ndarray) -> tuple[Indices, Indices]:
    """A number for each row that equal rows share, and one row for each number."""
    number = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        if len(column) and (column != column[0]).any():
            codes, values = pd.factorize(column)
            number = pd.factorize(number * len(values) + codes)[0] if number.any() else codes
    example = np.empty(number.max(initial=-1) + 1, np.intp)
    example[number] = np.arange(len(number))
    return number, example


def _stretches(shape: Shape, stretch: Floats) -> list[tuple[float, Floats | float, Floats | float]]:
    """A field is smooth in ln L: a few length scales, each with its weight and the slope of that by ln L."""
    factors = shape.length_profile.factors if shape.length_profile else (1.0,)
    low = math.log(min(factors))
    high = math.log(max(factors))
    if (half := (high - low) / 2) < 1e-9:
        return [(factors[0], 1.0, 0.0)]
    count = math.ceil(-math.log(STRETCH_ERROR) / math.asinh(1 / half)) + 1
    nodes = chebyshev.chebpts1(count)
    cardinal = np.linalg.inv(chebyshev.chebvander(nodes, count - 1))
    x = (np.log(stretch) - low) / half - 1
    values = chebyshev.chebvander(x, count - 1) @ cardinal
    gradients = chebyshev.chebvander(x, count - 2) @ chebyshev.chebder(cardinal) / half
    return list(zip(np.exp(low + half * (nodes + 1)), values.T, gradients.T, strict=True))


def factors_of(B: Covariance, footprints: Footprints) -> list[Factors | None]:
    """For each of B's fields; None where it takes no part."""
    row, weight, points = footprints.flattened()
    loadings = B.loadings(points)
    scaled = {trait for shape in B.shapes for trait in shape.scaled_traits}
    column, example = _distinct(*points.xyz.T, *(points.traits[trait] for trait in scaled))
    columns = Points(points.xyz[example], {trait: points.traits[trait][example] for trait in scaled})
    fields: list[Factors | None] = []
    levels: dict[Shape, tuple[Indices, Indices]] = {}
    for number, shape in enumerate(B.shapes):
        at = loadings[:, number]
        stretches = _stretches(shape, at[:, STRETCH])
        parts = []
        for k, (_, share, slope) in enumerate(stretches):
            value = at[:, VALUE] * share + at[:, UP] * at[:, WIDENING] * slope if len(stretches) > 1 else at[:, VALUE]
            for kind, loading in ((VALUE, value), *((kind, at[:, kind] * share) for kind in (EAST, NORTH, UP))):
                there = np.flatnonzero(loading)
                across = ((kind % UP) * len(stretches) + k) * len(columns) + column[there]
                parts.append((there, loading[there] * weight[there], across, np.full(len(there), kind == UP)))
        term, size, across, is_slope = map(np.concatenate, zip(*parts, strict=True))
        if not len(term):
            fields.append(None)
            continue
        level, first = levels.get(shape) or levels.setdefault(shape, _distinct(at[:, ETA], at[:, TAU]))
        (across, h) = _compact(across)
        (along, v) = _compact(2 * level[term] + is_slope)
        kinds, which = np.divmod(h // len(columns), len(stretches))
        stretch = np.array([factor for factor, _, _ in stretches])[which]
        horizontals = Horizontals(shape.horizontal, columns, h % len(columns), kinds, stretch)
        verticals = Verticals(at[first[v // 2], ETA], at[first[v // 2], TAU], v % 2 == 1)
        fields.append(Factors(row[term], size, across, along, horizontals, verticals))
    return fields


def _compact(numbers: Indices) -> tuple[Indices, Indices]:
    """As `np.unique` with its inverse first, without a sort."""
    present = np.bincount(numbers) > 0
    return (present.cumsum() - 1)[numbers], np.flatnonzero(present)

"""Colour scales with round edges. The page and the picture use the same ones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.ticker import MaxNLocator

from daoi.arrays import Floats

BLANK = "#ffffff00"
CLASSES = 12  # at most, and twice as many for the values themselves


@dataclass(frozen=True)
class Scale:
    """There is a colour under the first edge, between each two, and from the last edge up."""

    edges: Sequence[float]
    colours: Sequence[str]


def _scale(edges: Floats, name: str, first: float = 0.0, last: float = 1.0) -> Scale:
    colours = colormaps[name](np.linspace(first, last, len(edges) + 1))
    return Scale([float(f"{edge:.10g}") + 0.0 for edge in edges], list(map(to_hex, colours)))


def _round_edges(low: float, high: float, *, classes: int = CLASSES) -> Floats:
    room = 0 if high - low > 1e-6 * abs(high) else 0.01 * abs(high) or 1.0
    edges = np.asarray(MaxNLocator(classes, steps=[1, 2, 2.5, 5, 10]).tick_values(low - room, high + room))
    return edges[1:-1]


def of_values(values: Floats) -> Scale:
    return _scale(_round_edges(*np.quantile(values, [0.005, 0.995]), classes=2 * CLASSES), "Spectral_r", 0.03, 0.97)


def of_heights(values: Floats) -> Scale:
    return _scale(_round_edges(values.min(), values.max()), "terrain", 0.25, 0.95)


def of_errors(values: Floats) -> Scale:
    return _scale(_round_edges(*np.quantile(values, [0, 0.99])), "YlOrBr", 0.02, 0.9)


def of_departures(values: Floats) -> Scale:
    """Zero is in the middle of a pale class."""
    limit = float(np.quantile(np.abs(values), 0.98)) or 1.0
    edges = np.asarray(MaxNLocator(CLASSES // 2, steps=[1, 2, 2.5, 5, 10]).tick_values(0, limit))[1:-1]
    edges = np.append(edges[0] / 2, edges)
    return _scale(np.concatenate([-edges[::-1], edges]), "RdBu_r", 0.04, 0.96)


def of_angles(_: Floats) -> Scale:
    return _scale(np.arange(30.0, 360, 30), "hsv", 1 / 24, 23 / 24)


def of_chances(_: Floats) -> Scale:
    return _scale(np.array([0.02, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]), "Purples", 0, 0.95)


def of_rain(values: Floats, dry: float) -> Scale:
    """Steps of 1, 2 and 5, with no colour under `dry`. If that is zero, none for the least amounts."""
    top = max(float(np.quantile(values, 0.998)), 20 * dry) or 1.0
    edges = np.outer(10.0 ** (math.floor(math.log10(top)) + np.arange(-8, 1)), [1, 2, 5]).ravel()
    least = np.quantile(values[values > dry], 0.03) / 2.5 if (values > dry).any() else 0
    edges = edges[(edges <= top) & (edges >= min(least, top / 10) - dry)][1 - CLASSES :]
    edges = np.append(dry, edges[edges > 1.4 * dry]) if dry else edges
    wet = _scale(edges[1:], "YlGnBu", 0.12, 1).colours
    return Scale(_scale(edges, "YlGnBu").edges, [BLANK, *wet])

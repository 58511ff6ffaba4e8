"""The compiled loops of `_native.c`, for the covariances that they know. All else is left to NumPy."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from daoi.arrays import Floats, Indices
from daoi.errors.loops import LOOPS
from daoi.errors.points import Points

if TYPE_CHECKING:
    from daoi.errors.component import Component

TRAITS, COLUMNS, MOST_SELECTED = 8, 4, 127  # as in _native.c
# Zero for the Gaussian; else one, and the a and b of (1 + a s + b s²) exp(−s).
_SHAPES = {"gaussian": (0, 0, 0), "exponential": (1, 0, 0), "soar": (1, 1, 0), "matern:2.5": (1, 1, 1 / 3)}
_SHAPES |= {"matern:0.5": _SHAPES["exponential"], "matern:1.5": _SHAPES["soar"]}


@dataclass(frozen=True)
class Compiled:
    """Points are passed as `rows`: a position, then the traits in this order."""

    table: Floats
    traits: tuple[str, ...]

    def rows(self, points: Points) -> Floats:
        if not self.traits:
            return np.ascontiguousarray(points.xyz, float)
        rows = np.empty((*points.xyz.shape[:-1], 3 + len(self.traits)))
        rows[..., :3] = points.xyz
        for column, trait in enumerate(self.traits, 3):
            rows[..., column] = points.traits[trait]
        return rows

    def block(self, a: Floats, b: Floats, dtype: Any) -> Floats:
        out = np.empty((*a.shape[:-1], b.shape[-2]), dtype)
        if out.size:
            stack = out.size // (out.shape[-1] * out.shape[-2])
            LOOPS.block(self.table, a.shape[-1], a, b, out, stack, dtype == np.float32)
        return out

    def sums(self, tree: Floats, sources: Floats, w: Floats, targets: Floats, reach_km: float, dtype: Any) -> Floats:
        """`block(targets, sources) @ w`, through a tree of the sources; quickest with neighbouring targets together."""
        parts = []
        for first in range(0, w.shape[1], COLUMNS):
            own = np.ascontiguousarray(w[:, first : first + COLUMNS], float)
            parts.append(out := np.zeros((len(targets), own.shape[1])))
            single = dtype == np.float32
            LOOPS.sums(self.table, targets.shape[1], tree, sources, own, targets, out, own.shape[1], reach_km, single)
        return np.hstack(parts)

    def all_sums(self, sources: Floats, w: Floats, targets: Floats, dtype: Any) -> Floats:
        """The same with no source left out: the tree is one leaf."""
        leaf = np.array([0, 0, 0, 0, 0, 0, 0, len(sources), 1, 0, 0, np.inf])
        return self.sums(leaf, sources, w, np.ascontiguousarray(targets), np.inf, dtype)

    def gains(self, sources: Floats, r: Floats, sets: Indices, targets: Floats) -> tuple[Floats, Floats]:
        """A⁻¹b and bᵀA⁻¹b for each target, from its own row of `sets`, in which −1 stands for no source."""
        gain, removed, sets = np.empty(sets.shape), np.empty(len(sets)), np.ascontiguousarray(sets, np.int64)
        r = np.ascontiguousarray(r, float)
        LOOPS.gains(self.table, sources.shape[1], sources, r, sets, targets, gain, removed, sets.shape[1])
        if np.isnan(removed).any():
            raise np.linalg.LinAlgError("the matrix is not positive definite")
        return gain, removed


def compiled(components: "tuple[Component, ...]") -> Compiled | None:
    traits = tuple(sorted({trait for c in components for trait in (*c.scales, c.amplitude) if trait}))
    unknown = any(c.time_scale_h or str(c.correlation) not in _SHAPES for c in components)
    if not LOOPS or not components or unknown or len(traits) > TRAITS:
        return None
    table = np.zeros((len(components), 6 + TRAITS))
    for row, c in zip(table, components, strict=True):
        amplitude = 3 + traits.index(c.amplitude) if c.amplitude else 0
        row[:6] = (*_SHAPES[str(c.correlation)], c.sigma**2, c.length_scale_km**-2, amplitude)
        for trait, scale in c.scales.items():
            row[6 + traits.index(trait)] = scale**-2
    return Compiled(table, traits)

"""Σⱼ B(t, sⱼ) wⱼ for one component, by the compiled loops, without ever holding B.

Sources are kept in a tree. A branch that is out of reach is passed over. One that is far enough for the correlation to
be smooth across it acts through a small Chebyshev mesh of proxies, so that a long range costs n log n and not n².
Either way, no correlation is off by more than `negligible`.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebpts1

from daoi.arrays import Floats, Indices
from daoi.errors import native
from daoi.errors.component import Component
from daoi.linalg import curve
from daoi.linalg.chebyshev import Patch, cardinal
from daoi.solvers.footprints import Footprints, summing_matrix

LEAF = 48  # sources
PROXIES = 10  # along each side of a branch: fewer must be farther off, and more cost their square
LEAST_FOR_PROXIES = 3 * PROXIES**2 // 2
# The columns of the tree, as in `Node` of _native.c.
_LOW, _HIGH, _POINTS, _NEXT, _PROXIES, _PROXIES_FROM = slice(3), slice(3, 6), slice(6, 8), 8, slice(9, 11), 11


def _tree(keys: Indices, xyz: Floats) -> Floats:
    """For sources in the curve's order. Each node is followed by its children, and says which node comes after them."""
    start, end, levels = np.array([0]), np.array([len(keys)]), []
    while len(start):
        levels.append((start, end))
        middle = curve.middles(keys, start, end)
        split = (end - start > LEAF) & (middle > start)
        start, end = np.append(start[split], middle[split]), np.append(middle[split], end[split])
    start, end = np.concatenate(levels, axis=1)
    order = np.lexsort((-end, start))
    start, end, tree = start[order], end[order], np.zeros((len(order), 12))
    tree[:, _POINTS], tree[:, _NEXT] = np.column_stack([start, end]), np.searchsorted(start, end)
    tree[:, _PROXIES_FROM], leaves = np.inf, np.unique(start)
    spans = np.searchsorted(leaves, np.column_stack([start, end]).ravel())
    for columns, extreme in ((_LOW, np.minimum), (_HIGH, np.maximum)):
        of_leaves = extreme.reduceat(xyz, leaves)
        tree[:, columns] = extreme.reduceat(np.vstack([of_leaves, of_leaves[-1:]]), spans)[::2]
    return tree


def _smooth_from(component: Component, half_km: Floats, negligible: float) -> Floats:
    """The gap from which proxies serve a branch of this half-width, tried along the line of sight and across it."""
    x, gaps = np.append(chebpts1(PROXIES), np.linspace(-1, 1, 24)), np.append(0, np.geomspace(0.25, 16, 25))[:, None]
    lines = np.stack([gaps + 1 + x, np.hypot(gaps, x)])
    rho = component.shape(half_km[:, None, None, None] / component.length_scale_km * lines)
    error = np.abs(rho[..., :PROXIES] @ cardinal(x[PROXIES:], PROXIES) - rho[..., PROXIES:]).max(axis=(1, 3))
    too_near = (np.maximum.accumulate(error[:, ::-1], axis=1) > negligible).sum(axis=1)
    return np.append(-np.inf, np.append(gaps[1:], np.inf))[too_near] * half_km


class TreeSum:
    def __init__(self, component: Component, H: Footprints, negligible: float) -> None:
        compiled = native.compiled((replace(component, amplitude=None),))
        assert compiled is not None
        self.compiled, self.component = compiled, component
        self.reach_km = component.shape.reach(negligible) * component.length_scale_km
        row, weight, points = H.flattened()
        keys = curve.keys_of(points.xyz)
        order = np.argsort(keys, kind="stable")
        self.row, self.weight = row[order], (weight * component.amplitude_at(points))[order]
        self.sources, self.count = compiled.rows(points[order]), len(order)
        self.tree = _tree(keys[order], self.sources[:, :3])
        self.meshes: list[tuple[Indices, Patch]] = []
        if not component.scales:  # heights and coasts are not smooth
            self._add_proxies(negligible)

    def _add_proxies(self, negligible: float) -> None:
        """From the leaves up: a branch's proxies stand for its children's, or for their sources."""
        tree, total = self.tree, self.count
        half = np.linalg.norm(tree[:, _HIGH] - tree[:, _LOW], axis=1) / 2 + 1e-6
        large = np.flatnonzero((np.ptp(tree[:, _POINTS], axis=1) >= LEAST_FOR_PROXIES) & (half < self.reach_km / 4))
        places = np.vstack([self.sources, np.empty((len(large) * PROXIES**2, 3))])
        for k, gap in zip(large[::-1], _smooth_from(self.component, half[large], negligible)[::-1], strict=True):
            children = tree[[k + 1, int(tree[k + 1, _NEXT])] if tree[k, _NEXT] > k + 1 else [k]]
            spans = [child[_PROXIES if child[_PROXIES_FROM] < np.inf else _POINTS].astype(int) for child in children]
            members = np.concatenate([np.arange(*span) for span in spans])
            if gap < self.reach_km and (patch := Patch(places[members], 0, PROXIES)).is_flat:
                tree[k, _PROXIES], tree[k, _PROXIES_FROM] = (total, total + patch.size), gap
                places[total : total + patch.size], total = patch.nodes, total + patch.size
                self.meshes.append((members, patch))
        self.sources = places[:total]

    def weights(self, w: Floats) -> Floats:
        """Of every source and proxy, for those of the footprints."""
        spread, end = np.empty((len(self.sources), w.shape[1])), self.count
        np.multiply(w.take(self.row, 0), self.weight[:, None], out=spread[:end])
        for members, patch in self.meshes:
            spread[end : end + patch.size], end = patch.gathered(spread[members]), end + patch.size
        return spread

    def at(self, targets: Footprints, weights: Floats, dtype: Any) -> Floats:
        row, weight, points = targets.flattened()
        sums = self.compiled.sums(self.tree, self.sources, weights, self.compiled.rows(points), self.reach_km, dtype)
        if self.component.amplitude:
            sums *= self.component.amplitude_at(points)[:, None]
        return summing_matrix(row, weight, len(targets)) @ sums if targets.terms else sums

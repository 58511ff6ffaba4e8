"""The increment B Hᵀw in a tile: on a mesh where it is smooth, and else point by point."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from daoi.arrays import Floats, Indices
from daoi.linalg.cg import local_norm
from daoi.linalg.chebyshev import Patch
from daoi.linalg.tiles import bounding_ball, within
from daoi.solvers.footprints import Footprints, variances
from daoi.solvers.products.base import Product
from daoi.solvers.products.tree import ROUNDING

INCREMENT_ERROR = 2e-4  # σb, each for the two cuts, rounding and the mesh, out of a budget of 10⁻³
COARSEST = 1e-5  # the largest correlation that is ever taken as negligible
NEAR = 1.6  # radii of a tile: the cusp of a report from farther than this does not trouble the tile's mesh
MOST_NEAR = 5000  # sources: the product itself sums fewer at each target


@dataclass(frozen=True)
class _Part:
    product: Product
    state: Any

    def at(self, targets: Footprints) -> Floats:
        return self.product.at(targets, self.state)

    @property
    def is_homogeneous(self) -> bool:
        return len(self.product.B.terms) == 1 and self.product.B.terms[0].is_homogeneous


class Increment:
    """The sum of some products that have the same sources, each made as accurate as these weights need."""

    def __init__(self, products: Sequence[Product], w: Floats) -> None:
        self.w = w
        self.allowed = INCREMENT_ERROR / len(products)
        felt = np.array([self._felt(product) for product in products])
        # The parts share the error equally, unless sharing it by their sizes lets all of them be summed in float32.
        by_size = INCREMENT_ERROR / felt.sum()
        negligible = np.minimum(np.where(by_size > ROUNDING, by_size, self.allowed / felt), COARSEST)
        products = [product.for_targets(float(x)) for product, x in zip(products, negligible, strict=True)]
        self.parts = [_Part(product, product.state(w)) for product in products]
        sources = products[0].H
        self.extent_km = sources.extent_km
        has_cusps = any(part.is_homogeneous and not self._is_gaussian(part) for part in self.parts)
        self.tree = cKDTree(sources.xyz, balanced_tree=False, compact_nodes=False) if has_cusps else None

    def _felt(self, product: Product) -> float:
        """What an error in every correlation is multiplied by."""
        size = np.abs(self.w).max(axis=1) * np.sqrt(variances(product.B, product.H))  # the most that each weight adds
        return max(float(local_norm(size[:, None])[0]), 1)

    @staticmethod
    def _is_gaussian(part: _Part) -> bool:
        return part.product.B.shapes[0].correlation.is_gaussian

    @property
    def wants_large_tiles(self) -> bool:
        return any(part.product.wants_large_tiles for part in self.parts)

    @property
    def mesh_scale_km(self) -> float:
        """The shortest length scale of the parts that a mesh may serve; zero if there are none."""
        return min((part.product.B.length_km for part in self.parts if part.is_homogeneous), default=0)

    def at(self, targets: Footprints, mesh: Patch | None = None) -> Floats:
        """`mesh` lies over the targets, which must then all stand for the same variable."""
        values = np.zeros((len(targets), self.w.shape[1]))
        series = []
        for part in self.parts:
            resolved = self._far_on_mesh(part, targets, mesh) if mesh and part.is_homogeneous else None
            if resolved is None:
                values += part.at(targets)
                continue
            far, near = resolved
            series.append(far)
            if len(near):
                values += part.product.from_some(near, self.w, targets)
        if mesh and series:
            values += mesh.evaluated(np.sum(series, axis=0))
        return values

    def _far_on_mesh(self, part: _Part, targets: Footprints, mesh: Patch) -> tuple[Floats, Indices] | None:
        """The series for all sources but the near ones, whose cusps it cannot follow, and which those are."""
        nodes = Footprints(targets.centres.like_first_at(mesh.nodes))
        near = np.empty(0, np.intp)
        if self.tree and not self._is_gaussian(part):
            centre, radius = bounding_ball(mesh.nodes)
            near = within(self.tree, centre, NEAR * radius + self.extent_km)
        if len(near) > MOST_NEAR:
            return None
        far = part.at(nodes) - (part.product.from_some(near, self.w, nodes) if len(near) else 0)
        series = mesh.series(far, self.allowed * float(variances(part.product.B, nodes[:1])[0]) ** 0.5)
        return None if series is None else (series, near)

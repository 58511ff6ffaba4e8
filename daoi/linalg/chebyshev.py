"""A smooth function at many points of a small patch of a sphere, from its values at a few (Trefethen 2013)."""

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from daoi.arrays import Floats

TAIL = 3  # degrees: the size of the last coefficients stands for that of all that follow


class Patch:
    """A tensor Chebyshev mesh on the plane that touches the sphere under the points."""

    def __init__(self, xyz: Floats, per_km: float, least: int) -> None:
        """Each direction gets `least` nodes, and `per_km` more for every km of its width."""
        radius, up = np.linalg.norm(xyz[0]), xyz.sum(axis=0)
        up /= np.linalg.norm(up) or 1
        flat = xyz[:: len(xyz) // 256 + 1]
        flat = flat - np.outer(flat @ up, up)
        along = np.linalg.eigh(flat.T @ flat)[1][:, -1]
        axes = np.array([along, np.cross(up, along)])
        plane = axes @ xyz.T
        low, high = plane.min(axis=1), plane.max(axis=1)
        middle, half = (low + high) / 2, np.maximum((high - low) / 2, 1e-6)
        self.scaled = (plane - middle[:, None]) / half[:, None]
        self.shape = tuple(int(least + per_km * 2 * h) for h in half)
        self.is_flat = bool(np.abs(plane).max() < radius / 4 and (xyz @ up).min() > 0)
        self._frame = radius, up, axes, middle, half

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    def nodes(self) -> Floats:
        radius, up, axes, middle, half = self._frame
        plane = np.stack(np.meshgrid(*map(chebpts1, self.shape), indexing="ij"), -1).reshape(-1, 2) * half + middle
        return plane @ axes + np.sqrt(radius**2 - np.square(plane).sum(axis=1))[:, None] * up

    def interpolated(self, at_nodes: Floats, tolerance: float) -> Floats | None:
        """Each column at the points; None if the mesh does not resolve one to within `tolerance`."""
        u, v = (np.linalg.inv(chebvander(chebpts1(n), n - 1)) for n in self.shape)
        coefficients = u @ at_nodes.T.reshape(-1, *self.shape) @ v.T
        size = np.abs(coefficients)
        if (size.sum(axis=(1, 2)) - size[:, :-TAIL, :-TAIL].sum(axis=(1, 2))).max() > tolerance:
            return None
        Tu, Tv = (chebvander(x, n - 1).T for x, n in zip(self.scaled, self.shape, strict=True))
        return np.einsum("kjn,jn->nk", coefficients.swapaxes(1, 2) @ Tu, Tv)

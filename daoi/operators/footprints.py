"""The Jacobian of an observation operator, as a short weighted sum of the state at points."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from daoi.arrays import Floats
from daoi.covariance.components import Covariance
from daoi.covariance.points import Points
from daoi.linalg.parallel import chunks

BLOCK = 2**18  # covariances made at a time: small enough for the cache, large enough to hide Python


@dataclass(frozen=True)
class Footprints:
    """Row i of H is Σₖ weightₖ[i] · x(pointsₖ[i]), over the terms. With no terms it is x(centres[i])."""

    centres: Points
    terms: tuple[tuple[Floats, Points], ...] = ()

    def __len__(self) -> int:
        return len(self.centres)

    def __getitem__(self, index: Any) -> "Footprints":
        return Footprints(self.centres[index], tuple((w[index], points[index]) for w, points in self.terms))

    @property
    def xyz(self) -> Floats:
        return self.centres.xyz

    @property
    def extent_km(self) -> float:
        """How far any term lies from its centre."""
        return max((np.linalg.norm(p.xyz - self.xyz, axis=-1).max(initial=0) for _, p in self.terms), default=0.0)


def covariance(B: Covariance, a: Footprints, b: Footprints, dtype: Any = np.float64) -> Floats:
    """Hₐ B H_bᵀ."""
    if a.terms:
        parts = (w[..., :, None].astype(dtype) * covariance(B, Footprints(p), b, dtype) for w, p in a.terms)
    elif b.terms:
        parts = (w[..., None, :].astype(dtype) * B.block(a.centres, p, dtype) for w, p in b.terms)
    else:
        return B.block(a.centres, b.centres, dtype)
    return sum(parts, next(parts))


def variances(B: Covariance, a: Footprints) -> Floats:
    """The diagonal of H B Hᵀ."""
    if not a.terms:
        return B.diagonal(a.centres)
    singly = a[np.arange(len(a))[:, None]]
    return covariance(B, singly, singly)[:, 0, 0]


def apply(B: Covariance, a: Footprints, b: Footprints, w: Floats, dtype: Any = np.float64) -> Floats:
    """Hₐ B H_bᵀ w, without holding the matrix."""
    product = np.zeros((len(a), w.shape[1]))
    for part in chunks(len(b), BLOCK // max(len(a), 1)):
        product += covariance(B, b[part], a, dtype).T @ w[part].astype(dtype)
    return product

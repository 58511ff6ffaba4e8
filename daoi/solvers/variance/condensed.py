"""A neighbourhood whose outer observations act through a few weighted sums of them.

Given the core, what the other observations tell of a tile has a low rank. Projecting on that is the same as observing
only those sums, so it can only overstate a variance. A target then costs the square of the core, and not of all.
"""

from dataclasses import dataclass, field

import numpy as np

from daoi.arrays import Floats
from daoi.linalg.cholesky import GrowingCholesky
from daoi.solvers.variance.neighbourhood import Neighbourhood

SUMS = 96
DEAREST = 0.8  # of the plain cost of a target
LOST = 0.001  # σb², at the probes
UNSEEN = 0.25  # of the probes play no part in choosing the sums, and so speak for the other targets


@dataclass(frozen=True)
class Condensed(Neighbourhood):
    factor: GrowingCholesky
    sums: Floats = field(kw_only=True)  # a row of weights for each sum. The sums are independent, with unit variance

    def _whiten(self, b: Floats) -> Floats:
        return np.vstack([self.factor.whiten_first(b), self.sums @ b])


def condensed(near: Neighbourhood, G: Floats, prior: Floats) -> Neighbourhood:
    """`near` itself if that is as quick, or if the sums would lose too much at the probes.

    G is `near.whitened` at the probes, and `prior` is their variance, which no slab lets be zero.
    The sums span the range of its later rows, which is found at random (Halko, Martinsson and Tropp 2011).
    """
    factor = near.factor
    assert isinstance(factor, GrowingCholesky)
    if not len(G) or factor.first_size**2 + 2 * SUMS * len(G) > DEAREST * len(G) ** 2:
        return near
    later = G[factor.first_size :] / np.sqrt(prior).astype(G.dtype)
    rng = np.random.default_rng(0)
    seen = later[:, rng.random(len(prior)) > UNSEEN]
    V = seen @ rng.standard_normal((seen.shape[1], SUMS), G.dtype)
    V = np.linalg.qr(seen @ (seen.T @ np.linalg.qr(V)[0]))[0]
    if (np.square(later).sum(axis=0) - np.square(V.T @ later).sum(axis=0)).max() > LOST:
        return near
    sums = factor.whiten_transposed(np.pad(V, ((factor.first_size, 0), (0, 0))))
    return Condensed(near.system, near.S, factor, near.dtype, sums=sums.T)

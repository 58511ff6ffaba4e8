"""How far out a report must be to be a gross error, given the tails that the network's good reports have.

The surprises are taken for a mixture of Student's t and of gross errors, which are spread widely (Ingleby and Lorenc
1993, with a Gaussian). At a front or in an eddy a good report can be far out, and the analysis needs it most there.
A network may instead have a Gaussian core and many bad stations. They inflate the fitted σ, so its limit is lower.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, ndtr, stdtrit

from daoi.arrays import Floats

DEGREES = (3, 4, 6, 10)  # of freedom, that are tried beside the Gaussian
GROSS_SPREAD = 12.0  # standard deviations: the scale of the gross errors, which follow a Cauchy distribution
LEAST_GROSS = 1e-3  # their share, which is never taken to be less
EVIDENCE = 3.0  # the gain in log likelihood that heavy tails need
ENDS = (5.0, 7.0, 10.0, 14.0, 20.0)  # standard deviations, up to which many gross errors may be spread evenly
MANY_GROSS = 0.03
PRIOR_DEGREES = 5  # that the priors are worth: about one and a half for each of σb, σo and L
HIGHEST = 12.0  # standard deviations
_NEARLY_GAUSSIAN = 200


class _Mixture(NamedTuple):
    likelihood: float  # its logarithm
    limit: float  # the surprise past which a report is more likely gross than good
    scale: float  # of the good reports
    share: float  # of the gross ones


def _student(z: Floats, degrees: Floats | float, scale: Floats | float) -> Floats:
    constant = gammaln((degrees + 1) / 2) - gammaln(degrees / 2) - np.log(degrees * math.pi) / 2
    return np.exp(constant - (degrees + 1) / 2 * np.log1p((z / scale) ** 2 / degrees)) / scale


def _fitted(z: Floats, counts: Floats, degrees: Floats, gross: Floats) -> list[_Mixture]:
    """By the EM algorithm, for each of the degrees with its row of the gross errors' density."""
    nu = degrees[:, None]
    scale, share = np.ones(nu.shape), np.full(nu.shape, 0.02)
    seen, of_seen, counts = z[counts > 0], gross[:, counts > 0], counts[counts > 0]
    for _ in range(25):
        good = (1 - share) * _student(seen, nu, scale)
        density = good + share * of_seen
        kept = counts * good / density
        total = kept.sum(axis=1, keepdims=True)
        share = np.maximum(1 - total / counts.sum(), LEAST_GROSS)
        squares = seen**2 * (nu + 1) / (nu + (seen / scale) ** 2)
        scale = np.maximum(np.sqrt((kept * squares).sum(axis=1, keepdims=True) / total), 0.05)
    limits = np.where(share * gross > (1 - share) * _student(z, nu, scale), z, HIGHEST).min(axis=1).clip(max=HIGHEST)
    return list(map(_Mixture, *(x.ravel().tolist() for x in (np.log(density) @ counts, limits, scale, share))))


def as_student(limit: float, reports: int) -> float:
    """The limit that as many good reports pass, if their σ was estimated from so many and a prior."""
    return float(-stdtrit(reports + PRIOR_DEGREES, ndtr(-limit)))


def limit_for(surprises: Floats, usual: float) -> float:
    """`surprises` are in standard deviations. Where they are Gaussian but for a few gross errors, it is `usual`."""
    if not len(surprises):
        return usual
    counts, edges = np.histogram(np.minimum(surprises, 60), 600, (0, 60))
    z = edges[1:] - 0.05
    scattered = _student(z, 1, GROSS_SPREAD)
    even = [0.9 * (z < end) / (2 * end) + 0.1 * scattered for end in ENDS]
    degrees = np.array([_NEARLY_GAUSSIAN, *DEGREES, *[_NEARLY_GAUSSIAN] * len(ENDS)])
    gaussian, *others = _fitted(z, counts, degrees, np.array([scattered] * (1 + len(DEGREES)) + even))
    heavy, spoilt = max(others[: len(DEGREES)]), max(others[len(DEGREES) :])
    if spoilt.share > MANY_GROSS and spoilt.likelihood > max(heavy.likelihood, gaussian.likelihood + EVIDENCE):
        return min(max(spoilt.limit, 0.75 * usual * spoilt.scale), usual)
    return max(heavy.limit, usual) if heavy.likelihood > gaussian.likelihood + EVIDENCE else usual

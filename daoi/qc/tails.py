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


def _student(z: Floats, degrees: float, scale: float) -> Floats:
    constant = gammaln((degrees + 1) / 2) - gammaln(degrees / 2) - math.log(degrees * math.pi) / 2
    return np.exp(constant - (degrees + 1) / 2 * np.log1p((z / scale) ** 2 / degrees)) / scale


def _fitted(z: Floats, counts: Floats, degrees: float, gross: Floats) -> _Mixture:
    """By the EM algorithm."""
    scale = 1.0
    share = 0.02
    for _ in range(25):
        good = (1 - share) * _student(z, degrees, scale)
        density = good + share * gross
        kept = counts * good / density
        share = max(1 - kept.sum() / counts.sum(), LEAST_GROSS)
        scale = max(math.sqrt(kept @ (z**2 * (degrees + 1) / (degrees + (z / scale) ** 2)) / kept.sum()), 0.05)
    is_gross = share * gross > good
    return _Mixture(float(counts @ np.log(density)), float(z[is_gross].min(initial=HIGHEST)), scale, share)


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
    gaussian = _fitted(z, counts, _NEARLY_GAUSSIAN, scattered)
    heavy = max(_fitted(z, counts, degrees, scattered) for degrees in DEGREES)
    spoilt = max(_fitted(z, counts, _NEARLY_GAUSSIAN, 0.9 * (z < end) / (2 * end) + 0.1 * scattered) for end in ENDS)
    if spoilt.share > MANY_GROSS and spoilt.likelihood > max(heavy.likelihood, gaussian.likelihood + EVIDENCE):
        return min(max(spoilt.limit, 0.75 * usual * spoilt.scale), usual)
    return max(heavy.limit, usual) if heavy.likelihood > gaussian.likelihood + EVIDENCE else usual

"""The other errors that a few reports allow: the posterior of σb, σo, L and the correlation, on a coarse grid."""

from dataclasses import replace

import numpy as np
from scipy.linalg import null_space

from daoi.arrays import Floats
from daoi.fitting.fitter import Fit, Fitter
from daoi.fitting.template import Unknown
from daoi.model.correlations import Correlation, Exponential, Gaussian, Soar
from daoi.model.parameters import LENGTH_SCALE, SIGMA, SIGMA_O, UNKNOWN, Range
from daoi.model.variable import Alternative
from daoi.solvers.footprints import covariance

FEW = 100  # reports: from here on the doubt about the errors adds little to the variance
STEPS = 13  # along each axis of the grid
LEAST_WEIGHT = 0.03
# Real errors are seldom as smooth as a Gaussian, and the variance is far too small if they are wrongly taken to be.
PRIOR: dict[Correlation, float] = {Exponential(): 0.45, Soar(): 0.35, Gaussian(): 0.2}


def _axis(allowed: Range) -> tuple[Floats, Floats]:
    """Values out to 2.5 widths of the prior, and the logarithm of the prior at each."""
    ends = np.log(allowed.start) + 2.5 * allowed.width * np.array([-1, 1])
    low, high = ends.clip(np.log(allowed.low), np.log(allowed.high))
    logs = np.linspace(low, high, STEPS)
    return np.exp(logs), -np.square((logs - np.log(allowed.start)) / allowed.width) / 2


def alternatives_of(best: Fit, key: str, fitter: Fitter) -> tuple[Alternative, ...]:
    """For a variable by itself with one component. Each correlation gives two: a shorter L and a longer."""
    sample = fitter.sample
    errors = best.model
    model = errors.variables[key]
    is_noise_fitted = Unknown(key, SIGMA_O) in best.values and bool(np.isnan(sample.stated_sigma_o).all())
    (lengths, of_length), (sigmas, of_sigma) = (
        _axis(fitter.range_of(best.template.errors, Unknown(key, p, "background"))) for p in (LENGTH_SCALE, SIGMA)
    )
    noises, of_noise = _axis(fitter.range_of(errors, Unknown(key, SIGMA_O))) if is_noise_fitted else (np.ones(1), 0)

    # In contrasts that the predictors do not move and in which R is a multiple of I, one eigensystem serves every σ.
    scale = np.ones(len(sample)) if is_noise_fitted else np.sqrt(sample.system(errors).r)
    F = sample.design(errors)[1] / scale[:, None]
    contrasts = (null_space(F.T) if F.size else np.eye(len(sample))) / scale[:, None]
    is_linked = sample.epoch[:, None] == sample.epoch
    logs = np.empty((len(PRIOR), STEPS, STEPS, len(noises)))
    for k, n in np.ndindex(logs.shape[:2]):
        trial = model.as_in(Alternative(1, 1, list(PRIOR)[k], float(lengths[n])))
        C = covariance(replace(errors, variables={key: trial}).B, sample.H, sample.H) * is_linked
        eigenvalues, vectors = np.linalg.eigh(contrasts.T @ C @ contrasts)
        variances = sigmas[:, None, None] ** 2 * np.maximum(eigenvalues, 0) + noises[:, None] ** 2
        cost = (np.log(variances) + np.square(sample.d @ contrasts @ vectors) / variances).sum(axis=-1) / 2
        logs[k, n] = np.log(list(PRIOR.values())[k]) + of_length[n] + of_sigma[:, None] + of_noise - cost
    weights = np.exp(logs - logs.max())
    weights /= weights.sum()

    alternatives = []
    for correlation, of_shape in zip(PRIOR, weights, strict=True):
        by_length = of_shape.sum(axis=(1, 2))
        is_long = by_length.cumsum() - by_length / 2 > by_length.sum() / 2
        for half in (of_shape * side[:, None, None] for side in (~is_long, is_long)):
            if (weight := float(half.sum())) >= LEAST_WEIGHT:
                sigma = np.sqrt(half.sum(axis=(0, 2)) @ sigmas**2 / weight)
                length = np.exp(half.sum(axis=(1, 2)) @ np.log(lengths) / weight)
                noise = np.sqrt(half.sum(axis=(0, 1)) @ noises**2 / weight) if is_noise_fitted else UNKNOWN
                alternatives.append(Alternative(weight, float(sigma), correlation, float(length), float(noise)))
    return tuple(alternatives)

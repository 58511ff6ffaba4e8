"""Innovations drawn from a known model with three parameters: σb, σo and a SOAR length scale."""

import numpy as np
from scipy.stats import multivariate_normal

from daoi.model.component import Component
from daoi.model.correlations import Soar
from daoi.model.group import GroupErrors
from daoi.model.variable import VariableErrors
from daoi.reports.sample import Sample
from daoi.solvers.footprints import Footprints
from tests.support import B, draw, scattered
from tests.upper_air import points

TRUTH = np.array([1.5, 0.5, 80])


def model(values):
    sigma_b, sigma_o, length_km = map(float, values)
    return GroupErrors({"t": VariableErrors((Component(sigma_b, Soar(), length_km),), sigma_o=sigma_o)}, ("t",))


def covariance(values, where):
    sigma_b, sigma_o, length_km = values
    return B(where, where, sigma_b, length_km, "soar") + sigma_o**2 * np.eye(len(where[0]))


def sample_of(count, seed=0, epochs=1):
    """With the positions, which are the same for every seed."""
    where = np.array(scattered(np.random.default_rng(0), count))
    d = draw(np.random.default_rng([1, seed]), covariance(TRUTH, where))
    H = Footprints(points("t", *where))
    epoch = np.arange(count) % epochs
    return Sample(
        H,
        d,
        np.full(count, np.nan),
        np.full(count, ""),
        epoch,
        *np.zeros((2, count), bool),
        np.arange(count),
        ("t",),
        ("t",),
    ), where


def exact_cost(values, sample, where):
    """−log p, without its constant."""
    return -multivariate_normal.logpdf(sample.d, cov=covariance(values, where)) - len(sample) * np.log(2 * np.pi) / 2

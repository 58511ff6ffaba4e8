"""The covariance of innovations by distance, and the fit to it of Hollingsworth and Lönnberg (1986)."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.spatial import cKDTree

from daoi.arrays import Floats, Indices
from daoi.faults import DataError
from daoi.grids.sphere import APART_KM, apart_by_epoch
from daoi.model.component import Component
from daoi.model.correlations import Exponential, Gaussian, Soar
from daoi.model.variable import VariableErrors
from daoi.reports.sample import Sample

BINS = 24
ANCHORS = 4000  # observations that are paired with their neighbours
NEAREST = 200  # neighbours of each
PAIRS_PER_BIN = 20


@dataclass(frozen=True)
class Covariogram:
    sample: Sample
    first: Indices
    second: Indices
    bin: Indices
    distance_km: Floats  # of each pair

    def mean(self, per_pair: Floats) -> Floats:
        return np.bincount(self.bin, per_pair) / self.count

    @property
    def count(self) -> Indices:
        return np.bincount(self.bin)

    @property
    def observed(self) -> Floats:
        return self.mean(self.sample.d[self.first] * self.sample.d[self.second])


def covariogram(sample: Sample) -> Covariogram:
    """For one variable."""
    places = apart_by_epoch(sample.H.xyz, sample.epoch)
    anchors = np.arange(0, len(sample), len(sample) // ANCHORS + 1)
    distance, second = cKDTree(places).query(places[anchors], NEAREST + 1, distance_upper_bound=APART_KM / 2)
    first = np.broadcast_to(anchors[:, None], second.shape)
    paired = np.isfinite(distance) & (first != second)
    bins = np.zeros(0, int)
    if paired.any():
        # Past the usual reach of an anchor's list, only the sparse regions would be heard.
        paired &= distance <= np.median(np.where(paired, distance, 0).max(axis=1))
        bins = (BINS * np.sqrt(distance[paired] / (distance[paired].max() * (1 + 1e-9) + 1e-9))).astype(int)
    kept = np.bincount(bins, minlength=1)[bins] >= PAIRS_PER_BIN
    numbers, bins = np.unique(bins[kept], return_inverse=True)
    if len(numbers) < 4:
        raise DataError(
            f"{sample.names[0]}: there are too few pairs of observations to bin by distance.\nPool more tables."
        )
    return Covariogram(sample, first[paired][kept], second[paired][kept], bins, distance[paired][kept])


def hollingsworth_lonnberg(binned: Covariogram, given: VariableErrors) -> VariableErrors:
    """Observation errors are uncorrelated, so the curve at zero distance is σb², and the rest of the variance σo²."""
    distance = binned.mean(binned.distance_km)
    observed = binned.observed
    weight = binned.count / (distance + distance[-1] / 10)
    variance = float(np.mean(binned.sample.d**2))
    asked = given.background[0] if len(given.background) == 1 else None
    fixed = given.total_sigma_b or (asked.sigma if asked else math.nan)

    def fitted(component: Component) -> tuple[float, Component]:
        rho = component.correlation.at_scale(component.length_scale_km)(distance / component.length_scale_km)
        size = (
            (weight * rho * observed).sum() / max((weight * rho * rho).sum(), 1e-300) if math.isnan(fixed) else fixed**2
        )
        size = float(np.clip(size, 1e-6 * variance, variance)) if math.isnan(fixed) else size
        return float((weight * (observed - size * rho) ** 2).sum()), replace(component, sigma=size**0.5)

    def best_length(component: Component) -> tuple[float, Component]:
        def at(log_length: float) -> tuple[float, Component]:
            return fitted(replace(component, length_scale_km=math.exp(log_length)))

        if not math.isnan(component.length_scale_km):
            return fitted(component)
        bounds = math.log(distance[1] / 2), math.log(distance[-1] * 10)
        return at(minimize_scalar(lambda x: at(x)[0], bounds=bounds, method="bounded").x)

    shapes = [Component(1.0, shape, math.nan) for shape in (Gaussian(), Soar(), Exponential())]
    shapes = [Component(1.0, asked.correlation, asked.length_scale_km)] if asked else shapes
    component = min(map(best_length, shapes), key=lambda pair: pair[0])[1]
    sigma_o = max(variance - component.sigma**2, 0) ** 0.5 if math.isnan(given.sigma_o) else given.sigma_o
    return VariableErrors((component,), sigma_o, lapse_rate=given.lapse_rate)

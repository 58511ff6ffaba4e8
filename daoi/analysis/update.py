"""xa = xb + K d and its variance, for one variable, wherever they are wanted."""

import logging
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from daoi.analysis.compare import is_used
from daoi.analysis.innovations import Innovations
from daoi.analysis.places import Sites, sites_of
from daoi.arrays import Floats
from daoi.diagnostics.screening import system_for
from daoi.errors.component import Covariance
from daoi.errors.points import ELEVATION
from daoi.errors.variable import SIGMA_O_FLOOR
from daoi.solvers.base import Selection, Update
from daoi.solvers.estimator import AboutUnknownMean, Estimator
from daoi.solvers.footprints import Footprints, covariance, variances

log = logging.getLogger("daoi")


@dataclass(frozen=True)
class Method:
    solver: str
    selection: Selection
    grid_footprint: bool
    with_variance: bool


@dataclass(frozen=True)
class Estimate:
    """Flat arrays; NaN where there is no background."""

    background: Floats
    increment: Floats
    variance: Floats
    elevation: Floats | None = None  # of the surface that the values stand for, where the errors depend on it

    @property
    def analysis(self) -> Floats:
        return self.background + self.increment


def take_mean(found: Innovations, mean: float, error: float) -> None:
    found.shift_background(mean)
    log.info(f"{found.forecast.name}: estimated mean {found.background_bias:.6g} ± {error:.3g} {found.forecast.units}")


def with_feedback(
    rows: pd.DataFrame,
    increment: Floats,
    sigma_b: Floats,
    sigma_a: Floats,
    loo: Floats,
    sigma_loo: Floats,
    sigma_o: Floats,
) -> pd.DataFrame:
    from_model = rows["sigma_o"].isna()
    return rows.assign(
        analysis=rows["background"] + increment,
        oma=rows["omb"] - increment,
        sigma_b=sigma_b,
        sigma_a=sigma_a,
        loo=loo,
        sigma_loo=sigma_loo,
        sigma_o=rows["sigma_o"].mask(from_model, sigma_o),
        sigma_o_source=np.where(from_model, "model", "row"),
    )


class Analyser:
    def __init__(self, found: Innovations, method: Method) -> None:
        self.found, self.method, self.used = found, method, is_used(found.rows)
        self.estimator: Estimator | None = None
        self.sigma_o = found.sigma_o
        if not self.used.any():
            return
        H = self._footprints(sites_of(found.rows)[self.used])
        system = system_for(found.errors, H, self.sigma_o[self.used])
        if raised := np.count_nonzero(system.r > self.sigma_o[self.used] ** 2):
            log.info(
                f"{found.forecast.name}: σo of {raised:,} reports is raised to its floor, {SIGMA_O_FLOOR:g} "
                f"σb = {system.r.min() ** 0.5:.3g}"
            )
        self.sigma_o[self.used] = np.sqrt(system.r)
        kind = AboutUnknownMean if found.unknown_mean else Estimator
        self.estimator = kind(method.solver, system, found.rows["omb"].to_numpy()[self.used], method.selection)
        self.mean = 0.0
        if isinstance(self.estimator, AboutUnknownMean):
            self.mean = float(self.estimator.mean[0])
            take_mean(found, self.mean, self.estimator.mean_error[0])

    def within(self, found: Mapping[str, Innovations]) -> "Analyser":
        """The same solution, with its variable in other surroundings."""
        other = copy(self)
        other.found = found[self.found.forecast.key]
        return other

    def _footprints(self, sites: Sites) -> Footprints:
        on_grid = self.method.grid_footprint and sites.elevation is not None
        return self.found.surroundings.footprints(sites, self.found.errors.traits, on_grid)

    def _update(self, targets: Footprints, with_variance: bool) -> Update:
        errors = self.found.errors
        if self.estimator is None:
            unknown = np.full(len(targets), np.nan)
            return Update(np.zeros(len(targets)), variances(errors.B, targets) if errors.background else unknown)
        update = self.estimator.update(targets, with_variance)
        return replace(update, increment=update.increment - self.mean)

    def estimate(self, sites: Sites, xb: Floats) -> Estimate:
        """The background's bias is part of the increment, so that the analysis is the file's field plus it."""
        there = np.isfinite(xb)
        targets = self._footprints(sites if there.all() else sites[there])
        update = self._update(targets, self.method.with_variance)
        offset = self.found.background_bias

        def spread(values: Floats) -> Floats:
            if len(values) == len(xb):
                return values
            whole = np.full(len(xb), np.nan)
            whole[there] = values
            return whole

        if self.found.unknown_mean:
            xb, offset = xb + offset, 0.0
        heights = targets.centres.traits.get(ELEVATION)
        return Estimate(
            xb, spread(update.increment + offset), spread(update.variance), None if heights is None else spread(heights)
        )

    def covariance(self, sites: Sites, xb: Floats) -> Floats:
        there, Pa = np.isfinite(xb), np.full((len(xb), len(xb)), np.nan)
        targets, errors = self._footprints(sites[there]), self.found.errors
        if self.estimator or errors.background:
            Pa[np.ix_(there, there)] = (
                self.estimator.covariance(targets) if self.estimator else covariance(errors.B, targets, targets)
            )
        return Pa

    def feedback(self) -> pd.DataFrame:
        """The rows with the analysis at each. For one that was not used, the analysis is already without it."""
        rows, errors = self.found.rows.copy(), self.found.errors
        there = np.isfinite(rows["background"].to_numpy())
        targets = self._footprints(sites_of(rows)[there])
        update = self._update(targets, with_variance=True)
        omb = rows["omb"].to_numpy()
        increment, sigma_b, sigma_a, correlated = np.full((4, len(rows)), np.nan)
        increment[there], sigma_a[there] = update.increment, np.sqrt(update.variance)
        sigma_b[there] = np.sqrt(variances(errors.B, targets)) if errors.background else np.nan
        correlated[there] = Covariance(errors.observation).diagonal(targets.centres)
        loo, sigma_loo = omb - increment, np.sqrt(sigma_a**2 + self.sigma_o**2 + correlated)
        if self.estimator:
            without = self.estimator.leave_one_out()
            loo[self.used] = omb[self.used] + self.mean - without.increment
            sigma_loo[self.used] = np.sqrt(without.variance)
        sigma_o = np.sqrt(self.sigma_o**2 + np.nan_to_num(correlated))
        return with_feedback(rows, increment, sigma_b, sigma_a, loo, sigma_loo, sigma_o)

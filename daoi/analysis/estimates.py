"""Each variable's estimate where it is wanted, from the analyser or analysers that have a part in it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from daoi import units
from daoi.analysis import moisture, product, wanted
from daoi.analysis.background import Background
from daoi.analysis.forecast import Forecast
from daoi.analysis.indirect import forecast_of
from daoi.analysis.innovations import Innovations
from daoi.analysis.joint_update import JointAnalyser
from daoi.analysis.places import Sites
from daoi.analysis.sites import Surroundings
from daoi.analysis.update import Analyser, Estimate
from daoi.arrays import Floats
from daoi.background.field import Field
from daoi.faults import DataError


class Estimates:
    """`where` is another grid or some points; None for each variable's own grid."""

    def __init__(
        self,
        found: Mapping[str, Innovations],
        alone: Sequence[Analyser],
        joint: Sequence[JointAnalyser],
        where: Field | Sites | None,
        time: pd.Timestamp | None,
    ) -> None:
        self.found, self.joint, self.where, self.time = found, joint, where, time
        self.alone = {key: each for each in alone if (key := each.found.forecast.key) in found}
        self.wanted = {key: self._wanted(each.surroundings) for key, each in found.items()}
        for key, own in self.wanted.items() if where is not None else ():
            wanted.check_covered(found[key].forecast.name, own)
        self.slopes: dict[str, Floats] = {}  # of each transformed variable by its control, at the analysis
        self.of = self._alone() | self._joint()
        for key in set(self.of) & set(moisture.HUMIDITIES):
            self.of[key] = self._physical(key)

    def _wanted(self, surroundings: Surroundings) -> wanted.Wanted:
        if self.where is None:
            return wanted.on_own_grid(surroundings, self.time)
        return wanted.elsewhere(surroundings, self.where, self.time)

    def _alone(self) -> dict[str, Estimate]:
        found = {
            key: each.estimate(self.wanted[key].columns, self.wanted[key].xb[0]) for key, each in self.alone.items()
        }
        for forecast in (self.found[key].forecast for key in found if self.where is None):
            if isinstance(forecast, Forecast) and forecast.pair and forecast.field is forecast.pair[0]:
                u, v = (own.key for own in forecast.pair)
                found[u], found[v] = product.along_grid_axes(found[u], found[v], forecast)
        return found

    def _joint(self) -> dict[str, Estimate]:
        """Groups are independent, so where a grid's wind has parts in two, their increments and variances add."""
        others = {key: own for key, own in self.wanted.items() if key not in self.alone}
        contributions, found = [analyser.contributions(others) for analyser in self.joint], {}
        for key, own in others.items():
            parts = [each.pop(key) for each in contributions if key in each]
            increment, variance = np.zeros(own.xb.shape), np.full(own.xb.shape, 0.0 if parts else np.nan)
            for update, _ in parts:
                increment += update.increment
                variance += update.variance
            xb, mine = own.xb, self.found[key]
            if mine.unknown_mean:
                xb = xb + mine.background_bias
            else:
                shift = sum(weight * self.found[other].background_bias for other, weight in own.weights.items())
                increment += 0 if mine.errors.transform else shift
            if transform := mine.errors.transform:
                start = xb if mine.unknown_mean else xb + shift
                self.slopes[key] = transform.slope(start, increment).ravel()
                increment, variance = (
                    transform.moved(start, increment) - xb,
                    transform.variance(start, increment, variance),
                )
            increment[np.isnan(xb)] = variance[np.isnan(xb)] = np.nan
            heights = next((np.where(np.isnan(xb), np.nan, z).ravel() for _, z in parts if z is not None), None)
            found[key] = Estimate(xb.ravel(), increment.ravel(), variance.ravel(), heights)
        return found

    def _physical(self, key: str) -> Estimate:
        own, forecast = self.wanted[key], self.found[key].forecast
        background: Background = self.found[key].surroundings.background

        def temperatures(t: str) -> tuple[Floats, Floats] | None:
            if t in self.of:
                theirs, unit, increment = self.wanted[t], self.found[t].forecast.units, self.of[t].increment
                before = self.of[t].background
            elif t in background.by_key:
                try:
                    other = forecast_of(background, t)
                except DataError:
                    return None  # it is not clear which temperature is meant, and nothing else needs it
                theirs = self._wanted(Surroundings(background, other, own.columns))
                before, unit, increment = theirs.xb.ravel(), other.units, np.zeros(1)
            else:
                return None
            if not (_same(theirs.columns.lat, own.columns.lat) and _same(theirs.pressure, own.pressure)):
                return None
            before_k, after_k = (units.converted(x, unit or "K", "K") for x in (before, before + increment))
            return None if before_k is None or after_k is None or before.size != own.xb.size else (before_k, after_k)

        pressure = None if own.pressure is None else np.broadcast_to(own.pressure, own.xb.shape).ravel()
        return moisture.physical(key, forecast.units, self.of[key], temperatures, pressure)

    def covariances(self) -> dict[tuple[str, str], Floats]:
        """Pa between points, for each variable and each pair of them that is analysed together."""
        found = {
            (key, key): each.covariance(self.wanted[key].columns, self.wanted[key].xb[0])
            for key, each in self.alone.items()
        }
        for analyser in self.joint:
            for (a, b), Pa in analyser.covariances(self.wanted).items():
                found[a, b] = Pa * np.outer(*(self.slopes.get(key, np.ones(len(Pa))) for key in (a, b)))
        return found

    def as_stored(self, key: str) -> Estimate:
        """As WRF keeps the variable, on its own grid. Its lowest geopotential is the ground, which stays."""
        estimate, background = self.of[key], self.found[key].surroundings.background
        if (stored := background.stored.get(key)) is None or (volume := background.volume(key)) is None:
            return estimate
        shape, read = self.wanted[key].xb.shape, background.atmosphere.wrf_reader(self.time)
        before, after = (stored.slope(x.reshape(shape), read) for x in (estimate.background, estimate.analysis))
        movable = np.arange(shape[0])[:, None] > (0 if key == "z" else -1)
        return replace(
            estimate,
            background=volume.at_time(self.time).ravel(),
            increment=(estimate.increment.reshape(shape) * np.sqrt(before * after) * movable).ravel(),
            variance=(estimate.variance.reshape(shape) * after**2 * movable).ravel(),
        )


def _same(a: Floats | None, b: Floats | None) -> bool:
    if a is None or b is None:
        return a is b
    return a.shape == b.shape and np.allclose(a, b, equal_nan=True)

"""Each variable's estimate where it is wanted, from the group or groups that have a part in it."""

import zlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from daoi.arrays import Floats
from daoi.background.field import Field
from daoi.background.sites import Sites
from daoi.covariates.surroundings import Surroundings
from daoi.covariates.timing import Timing
from daoi.linalg.side_by_side import side_by_side
from daoi.output.analysed_group import AnalysedGroup
from daoi.output.areas import over
from daoi.output.contributions import Area, Contribution, contributions, covariances, variances_of_means
from daoi.output.estimate import Distribution, Estimate
from daoi.output.uncertainty import Uncertainty, gaussian
from daoi.output.wanted import Wanted, check_covered, elsewhere, on_own_grid
from daoi.reports.group import reports_transform


class Assembly:
    """`where` is another grid or some points; None for each variable's own grid. Points may have `own_times`."""

    def __init__(
        self,
        groups: Sequence[AnalysedGroup],
        keys: Sequence[str],
        where: Field | Sites | None,
        time: pd.Timestamp | None,
        with_variance: bool,
        asked: Uncertainty,
        own_times: np.ndarray | None = None,
    ) -> None:
        self.groups = groups
        self.where = where
        self.time = time
        self.times = np.array([time or "NaT"], "datetime64[s]")
        if own_times is not None:
            self.times = np.where(np.isnat(own_times), self.times, own_times)
        self.analysed = {key: analysed for analysed in groups for key in analysed.group.reports}
        self.reports = {key: analysed.group.reports[key] for key, analysed in self.analysed.items()}
        self.wanted = {key: self.wanted_for(self.reports[key].surroundings, self.reports[key].timing) for key in keys}
        if where is not None:
            check_covered({self.reports[key].forecast.name: self.wanted[key] for key in keys})

        self.slopes: dict[str, Floats] = {}  # of each transformed variable by its control variable, at the analysis
        is_wanted = with_variance or bool(asked)
        by_group = side_by_side(lambda each: contributions(each, self.wanted, is_wanted or each.needs_variance), groups)
        summed = {key: self._summed(key, [part.pop(key) for part in by_group if key in part]) for key in keys}
        self.variances = {key: control.variance for key, control in summed.items()}  # of the control variables
        self.of = {}  # before any bound is applied
        for key in keys:
            control, mean = self._drawn_back(key, summed.pop(key))
            distribution = self._distribution(key, control, asked) if asked else None
            self.of[key] = replace(self._estimate(key, control, mean), distribution=distribution)

    def wanted_for(self, surroundings: Surroundings, timing: Timing) -> Wanted:
        if self.where is None:
            wanted = on_own_grid(surroundings, self.time)
        else:
            wanted = elsewhere(surroundings, self.where, self.times)
        hours = np.broadcast_to(timing.hours_after(self.times), len(wanted.columns))
        return replace(wanted, columns=replace(wanted.columns, hours=hours))

    def _drawn_back(self, key: str, control: Contribution) -> tuple[Contribution, Floats | None]:
        """Under a transform, its mean is drawn back to the background where the reports say little. NaN elsewhere."""
        transform = reports_transform(self.analysed[key].group, key)
        if not (transform and transform.is_mean):
            return control, None
        wanted = self.wanted[key]
        support = np.broadcast_to(self.analysed[key].support(key, wanted.columns.xyz, wanted.xb), wanted.xb.shape)
        far = support < 1
        mean = np.full(far.shape, np.nan)
        increment = control.increment.copy()
        start = (wanted.xb + self._shift(key))[far]
        mean[far], increment[far] = transform.drawn_back(start, increment[far], control.variance[far], support[far])
        reports = self.reports[key]
        if not (reports.rows["value"][reports.used] > transform.floor).any():  # no gauge shows what a mean rests on
            median = transform.moved(wanted.xb + self._shift(key), control.increment)
            mean = support * median + (1 - support) * np.maximum(wanted.xb + self._shift(key), 0)
        return replace(control, increment=increment), mean

    def _summed(self, key: str, parts: list[Contribution]) -> Contribution:
        """Groups are independent, so where a grid's wind has parts in two, their increments and variances add."""
        shape = self.wanted[key].xb.shape
        if not parts:
            return Contribution(np.zeros(shape), np.full(shape, np.nan), None, np.zeros((0, *shape)))
        first, *others = parts
        nugget = self.analysed[key].nugget(key)
        return Contribution(
            sum((part.increment for part in others), first.increment),
            sum((part.variance for part in others), first.variance + nugget if nugget else first.variance),
            next((part.elevation for part in parts if part.elevation is not None), None),
            sum(
                (part.departures for part in others if len(part.departures) == len(first.departures)), first.departures
            ),
        )

    def _shift(self, key: str) -> Floats | float:
        return sum(weight * self.reports[name].background_shift for name, weight in self.wanted[key].weights.items())

    def _distribution(self, key: str, control: Contribution, asked: Uncertainty) -> Distribution:
        """That of an amount is of what a station would read, and so has σo, with or without a transform."""
        wanted = self.wanted[key]
        analysed = self.analysed[key]
        transform = analysed.group.errors.variables[key].transform
        included = analysed.nugget(key)
        noise = analysed.noise(key) if self.reports[key].nature.is_amount and not transform else 0.0
        departures = None
        if asked.members:
            shape = asked.members, wanted.xb.size
            departures = control.departures.reshape(shape) if analysed.draws else np.full(shape, np.nan)
            if nugget := included + noise:
                seed = asked.seed, zlib.crc32(key.encode() + wanted.columns.xyz[:1].tobytes())
                departures = departures + nugget**0.5 * np.random.default_rng(seed).standard_normal(shape)
        start = (wanted.xb + self._shift(key)).ravel()
        sigma = np.sqrt(control.variance + noise).ravel()
        return gaussian(start, control.increment.ravel(), sigma, transform, departures)

    def _estimate(self, key: str, control: Contribution, mean: Floats | None) -> Estimate:
        """A shift of a real background is part of the increment, so that the analysis is the file's field plus that."""
        xb = self.wanted[key].xb
        increment = control.increment
        variance = control.variance
        shift = self._shift(key)
        if transform := self.analysed[key].group.errors.variables[key].transform:
            start = xb + shift
            self.slopes[key] = transform.slope(start, increment).ravel()
            analysis, variance = transform.moments(start, increment, variance)
            analysis = analysis if mean is None else np.where(np.isnan(mean), analysis, mean)
            increment = analysis - start
        if self.reports[key].unknown_mean:
            xb = xb + shift + self.analysed[key].mean_shift(key)
            shift = -self.analysed[key].mean_shift(key)
        if np.any(shift):
            increment = increment + shift
        if (missing := np.isnan(xb)).any():
            increment = np.where(missing, np.nan, increment)
            variance = np.where(missing, np.nan, variance)
        elevation = None if control.elevation is None else control.elevation.ravel()
        return Estimate(xb.ravel(), increment.ravel(), variance.ravel(), elevation)

    def covariances(self) -> dict[tuple[str, str], Floats]:
        """Pa between points, for each variable and each pair of them that is analysed together."""
        return {
            pair: Pa * np.outer(*(self.slopes.get(key, np.ones(len(Pa))) for key in pair))
            for analysed in self.groups
            for pair, Pa in covariances(analysed, self.wanted).items()
        }

    def coherence(self, key: str, areas: Sequence[Area]) -> Floats:
        """The σ of each area's mean, over the mean σ of its cells."""
        variances = variances_of_means(self.analysed[key], key, self.wanted[key], areas)
        return np.minimum(
            np.sqrt(variances.clip(min=0)) / np.maximum(over(areas, np.sqrt(self.variances[key][0])), 1e-150), 1
        )

    def as_stored(self, key: str, estimate: Estimate) -> Estimate:
        """As WRF keeps the variable, on its own grid. Its lowest geopotential is the ground, which stays."""
        background = self.reports[key].surroundings.background
        if (stored := background.stored.get(key)) is None:
            return estimate
        shape = self.wanted[key].xb.shape
        read = background.atmosphere.wrf_reader(self.time)
        before, after = (stored.slope(x.reshape(shape), read) for x in (estimate.background, estimate.analysis))
        movable = np.arange(shape[0])[:, None] > (0 if key == "z" else -1)
        background_as_stored = (background.volume(key) or background.field(key)).at_time(self.time).ravel()
        slope = (np.sqrt(before * after) * movable * np.ones(shape)).ravel()
        stacks = {
            name: stack._replace(values=background_as_stored + slope * (stack.values - estimate.background))
            for name, stack in estimate.stacks.items()
            if name != "probability"
        }
        return replace(
            estimate,
            background=background_as_stored,
            increment=estimate.increment * slope,
            variance=(estimate.variance.reshape(shape) * after**2 * movable).ravel(),
            stacks={**estimate.stacks, **stacks},
        )

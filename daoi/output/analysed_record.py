"""A variable at all the times of a fixed network's record.

    g(x) = g(xb) + m + Fβ + s·a

m is what a place always has. It is analysed once, from the stations' means, as any other field is. The rest is each
time's own: see `solvers.each_time`.
"""

import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from daoi.arrays import Floats, Indices
from daoi.background.sites import Sites
from daoi.cached import cached_property
from daoi.covariates.network import Seen
from daoi.fitting.departures import Shapes
from daoi.linalg.parallel import chunks
from daoi.model import waves
from daoi.model.covariance import Covariance
from daoi.model.points import ELEVATION, Points
from daoi.model.predictors import HEIGHT, columns_of, predictor_of
from daoi.model.transforms import Transform
from daoi.output.analysed_group import AnalysedGroup
from daoi.output.contributions import Area, Contribution, contributions, variances_of_means
from daoi.output.uncertainty import Uncertainty
from daoi.output.wanted import Wanted
from daoi.reports.record import Record
from daoi.solvers.each_time import Time

KEPT_PAIRS = 20_000_000  # of a place and a station, whose covariance is kept from time to time
PAIRS_AT_A_TIME = 200_000
FEW = 0.5  # of the usual number of reports: a time with fewer leans on the times beside it
MEAN, LASTING = 0, 1  # the first columns of F; the height and the background follow, where there are any


class Places(NamedTuple):
    """All that is the same at every time."""

    points: Points
    land: Floats  # places × columns
    F: Floats  # without the background's column
    m: Floats
    m_variance: Floats
    m_departures: Floats  # members × places

    def taken(self, index: Any) -> "Places":
        arrays = (self.land[index], self.F[index], self.m[index], self.m_variance[index])
        return Places(self.points[index], *arrays, self.m_departures[:, index])


@dataclass(frozen=True)
class Setting:
    """How a place gets its traits and its columns, which flatten and fade beyond the stations' as all predictors do."""

    climate: AnalysedGroup
    key: str
    names: Sequence[str]  # of the land's predictors; the height is one if the stations have heights
    seen: Seen  # the stations' means
    centres: Floats | float = 0.0  # of the columns, at the stations
    spreads: Floats | float = 1.0

    def columns(self, sites: Sites, m: Floats) -> tuple[Points, Floats, Floats]:
        """The points, F, and the land's columns."""
        group = self.climate.group
        reports = group.reports[self.key]
        assert reports.predictors
        network = reports.predictors.network
        traits = reports.surroundings.traits(sites, {ELEVATION}) if HEIGHT in self.names else {}
        held = reports.predictors.traits(
            self.key, sites, group.errors.variables[self.key], self.names, traits.get(ELEVATION)
        )
        columns = np.column_stack(
            [self.seen.held(m), *(held[predictor_of(self.key, n)] for n in columns_of(self.names))]
        )
        support = (
            network.relations.share(network.gap_km(sites.xyz, network.relations))
            if network.has_background
            else np.ones(len(m))
        )
        columns = (
            np.column_stack([np.ones(len(m)), np.nan_to_num((columns - self.centres) / self.spreads)])
            * support[:, None]
        )
        split = 2 + (HEIGHT in self.names)
        return (
            Points(sites.xyz, {name: traits[name] for name in traits if name == ELEVATION}),
            columns[:, :split],
            columns[:, split:],
        )

    def standardised(self, sites: Sites, m: Floats) -> "Setting":
        columns = np.hstack(self.columns(sites, m)[1:])[:, 1:]
        spreads = columns.std(axis=0)
        return replace(
            self,
            centres=columns.mean(axis=0),
            spreads=np.where(spreads > 1e-9 * np.abs(columns).max(), spreads, np.inf),
        )


@dataclass(frozen=True)
class Times:
    """What is fitted: the shapes once, and the rest for each time."""

    record: Record  # its d is less the stations' means, and censored reports are their equivalents
    stations: Places
    shapes: Shapes
    noise: Floats  # each station's, over s²
    of_background: tuple[float, float] | None  # the mean and the spread of xb, if it is a predictor
    scale: Floats  # s²
    mean: Floats  # times × predictors: of β, before the time's own reports
    doubt: Floats  # its variance
    memory: Floats  # the correlation of each time's a with the next one's

    def between(self, a: Places, b: Places) -> Floats:
        return self.shapes.between(a.points, b.points) + (a.land * self.shapes.effects) @ b.land.T

    def own(self, places: Places) -> Floats:
        return self.shapes.variance + np.square(places.land) @ self.shapes.effects

    @cached_property
    def K(self) -> Floats:
        return self.between(self.stations, self.stations) + np.diag(self.noise)

    def design(self, F: Floats, xb: Floats) -> Floats:
        if self.of_background is None:
            return F
        centre, spread = self.of_background
        return np.column_stack([F, F[:, MEAN] * np.clip((xb - centre) / spread, -4, 4)])

    def alone(self, number: int) -> Time:
        rows = self.record.at(number)
        stations = self.record.station[rows]
        F = self.design(self.stations.F[stations], self.record.xb[rows])
        K = self.K[np.ix_(stations, stations)]
        return Time(
            K,
            F,
            self.record.d[rows],
            self.record.noise[rows],
            self.mean[number],
            self.doubt[number],
            self.scale[number],
        )

    @cached_property
    def _usual_count(self) -> float:
        return float(np.median(self.record.counts[self.record.counts > 0]))

    def solved(self, number: int) -> tuple[Time, Indices, Floats]:
        """The time, its reports' stations, and the correlation in time of each report with it."""
        time = self.alone(number)
        stations = [self.record.station[self.record.at(number)]]
        links = [np.ones(len(time.d))]
        if len(time.d) >= FEW * self._usual_count:
            return time, stations[0], links[0]
        d, noise, sides = [time.d], [time.noise], [np.zeros(len(time.d))]
        for side in (-1, 1):
            if 0 <= number + side < self.record.times and (memory := self.memory[min(number, number + side)]) > 0:
                other = self.alone(number + side)
                d.append((other.d - other.F @ other.beta) * (time.scale / other.scale) ** 0.5)
                noise.append(other.noise * time.scale / other.scale)
                stations.append(self.record.station[self.record.at(number + side)])
                links.append(np.full(len(other.d), memory))
                sides.append(np.full(len(other.d), side))
        station, link, side_of = map(np.concatenate, (stations, links, sides))
        K = self.K[np.ix_(station, station)] * np.where(side_of[:, None] == side_of, 1, np.outer(link, link))
        F = np.pad(time.F, ((0, len(station) - len(time.d)), (0, 0)))
        return replace(time, K=K, F=F, d=np.concatenate(d), noise=np.concatenate(noise)), station, link


def _hashes_of(sites: Sites) -> pd.Index:
    """A hash of each site's position and elevation, by which a place that is asked for again is recognised."""
    heights = np.zeros(len(sites)) if sites.elevation is None else np.nan_to_num(sites.elevation, nan=-1e9)
    parts = (pd.util.hash_array(np.asarray(x, float)) for x in (sites.lat, sites.lon, heights))
    return pd.Index(sum(part * np.uint64(odd) for part, odd in zip(parts, (1, 3, 7), strict=True)))


@dataclass(frozen=True, kw_only=True)
class AnalysedRecord(AnalysedGroup):
    """One time of it. Its `group` has a row for each station, and the errors as they are saved."""

    setting: Setting
    times: Times
    number: int = 0  # of the time
    members: int = 0
    seed: int = 0
    kept: dict[str, Any] = field(default_factory=dict)  # of the places that were first asked for. Copies share it

    @property
    def key(self) -> str:
        return self.setting.key

    @property
    def transform(self) -> Transform | None:
        return self.group.errors.variables[self.key].transform

    @property
    def persistent(self) -> float:
        """The variance of what a station, or any one spot, always has of its own."""
        return self.setting.climate.noise(self.key)

    def noise(self, key: str) -> float:
        return float(self.times.scale[self.number] * self.times.noise.mean())

    def support(self, key: str, xyz: Floats, xb: Floats) -> Floats | float:
        """With no background to go back to, each time's own mean holds everywhere."""
        return super().support(key, xyz, xb) if self.group.reports[key].forecast.field else 1.0

    def drawing(self, asked: Uncertainty) -> "AnalysedRecord":
        climate = self.setting.climate.drawing(asked)
        return replace(
            self,
            setting=replace(self.setting, climate=climate),
            draws=climate.draws,
            members=asked.members or 0,
            seed=asked.seed,
        )

    def _found(self, wanted: Wanted) -> Places:
        sites = replace(wanted.columns, hours=np.zeros(len(wanted.columns)))
        everywhere = replace(wanted, columns=sites, xb=np.where(np.isfinite(sites.xyz[:, :1].T), 0.0, np.nan))
        m = contributions(self.setting.climate, {self.key: everywhere}, True)[self.key]
        points, F, land = self.setting.columns(replace(sites, xyz=np.nan_to_num(sites.xyz)), m.increment[0])
        return Places(points, land, F, m.increment[0], m.variance[0], m.departures[:, 0])

    def places(self, wanted: Wanted) -> tuple[Places, Floats | None]:
        """With their covariance with the stations, if that is small enough to keep."""
        names = _hashes_of(wanted.columns)
        if not self.kept:
            places = self._found(wanted)
            is_small = len(names) * len(self.times.noise) <= KEPT_PAIRS
            K = self.times.between(self.times.stations, places) if is_small else None
            self.kept.update(names=names, places=places, K=K)
        known, places, K = self.kept["names"], self.kept["places"], self.kept["K"]
        if names.equals(known):
            return places, K
        if known.is_unique and ((index := known.get_indexer(names)) >= 0).all():
            return places.taken(index), None if K is None else K[:, index]
        return self._found(wanted), None

    @cached_property
    def solved(self) -> tuple[Time, Indices, Floats]:
        return self.times.solved(self.number)

    def _parts(self, places: Places, K: Floats | None) -> Iterator[tuple[slice, Floats]]:
        """Some of the places, with the covariance of their a with that of the time's reports."""
        _, stations, link = self.solved
        for part in chunks(len(places.m), PAIRS_AT_A_TIME // max(len(stations), 1)):
            every = self.times.between(self.times.stations, places.taken(part)) if K is None else K[:, part]
            yield part, (every[stations] * link[:, None]).T

    def design(self, places: Places, xb: Floats) -> Floats:
        xb = np.nan_to_num(xb + self.group.reports[self.key].background_shift)
        return self.times.design(places.F, self.transform.control(xb) if self.transform else xb)

    @property
    def share_of_m(self) -> float:
        """The mean square of the factor with which m is in this time's field."""
        time = self.solved[0]
        spread = np.ravel(self.setting.spreads)[0]
        return float((1 + time.beta[LASTING] / spread) ** 2 + time.beta_variance[LASTING] / spread**2)

    def _departures(self, places: Places, K: Floats | None, F: Floats) -> Floats:
        """Members × places: a drawn truth, less the analysis of the reports that it would give."""
        time, stations, link = self.solved
        seed = [self.seed, zlib.crc32(self.key.encode()), self.number]
        rng = np.random.default_rng(seed)
        shapes = self.times.shapes
        B = Covariance.of(shapes.components)
        effects, beta = (
            np.sqrt(v)[:, None] * rng.standard_normal((len(v), self.members)) for v in (shapes.effects, time.doubt)
        )

        def drawn(at: Places) -> Floats:
            return time.scale**0.5 * (waves.draw(B, B.prepared(at.points), self.members, seed) + at.land @ effects)

        smooth = np.outer(link, link) * (self.times.K - np.diag(self.times.noise))[np.ix_(stations, stations)]
        rest = np.linalg.cholesky(time.scale * (time.K - smooth) + np.diag(time.noise + 1e-9 * time.scale))
        reports = (
            link[:, None] * drawn(self.times.stations)[stations]
            + time.F @ beta
            + rest @ rng.standard_normal((len(link), self.members))
        )
        weights = time.factor.T @ (time.factor @ reports)
        errors = drawn(places) + F @ beta
        for part, with_reports in self._parts(places, K):
            errors[part] -= time.with_reports(with_reports, F[part]) @ weights
        own = np.random.default_rng(seed[:2]).standard_normal(places.m_departures.shape) * self.persistent**0.5
        return errors.T + self.share_of_m**0.5 * (places.m_departures + own)

    def unseen(self, F: Floats) -> Floats:
        """Where the time's own mean has faded, a background errs by as much as that was."""
        return np.sqrt((1 - F[:, MEAN] ** 2) * (self.solved[0].beta[MEAN] ** 2 + self.solved[0].doubt[MEAN]))

    def contribution(self, wanted: Wanted) -> Contribution:
        places, K = self.places(wanted)
        F = self.design(places, wanted.xb[0])
        own = self.times.own(places)
        increment, variance = (
            places.m.copy(),
            self.share_of_m * (places.m_variance + self.persistent) + self.unseen(F) ** 2,
        )
        for part, with_reports in self._parts(places, K):
            more, doubt = self.solved[0].at(with_reports, F[part], own[part])
            increment[part] += more
            variance[part] += doubt
        departures = self._departures(places, K, F) if self.members else np.zeros((0, len(own)))
        elevation = places.points.traits.get(ELEVATION)
        return Contribution(
            increment[None], variance[None], None if elevation is None else elevation[None], departures[:, None]
        )

    def of_areas(self, wanted: Wanted, areas: Sequence[Area]) -> Floats:
        """The variances of their means. What each spot has of its own averages out."""
        places, _ = self.places(wanted)
        if "areas" not in self.kept:
            parts = [(places.taken(cells), weights) for cells, weights in areas]
            self.kept["areas"] = (
                np.array([w @ self.times.between(part, part) @ w for part, w in parts]),
                np.array([w @ self.times.between(part, self.times.stations) for part, w in parts]),
                variances_of_means(self.setting.climate, self.key, wanted, areas),
            )
        own, K, of_m = self.kept["areas"]
        time, stations, link = self.solved
        F = self.design(places, wanted.xb[0])
        unseen = self.unseen(F)
        F, unseen = (np.array([weights @ x[cells] for cells, weights in areas]) for x in (F, unseen))
        return time.at(K[:, stations] * link, F, own)[1] + self.share_of_m * of_m + unseen**2


@contributions.register
def _contributions(
    analysed: AnalysedRecord, wanted: Mapping[str, Wanted], with_variance: bool
) -> dict[str, Contribution]:
    key = analysed.key
    return {key: analysed.contribution(wanted[key])} if key in wanted else {}


@variances_of_means.register
def _variances_of_means(analysed: AnalysedRecord, key: str, wanted: Wanted, areas: Sequence[Area]) -> Floats:
    return analysed.of_areas(wanted, areas)

"""The values of a variable's predictors, which are the columns of F. A relation holds only where it was seen.

Each column flattens beyond the reports' range of it, and fades away from the reports. What it loses so is noted in
further traits, from which `solvers.unseen` makes a variance.
"""

import logging
from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np

from daoi import vocabulary
from daoi.arrays import Floats
from daoi.background.field import Field
from daoi.background.ground import fixed_field, sampled
from daoi.background.height import PRESSURE_SCALE_KM, standard_pressure
from daoi.background.sites import Sites
from daoi.background.upper_air import UpperAir
from daoi.cached import cached_property
from daoi.covariates.network import Network, Reach, Seen
from daoi.covariates.surroundings import Surroundings
from daoi.covariates.timing import Timing
from daoi.faults import DataError
from daoi.grids.sphere import east_and_north, to_lat_lon
from daoi.model.points import ELEVATION
from daoi.model.predictors import (
    AROUND,
    BACKGROUND,
    BUILT_IN,
    COAST,
    EXPECTED,
    HEIGHT,
    LANDFORMS,
    MEAN,
    REMOTE,
    SLOPE,
    SLOPES,
    TREND,
    TRENDS,
    VALLEY,
    WETNESS,
    absence_of,
    columns_of,
    doubt_of,
    dropped_of,
    predictor_of,
)
from daoi.model.transforms import Transform
from daoi.model.variable import VariableErrors
from daoi.quantities import SCALE_HEIGHT_M
from daoi.terrain.landforms import neighbourhood, sea_share
from daoi.vocabulary import WithHeight

log = logging.getLogger("daoi")

SAMPLED = 2000  # reports, that show whether a landform varies among them
LEAST_SPREAD = {VALLEY: 0.1, COAST: 0.05, SLOPE: 3.0}  # among the reports, for it to be tried; a slope is in m/km
AMOUNT_FADE = 0.5  # of the greatest amount at the gauges, as transformed: the excess at which its calibration is 1/e
AMOUNT_DOUBT = 0.3  # of the transformed amount: under a square root, an unseen storm may be half or twice as wet


@dataclass(frozen=True)
class Predictors:
    surroundings: Surroundings
    timing: Timing
    sites: Sites  # of the reports
    background: Floats  # there
    network: Network
    unknown_mean: bool
    zeros: int = 0  # reports of nothing, such as bare ground
    # The reports' range of each column. It is found while the background round them is at hand, and copies share it.
    seen: dict[tuple[str, Transform | None], Seen] = field(default_factory=dict)

    @property
    def _has_background(self) -> bool:
        return self.network.has_background

    def available(self, is_transformed: bool) -> list[str]:
        """Those that a fit may try. A constant that the user gives for the background is meant to stand."""
        if not (self._has_background or self.unknown_mean) or self.surroundings.forecast.vertically:
            return []
        names = [MEAN, *[BACKGROUND] * (not vocabulary.of(self.surroundings.forecast.key).is_angle)]
        names *= self._has_background
        names += [WETNESS, *AROUND] if self._has_background and is_transformed else []
        has_heights = ELEVATION in self.surroundings.available_traits()
        return [*names, TREND, *[HEIGHT] * has_heights, *(self._varying_landforms if has_heights else ())]

    @cached_property
    def _sample(self) -> Sites:
        """Some of the reports, whatever their order."""
        order = np.lexsort((self.sites.lon % 360, self.sites.lat))
        return self.sites[order[:: len(order) // SAMPLED + 1]]

    @cached_property
    def _landforms_at_reports(self) -> dict[str, Floats]:
        return self._landforms(self._sample, LANDFORMS, None)

    @cached_property
    def _varying_landforms(self) -> list[str]:
        real = self.surroundings.real
        if not (real.terrain and self.surroundings.feels_the_ground):
            return []
        spread = {name: np.nan_to_num(self._landforms_at_reports[columns_of([name])[0]]).std() for name in LANDFORMS}
        return [name for name in LANDFORMS if spread[name] > LEAST_SPREAD[name] and (name != COAST or real.is_on_earth)]

    def _landforms(self, sites: Sites, names: Collection[str], elevation: Floats | None) -> dict[str, Floats]:
        """NaN where the real ground is not known."""
        columns = {COAST: sea_share(sites.lat, sites.lon)} if COAST in names else {}
        if {VALLEY, SLOPE} & set(names):
            around = neighbourhood(self.surroundings.real.terrain.smooth, sites.lat, sites.lon)
            elevation = self.surroundings.traits(sites, {ELEVATION})[ELEVATION] if elevation is None else elevation
            columns[VALLEY] = around.above_floor(elevation)
            columns |= zip(SLOPES, (around.eastward, around.northward), strict=True)
        return {name: columns[name] for name in columns_of(name for name in LANDFORMS if name in names)}

    @cached_property
    def _fields(self) -> dict[str, tuple[Field, float]]:
        """Each field that has been asked for, with its median at the reports."""
        return {}

    def _field(self, name: str, sites: Sites) -> Floats:
        """Where it is missing, it is taken to have its usual value."""
        if name not in self._fields:
            field = fixed_field(self.surroundings.sigma_fields[name].layers, self.surroundings.background.choice)
            at_reports = sampled(field, self.sites.lat, self.sites.lon)
            if np.isnan(at_reports).all():
                raise DataError(f"{field}: this predictor has no value at any report.\nGive one that covers them.")
            if lacking := np.isnan(at_reports).sum():
                log.warning(f"{field}: this predictor is missing at {lacking:,} reports, where its median stands in")
            self._fields[name] = field, float(np.nanmedian(at_reports))
        field, usual = self._fields[name]
        return np.nan_to_num(sampled(field, sites.lat, sites.lon), nan=usual) - (usual if self.unknown_mean else 0)

    def _heights_km(self, sites: Sites, elevation: Floats | None) -> Floats:
        """Over the reports' median."""
        if isinstance(self.surroundings.forecast, UpperAir):
            return (sites.nominal_level - np.nanmedian(self.sites.nominal_level)) * SCALE_HEIGHT_M / 1000
        known = np.asarray(self.sites.elevation, float)
        elevation = self.surroundings.traits(sites, {ELEVATION})[ELEVATION] if elevation is None else elevation
        usual = np.nanmedian(known) if np.isfinite(known).any() else 0
        if self.unknown_mean and vocabulary.of(self.surroundings.forecast.key).with_height == WithHeight.HYDROSTATIC:
            # A pressure falls ever more slowly, and so is a straight line of this.
            return (1 - standard_pressure(elevation) / standard_pressure(np.array(usual))) * PRESSURE_SCALE_KM
        return (elevation - usual) / 1000

    def _unbounded(
        self, sites: Sites, names: Collection[str], transform: Transform | None, elevation: Floats | None = None
    ) -> dict[str, Floats]:
        """By the name of each column."""
        columns = {name: self._field(name, sites) for name in names if name not in BUILT_IN}
        if HEIGHT in names:
            columns[HEIGHT] = self._heights_km(sites, elevation)
        for name, values in self._landforms(sites, names, elevation).items():
            usual = self._landforms_at_reports[name]
            columns[name] = np.nan_to_num(values - np.nansum(usual) / max(np.isfinite(usual).sum(), 1))
        if REMOTE in names:
            columns[REMOTE] = self.network.remoteness(sites.xyz)
        if not self._has_background:
            return columns
        if MEAN in names:
            columns[MEAN] = np.ones(len(sites))
        if {BACKGROUND, WETNESS, *AROUND} & set(names):
            control = transform.control if transform else np.asarray
            xb = self.background_at(sites)
            if BACKGROUND in names:
                columns[BACKGROUND] = np.nan_to_num(control(xb) - np.median(control(self.background)))
            if WETNESS in names and transform:
                wet = np.nan_to_num(xb).clip(min=0)
                columns[WETNESS] = wet / (wet + transform.reference / 2)
            for name in (name for name in AROUND if name in names):
                around = (np.nan_to_num(control(there) - control(xb)) for there in self._around(sites, AROUND[name]))
                columns |= dict(zip(columns_of([name]), around, strict=True))
        return columns

    def _seen(self, names: Collection[str], transform: Transform | None) -> dict[str, Seen]:
        if lacking := [name for name in names if (columns_of([name])[0], transform) not in self.seen]:
            at_reports = self._unbounded(self.sites, lacking, transform)
            self.seen.update(
                {(name, transform): Seen.of(at_reports.get(name, np.zeros(1))) for name in columns_of(lacking)}
            )
        return {name: self.seen[name, transform] for name in columns_of(names)}

    def _familiarity(self, xyz: Floats, xb: Floats, transform: Transform) -> Floats:
        """The share of the gauges' calibration that holds for these amounts: one, up to the greatest that they had."""
        most = float(transform.control(self.background.max()))
        excess = np.nan_to_num(transform.control(xb) - most).clip(min=0)
        heavy = np.exp(-np.square(excess / (AMOUNT_FADE * most if transform.power else 1)))
        return heavy * (1 - self._unseen_bareness(xyz, xb, transform))

    def _unseen_bareness(self, xyz: Floats, xb: Floats, transform: Transform) -> Floats | float:
        """Where only stations with snow report, they say nothing of land that the forecast has bare, away from them."""
        silence = np.exp(-self.zeros)
        if not vocabulary.of(self.surroundings.forecast.key).omits_zeros or silence < 1e-6:
            return 0.0
        reach = Reach(0, self.network.local_spacing_km)
        away = 1 - reach.share(self.network.gap_km(xyz, reach))
        return silence * away * np.exp(-np.square(np.nan_to_num(xb).clip(min=0) / transform.floor))

    def presence(self, xyz: Floats) -> Floats:
        """How much of the reports' general level a place has: all of it, unless it has a background to go back to."""
        relations = self.network.relations
        return relations.share(self.network.gap_km(xyz, relations)) if self._has_background else np.ones(len(xyz))

    def support(self, xyz: Floats, xb: Floats, transform: Transform) -> Floats:
        """From one, for amounts and places like the gauges', to zero for those of which they say nothing."""
        presence = self.network.relations.share(self.network.gap_km(xyz, self.network.relations))
        return presence * self._familiarity(xyz, xb, transform) if self._has_background else presence

    @cached_property
    def _seen_rises(self) -> Seen:
        return Seen.of(self.surroundings.rise_m(self.sites))

    def traits(
        self, key: str, sites: Sites, model: VariableErrors, names: Collection[str], elevation: Floats | None
    ) -> dict[str, Floats]:
        """For a point that stands for one unit of the variable. `names` are those of the predictors."""
        transform = model.reports_transform
        doubt = np.zeros(len(sites))
        traits = {}
        if model.height_doubt:
            doubt = model.height_doubt * self._seen_rises.unlike(self.surroundings.rise_m(sites)) / 1000
        if model.height_slope and elevation is not None:
            traits[EXPECTED] = model.height_slope * self._heights_km(sites, elevation)
        if names:
            gap_km = self.network.gap_km(sites.xyz, self.network.relations)
            support = presence = self.network.relations.share(gap_km)
            if transform and self._has_background:
                xb = np.nan_to_num(self.background_at(sites))
                support = presence * self._familiarity(sites.xyz, xb, transform)
                size = transform.control(xb) if transform.power else 1
                doubt = np.hypot(doubt, AMOUNT_DOUBT * size * np.sqrt(1 - support**2))
            for column, (held, dropped) in self._held(sites, names, transform, elevation, gap_km).items():
                # With no forecast to go back to, the open sea is more like the coast than like the network's mean.
                traits[predictor_of(key, column)] = held * (1 if column == COAST and self.unknown_mean else support)
                if dropped.any():
                    traits[dropped_of(predictor_of(key, column))] = dropped * (support if self._has_background else 1)
            if support.min(initial=1) < 1:
                traits[absence_of(key)] = np.sqrt(1 - support**2)
        return traits | ({doubt_of(key): doubt} if doubt.any() else {})

    def within_range(self, trait: str, values: Floats) -> Floats:
        """An amplitude that grows with the height is a relation too, and flattens beyond the reports'."""
        if (trait, None) not in self.seen:
            self.seen[trait, None] = Seen.of(self.surroundings.traits(self.sites, {trait})[trait])
        return self.seen[trait, None].held(values)

    def faded(self, xyz: Floats, reach_km: float) -> Floats:
        """The share of the increment that is given up, so far from the reports."""
        reach = Reach(reach_km, reach_km)
        return 1 - reach.share(self.network.gap_km(xyz, reach))

    def _held(
        self,
        sites: Sites,
        names: Collection[str],
        transform: Transform | None,
        elevation: Floats | None,
        gap_km: Floats,
    ) -> dict[str, tuple[Floats, Floats]]:
        """Each column within the reports' range, and what that drops of it."""
        seen = self._seen(names, transform)
        columns = {}
        for name, values in self._unbounded(sites, names, transform, elevation).items():
            held = seen[name].held(values)
            columns[name] = held, values - held
        if TREND in names:  # it cannot go on for ever, and a remote report shows where it has got to
            for name, values, span in zip(
                TRENDS, self.network.trends(sites.xyz), self.network.seen_trends, strict=True
            ):
                held = values.clip(*span)
                columns[name] = held, np.minimum(np.abs(values - held), np.minimum(gap_km / 1000, span.high - span.low))
        return columns

    def _around(self, sites: Sites, steps: float) -> list[Floats]:
        """The background so many grid steps to the north, east, south and west of each site.

        As predictors, these move and smooth it: rain drifts under a radar's beam, and forecasts misplace it.
        """
        east, north = east_and_north(sites.lat, sites.lon)
        assert self.surroundings.forecast.field
        km = steps * self.surroundings.forecast.field.step_km
        places = (to_lat_lon(sites.xyz + km * side) for side in (north, east, -north, -east))
        return [self.background_at(replace(sites, lat=lat, lon=lon)) for lat, lon in places]

    def amount(self, sites: Sites, transform: Transform | None) -> Floats:
        """It is one where the background is the transform's reference. It flattens and fades as `BACKGROUND` does.

        A term that grows with it can stand in for a part of that predictor's weight, so the two must go together.
        """
        xb = np.nan_to_num(self.background_at(sites)).clip(min=0)
        if not transform:
            return xb
        amount, seen = (
            (x / transform.reference) ** (transform.power or 0.5) for x in (xb, self.background.clip(min=0))
        )
        return Seen.of(seen).held(amount) * self.support(sites.xyz, xb, transform)

    def background_at(self, sites: Sites) -> Floats:
        return self.surroundings.xb(sites, self.timing.times_after(sites.hours, len(sites)))

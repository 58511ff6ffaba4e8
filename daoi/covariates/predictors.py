"""The values of a variable's predictors: the columns of F."""

import logging
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from daoi.arrays import Floats
from daoi.background.field import Field
from daoi.background.ground import fixed_field, sampled
from daoi.background.sites import Sites
from daoi.covariates.network import Network
from daoi.covariates.surroundings import Surroundings
from daoi.covariates.timing import Timing
from daoi.faults import DataError
from daoi.grids.sphere import east_and_north, to_lat_lon
from daoi.model.points import ELEVATION
from daoi.model.predictors import AROUND, BACKGROUND, BUILT_IN, HEIGHT, MEAN, TREND, WETNESS, columns_of
from daoi.model.transforms import Transform

log = logging.getLogger("daoi")


@dataclass(frozen=True)
class Predictors:
    surroundings: Surroundings
    timing: Timing
    network: Network
    unknown_mean: bool

    @property
    def _has_background(self) -> bool:
        return self.surroundings.forecast.field is not None

    def available(self, is_transformed: bool) -> list[str]:
        """Those that a fit may try. A constant that the user gives for the background is meant to stand."""
        if not (self._has_background or self.unknown_mean) or not len(self.network.sites):
            return []
        names = [MEAN, BACKGROUND] if self._has_background else []
        names += [WETNESS, *AROUND] if self._has_background and is_transformed else []
        return [*names, TREND] + [HEIGHT] * (ELEVATION in self.surroundings.available_traits())

    @cached_property
    def _fields(self) -> dict[str, tuple[Field, float]]:
        """Each field that has been asked for, with its median at the reports."""
        return {}

    def _field(self, name: str, sites: Sites) -> Floats:
        """Where it is missing, it is taken to have its usual value."""
        if name not in self._fields:
            field = fixed_field(self.surroundings.sigma_fields[name].layers, self.surroundings.background.choice)
            at_reports = sampled(field, self.network.sites.lat, self.network.sites.lon)
            if np.isnan(at_reports).all():
                raise DataError(f"{field}: this predictor has no value at any report.\nGive one that covers them.")
            if lacking := np.isnan(at_reports).sum():
                log.warning(f"{field}: this predictor is missing at {lacking:,} reports, where its median stands in")
            self._fields[name] = field, float(np.nanmedian(at_reports))
        field, usual = self._fields[name]
        return np.nan_to_num(sampled(field, sites.lat, sites.lon), nan=usual) - (usual if self.unknown_mean else 0)

    def at(self, sites: Sites, names: Collection[str], transform: Transform | None) -> dict[str, Floats]:
        """By the name of each column. Under a transform of the reports, they calibrate the background everywhere."""
        if not (names and len(self.network.sites)):
            return {}
        heights = self.surroundings.traits(sites, {ELEVATION})[ELEVATION] if HEIGHT in names else None
        xb = self.background_at(sites) if BACKGROUND in names else None
        network = self.network
        if transform and xb is not None:
            xb = transform.control(xb)
            network = replace(network, background=transform.control(network.background))
        built_in = network.columns(sites.xyz, heights, xb, self._has_background, fades=not transform)
        columns = {name: built_in[name] for name in columns_of(names) if name in built_in}
        if WETNESS in names and transform and self._has_background:
            wet = np.nan_to_num(self.background_at(sites)).clip(min=0)
            columns[WETNESS] = wet / (wet + transform.reference / 2)
        for name in (name for name in AROUND if name in names and self._has_background):
            columns |= dict(zip(columns_of([name]), self._around(sites, AROUND[name], transform), strict=True))
        return columns | {name: self._field(name, sites) for name in names if name not in BUILT_IN}

    def _around(self, sites: Sites, steps: float, transform: Transform | None) -> list[Floats]:
        """Their weights move and smooth the background: rain drifts under a radar's beam, and forecasts misplace it."""
        control = transform.control if transform else np.asarray
        here = control(self.background_at(sites))
        east, north = east_and_north(sites.lat, sites.lon)
        assert self.surroundings.forecast.field
        km = steps * self.surroundings.forecast.field.step_km
        places = (to_lat_lon(sites.xyz + km * side) for side in (north, east, -north, -east))
        return [
            np.nan_to_num(control(self.background_at(replace(sites, lat=lat, lon=lon))) - here) for lat, lon in places
        ]

    def amount(self, sites: Sites, transform: Transform | None) -> Floats:
        """It is one where the background is the transform's reference."""
        xb = np.nan_to_num(self.background_at(sites)).clip(min=0)
        return (xb / transform.reference) ** (transform.power or 0.5) if transform else xb

    def background_at(self, sites: Sites) -> Floats:
        return self.surroundings.xb(sites, self.timing.times_after(sites.hours, len(sites)))

"""The traits of points that terrain terms in a covariance refer to."""

import numpy as np
import pandas as pd

from daoi.arrays import Floats
from daoi.background.sites import Sites
from daoi.cached import cached_property
from daoi.covariates.sites import sites_of
from daoi.grids.stations import StationSurface
from daoi.model.points import ALTITUDE, ELEVATION, RELIEF, RUGGEDNESS
from daoi.terrain import earth
from daoi.terrain.agreement import is_on_earth, stations_of
from daoi.terrain.landforms import Sampler, neighbourhood

HEIGHT_TRAITS = {ELEVATION, RELIEF, ALTITUDE, RUGGEDNESS}


class Terrain:
    def __init__(self, stations: Sites, real: Sampler | None) -> None:
        self.stations = stations
        self.real = real

    @cached_property
    def _station_surface(self) -> StationSurface | None:
        assert self.stations.elevation is not None
        known = np.isfinite(self.stations.elevation) & np.isfinite(self.stations.xyz).all(axis=1)
        return StationSurface(self.stations.xyz[known], self.stations.elevation[known]) if known.any() else None

    def _smoothed(self, sites: Sites) -> tuple[Floats, Floats]:
        """The mean and the spread of the heights round each site: the real ground's, or else the stations'."""
        mean, spread = np.full((2, len(sites)), np.nan)
        if self.real:
            mean, spread, *_ = neighbourhood(self.real, sites.lat, sites.lon)
        if (unknown := np.isnan(mean)).any() and self._station_surface:
            others_only = sites.elevation is not None
            mean[unknown], spread[unknown] = self._station_surface.at(sites.xyz[unknown], others_only)
        return np.nan_to_num(mean), np.nan_to_num(spread)

    def traits(self, sites: Sites, orography: Floats | None, wanted: set[str]) -> dict[str, Floats]:
        """A site with no elevation is on the model's ground, or else on the smoothed one."""
        if not wanted & HEIGHT_TRAITS:
            return {}
        stated, model = (np.full(len(sites), np.nan) if x is None else x for x in (sites.elevation, orography))
        needed = np.isnan(model) & (np.isnan(stated) | (RELIEF in wanted)) | (RUGGEDNESS in wanted)
        ground, spread = np.zeros((2, len(sites)))
        if needed.any():
            ground[needed], spread[needed] = self._smoothed(sites if needed.all() else sites[needed])
        ground = np.where(np.isnan(model), ground, model)
        height = np.where(np.isnan(stated), ground, stated)
        traits = {ELEVATION: height, RELIEF: (height - ground) / 1000, ALTITUDE: height / 1000}
        traits[RUGGEDNESS] = np.sqrt(spread / 1000)
        return {name: values for name, values in traits.items() if name in wanted}


def traits_of_table(rows: pd.DataFrame, wanted: set[str]) -> dict[str, Floats]:
    """For rows that daoi wrote, which say where the model's ground was if it was known."""
    sites = sites_of(rows)
    orography = rows["model_elevation"].to_numpy() if "model_elevation" in rows else None
    return Terrain(sites, earth.heights if is_on_earth(stations_of(rows)) else None).traits(sites, orography, wanted)

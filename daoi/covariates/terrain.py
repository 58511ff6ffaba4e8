"""The traits of points that terrain terms in a covariance refer to."""

from functools import cached_property

import numpy as np
import pandas as pd

from daoi.arrays import Floats
from daoi.grids.sphere import to_xyz
from daoi.grids.stations import StationSurface
from daoi.model.points import ALTITUDE, ELEVATION, RELIEF, RUGGEDNESS

HEIGHT_TRAITS = {ELEVATION, RELIEF, ALTITUDE, RUGGEDNESS}


class Terrain:
    def __init__(self, station_xyz: Floats, elevation_m: Floats) -> None:
        self.xyz = station_xyz
        self.elevation_m = elevation_m

    @cached_property
    def _stations(self) -> StationSurface | None:
        known = np.isfinite(self.elevation_m) & np.isfinite(self.xyz).all(axis=1)
        return StationSurface(self.xyz[known], self.elevation_m[known]) if known.any() else None

    def traits(
        self, xyz: Floats, elevation: Floats | None, orography: Floats | None, wanted: set[str]
    ) -> dict[str, Floats]:
        """A point with no elevation, such as a grid point, is on the model's ground, or else on the stations'."""
        if not wanted & HEIGHT_TRAITS:
            return {}
        stated, model = (np.full(len(xyz), np.nan) if given is None else given for given in (elevation, orography))
        needed = np.isnan(model) & (np.isnan(stated) | (RELIEF in wanted)) | (RUGGEDNESS in wanted)
        ground, spread = np.zeros((2, len(xyz)))
        if needed.any() and self._stations:
            ground[needed], spread[needed] = self._stations.at(xyz[needed], others_only=elevation is not None)
        ground = np.where(np.isnan(model), ground, model)
        height = np.where(np.isnan(stated), ground, stated)
        traits = {ELEVATION: height, RELIEF: (height - ground) / 1000, ALTITUDE: height / 1000}
        traits[RUGGEDNESS] = np.sqrt(spread / 1000)
        return {name: values for name, values in traits.items() if name in wanted}


def traits_of_table(rows: pd.DataFrame, wanted: set[str]) -> dict[str, Floats]:
    """For rows that daoi wrote, which say where the model's ground was if it was known."""
    xyz = to_xyz(rows["lat"].to_numpy(), rows["lon"].to_numpy())
    elevation = rows["elevation"].fillna(rows["height"]).to_numpy()
    orography = rows["model_elevation"].to_numpy() if "model_elevation" in rows else None
    return Terrain(xyz, elevation).traits(xyz, elevation, orography, wanted)

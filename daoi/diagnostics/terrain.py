"""The traits of points that terrain terms in a covariance refer to."""

import numpy as np
import pandas as pd

from daoi.arrays import Floats
from daoi.covariance.points import ALTITUDE, ELEVATION, RELIEF, RUGGEDNESS
from daoi.grids.sphere import to_xyz
from daoi.grids.stations import StationSurface

HEIGHT_TRAITS = {ELEVATION, RELIEF, ALTITUDE, RUGGEDNESS}


class Terrain:
    def __init__(self, station_xyz: Floats, elevation_m: Floats) -> None:
        known = np.isfinite(elevation_m) & np.isfinite(station_xyz).all(axis=1)
        self.stations = StationSurface(station_xyz[known], elevation_m[known]) if known.any() else None

    def traits(
        self, xyz: Floats, elevation: Floats | None, orography: Floats | None, wanted: set[str]
    ) -> dict[str, Floats]:
        """A point with no elevation, such as a grid point, is on the model's ground, or else on the stations'."""
        if not wanted & HEIGHT_TRAITS:
            return {}
        ground = spread = np.zeros(len(xyz))
        if self.stations and (orography is None or RUGGEDNESS in wanted or np.isnan(orography).any()):
            ground, spread = self.stations.at(xyz, others_only=elevation is not None)
        if orography is not None:
            ground = np.where(np.isnan(orography), ground, orography)
        height = ground if elevation is None else np.where(np.isnan(elevation), ground, elevation)
        return {
            ELEVATION: height,
            RELIEF: (height - ground) / 1000,
            ALTITUDE: height / 1000,
            RUGGEDNESS: np.sqrt(spread / 1000),
        }


def traits_of_table(rows: pd.DataFrame, wanted: set[str]) -> dict[str, Floats]:
    """For rows that daoi wrote, which say where the model's ground was if it was known."""
    xyz, elevation = (
        to_xyz(rows["lat"].to_numpy(), rows["lon"].to_numpy()),
        rows["elevation"].fillna(rows["height"]).to_numpy(),
    )
    orography = rows["model_elevation"].to_numpy() if "model_elevation" in rows else None
    return Terrain(xyz, elevation).traits(xyz, elevation, orography, wanted)

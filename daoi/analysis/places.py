"""Places at which a variable is observed or estimated."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from daoi.arrays import Floats
from daoi.errors.profiles import SCALE_HEIGHT_M, level_of_pressure
from daoi.grids.sphere import to_xyz
from daoi.observations.table import HOURS_OFF


@dataclass(frozen=True)
class Sites:
    lat: Floats
    lon: Floats
    xyz: Floats
    elevation: Floats | None = None  # None for grid points, NaN for a station that does not say
    pressure: Floats | None = None  # hPa; this and the next two place a site among levels
    height: Floats | None = None
    ground: Floats | None = None
    hours: Floats | None = None  # after the analysis time

    def __len__(self) -> int:
        return len(self.lat)

    def __getitem__(self, index: Any) -> "Sites":
        parts = (getattr(self, each.name) for each in fields(self))
        return Sites(*(None if part is None else part[index] for part in parts))  # type: ignore[arg-type]

    @property
    def nominal_level(self) -> Floats:
        """From the site's own pressure or height alone."""
        assert self.pressure is not None and self.height is not None
        return np.where(np.isnan(self.pressure), self.height / SCALE_HEIGHT_M, level_of_pressure(self.pressure))


def sites_of(rows: pd.DataFrame) -> Sites:
    """A surface report that gives only its own height is taken to be on the ground."""
    lat, lon, pressure, height, ground = (
        rows[column].to_numpy() for column in ("lat", "lon", "pressure", "height", "elevation")
    )
    hours = rows[HOURS_OFF].to_numpy() if HOURS_OFF in rows else None
    return Sites(
        lat, lon, to_xyz(lat, lon), np.where(np.isnan(ground), height, ground), pressure, height, ground, hours
    )

"""Places at which a variable is observed or estimated."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from daoi.arrays import Floats
from daoi.grids.levels import level_of_pressure
from daoi.quantities import SCALE_HEIGHT_M


@dataclass(frozen=True)
class Sites:
    lat: Floats
    lon: Floats
    xyz: Floats
    elevation: Floats | None = None  # None for grid points, NaN for a station that does not say
    pressure: Floats | None = None  # hPa; this and the next two place a site among levels
    height: Floats | None = None  # below zero for a depth
    ground: Floats | None = None
    hours: Floats | None = None  # after the analysis time

    def __len__(self) -> int:
        return len(self.lat)

    def __getitem__(self, index: Any) -> "Sites":
        parts = (getattr(self, field.name) for field in fields(self))
        return Sites(*(None if part is None else part[index] for part in parts))  # type: ignore[arg-type]

    @property
    def nominal_level(self) -> Floats:
        """The vertical coordinate of each site, from its own pressure or height, without the background."""
        assert self.pressure is not None and self.height is not None
        return np.where(np.isnan(self.pressure), self.height / SCALE_HEIGHT_M, level_of_pressure(self.pressure))

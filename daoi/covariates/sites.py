"""The places of a table's rows."""

import numpy as np
import pandas as pd

from daoi.background.sites import Sites
from daoi.grids.sphere import to_xyz
from daoi.observations.table import DEPTH, HOURS_OFF
from daoi.remembered import while_in_use

_xyz = while_in_use(to_xyz)  # most steps ask for the sites of the same rows


def sites_of(rows: pd.DataFrame) -> Sites:
    """A surface report that gives only its height is taken to be on the ground."""
    lat, lon, pressure, height, ground = (
        rows[column].to_numpy() for column in ("lat", "lon", "pressure", "height", "elevation")
    )
    elevation = np.where(np.isnan(ground), height, ground)
    height = np.where(np.isnan(height), -rows[DEPTH].to_numpy(float), height) if DEPTH in rows else height
    hours = rows[HOURS_OFF].to_numpy() if HOURS_OFF in rows else None
    return Sites(lat, lon, _xyz(lat, lon), elevation, pressure, height, ground, hours)

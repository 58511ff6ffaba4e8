"""Whether a terrain is the ground that some stations stand on."""

import numpy as np
import pandas as pd

from daoi.arrays import Floats
from daoi.terrain import earth
from daoi.terrain.landforms import Sampler, around, disc

ROUNDING_M = 30.0  # of a terrain's heights and of a station's, on flat land
# A station's misfit is in units of that and of the relief round it. In seven real networks the median was at most 0.9
# and the upper quartile 2.1. With their positions moved by 45 km, the least were 1.9 and 3.7.
MOST_MISFIT = {0.5: 1.5, 0.75: 3.0}
MOST_STATIONS = 2000  # that are looked at
FOOT_M = 0.3048


def stations_of(table: pd.DataFrame) -> Floats:
    """Three rows: the latitude, longitude and elevation of some that have all of them."""
    places = table[["lat", "lon", "elevation"]].dropna()
    if len(places) > 10 * MOST_STATIONS:  # picked by their positions, so that the order of the rows cannot matter
        scatter = pd.util.hash_array(places["lat"].to_numpy().round(4))
        places = places[scatter <= np.partition(scatter, 10 * MOST_STATIONS)[10 * MOST_STATIONS]]
    distinct = np.unique(places.to_numpy(float), axis=0)
    return distinct[:: len(distinct) // MOST_STATIONS + 1].T


def agrees(heights: Sampler, lat: Floats, lon: Floats, elevation: Floats) -> bool:
    samples = around(heights, lat, lon, disc(1.3 * earth.CELL_KM, 9))
    misfit = np.abs(elevation - samples[0]) / np.hypot(ROUNDING_M, samples.std(axis=0))
    misfit = misfit[np.isfinite(misfit)]
    return not len(misfit) or all(np.quantile(misfit, share) <= most for share, most in MOST_MISFIT.items())


def is_in_feet(heights: Sampler, lat: Floats, lon: Floats, elevation: Floats) -> bool:
    return not agrees(heights, lat, lon, elevation) and agrees(heights, lat, lon, elevation * FOOT_M)


def is_on_earth(stations: Floats) -> bool:
    """With no height at any station, nothing shows that their positions are real."""
    return bool(stations.size) and agrees(earth.heights, *stations)

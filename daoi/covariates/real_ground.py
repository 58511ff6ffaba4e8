"""Which real ground a run has. The built-in one must agree with the stations' heights."""

import logging
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from daoi.arrays import Floats
from daoi.background.field import Field
from daoi.background.ground import fixed_field, only_field
from daoi.background.options import Choice
from daoi.covariates.surfaces import CELL_KM, BuiltIn, FromFile, InTurn, Surface
from daoi.terrain.landforms import around, disc

log = logging.getLogger("daoi")

ROUNDING_M = 30.0  # of a terrain's heights and of a station's, on flat land
# A station's misfit is in units of that and of the relief round it. In seven real networks the median was at most 0.9
# and the upper quartile 2.1. With their positions moved by 45 km, the least were 1.9 and 3.7.
MOST_MISFIT = {0.5: 1.5, 0.75: 3.0}
MOST_STATIONS = 2000  # that are looked at
FOOT_M = 0.3048


@dataclass(frozen=True)
class RealGround:
    """Both are empty where nothing is known of it."""

    terrain: InTurn = field(default_factory=InTurn)  # for the shapes of the land
    underfoot: InTurn = field(default_factory=InTurn)  # that a place with no height stands on
    doubt: str = ""  # why the built-in terrain is not used, if the stations have heights

    @property
    def is_on_earth(self) -> bool:
        return any(isinstance(surface, BuiltIn) for surface in self.terrain.surfaces)


def _stations(table: pd.DataFrame) -> Floats:
    """Three rows: the latitude, longitude and elevation of some that have all of them."""
    places = table[["lat", "lon", "elevation"]].dropna()
    if len(places) > 10 * MOST_STATIONS:  # picked by their positions, so that the order of the rows cannot matter
        scatter = pd.util.hash_array(places["lat"].to_numpy().round(4))
        places = places[scatter <= np.partition(scatter, 10 * MOST_STATIONS)[10 * MOST_STATIONS]]
    distinct = np.unique(places.to_numpy(float), axis=0)
    return distinct[:: len(distinct) // MOST_STATIONS + 1].T


def _agrees(surface: Surface, lat: Floats, lon: Floats, elevation: Floats) -> bool:
    samples = around(surface.heights, lat, lon, disc(1.3 * CELL_KM, 9))
    misfit = np.abs(elevation - samples[0]) / np.hypot(ROUNDING_M, samples.std(axis=0))
    misfit = misfit[np.isfinite(misfit)]
    return not len(misfit) or all(np.quantile(misfit, share) <= most for share, most in MOST_MISFIT.items())


def _doubt(surface: Surface, stations: Floats) -> str:
    lat, lon, elevation = stations
    if _agrees(surface, lat, lon, elevation):
        return ""
    if _agrees(surface, lat, lon, elevation * FOOT_M):
        return f"the stations' heights agree with {surface} only if they are in feet"
    return f"the stations' heights do not agree with {surface}"


def built_in(table: pd.DataFrame) -> RealGround:
    """With no height at any station, nothing shows that their positions are real."""
    stations = _stations(table)
    doubt = _doubt(BuiltIn(), stations)
    return RealGround(InTurn([BuiltIn()] if stations.size and not doubt else []), doubt=doubt)


def real_ground(table: pd.DataFrame, choice: Choice, has_background: bool) -> RealGround:
    if choice.terrain is None:
        return RealGround()
    flag = "--terrain" if choice.terrain else "--orography"
    given = only_field(choice.terrain or ([] if has_background else choice.orography), ("orog", "z", "gh"), flag)
    named = [FromFile(fixed_field(given, choice))] if given else []
    grid_land = Field(choice.grid_land) if choice.grid_land else None
    of_grid = [FromFile(Field(choice.grid_heights), grid_land)] if choice.grid_heights else []
    earth = built_in(table)
    if earth.doubt.endswith("feet"):
        log.warning(f'{earth.doubt}.\nIf they are, head their column "elevation [ft]".')
    elif named and (doubt := _doubt(named[0], _stations(table))):
        log.warning(f"{doubt}.\nCheck the units and the positions of both.")
    files = [*of_grid, *named]
    terrain = InTurn([*files, *earth.terrain.surfaces])
    if has_background:
        return RealGround(terrain, InTurn([] if choice.is_on_own_grid else files), earth.doubt)
    return RealGround(terrain, terrain, earth.doubt)

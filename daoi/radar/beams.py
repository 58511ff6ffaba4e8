"""Where a radar's gates are, and which way its beam points, on an earth of 4/3 its radius (Doviak and Zrnić 1993)."""

import numpy as np
import pandas as pd

from daoi import units
from daoi.arrays import Floats
from daoi.faults import DataError
from daoi.grids.sphere import EARTH_RADIUS_KM, dot, east_and_north, to_lat_lon, to_xyz
from daoi.observations.headings import role_of, split_unit
from daoi.observations.numbers import decimal_mark, numbers, without_marks
from daoi.observations.table import BEAM, SITE, origin_of
from daoi.vocabulary import folded

EARTH_M = EARTH_RADIUS_KM * 1000
EFFECTIVE_M = 4 / 3 * EARTH_M
Site = tuple[Floats, Floats, Floats]
_HEADINGS = {
    "site_lat": "site_lat site_latitude radar_lat radar_latitude",
    "site_lon": "site_lon site_longitude radar_lon radar_longitude",
    "site_height": "site_height site_altitude site_alt site_elevation radar_height radar_altitude radar_alt",
    "azimuth": "azimuth az",
    "elevation_angle": "elevation_angle elev_angle tilt el",
    "range": "range slant_range",
    "nyquist": "nyquist nyquist_velocity nyquist_vel nyquist_speed v_nyquist vnyq",
}
_ROLES = {folded(heading): role for role, headings in _HEADINGS.items() for heading in headings.split()}
_UNITS = {
    "range": "m",
    "nyquist": "m s-1",
    "site_height": "m",
    "height": "m",
    "elevation": "m",
    "azimuth": "degree",
    "elevation_angle": "degree",
}


def gates(site: Site, azimuth: Floats, elevation: Floats, range_m: Floats) -> Site:
    """Latitude, longitude and height, from angles in degrees."""
    across = range_m * np.cos(np.radians(elevation))
    up = EFFECTIVE_M + range_m * np.sin(np.radians(elevation))
    arc = (np.arctan2(across, up) * 4 / 3)[:, None]
    (east, north) = east_and_north(*site[:2])
    heading = np.sin(np.radians(azimuth))[:, None] * east + np.cos(np.radians(azimuth))[:, None] * north
    lat, lon = to_lat_lon(np.cos(arc) * to_xyz(*site[:2]) / EARTH_RADIUS_KM + np.sin(arc) * heading)
    return lat, lon, np.hypot(across, up) - EFFECTIVE_M + site[2]


def directions(site: Site, gate: Site) -> Floats:
    """The beam's east, north and up at each gate."""
    source = to_xyz(*site[:2]) / EARTH_RADIUS_KM
    (east, north) = east_and_north(*gate[:2])
    away = -np.array([dot(source, east), dot(source, north)])
    sine = np.hypot(*away)
    arc = np.arctan2(sine, dot(source, to_xyz(*gate[:2])) / EARTH_RADIUS_KM) * 3 / 4
    tilt = np.arctan2(gate[2] - site[2] + EFFECTIVE_M * (1 - np.cos(arc)), EFFECTIVE_M * np.sin(arc))
    return np.array([*(np.cos(tilt) * away / np.maximum(sine, 1e-15)), np.sin(tilt)])


class _Table:
    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame = frame
        self.origin = origin_of(frame)
        self.headings: dict[str | None, str] = {}
        for heading in map(str, frame.columns):
            self.headings.setdefault(_ROLES.get(folded(split_unit(heading)[0])) or role_of(heading), heading)
        if self.has("azimuth", "elevation") and not self.has("elevation_angle"):  # beside an azimuth it is an angle
            self.headings["elevation_angle"] = self.headings.pop("elevation")

    def has(self, *roles: str) -> bool:
        return all(role in self.headings for role in roles)

    def __getitem__(self, role: str) -> Floats:
        heading = self.headings[role]
        others = [h for r, h in self.headings.items() if r in ("lat", "site_lat", "azimuth")]
        values = numbers(self.frame[heading], self.origin, decimal_mark(*(self.frame[h] for h in others)))
        values = values if self.origin.decoded else without_marks(values, ())
        unit = split_unit(heading)[1] or self.origin.units.get(heading, "")
        conversion = units.conversion(unit, _UNITS[role]) if unit and role in _UNITS else (1.0, 0.0)
        if conversion is None or (role == "range" and not unit and 0 < np.nanmax(values, initial=0) < 500):
            cause = f"{unit!r} is not a unit for it" if unit else "ranges this short are not likely to be in metres"
            raise DataError(
                f'{self.origin.place(heading)}: {cause}.\nState the unit in the heading, as in "range [km]".'
            )
        values = values * conversion[0]
        most = {"elevation_angle": 90, "site_lat": 90, "azimuth": 720, "site_lon": 720, "range": 2e6}.get(role, np.inf)
        if len(bad := np.flatnonzero((np.abs(values) > most) | ((values < 0) & (role in ("range", "nyquist"))))):
            raise DataError(
                f"{self.origin.place(heading, self.frame.index[bad[0]])}: {values[bad[0]]:g} cannot be the radar's "
                f"{role.removeprefix('site_').replace('_', ' ')}.\nCorrect it, or rename the column."
            )
        return values

    def holds_sites(self) -> bool:
        """Whether lat and lon are the radar's, and not the gate's: they stay as the azimuth and range change."""
        if not self.has("lat", "lon", "azimuth", "range", "elevation_angle") or self.has(*SITE[:2]):
            return False
        places, rays = (
            self.frame[[self.headings[r] for r in roles]].drop_duplicates()
            for roles in (("lat", "lon"), ("azimuth", "range"))
        )
        return len(places) <= len(rays) / 2


def nyquist_of(gates: pd.DataFrame) -> Floats:
    """In m/s; NaN where it is not stated."""
    table = _Table(gates)
    return table["nyquist"] if table.has("nyquist") else np.full(len(gates), np.nan)


def located(frame: pd.DataFrame, given: tuple[float, float, float] | None) -> pd.DataFrame:
    """A radar's table with each gate's lat, lon and height, and the beam's direction if that can be known."""
    table = _Table(frame)
    if BEAM[0] in frame:
        return frame
    if table.holds_sites():
        height = "height" if table.has("height") else "elevation"
        table.headings |= {
            new: table.headings.pop(old)
            for new, old in zip(SITE, ("lat", "lon", height), strict=True)
            if table.has(old)
        }
    site: Site | None = None if given is None else (np.array(given[0]), np.array(given[1]), np.array(given[2]))
    if table.has(*SITE):
        site = table[SITE[0]], table[SITE[1]], table[SITE[2]]
    added: dict[str, Floats] = {}
    if table.has("lat", "lon", "height"):
        gate = table["lat"], table["lon"], table["height"]
    elif table.has("azimuth", "elevation_angle", "range"):
        if site is None:
            raise DataError(
                f"{table.origin.name} does not say where its radar is.\nPass --site LAT,LON,HEIGHT, with the "
                "antenna's height above sea level in m."
            )
        gate = gates(site, table["azimuth"], table["elevation_angle"], table["range"])
        added = dict(zip(("lat", "lon", "height"), gate, strict=True))
    else:
        return frame
    if site is None and table.has("azimuth", "elevation_angle"):
        azimuth = np.radians(table["azimuth"])
        tilt = np.radians(table["elevation_angle"])
        if table.has("range"):  # the angles are the antenna's: both turn a little on the way to the gate
            arc = np.arctan2(table["range"] * np.cos(tilt), EFFECTIVE_M + table["range"] * np.sin(tilt))
            azimuth = azimuth + 4 / 3 * arc * np.sin(azimuth) * np.tan(np.radians(gate[0]))
            tilt = tilt + arc
        added |= dict(
            zip(BEAM, (np.cos(tilt) * np.sin(azimuth), np.cos(tilt) * np.cos(azimuth), np.sin(tilt)), strict=True)
        )
    elif site is not None:
        added |= dict(zip(BEAM, directions(site, gate), strict=True))
    plain = {
        table.headings[role]: role
        for role in (*SITE, "elevation_angle")
        if table.has(role) and role_of(table.headings[role])
    }
    return table.origin.attach(frame.rename(columns=plain).assign(**added))

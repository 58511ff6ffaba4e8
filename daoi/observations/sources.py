"""Which reports come from one source, and so cannot be each other's witnesses."""

import numpy as np
import pandas as pd

from daoi.arrays import Floats, Indices
from daoi.grids.sphere import dot, east_and_north, to_lat_lon, to_xyz
from daoi.observations.table import BEAM, DEPTH, RADAR, SITE

SECTOR_DEGREES = 10
TELLING = ["station", "variable", "lat", "lon", DEPTH, *SITE[:2], *BEAM[:2]]  # the columns that are read


def _column(rows: pd.DataFrame, name: str) -> Floats:
    return pd.to_numeric(rows[name], errors="coerce").to_numpy(float) if name in rows else np.full(len(rows), np.nan)


def _sectors(gates: pd.DataFrame) -> Indices:
    """Round the radar's site, or else by the beam's direction, or else round the middle of the gates."""
    xyz = to_xyz(_column(gates, "lat"), _column(gates, "lon"))
    lat, lon = (_column(gates, name) for name in SITE[:2])
    middle = to_lat_lon(np.nanmean(xyz, axis=0))
    east, north = east_and_north(np.where(np.isnan(lat), middle[0], lat), np.where(np.isnan(lon), middle[1], lon))
    bearing = np.arctan2(dot(xyz, east), dot(xyz, north))
    beam = np.arctan2(*(_column(gates, name) for name in BEAM[:2]))
    sector = np.degrees(np.where(np.isnan(lat) & np.isfinite(beam), beam, bearing)) % 360 // SECTOR_DEGREES
    return gates.groupby([gates["station"].to_numpy(), lat, lon, sector], dropna=False).ngroup().to_numpy()


def stations(rows: pd.DataFrame) -> Indices:
    """Equal for rows with one name, which is a station's or a flight's, and for nameless rows at one place.

    Each of a radar's gates stands alone, and so does each cast of a ship or a float.
    """
    numbers = rows["station"].factorize()[0]
    is_cast = rows[DEPTH].notna() & (rows["variable"] != "sst") if DEPTH in rows else False
    if (is_nameless := ((rows["station"] == "") | is_cast).to_numpy()).any():
        places = (rows["lat"].to_numpy() + 1j * rows["lon"].to_numpy())[is_nameless]
        numbers[is_nameless] = len(rows) + 1 + pd.factorize(places)[0]
    return np.where(rows["variable"].isin(RADAR), 2 * len(rows) + 1 + np.arange(len(rows)), numbers)


def sources(rows: pd.DataFrame) -> Indices:
    """The same, but equal for the gates in one sector of a radar."""
    numbers = stations(rows)
    if (is_gate := rows["variable"].isin(RADAR).to_numpy()).any():
        numbers[is_gate] = 2 * len(rows) + 1 + _sectors(rows[is_gate])
    return numbers

"""Positions as people write them: with hemispheres, in degrees and minutes, or on a map."""

import re
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from daoi import units
from daoi.arrays import Floats
from daoi.faults import DataError, UsageError
from daoi.vocabulary import folded

BEYOND_ITS_AREA = 12.0  # degrees: countries stretch one UTM zone over several, but not this far

_DECIMALS = r"\d+(?:[.,]\d*)?"
_SEXAGESIMAL = (
    rf"^(?P<degrees>\d{{1,3}})(?:\s*[°º˚D:-]\s*|\s+)(?P<minutes>{_DECIMALS})"
    rf"(?:(?:\s*['′’´M:-]\s*|\s+)(?P<seconds>{_DECIMALS}))?\s*['′’´M\"″”]*$"
)


def in_degrees(hemispheres: str, text: pd.Series) -> pd.Series:
    """50°12'36"N, N 50 12.6, 501236N and 50.21N as 50.21. `hemispheres` is "NS" or "EW". Other text stays as it is."""
    upper = text.str.upper().str.replace(r"(M\s*[\d.]+)S", r"\1", regex=True)  # the s of 50d12m36s
    is_negative = upper.str.contains(f"^-|^{hemispheres[1]}|{hemispheres[1]}$")
    bare = upper.str.replace(rf"^[{hemispheres}]?\s*[+-]?|[°º]?\s*[{hemispheres}]?$", "", regex=True)
    is_packed = upper.str.fullmatch(rf"\d{{6,7}}[{hemispheres}]")
    bare = bare.mask(is_packed, bare.str.replace(r"^(\d+)(\d\d)(\d\d)$", r"\1 \2 \3", regex=True))
    parts = bare.str.extract(_SEXAGESIMAL).apply(lambda part: pd.to_numeric(part.str.replace(",", ".")))
    seconds = parts["seconds"].fillna(0)
    degrees = (parts["degrees"] + parts["minutes"] / 60 + seconds / 3600).where(
        (parts["minutes"] < 60) & (seconds < 60)
    )
    bare = bare.mask(degrees.notna(), degrees.map("{:.8f}".format)).mask(degrees.isna() & parts["degrees"].notna(), "?")
    return bare.mask(is_negative, "-" + bare)


def counts_backward(unit: str) -> bool:
    """Whether a heading's unit says that its degrees are south or west."""
    return bool(re.fullmatch(r"(deg(rees?)?)?([sw]|south|west|sul|sur|sud|oeste|ouest)", folded(unit)))


@cache
def crs_named(name: str) -> Any:
    import pyproj

    try:
        crs = pyproj.CRS(name)
    except pyproj.exceptions.CRSError:
        crs = None
    if crs is None or not (crs.is_projected or crs.is_geographic):
        raise UsageError(f"--crs {name}: that is not a system of map coordinates.\nGive its code, as in EPSG:25832.")
    return crs


def from_map(x: Floats, y: Floats, unit: str, name: str, place: str) -> tuple[Floats, Floats]:
    """Latitudes and longitudes on WGS 84. x and y are in `unit`, or else in that of the system."""
    import pyproj

    crs = crs_named(name)
    scale = units.factor(unit, f"{crs.axis_info[0].unit_conversion_factor} m") if unit and crs.is_projected else 1.0
    lon, lat = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(x * scale, y * scale)
    is_off = ~(np.abs(lat) <= 90)
    if (area := crs.area_of_use) and crs.is_projected:
        east = (np.nan_to_num(lon, posinf=0) - area.west + BEYOND_ITS_AREA) % 360
        is_off |= east > ((area.east - area.west) % 360 or 360) + 2 * BEYOND_ITS_AREA
        is_off |= (lat < area.south - BEYOND_ITS_AREA) | (lat > area.north + BEYOND_ITS_AREA)
    is_stated = np.isfinite(x + y)
    if is_off[is_stated].sum() > is_stated.sum() / 2:
        first = np.argmax(is_off & is_stated)
        raise DataError(
            f"{place}: x = {x[first]:.8g}, y = {y[first]:.8g} is far outside the area of {crs.name}.\n"
            "Check --crs, that x is the easting, and that a unit other than the system's is in the heading."
        )
    return np.where(np.isfinite(lat), lat, np.nan), np.where(np.isfinite(lat), lon, np.nan)

"""The soundings of NOAA's Integrated Global Radiosonde Archive, by its format description of version 2.2."""

import numpy as np
import pandas as pd

from daoi.io.source import Source
from daoi.io.systems.fixed_width import Lines
from daoi.io.systems.table import check_size, table_of
from daoi.observations import wind

MISSING = (-9999, -8888)
NOT_KNOWN = 99  # an hour or a minute


def _soundings(headers: Lines) -> pd.DataFrame:
    """A sounding has its nominal hour, and its time of release only if that is not known."""
    days = pd.to_datetime(headers.words(13, 23), format="%Y %m %d", errors="coerce")
    headers.require(days.notna().to_numpy(), "its date is not one")
    nominal, hour, minute = (headers.numbers(start, start + 2, (NOT_KNOWN,)) for start in (24, 27, 29))
    hours = np.where(np.isnan(nominal), hour + np.nan_to_num(minute) / 60, nominal)
    return pd.DataFrame(
        {
            "station": headers.words(1, 12),
            "time": days + pd.to_timedelta(np.nan_to_num(hours), "h"),
            "lat": headers.numbers(55, 62) / 1e4,
            "lon": headers.numbers(63, 71) / 1e4,
            "type": "temp",
            "ranks": np.isnan(hours).astype(np.uint8),  # with no hour it is only monitored
        }
    )


def read_igra(source: Source) -> pd.DataFrame:
    lines = Lines.of(source)
    is_header = lines.text.str.startswith("#").to_numpy()
    headers, levels = lines[is_header], lines[~is_header]
    sounding = is_header.cumsum()[~is_header] - 1
    counts = np.bincount(sounding, minlength=is_header.sum())
    stated = headers.numbers(32, 36)
    first = np.argmin(stated == counts)
    headers.require(stated == counts, f"it counts {stated[first]:.0f} levels, and {counts[first]} follow")
    pa, height, tenths, humidity, depression, direction, speed = (
        levels.numbers(start, end, MISSING)
        for start, end in ((9, 15), (16, 21), (22, 27), (28, 33), (34, 39), (40, 45), (46, 51))
    )
    is_surface = levels.numbers(1, 2) == 1
    ground = pd.Series(np.where(is_surface, height, np.nan)).groupby(sounding).transform("first").to_numpy()
    places = _soundings(headers).iloc[sounding].set_axis(levels.text.index)
    places = places.assign(elevation=ground, pressure=pa / 100, height=np.where(np.isnan(pa), height, np.nan))
    u, v = wind.components(speed / 10, direction)
    measured = {
        ("t", "K"): tenths / 10 + 273.15,
        ("dpt", "K"): (tenths - depression) / 10 + 273.15,
        ("r", "%"): humidity / 10,
        ("gh", "m"): np.where(np.isnan(pa) | is_surface, np.nan, height),
        ("u", "m s-1"): u,
        ("v", "m s-1"): v,
    }
    check_size(sum(np.isfinite(values).sum() for values in measured.values()), source)
    parts = [
        places.assign(variable=key, units=unit, value=x.round(6))[np.isfinite(x)] for (key, unit), x in measured.items()
    ]
    return table_of([pd.concat(parts).sort_index(kind="stable")], source, "line")

"""GHCN-Daily's files that have no header, as its readme.txt lays them out. They get NOAA's own headings."""

import numpy as np
import pandas as pd

from daoi import limits
from daoi.faults import DataError
from daoi.io.source import Source
from daoi.io.text import encoding_of
from daoi.observations.table import Origin

HEADINGS = ["ID", "DATE", "ELEMENT", "DATA_VALUE", "M_FLAG", "Q_FLAG", "S_FLAG", "OBS_TIME"]
DAYS = 31  # that each line of a .dly has room for
_STATIONS = {"ID": (0, 11), "LATITUDE": (12, 20), "LONGITUDE": (21, 30), "ELEVATION": (31, 37), "NAME": (41, 71)}
_MEASURED = ["PRCP", "TMAX", "TMIN", "TAVG", "SNWD", "WESD", "AWND", "WSFG"]


def _read(source: Source, **layout: object) -> pd.DataFrame:
    limits.check_memory(20 * source.path.stat().st_size, source.name)
    reader = pd.read_fwf if "colspecs" in layout else pd.read_csv
    try:
        frame = reader(
            source.path,
            header=None,
            dtype="str",
            na_filter=False,
            encoding=encoding_of(source),
            compression=None,
            **layout,
        )
    except ValueError as cause:
        raise DataError(
            f"{source.name} is not laid out as GHCN-Daily is ({str(cause).strip()}).\nFetch it again."
        ) from None
    return frame.set_axis(frame.index + 1)


def _measured(frame: pd.DataFrame, source: Source) -> pd.DataFrame:
    limits.check(len(frame), limits.ROWS, "rows", source.name, "Split the file by time or area.")
    return Origin(source.name, "line").attach(
        frame[frame["ELEMENT"].isin(_MEASURED) & (frame["DATA_VALUE"] != "-9999")]
    )


def read_station(source: Source) -> pd.DataFrame:
    """A .dly file has a line for each month of each element."""
    days = [span for start in range(21, 21 + 8 * DAYS, 8) for span in ((start, start + 5), (start + 6, start + 7))]
    months = _read(source, colspecs=[(0, 11), (11, 17), (17, 21), *days])
    if (is_cut := months.iloc[:, -2] == "").any():
        raise DataError(f"{source.name}, line {is_cut.idxmax()}: it is cut short.\nFetch the file again.")
    rows = months.iloc[np.repeat(np.arange(len(months)), DAYS), :3].set_axis(HEADINGS[:3], axis=1)
    rows["DATE"] += np.tile([f"{day:02}" for day in range(1, DAYS + 1)], len(months))
    values, flags = (months.iloc[:, first::2].to_numpy().ravel() for first in (3, 4))
    return _measured(rows.assign(DATA_VALUE=values, Q_FLAG=flags), source)


def read_year(source: Source) -> pd.DataFrame:
    return _measured(_read(source, names=HEADINGS), source)


def read_stations(source: Source) -> pd.DataFrame:
    return Origin(source.name, "line").attach(_read(source, colspecs=list(_STATIONS.values()), names=list(_STATIONS)))

"""GSI's netCDF diagnostics, as its setup routines write them. No variable states its unit."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from daoi import flags
from daoi.arrays import Floats
from daoi.flags import Ranks
from daoi.io.source import Source
from daoi.io.systems.table import (
    VIRTUAL,
    at_the_surface,
    check_size,
    damaged,
    floats,
    is_of_the_surface,
    labels,
    opened,
    table_of,
    texts,
)  # fmt: skip
from daoi.observations.table import CHANNEL, origin_of

MISSING = 9e8  # and beyond, of either sign
# By Observation_Class: the variable, its unit, and the factor that gives it that unit.
_CLASSES = {"t": ("t", "K", 1), "q": ("q", "kg kg-1", 1), "ps": ("sp", "Pa", 100), "sst": ("sst", "K", 1)}
_CLASSES |= {"spd": ("ws", "m s-1", 1), "rad": ("tb", "K", 1), "u_": ("u", "m s-1", 1), "v_": ("v", "m s-1", 1)}
_SATELLITE_WINDS = 240, 260  # their Station_Elevation and Height hold other things


class _File:
    def __init__(self, file: Any) -> None:
        self.file = file
        self.count = len(file.dimensions["nobs"])

    def get(self, *names: str) -> Floats:
        """The first that there is; NaN if none is."""
        found = (floats(self.file[name], MISSING) for name in names if name in self.file.variables)
        return next(found, np.full(self.count, np.nan))

    def of_channel(self, name: str) -> Floats:
        return self.get(name)[np.nan_to_num(self.get("Channel_Index"), nan=1).astype(int) - 1]

    @property
    def has_channels(self) -> bool:
        return "Channel_Index" in self.file.variables

    @property
    def kind(self) -> str:
        """A file has one class."""
        if "Observation_Class" in self.file.variables and self.count:
            return b"".join(np.ravel(self.file["Observation_Class"][0].astype("S")).tolist()).decode("latin-1").strip()
        return "rad" if self.has_channels else str(getattr(self.file, "Observation_type", "value")).strip()

    def ranks(self) -> Ranks:
        if self.has_channels:
            is_sound = np.nan_to_num(self.get("QC_Flag")) == 0
            is_monitored = self.of_channel("use_flag") < 1 if "use_flag" in self.file.variables else False
            has_weight = ~(self.get("Inverse_Observation_Error") < 1e-9)
            return flags.of_gsi(is_sound & has_weight & ~np.asarray(is_monitored), is_sound & is_monitored)
        # Written with ~, so that a flag which the file lacks counts for the report.
        return flags.of_gsi(~(self.get("Analysis_Use_Flag") < 1), ~(self.get("Prep_Use_Flag") < flags.GSI_MONITORED))


def _reports(file: _File, cycle: pd.Timestamp) -> pd.DataFrame:
    kinds = file.get("Observation_Type")
    is_real = ~((kinds >= _SATELLITE_WINDS[0]) & (kinds <= _SATELLITE_WINDS[1]))
    elevation = file.get("Station_Elevation")
    weight = file.get("Errinv_Final", "Inverse_Observation_Error")
    columns = {
        "station": texts(file.file["Station_ID"]) if "Station_ID" in file.file.variables else "",
        "time": cycle + pd.to_timedelta(file.get("Time", "Obs_Time").clip(-1e5, 1e5), "h"),
        "lat": file.get("Latitude"),
        "lon": file.get("Longitude"),
        "elevation": np.where(is_real & (np.abs(elevation) < 9000), elevation, np.nan),
        "pressure": file.get("Pressure", "Reference_Pressure"),
        "height": np.where(is_real, file.get("Height"), np.nan),
        "sigma_o": 1 / np.where(weight > 1e-9, weight, np.nan),
        "type": labels(kinds) if np.isfinite(kinds).any() else str(getattr(file.file, "Satellite_Sensor", "")).strip(),
        "ranks": file.ranks(),
    }
    columns |= {CHANNEL: file.of_channel("sensor_chan")} if file.has_channels else {}
    return pd.DataFrame(columns, np.arange(1, file.count + 1))


def _parts(file: _File, cycle: pd.Timestamp, departure: str) -> Iterator[pd.DataFrame]:
    reports = _reports(file, cycle)
    for prefix in ("u_", "v_") if "u_Observation" in file.file.variables else ("",):
        key, unit, factor = _CLASSES.get(prefix or file.kind, (file.kind, "", 1))
        adjusted, plain = (f"{prefix}Obs_Minus_Forecast_{ending}" for ending in ("adjusted", "unadjusted"))
        rows = reports.assign(
            variable=key,
            value=factor * file.get(f"{prefix}Observation"),
            units=unit,
            sigma_o=factor * reports["sigma_o"],
            bias=factor * (file.get(plain) - file.get(adjusted)),
            **{departure: factor * file.get(adjusted, plain)},
        )
        if key == "t":
            rows["variable"] = rows["variable"].mask(file.get("Setup_QC_Mark") == 0, VIRTUAL)
        yield at_the_surface(rows, is_of_the_surface(file.get("Observation_Type")))


def read_gsi(source: Source) -> pd.DataFrame:
    """Only its name says that a file's "forecast" is the analysis."""
    is_analysis = bool(re.search(r"[_.]anl(?![a-z])", Path(source.name).name))
    with opened(source) as dataset:
        cycle = pd.to_datetime(str(getattr(dataset, "date_time", "")), format="%Y%m%d%H", errors="coerce")
        if pd.isna(cycle):
            raise damaged(source, "attribute date_time", "it is absent, or is no hour such as 2020010100")
        file = _File(dataset)
        check_size(file.count, source)
        parts = list(_parts(file, cycle, "oma" if is_analysis else "omb"))
    table = table_of(parts, source, "observation")
    return replace(origin_of(table), has_only_oma=is_analysis).attach(table)

"""The Argo programme's profile files, as its user's manual (version 3) lays them out."""

import numpy as np
import pandas as pd
import xarray as xr

from daoi import flags, limits, seawater
from daoi.arrays import Floats
from daoi.background import times
from daoi.faults import DataError
from daoi.io.netcdf_reader import open_dataset
from daoi.io.source import Source
from daoi.observations.table import DEPTH, Origin

_MEASURED = {"TEMP": ("temp", "degC"), "PSAL": ("psal", "1e-3")}
_NEEDED = ("PLATFORM_NUMBER", "JULD", "LATITUDE", "LONGITUDE", "PRES")
_SAMPLES = ("N_PROF", "N_LEVELS")


def _letters(file: xr.Dataset, name: str) -> np.ndarray:
    """A variable of characters, with the dimensions that the file gives it. xarray would join the last."""
    return file[name].fillna(b" ").values.astype("S1")


def _words(file: xr.Dataset, name: str) -> np.ndarray:
    letters = np.ascontiguousarray(_letters(file, name))
    return np.char.strip(np.char.decode(letters.view(f"S{letters.shape[-1]}")[..., 0], "latin-1"))


def _ranks(file: xr.Dataset, name: str) -> flags.Ranks:
    """The verdicts of one of the file's flags. All are good if it lacks that flag."""
    if name not in file:
        return np.zeros((1, 1), np.uint8)
    digits = _letters(file, name).view(np.uint8).astype(float) - ord("0")
    return flags.ARGO.ranks(digits).reshape(file.sizes["N_PROF"], -1)


def _is_adjusted(file: xr.Dataset, name: str) -> np.ndarray:
    """For each profile. A file with biogeochemistry gives each parameter its own mode."""
    modes = np.full(file.sizes["N_PROF"], b"R")
    if "PARAMETER_DATA_MODE" in file and "STATION_PARAMETERS" in file:
        profile, parameter = np.nonzero(_words(file, "STATION_PARAMETERS") == name)
        modes[profile] = _letters(file, "PARAMETER_DATA_MODE")[profile, parameter]
    elif "DATA_MODE" in file:
        modes = _letters(file, "DATA_MODE")
    return np.isin(modes, [b"A", b"D"])[:, None]


def _best(file: xr.Dataset, name: str) -> tuple[Floats, flags.Ranks, list[str]]:
    """The values and their ranks, and the variables that it takes and the file lacks.

    Where adjusting has blanked a value, the raw one stands as a bad one.
    """
    raw = file[name].values.astype(float)
    is_adjusted = _is_adjusted(file, name)
    own = f"{name}_ADJUSTED"
    needed = [f"{name}_QC"] * (not is_adjusted.all()) + [own, f"{own}_QC"] * bool(is_adjusted.any())
    adjusted = file[own].values.astype(float) if own in file else raw
    ranks = np.where(is_adjusted, _ranks(file, f"{own}_QC"), _ranks(file, f"{name}_QC"))
    is_blanked = is_adjusted & np.isnan(adjusted)
    values = np.where(is_adjusted & ~is_blanked, adjusted, raw).round(5)
    return values, ranks | is_blanked * np.uint8(flags.RANKS[flags.Verdict.BAD]), [n for n in needed if n not in file]


def read_argo(source: Source) -> pd.DataFrame:
    file = times.decoded(open_dataset(source, as_letters=True), source.name)
    present = [name for name in _MEASURED if name in file and file[name].dims == _SAMPLES]
    if absent := [name for name in _NEEDED if name not in file] + ["TEMP or PSAL"] * (not present):
        raise DataError(
            f"{source.name}: this Argo file has no {absent[0]}.\nGive a whole core or synthetic profile file."
        )
    limits.check(file["PRES"].size * len(present), limits.ROWS, "samples", source.name, "Give fewer profiles.")
    dbar, of_place, lacking = _best(file, "PRES")
    of_place = of_place | _ranks(file, "POSITION_QC") | _ranks(file, "JULD_QC")
    parts = []
    for name in present:
        values, ranks, absent = _best(file, name)
        lacking += absent
        profile, level = np.nonzero(np.isfinite(values))
        lat = file["LATITUDE"].values[profile]
        columns = {
            "station": _words(file, "PLATFORM_NUMBER")[profile],
            "time": pd.DatetimeIndex(file["JULD"].values[profile]).round("s"),
            "lat": lat,
            "lon": file["LONGITUDE"].values[profile],
            DEPTH: seawater.depth_m(dbar[profile, level].clip(min=0), lat).round(2),
            "variable": _MEASURED[name][0],
            "value": values[profile, level],
            "units": _MEASURED[name][1],
            "type": "float",
            "status": flags.statuses((ranks | of_place)[profile, level]),
        }
        parts.append(pd.DataFrame(columns, profile + 1))
    origin = Origin(source.name, "profile", {DEPTH: "m"}, decoded=True, lacking=", ".join(lacking))
    return origin.attach(pd.concat(parts).sort_index(kind="stable"))

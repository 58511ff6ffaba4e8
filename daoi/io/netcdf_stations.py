"""Station data in netCDF: a list of reports, stations × times, or CF's ragged arrays."""

import math
import re
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from daoi import limits, vocabulary
from daoi.background import times
from daoi.background.field import in_valid_range
from daoi.background.meaning import is_foreign, other_statistic
from daoi.io.image import read_image
from daoi.io.netcdf_reader import open_dataset
from daoi.io.source import Source
from daoi.observations.headings import recognised, role_of
from daoi.observations.numbers import without_marks
from daoi.observations.table import ABOVE_GROUND, DEPTH, PERIOD, PERIOD_END, Origin
from daoi.observations.wind import TOWARD
from daoi.units import factor, is_same_kind

_MOVING = ("trajectory", "trajectoryprofile")
_MEASURED = ("lat", "lon", "elevation", "height", "pressure")


def _heading(name: Hashable, variable: xr.Variable, hours: float | None = None) -> str:
    """A variable's heading: its name if daoi knows that, unless its attributes say that it is something else."""
    standard_name = str(variable.attrs.get("standard_name", ""))
    if variable.attrs.get("cf_role") in ("timeseries_id", "trajectory_id"):
        return "station"
    unit = str(variable.attrs.get("units"))
    is_downward = variable.attrs.get("positive") == "down" or standard_name in (DEPTH, "sea_water_pressure")
    if is_downward and (is_same_kind(unit, "m") or unit.lower().startswith(("dbar", "decibar"))):
        return DEPTH
    if standard_name == TOWARD or (name == "z" and role_of(standard_name)):
        return standard_name
    is_known = recognised(str(name)) and role_of(str(name)) not in ("x", "y")
    heading = standard_name if not is_known and recognised(standard_name) else str(name)
    if not (known := vocabulary.name_for(heading)):
        return heading
    if statistic := other_statistic(known, variable.attrs, hours):
        return f"{name}_{statistic}"
    if is_foreign(known, standard_name):
        return standard_name if name != known else heading
    stated = vocabulary.name_for(standard_name)
    return standard_name if stated and vocabulary.at_surface(stated) != vocabulary.at_surface(known) else heading


def _unragged(dataset: xr.Dataset) -> xr.Dataset:
    """With each station's variables repeated for its samples (CF appendix H), and none that is not written."""
    for name in list(dataset.variables):
        variable = dataset.variables[name]
        if sample := variable.attrs.get("sample_dimension"):
            owners = np.repeat(np.arange(variable.size), np.nan_to_num(variable.values).astype(int).clip(0))
            dataset = dataset.isel({sample: slice(len(owners))}).isel({variable.dims[0]: xr.Variable(sample, owners)})
        elif instance := variable.attrs.get("instance_dimension"):
            written = np.flatnonzero(variable.values >= 0)
            dataset = dataset.isel({variable.dims[0]: written})
            dataset = dataset.isel({instance: xr.Variable(variable.dims, variable.values[written].astype(int))})
    return dataset


def position_dims(dataset: xr.Dataset) -> tuple[Hashable, ...] | None:
    """The dimensions of the stations' positions; None if latitude and longitude span a grid or are absent."""
    dims_by_role = {role_of(_heading(name, v)): v.dims for name, v in dataset.variables.items()}
    dims = dims_by_role.get("lat")
    is_list = dims is not None and (len(dims) < 2 or str(dataset.attrs.get("featureType")).lower() in _MOVING)
    return dims if is_list and dims == dims_by_role.get("lon") else None


def holds_stations(source: Source) -> bool:
    """Whether this is station data. An unstructured grid lists positions too, but no name or time for each."""
    dataset = open_dataset(source)
    along = position_dims(dataset)
    roles = {role_of(_heading(name, v)) for name, v in dataset.variables.items() if v.dims == along}
    return along is not None and ("featureType" in dataset.attrs or bool(roles & {"station", "time", "elevation"}))


def _from_sea_level(columns: dict[str, np.ndarray], stated: dict[str, str], height: str) -> dict[str, np.ndarray]:
    """With the height counted from sea level, and an altitude beside it taken for the ground's."""
    grounds = [h for role in ("elevation", "height") for h in columns if role_of(h) == role and h != height]
    if not grounds:
        return {ABOVE_GROUND if heading == height else heading: values for heading, values in columns.items()}
    ground = columns[grounds[0]] * factor(stated[grounds[0]] or "m", "m")
    others = {heading: values for heading, values in columns.items() if heading not in (height, grounds[0])}
    return others | {"elevation": ground, "height": ground + columns[height] * factor(stated[height] or "m", "m")}


def _in_words(values: np.ndarray, attrs: Mapping[str, Any]) -> np.ndarray:
    """A flag's meanings (CF 3.5). Of bit fields, those that are set."""
    meanings = str(attrs["flag_meanings"]).split()
    masks = np.ravel(attrs.get("flag_masks", [-1] * len(meanings)))
    stated = attrs.get("flag_values", masks)
    codes = np.array(re.findall(r"-?\d+", stated) if isinstance(stated, str) else np.ravel(stated), int)
    distinct, numbers = np.unique(values, return_inverse=True)
    words = [
        " ".join(m for m, mask, code in zip(meanings, masks, codes, strict=False) if int(x) & int(mask) == code)
        for x in np.nan_to_num(distinct)
    ]
    return np.where(np.isnan(distinct), "", words)[numbers]


def _column(variable: xr.Variable, heading: str, sizes: Mapping[Hashable, int]) -> np.ndarray:
    values = variable.to_base_variable().set_dims(dict(sizes)).values.ravel()
    if "flag_meanings" in variable.attrs and values.dtype.kind in "fiu":
        return _in_words(values.astype(float), variable.attrs)
    if values.dtype.kind in "fiu" and not (is_valid := in_valid_range(values, variable)).all():
        values = np.where(is_valid, values, np.float32(np.nan))
    if values.dtype.kind in "SO":
        values = np.array([x.decode("latin-1").partition("\0")[0] if isinstance(x, bytes) else str(x) for x in values])
    elif values.dtype == np.float32:  # 12.3 as it was typed, not 12.300000191; an unset value is 9.97e36
        values = np.where(np.abs(values) < 1e19, values, np.nan).astype(str).astype(float)
    if values.dtype.kind in "fi" and (vocabulary.name_for(heading) or role_of(heading) in _MEASURED):
        values = without_marks(values.astype(float), ())  # many files do not declare their −9999
    return values


def _flags(dataset: xr.Dataset, headings: Mapping[Hashable, str]) -> dict[str, str]:
    """Each quality flag's heading, and that of the variable that lists it as ancillary or whose name it begins with."""
    flags: dict[str, str] = {}
    for name, heading in headings.items():
        about = dataset.variables[name].attrs
        is_of_quality = re.search(r"(?i)qc|quality|status|flag", f"{name} {about.get('standard_name')}")
        if is_of_quality and {"flag_meanings", "flag_values"} & set(about):
            listing_it = [n for n in headings if name in str(dataset[n].attrs.get("ancillary_variables")).split()]
            owners = (
                listing_it
                or sorted((n for n in headings if str(name).startswith(f"{n}_")), key=lambda n: len(str(n)))[-1:]
            )
            is_of_the_row = len(owners) > 1 or any(role_of(headings[n]) in ("lat", "lon", "time") for n in owners)
            flags |= {heading: "" if is_of_the_row else headings[owners[0]]} if owners else {}
    return flags


def _by_height(dataset: xr.Dataset) -> list[xr.Dataset]:
    """A part for each of several heights, as a coordinate belongs to the variables that list it (CF 5.7)."""
    heights = [name for name, v in dataset.variables.items() if v.attrs.get("standard_name") == "height"]
    own = {
        name: next((h for h in heights if h in str(array.encoding.get("coordinates")).split()), None)
        for name, array in dataset.data_vars.items()
        if vocabulary.name_for(_heading(name, array.variable))
    }
    if len(set(own.values())) < 2:
        return [dataset]
    parts = []
    for height in dict.fromkeys(own.values()):
        part = dataset.drop_vars([*(h for h in heights if h != height), *(n for n, h in own.items() if h != height)])
        parts.append(part.rename({height: "height"}) if height else part)
    return parts


def _table(dataset: xr.Dataset, along: tuple[Hashable, ...], source: Source) -> tuple[pd.DataFrame, Origin]:
    known = [v for name, v in dataset.variables.items() if vocabulary.name_for(_heading(name, v))]
    widest = max((v for v in known or dataset.variables.values() if set(along) <= set(v.dims)), key=lambda v: v.ndim)
    sizes = dict(widest.sizes)
    limits.check(math.prod(sizes.values()), limits.ROWS, "reports", source.name, "Cut out the times that you need.")

    cells = times.cells(dataset, dataset.variables)
    hours = None if cells is None else float(np.nanmax(cells.length.values))
    columns = {}
    headings = {}
    units = {}
    above_ground = ""
    for name, variable in dataset.variables.items():
        if set(variable.dims) <= set(sizes):
            heading = _heading(name, variable, hours)
            headings[name] = heading = str(name) if heading in columns else heading
            columns[heading] = _column(variable, heading, sizes)
            units[heading] = str(variable.attrs.get("units", ""))
            if variable.attrs.get("standard_name") == "height" and role_of(heading) == "height":
                above_ground = heading
    if above_ground:  # CF's height is from the ground, and its altitude from the sea
        columns = _from_sea_level(columns, units, above_ground)
        units |= {"elevation": "m", "height": "m", ABOVE_GROUND: units[above_ground]}
    is_over_a_period = set(map(vocabulary.name_for, columns)) & vocabulary.OVER_A_PERIOD
    if cells and set(cells.length.dims) <= set(sizes) and is_over_a_period and PERIOD not in columns:
        columns[PERIOD] = cells.length.set_dims(sizes).values.ravel()
        if cells.end.any():
            columns[PERIOD_END] = cells.end.set_dims(sizes).values.ravel()
    origin = Origin(source.name, "report", units, decoded=True, flags=_flags(dataset, headings))
    return pd.DataFrame(columns, np.arange(1, math.prod(sizes.values()) + 1)), origin


def read_reports(source: Source) -> pd.DataFrame:
    """Stations, or else an image."""
    dataset = _unragged(times.decoded(open_dataset(source), source.name))
    along = position_dims(dataset)
    if along is None:
        return read_image(dataset, source)
    frames, origins = zip(*(_table(part, along, source) for part in _by_height(dataset)), strict=True)
    units = {heading: unit for origin in origins for heading, unit in origin.units.items()}
    flags = {heading: judged for origin in origins for heading, judged in origin.flags.items()}
    return replace(origins[0], units=units, flags=flags).attach(pd.concat(frames))

"""Station data in netCDF: a list of reports, stations × times, or CF's ragged arrays."""

import math
from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from daoi import limits, vocabulary
from daoi.background import times
from daoi.faults import DataError, listing
from daoi.io.netcdf_reader import open_dataset
from daoi.io.source import Source
from daoi.observations.headings import recognised, role_of
from daoi.observations.numbers import without_marks
from daoi.observations.table import Origin

_MEASURED = ("lat", "lon", "elevation", "height", "pressure")


def _heading(name: Hashable, variable: xr.Variable) -> str:
    """A variable's heading: its name if daoi knows that, or else the one that its attributes give."""
    standard_name = str(variable.attrs.get("standard_name", ""))
    if variable.attrs.get("cf_role") in ("timeseries_id", "trajectory_id"):
        return "station"
    return standard_name if not recognised(str(name)) and recognised(standard_name) else str(name)


def _unragged(dataset: xr.Dataset) -> xr.Dataset:
    """With each station's variables repeated for its samples (CF appendix H)."""
    for name in list(dataset.variables):
        variable = dataset.variables[name]
        if sample := variable.attrs.get("sample_dimension"):
            owners = np.repeat(np.arange(variable.size), variable.values.astype(int))
            dataset = dataset.isel({variable.dims[0]: xr.Variable(sample, owners)})
        elif instance := variable.attrs.get("instance_dimension"):
            dataset = dataset.isel({instance: xr.Variable(variable.dims, variable.values.astype(int))})
    return dataset


def position_dims(dataset: xr.Dataset) -> tuple[Hashable, ...] | None:
    """The dimensions of the stations' positions; None if latitude and longitude span a grid or are absent."""
    dims_by_role = {role_of(_heading(name, v)): v.dims for name, v in dataset.variables.items()}
    return (
        dims_by_role["lat"]
        if "lat" in dims_by_role and dims_by_role["lat"] == dims_by_role.get("lon") and len(dims_by_role["lat"]) < 2
        else None
    )


def holds_stations(source: Source) -> bool:
    """Whether this is station data. An unstructured grid lists positions too, but no name or time for each."""
    dataset = open_dataset(source)
    along = position_dims(dataset)
    roles = {role_of(_heading(name, v)) for name, v in dataset.variables.items() if v.dims == along}
    return along is not None and ("featureType" in dataset.attrs or bool(roles & {"station", "time", "elevation"}))


def read_stations(source: Source) -> pd.DataFrame:
    dataset = _unragged(times.decoded(open_dataset(source), source.name))
    along = position_dims(dataset)
    if along is None:
        raise DataError(
            f"{source.name}: this netCDF file has no list of stations with a latitude and a longitude each "
            f"(it holds: {listing(dataset.variables)}).\nIf it is a gridded field, pass it with -b."
        )
    known = [v for name, v in dataset.variables.items() if vocabulary.name_for(_heading(name, v))]
    widest = max((v for v in known or dataset.variables.values() if set(along) <= set(v.dims)), key=lambda v: v.ndim)
    sizes = dict(widest.sizes)
    limits.check(math.prod(sizes.values()), limits.ROWS, "reports", source.name, "Cut out the times that you need.")

    columns = {}
    units = {}
    for name, variable in dataset.variables.items():
        if set(variable.dims) <= set(sizes):
            heading = _heading(name, variable)
            heading = str(name) if heading in columns else heading
            values = variable.to_base_variable().set_dims(sizes).values.ravel()
            if values.dtype.kind in "SO":
                values = np.array(
                    [x.decode("latin-1").partition("\0")[0] if isinstance(x, bytes) else str(x) for x in values]
                )
            elif values.dtype == np.float32:  # 12.3 as it was typed, not 12.300000191; an unset value is 9.97e36
                values = np.where(np.abs(values) < 1e19, values, np.nan).astype(str).astype(float)
            if values.dtype.kind in "fi" and (vocabulary.name_for(heading) or role_of(heading) in _MEASURED):
                values = without_marks(values.astype(float), ())  # many files do not declare their −9999
            columns[heading] = values
            units[heading] = str(variable.attrs.get("units", ""))
    frame = pd.DataFrame(columns, np.arange(1, math.prod(sizes.values()) + 1))
    return Origin(source.name, "report", units, decoded=True).attach(frame)

"""An analysis as the files that were asked for."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from daoi.analysis.regions import Region
from daoi.analysis.result import Analysis
from daoi.arrays import Floats
from daoi.background.layers import Slice
from daoi.io import formats
from daoi.io.outputs import Outputs


def variance_file(name: str) -> str:
    """GRIB has no name for a field's variance, so it goes beside the analysis: an.grib, an_variance.grib."""
    return str(Path(name).with_stem(Path(name).stem + "_variance"))


def write_region(outputs: Outputs, name: str, attrs: dict[str, str], region: Region) -> None:
    from daoi.io import zarr_writer

    outputs.write(name, partial(zarr_writer.write_region, replace(region, dataset=_fields(region.dataset, attrs))))


def _fields(dataset: xr.Dataset, attrs: dict[str, str]) -> xr.Dataset:
    return dataset.drop_vars([name for name, own in dataset.items() if "other_point" in own.dims]).assign_attrs(attrs)


def write_gridded(outputs: Outputs, name: str, analysis: Analysis, attrs: dict[str, str]) -> None:
    if formats.suffix(name) not in formats.GRIB_EDITIONS:
        return outputs.write(name, partial(formats.dataset_writer(name), _fields(analysis.dataset, attrs)))
    from daoi.io.grib_writer import write_grib

    assert analysis.fields and analysis.time is not None  # GRIB messages have a time
    edition = formats.GRIB_EDITIONS[formats.suffix(name)]
    pairs = analysis.fields.by_layer()
    fields = [(layer, part[layer.name].values, part[f"{layer.name}_increment"].values) for layer, part in pairs]
    carried = [layer for layer in analysis.fields.carried if not isinstance(layer.origin, Slice)]
    outputs.write(name, partial(write_grib, fields=fields, carried=carried, time=analysis.time, edition=edition))
    variances = [
        (layer, v.values, v.values) for layer, part in pairs if (v := part.get(f"{layer.name}_variance")) is not None
    ]
    if variances:
        outputs.write(
            variance_file(name),
            partial(write_grib, fields=variances, carried=[], time=analysis.time, edition=edition, is_error=True),
        )
    return None


def points_frame(dataset: xr.Dataset) -> pd.DataFrame:
    """The points' own columns, then the estimates."""
    names = [name for name in (*dataset.coords, *dataset.data_vars) if dataset[name].dims == ("point",)]
    return pd.DataFrame({name: dataset[name].values for name in names})


def write_covariance(outputs: Outputs, name: str, dataset: xr.Dataset) -> None:
    """As netCDF or Zarr, a matrix for each variable and each related pair; as CSV or .npy, one of those blocks."""
    from scipy.linalg import block_diag

    names = [str(name) for name, array in dataset.items() if "other_point" in array.dims]
    if formats.suffix(name) in formats.DATASET_WRITERS:
        return outputs.write(name, partial(formats.dataset_writer(name), dataset[names]))
    related, size = [dataset[each] for each in names if "with" in dataset[each].attrs], dataset.sizes["point"]
    names = [each for each in names if "with" not in dataset[each].attrs]
    Pa: Floats = block_diag(*(dataset[each].values for each in names))
    for block in related:
        i, j = (size * names.index(f"{block.attrs[side]}_covariance") for side in ("of", "with"))
        Pa[i : i + size, j : j + size], Pa[j : j + size, i : i + size] = block.values, block.values.T
    if formats.suffix(name) == ".npy":
        return outputs.write(name, lambda path: np.save(path, Pa))
    points = pd.Index(dataset["station"].values if "station" in dataset.coords else [])
    points = points if len(points) and points.is_unique else pd.Index(range(1, dataset.sizes["point"] + 1))
    labels = [
        f"{each.removesuffix('_covariance')}:{point}" if len(names) > 1 else str(point)
        for each in names
        for point in points
    ]
    table = pd.DataFrame(Pa, columns=labels)
    table.insert(0, "point", labels, allow_duplicates=True)
    return outputs.write(name, partial(formats.table_writer(name, "--covariance"), table))

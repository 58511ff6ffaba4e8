"""An analysis as the files that were asked for."""

import contextlib
import logging
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from daoi.analysis.request import Request
from daoi.arrays import Floats
from daoi.background.field import Field
from daoi.background.layers import Layer, Slice
from daoi.faults import UsageError
from daoi.io import formats, series_writer
from daoi.io.error_file import write_errors
from daoi.io.outputs import Outputs
from daoi.output.result import Analysis, Region
from daoi.output.time_axis import TIME
from daoi.output.uncertainty import Uncertainty

log = logging.getLogger("daoi")


def variance_file(name: str) -> str:
    """GRIB has no name for a field's variance, so it goes beside the analysis: an.grib, an_variance.grib."""
    return str(Path(name).with_stem(Path(name).stem + "_variance"))


@dataclass(frozen=True)
class AnalysisFiles:
    """The names of a run's outputs. One whose ending does not suit it is refused at once."""

    output: str | None
    feedback: str | None
    save_errors: str | None
    covariance: str | None
    history: str
    is_at_points: bool
    with_variance: bool

    def __post_init__(self) -> None:
        if self.output and self._is_table:
            formats.table_writer(self.output, "-o")
        elif self.output and self._format != "GRIB":
            formats.dataset_writer(self.output)
        if self.feedback:
            formats.table_writer(self.feedback, "--feedback")

    @property
    def _format(self) -> str | None:
        return formats.format_named_by(self.output or "")

    @property
    def _is_table(self) -> bool:
        return self.is_at_points and not formats.is_dataset_name(self.output or "")

    @property
    def names(self) -> list[str]:
        beside = variance_file(self.output) if self.output and self._format == "GRIB" and self.with_variance else None
        return [name for name in (self.output, beside, self.feedback, self.save_errors, self.covariance) if name]

    def check_uncertainty(self, asked: Uncertainty) -> None:
        if self._format == "GRIB" and asked:
            raise UsageError(f"-o {self.output}: GRIB output holds no quantiles, probabilities or members.\nWrite .nc.")

    def check_background(self, layers: Sequence[Layer], grid: Field | None) -> None:
        """`grid` is that of --grid."""
        if self._format == "GeoTIFF":
            from daoi.io.geotiff import check_grid

            if self.is_at_points:
                raise UsageError(f"-o {self.output}: a GeoTIFF holds a grid, and --at gives points.\nWrite .csv.")
            if grid or len({layer.grid_key for layer in layers}) == 1:
                check_grid((grid or Field(layers[:1])).grid, str(self.output))
        is_grib = bool(layers) and not any(isinstance(layer.origin, Slice) for layer in layers)
        if self._format == "GRIB" and not (is_grib and not grid):
            raise UsageError(
                f"-o {self.output}: GRIB is cloned from a GRIB background, on its own grid.\n"
                "Write .nc or .zarr instead."
            )

    def writing_regions(self, request: Request, outputs: Outputs) -> Request:
        """Zarr is written region by region, as the analysis is made."""
        if self.output and request.each_region:
            raise UsageError("output and each_region both say where the fields go.\nGive one.")
        if self._format != "Zarr" or self.is_at_points:
            return request
        from daoi.io.zarr_writer import ZarrRegions

        name = str(self.output)
        return replace(request, each_region=ZarrRegions(name, outputs.staged(name), self.history))

    def writing_series(self, outputs: Outputs, closing: ExitStack, request: Request) -> Request:
        """A series is written as it is made, unless its points have times of their own, whose order is kept."""
        name = self.output
        has_own_times = request.points is not None and request.points["time"].notna().any()
        if not name or has_own_times:
            return request
        if self._format == "GeoTIFF":
            raise UsageError(
                f"-o {name}: a GeoTIFF holds one time, and this run has several.\nWrite .nc, or pick one with --time."
            )
        if self._format == "GRIB":
            return replace(request, each_time=partial(_write_grib, outputs, name))
        parquet = closing.enter_context(contextlib.closing(series_writer.ParquetParts()))

        def write(region: Region) -> None:
            dataset = self._fields(region.dataset)
            if self._is_table:
                append = parquet.append if self._format == "Parquet" else series_writer.append_csv
                return outputs.write(name, partial(append, points_frame(dataset)))
            add = series_writer.append_zarr if self._format == "Zarr" else series_writer.append_netcdf
            return outputs.write(name, partial(add, dataset, region.where[TIME]))

        return replace(request, each_region=write)

    def _fields(self, dataset: xr.Dataset) -> xr.Dataset:
        covariances = [name for name, array in dataset.items() if "other_point" in array.dims]
        return dataset.drop_vars(covariances).assign_attrs(history=self.history)

    def write(self, analysis: Analysis, outputs: Outputs) -> None:
        if self.output and (analysis.parts or analysis.series is not None):
            self._write_fields(self.output, analysis, outputs)
        if self.covariance:
            write_covariance(outputs, self.covariance, analysis.dataset)
        if self.feedback:
            outputs.write(self.feedback, partial(formats.table_writer(self.feedback, "--feedback"), analysis.feedback))
        if self.save_errors:
            outputs.write(self.save_errors, partial(write_errors, analysis.errors, self.save_errors))

    def _write_fields(self, name: str, analysis: Analysis, outputs: Outputs) -> None:
        if self._is_table:
            outputs.write(name, partial(formats.table_writer(name, "-o"), points_frame(analysis.dataset)))
        elif self._format == "GRIB":
            _write_grib(outputs, name, analysis)
        else:
            outputs.write(name, partial(formats.dataset_writer(name), self._fields(analysis.dataset)))


def _write_grib(outputs: Outputs, name: str, analysis: Analysis) -> None:
    from daoi.io.grib_writer import write_grib

    assert analysis.parts and analysis.time is not None  # GRIB messages have a time
    edition = 2 if name.endswith("2") else None  # None keeps the background's
    write = partial(write_grib, time=analysis.time, edition=edition)
    pairs = analysis.parts.by_layer()
    if len(analysis.parts.datasets) > len(analysis.parts.analysed):
        log.warning(
            f"{name}: a derived variable is written to GRIB only if the background has a message of it to clone"
        )
    fields = [(layer, part[layer.name].values, part[f"{layer.name}_increment"].values) for layer, part in pairs]
    carried = [layer for layer in analysis.parts.carried if not isinstance(layer.origin, Slice)]
    fields += [(layer, layer.read()[layer.name].values, np.zeros(1)) for layer in carried if layer.is_computed]
    as_they_are = [layer for layer in carried if not layer.is_computed]
    outputs.write(name, partial(series_writer.append_file, partial(write, fields=fields, carried=as_they_are)))
    variances = [
        (layer, v.values, v.values) for layer, part in pairs if (v := part.get(f"{layer.name}_variance")) is not None
    ]
    if variances:
        of_errors = partial(write, fields=variances, carried=[], is_error=True)
        outputs.write(variance_file(name), partial(series_writer.append_file, of_errors))


def points_frame(dataset: xr.Dataset) -> pd.DataFrame:
    """The points' own columns, then the estimates, with a column for each quantile, threshold and member."""
    if TIME in dataset.dims:  # a row for each point at each time
        points, times = (np.arange(dataset.sizes[dim]) for dim in ("point", TIME))
        index = {"point": np.tile(points, len(times)), TIME: times.repeat(len(points))}
        dataset = (
            dataset.isel({dim: xr.Variable("row", k) for dim, k in index.items()})
            .rename(row="point")
            .transpose(..., "point")
        )
        dataset = dataset.drop_vars(f"{TIME}_bounds", errors="ignore")
    columns = {}
    for name in (*dataset.coords, *dataset.data_vars):
        array = dataset[name]
        if array.dims == ("point",):
            columns[name] = array.values
        elif array.dims[1:] == ("point",):
            labels = array[array.dims[0]].values
            columns |= {f"{name}_{label:.12g}": values for label, values in zip(labels, array.values, strict=True)}
    return pd.DataFrame(columns)


def write_covariance(outputs: Outputs, name: str, dataset: xr.Dataset) -> None:
    """As netCDF or Zarr, a matrix for each variable and each related pair; as CSV or .npy, one of those blocks."""
    from scipy.linalg import block_diag

    names = [str(name) for name, array in dataset.items() if "other_point" in array.dims]
    if formats.is_dataset_name(name):
        return outputs.write(name, partial(formats.dataset_writer(name), dataset[names]))
    related = [dataset[matrix] for matrix in names if "with" in dataset[matrix].attrs]
    size = dataset.sizes["point"]
    names = [matrix for matrix in names if "with" not in dataset[matrix].attrs]
    Pa: Floats = block_diag(*(dataset[matrix].values for matrix in names))
    for block in related:
        i, j = (size * names.index(f"{block.attrs[side]}_covariance") for side in ("of", "with"))
        Pa[i : i + size, j : j + size] = block.values
        Pa[j : j + size, i : i + size] = block.values.T
    if formats.suffix(name) == ".npy":
        return outputs.write(name, lambda path: np.save(path, Pa))
    points = pd.Index(dataset["station"].values if "station" in dataset.coords else [])
    points = points if len(points) and points.is_unique else pd.Index(range(1, dataset.sizes["point"] + 1))
    labels = [
        f"{matrix.removesuffix('_covariance')}:{point}" if len(names) > 1 else str(point)
        for matrix in names
        for point in points
    ]
    table = pd.DataFrame(Pa, columns=labels)
    table.insert(0, "point", labels, allow_duplicates=True)
    return outputs.write(name, partial(formats.table_writer(name, "--covariance"), table))

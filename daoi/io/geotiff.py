"""GeoTIFF, through rasterio: a field for each band, whose values lie at the pixels' centres."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from daoi import limits
from daoi.arrays import Floats
from daoi.background.catalogue import layers_of
from daoi.background.geometry import Geometry, map_axes
from daoi.background.layers import Layer
from daoi.faults import DataError, UsageError
from daoi.grids.projected import Projected
from daoi.grids.rows import LatLon
from daoi.grids.sphere import wrapped
from daoi.io.source import Source

SAME_PLACE = 5e-5  # degrees, or 5 m: NAD83 and ETRS89 are nearer than this to WGS 84
EVEN = 0.01  # of a step: axes that are this near to evenly spaced are written so


def library(name: str) -> Any:
    try:
        import rasterio
    except ImportError:
        raise DataError(
            f"{name} is a GeoTIFF, which takes the rasterio package.\n"
            'Install the extra: pip install ".[geotiff]" in daoi\'s folder.'
        ) from None
    return rasterio


def _bands(file: Any, source: Source) -> dict[str, tuple[Any, ...]]:
    stem = re.sub(r"\W", "_", Path(source.name).name.partition(".")[0])
    bands: dict[str, tuple[Any, ...]] = {}
    for k, number in enumerate(file.indexes):
        name = file.descriptions[k] or (stem if file.count == 1 else f"band{number}")
        values = file.read(number, masked=True, out_dtype="f8" if file.dtypes[k] == "float64" else "f4").filled(np.nan)
        unit = file.units[k] or file.tags(number).get("units")
        attrs = ({"units": unit} if unit else {}) | ({} if file.crs.is_geographic else {"grid_mapping": "crs"})
        bands[f"band{number}" if name in bands else name] = ("y", "x"), values * file.scales[k] + file.offsets[k], attrs
    return bands


def _positions(y: Floats, x: Floats, crs: Any) -> dict[str, Any]:
    """On WGS 84, if the image is in the degrees of another datum or about another pole."""
    if not crs.is_geographic:
        return {}
    to_wgs84 = pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
    some = np.meshgrid(*(axis[[0, len(axis) // 2, -1]] for axis in (x, y)))
    if not np.abs(wrapped(np.array(to_wgs84.transform(some[0], some[1])) - some)).max() > SAME_PLACE:
        return {}
    lon, lat = to_wgs84.transform(*np.meshgrid(x, y))
    return {
        "latitude": (("y", "x"), lat, {"units": "degrees_north"}),
        "longitude": (("y", "x"), lon, {"units": "degrees_east"}),
    }


def read_geotiff(source: Source) -> list[Layer]:
    rasterio = library(source.name)
    try:
        with warnings.catch_warnings(action="ignore"), rasterio.open(source.path, driver="GTiff") as file:
            size = file.width * file.height * file.count
            limits.check(size, limits.GRID_POINTS, "values", source.name, "Cut out the area that you need.")
            place = file.transform
            if not file.crs or place.is_identity or place.b or place.d:
                raise DataError(
                    f"{source.name} does not say where its pixels are, or they are turned on its map.\n"
                    "Give it a coordinate system and north at the top, as with gdalwarp."
                )
            x = place.c + place.a * (np.arange(file.width) + 0.5)
            y = place.f + place.e * (np.arange(file.height) + 0.5)
            crs = pyproj.CRS(file.crs.to_wkt())
            dataset = xr.Dataset(_bands(file, source), _positions(y, x, crs) or map_axes(y, x, crs))
    except (rasterio.errors.RasterioError, UnicodeError) as cause:
        raise DataError(f"{source.name}: the GeoTIFF is cut short or damaged ({cause}).\nFetch it again.") from None
    is_in_degrees = set(dataset.coords) == {"y", "x"}
    return layers_of(dataset.rename(y="latitude", x="longitude") if is_in_degrees else dataset, source.name)


def _step(axis: Floats) -> float:
    step = float(np.ptp(axis)) / max(len(axis) - 1, 1)
    return step if step and np.abs(np.diff(np.sort(axis)) - step).max() <= EVEN * step else np.nan


def check_grid(grid: Any, name: str) -> tuple[Floats, Floats, Any]:
    """The grid's y, x and system, if a GeoTIFF can hold it."""
    library(name)
    axes = None
    if isinstance(grid, LatLon):
        lon = np.unwrap(grid.longitudes, period=360)
        axes = grid.latitudes, lon - 360 * (lon.min() >= 180), pyproj.CRS(4326)
    elif isinstance(grid, Projected):
        crs = grid.projection.crs
        axes = grid.y / grid.projection.metres, grid.x / grid.projection.metres, crs
    if axes is None or np.isnan(_step(axes[0]) + _step(axes[1])):
        raise UsageError(
            f"-o {name}: a GeoTIFF needs evenly spaced rows and columns, and this grid is {grid}.\n"
            "Pass --grid W/E/S/N/STEP, or write .nc."
        )
    return axes


def write_geotiff(dataset: xr.Dataset, path: Path) -> None:
    """A band for each analysed variable and what goes with it, at each level, and one for the ground."""
    analysed = [str(name).removesuffix("_increment") for name in dataset.data_vars if str(name).endswith("_increment")]
    geometry = Geometry(dataset, analysed[0])
    y, x, crs = check_grid(geometry.grid(), "GeoTIFF")
    bands = []
    for name in (
        n for n in map(str, dataset.data_vars) if n == "orog" or any(n == a or n.startswith(f"{a}_") for a in analysed)
    ):
        array = dataset[name]
        if not set(geometry.dims) <= set(array.dims):
            if name in analysed:
                raise UsageError(
                    f"{name} and {analysed[0]} are on different grids, and a GeoTIFF has one.\nPick one with --var."
                )
            continue
        array = array.transpose(..., *geometry.dims)
        for index in np.ndindex(array.shape[:-2]):
            labels = [
                f"{array[dim].values[k]}" for dim, k in zip(array.dims, index, strict=False) if array.sizes[dim] > 1
            ]
            bands.append(("_".join([name, *labels]), array.attrs.get("units", ""), array[index]))
    rasterio = library("GeoTIFF")
    corner = rasterio.Affine(_step(x), 0, x.min() - _step(x) / 2, 0, -_step(y), y.max() + _step(y) / 2)
    layout = {"dtype": "float32", "nodata": np.nan, "compress": "deflate", "interleave": "band", "BIGTIFF": "IF_SAFER"}
    with rasterio.open(path, "w", "GTiff", len(x), len(y), len(bands), crs.to_wkt(), corner, **layout) as file:
        file.update_tags(**{key: value for key, value in dataset.attrs.items() if key.startswith(("daoi", "history"))})
        for number, (name, unit, values) in enumerate(bands, 1):
            file.write(values.to_numpy()[np.ix_(np.argsort(-y), np.argsort(x))].astype("float32"), number)
            file.set_band_description(number, name)
            file.set_band_unit(number, unit)

"""Open netCDF and Zarr, lazily, and refuse files that are cut short."""

import warnings

import xarray as xr

from daoi.background.catalogue import layers_of
from daoi.background.layers import Layer
from daoi.faults import DataError
from daoi.io import scratch
from daoi.io.source import Source


def is_whole(source: Source, dataset: xr.Dataset | None = None) -> bool:
    """False for a file in a classic format that is cut short. The netCDF library would read zeros past its end."""
    with source.path.open("rb") as file:
        magic = file.read(4)
    if magic == b"CDF\x05":
        return dataset is None or (
            sum(v.size * v.encoding["dtype"].itemsize for v in dataset.variables.values()) < source.path.stat().st_size
        )
    if magic.startswith(b"CDF"):
        from scipy.io import netcdf_file

        try:
            netcdf_file(source.path, mmap=True).close()  # maps every variable, and so finds one that is not all there
        except (ValueError, TypeError, IndexError):
            return False
    return True


def open_dataset(source: Source, as_letters: bool = False) -> xr.Dataset:
    """Unpacked and masked. Times are decoded by `background.times`, which tolerates bad ones.

    With `as_letters`, characters are not joined into words.
    """
    engine = "zarr" if source.format == "Zarr" else "netcdf4"
    damaged = DataError(f"{source.name}: the {source.format} file is cut short or damaged.\nFetch it again.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about two fill values, both of which are masked
        try:
            dataset = xr.open_dataset(
                source.path,
                engine=engine,
                decode_times=False,
                decode_timedelta=False,
                cache=False,
                concat_characters=not as_letters,
            )
        except (OSError, ValueError, RuntimeError, KeyError):
            raise damaged from None
        scratch.to_be_closed(dataset)
        if engine == "netcdf4" and not is_whole(source, dataset):
            raise damaged
    return dataset


def read_layers(source: Source) -> list[Layer]:
    return layers_of(open_dataset(source), source.name)

"""ecCodes, loaded safely and made quiet."""

import os

# Some of its wheels crash beside pyproj or netCDF4 in some import orders (cfgrib issue 435), so the order is fixed.
import netCDF4  # noqa: F401
import pyproj  # noqa: F401

# isort: split
import eccodes

_log = open(os.devnull, "w")  # noqa: SIM115  (ecCodes writes to it until the process ends)
eccodes.codes_context_set_logging(_log)  # every fault that it would print is also raised

__all__ = ["eccodes"]

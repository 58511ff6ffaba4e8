"""ecCodes, loaded safely and made quiet."""

import os

# Its wheel loads its own libraries for the whole process to see. PROJ and netCDF, if loaded after them,
# may bind to the wrong copy of a library that they share, and crash on exit (cfgrib issue 435).
import netCDF4  # noqa: F401
import pyproj  # noqa: F401

# isort: split
import eccodes

_log = open(os.devnull, "w")  # noqa: SIM115  (ecCodes writes to it until the process ends)
eccodes.codes_context_set_logging(_log)  # every fault that it would print is also raised

__all__ = ["eccodes"]

"""The three commands as Python functions, on paths or on xarray and pandas objects."""

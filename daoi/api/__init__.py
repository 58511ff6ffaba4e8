"""The three commands as Python functions on xarray and pandas objects. Knows nothing of files."""

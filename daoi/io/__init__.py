"""Files to and from xarray and pandas objects, one module for each format. `registry` lists the formats."""

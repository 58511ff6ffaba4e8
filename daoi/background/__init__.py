"""The background: fields on grids and levels, found by name and read on demand. A run never changes it."""

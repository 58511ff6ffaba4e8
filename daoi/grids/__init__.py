"""Geometry: where a point lies on a grid, its weights, and which way the grid points. Knows no variables."""

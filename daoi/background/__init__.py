"""Gridded fields out of xarray objects: what is there, which is meant, and on what grid."""

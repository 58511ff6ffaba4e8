"""Interpolation of a scalar or a wind along one level, with a stencil's weights. Masked points are left out."""

import numpy as np

from daoi.arrays import Floats
from daoi.grids.base import Grid, Stencil
from daoi.grids.sphere import EARTH_RADIUS_KM, dot, east_and_north


def scalar(stencil: Stencil, values: Floats) -> Floats:
    corners = values[stencil.index]
    if np.isnan(corners).any():
        return stencil.avoiding(np.isnan(values)).apply(values)
    total = stencil.total
    return np.einsum("nk,nk->n", corners, stencil.weight) / np.where(total > 1e-6, total, np.nan)


def wind_component(stencil: Stencil, values: Floats) -> Floats:
    """An eastward or northward wind, whose sign turns round across a pole."""
    stencil = stencil.avoiding(np.isnan(values))
    return Stencil(stencil.index, np.where(stencil.across_pole, -1, 1) * stencil.weight).apply(values)


class GridAxes:
    """The directions of u and v on a grid whose winds are relative to it."""

    def __init__(self, grid: Grid, y_axis: Floats) -> None:
        self.grid = grid
        self.y = y_axis
        self.x = np.cross(y_axis, grid.xyz) / EARTH_RADIUS_KM

    def earth_wind(self, stencil: Stencil, u: Floats, v: Floats, lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
        """Interpolate the wind as a vector in space, which holds at the poles too, and take its east and north."""
        stencil = stencil.avoiding(np.isnan(u + v))
        vector = np.column_stack([stencil.apply(u * self.x[:, k] + v * self.y[:, k]) for k in range(3)])
        east, north = east_and_north(lat, lon)
        return dot(vector, east), dot(vector, north)

    def turn(self) -> tuple[Floats, Floats]:
        """(c, s) at each grid point, with u_grid = c·u_east + s·v_north and v_grid = c·v_north − s·u_east."""
        east, north = east_and_north(*self.grid.lat_lon)
        return dot(self.x, east), dot(self.x, north)

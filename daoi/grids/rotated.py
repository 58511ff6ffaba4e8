"""A latitude–longitude or reduced grid about a displaced pole."""

import numpy as np

from daoi.arrays import Floats
from daoi.cached import cached_property
from daoi.grids.base import Grid, Stencil
from daoi.grids.sphere import EARTH_RADIUS_KM, east_and_north, to_lat_lon, to_xyz


class Rotation:
    """CF's rotated_latitude_longitude: where the grid's north pole is, and the grid longitude of the true one."""

    def __init__(self, pole_lat: float, pole_lon: float, true_pole_grid_lon: float = 0.0) -> None:
        pole = (np.array(pole_lat), np.array(pole_lon))
        offset = np.radians(true_pole_grid_lon)
        z = to_xyz(*pole) / EARTH_RADIUS_KM
        east, north = east_and_north(*pole)
        x = np.cos(offset) * north + np.sin(offset) * east
        self.axes = np.array([x, np.cross(z, x), z])  # the grid's x, y and z, in true coordinates

    def forward(self, lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
        return to_lat_lon(to_xyz(lat, lon) @ self.axes.T)

    def inverse(self, grid_lat: Floats, grid_lon: Floats) -> tuple[Floats, Floats]:
        return to_lat_lon(to_xyz(grid_lat, grid_lon) @ self.axes)


class Rotated(Grid):
    def __init__(self, inner: Grid, rotation: Rotation) -> None:
        self.inner = inner
        self.rotation = rotation

    def __str__(self) -> str:
        return f"rotated {self.inner}"

    @cached_property
    def lat_lon(self) -> tuple[Floats, Floats]:
        return self.rotation.inverse(*self.inner.lat_lon)

    def _locate(self, lat: Floats, lon: Floats) -> Stencil:
        stencil = self.inner.stencil(*self.rotation.forward(lat, lon))
        return Stencil(stencil.index, stencil.weight)  # the grid's pole is not where north turns round

    def y_axis(self) -> Floats:
        return east_and_north(*self.inner.lat_lon)[1] @ self.rotation.axes

"""Grids that are rectangular on a map: Lambert, polar stereographic, Mercator and any other that CF names."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from daoi.arrays import Floats, Indices
from daoi.cached import cached_property
from daoi.grids.axes import Axis
from daoi.grids.base import Grid, Stencil
from daoi.grids.sphere import EARTH_RADIUS_KM, to_xyz

_FIGURE_OF_EARTH = {"earth_radius", "semi_major_axis", "crs_wkt", "spatial_ref", "reference_ellipsoid_name"}


class Projection:
    """From the attributes of a CF grid mapping. Raises ValueError if they define none."""

    def __init__(self, mapping: Mapping[str, Any]) -> None:
        import pyproj

        self.name = str(mapping.get("grid_mapping_name", "projected")).replace("_", " ")
        sphere = {} if _FIGURE_OF_EARTH & set(mapping) else {"earth_radius": EARTH_RADIUS_KM * 1000}
        # With a prime meridian given, PROJ is spared a slow search of its database for Greenwich.
        greenwich = {"longitude_of_prime_meridian": 0.0, "prime_meridian_name": "Greenwich"}
        mapping = dict(mapping)
        if (
            mapping.get("grid_mapping_name") == "lambert_conformal_conic"
            and np.size(mapping.get("standard_parallel", ())) == 1
        ):
            # Given one parallel, pyproj would put the origin on it.
            parallel = np.ravel(mapping["standard_parallel"])[0]
            if mapping.get("latitude_of_projection_origin", parallel) != parallel:
                mapping["standard_parallel"] = [parallel, parallel]
        try:
            self.crs = pyproj.CRS.from_cf(greenwich | sphere | mapping)
            # A national grid's datum may be hundreds of metres from WGS 84. A model's sphere is taken to be on it.
            is_national = self.crs.is_bound or "id" in self.crs.to_json_dict()
            self._transformer = pyproj.Transformer.from_crs(
                4326 if is_national else self.crs.geodetic_crs, self.crs, always_xy=True
            )
            self.metres = self.crs.axis_info[0].unit_conversion_factor if self.crs.is_projected else 1.0
        except (pyproj.exceptions.ProjError, KeyError) as cause:
            raise ValueError(f"its grid mapping is incomplete or unknown ({cause})") from None

    def forward(self, lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
        """(y, x) in metres."""
        x, y = self._transformer.transform(lon, lat)
        return np.asarray(y) * self.metres, np.asarray(x) * self.metres

    def inverse(self, y: Floats, x: Floats) -> tuple[Floats, Floats]:
        x, y = np.broadcast_arrays(x, y)
        lon, lat = self._transformer.transform(x / self.metres, y / self.metres, direction="INVERSE")
        return np.nan_to_num(lat, posinf=np.nan), np.nan_to_num(lon, posinf=np.nan)


class Projected(Grid):
    """Bilinear in the map's own coordinates."""

    def __init__(self, y: Floats, x: Floats, projection: Projection) -> None:
        self.y = y
        self.x = x
        self.projection = projection

    def __str__(self) -> str:
        return f"{self.projection.name}, {len(self.y)} × {len(self.x)}"

    @cached_property
    def lat_lon(self) -> tuple[Floats, Floats]:
        lat, lon = self.projection.inverse(self.y[:, None], self.x)
        return lat.ravel(), lon.ravel()

    def lat_lon_of(self, points: Indices) -> tuple[Floats, Floats]:
        row, column = np.divmod(points, len(self.x))
        return self.projection.inverse(self.y[row], self.x[column])

    def _locate(self, lat: Floats, lon: Floats) -> Stencil:
        y, x = self.projection.forward(lat, lon)
        rows = Axis(self.y).bracket(y)
        columns = Axis(self.x).bracket(x)
        index = rows.index[:, :, None] * len(self.x) + columns.index[:, None, :]
        return Stencil(index.reshape(-1, 4), (rows.weight[:, :, None] * columns.weight[:, None, :]).reshape(-1, 4))

    def y_axis(self) -> Floats:
        ahead, behind = (to_xyz(*self.projection.inverse(self.y[:, None] + step, self.x)) for step in (100, -100))
        step = (ahead - behind).reshape(-1, 3)
        return step / np.linalg.norm(step, axis=1, keepdims=True)

"""Where there is water, for an analysis of the sea that has no background."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from daoi import units
from daoi.arrays import Floats, Mask
from daoi.background.catalogue import as_layers
from daoi.background.field import Field
from daoi.background.ground import sampled
from daoi.background.sites import Sites
from daoi.cached import cached_property
from daoi.covariates.real_ground import RealGround
from daoi.covariates.surfaces import FromFile
from daoi.grids.levels import MIXED_M
from daoi.grids.sphere import wrapped
from daoi.terrain import earth

AT_SEA = 0.9  # of the reports. With fewer they are from a lake, or are made up, and the coasts are not theirs
SAMPLED = 5000  # reports that show it
OFF_THE_COAST = 0.1  # degrees, by which a harbour's position may miss the water
MOST_CELLS = 250_000  # of the map that barriers are found on
SMALLEST_SEA = 12  # cells: less water is a fjord or a lagoon that the map has cut off


@dataclass(frozen=True)
class Sea:
    reports: Sites
    files: list[Field]  # terrains of the user's that have a sea floor. Beyond them, it is the built-in one

    @staticmethod
    def around(reports: Sites, real: RealGround) -> "Sea | None":
        """None with --terrain none, and if the reports are not at sea."""
        named = (surface.field for surface in real.terrain.surfaces if isinstance(surface, FromFile))
        placed = np.flatnonzero(np.isfinite(reports.xyz[:, 0]))
        sea = Sea(reports[placed], [field for field in named if np.nanmin(field.values()) < -MIXED_M])
        if real.is_declined or not len(placed):
            return None
        some = reports[placed[:: len(placed) // SAMPLED + 1]]
        steps = OFF_THE_COAST * np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)])
        is_wet = np.any([sea.floor_m(some.lat + north, some.lon + east) > 0 for north, east in steps], axis=0)
        return sea if is_wet.mean() >= AT_SEA else None

    def floor_m(self, lat: Floats, lon: Floats) -> Floats:
        """Its depth; zero or less on land."""
        floor = np.where(earth.land(lat, lon) > 0.5, 0, np.maximum(earth.depths(lat, lon), MIXED_M))
        for field in reversed(self.files):
            own = -sampled(field, lat, lon) * units.factor(field.units or "m", "m")
            floor = np.where(np.isnan(own), floor, own)
        return floor

    def is_dry(self, lat: Floats, lon: Floats, depth_m: Floats | float) -> Mask:
        floor = self.floor_m(lat, lon)
        return (floor <= 0) | (depth_m > floor)

    @cached_property
    def coast(self) -> Field:
        """A field round the reports that is masked on land."""
        from scipy.ndimage import label

        middle = np.degrees(np.angle(np.exp(1j * np.radians(self.reports.lon)).mean())).round()
        lat, lon = self.reports.lat, middle + wrapped(self.reports.lon - middle)
        margin = max(np.ptp(lat) / 2, np.ptp(lon) / 2, 5)
        south, north = max(lat.min() - margin, -89.0), min(lat.max() + margin, 89.0)
        west, east = max(lon.min() - margin, middle - 180), min(lon.max() + margin, middle + 180)
        step = np.ceil(((north - south) * (east - west) / MOST_CELLS) ** 0.5 * earth.PER_DEGREE) / earth.PER_DEGREE
        axes = {"lat": np.arange(south, north, step), "lon": np.arange(west, east - step / 2, step)}
        lat, lon = (x.ravel() for x in np.meshgrid(*axes.values(), indexing="ij"))
        # An isthmus may be narrower than a cell, so a cell is water only if most of it is.
        corners = [(north, east) for north in (-step / 3, step / 3) for east in (-step / 3, step / 3)]
        wet = np.mean([self.floor_m(lat + north, lon + east) > 0 for north, east in corners], axis=0) > 0.7
        bodies = label(wet.reshape(len(axes["lat"]), -1))[0]
        is_sea = (bodies > 0) & (np.bincount(bodies.ravel())[bodies] >= SMALLEST_SEA)
        return Field(as_layers(xr.DataArray(np.where(is_sea, 0.0, np.nan), axes, name="sea"), "the terrain"))

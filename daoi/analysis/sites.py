"""Places at which one variable is observed or estimated: the background there, and their points for B."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from daoi import units, vocabulary
from daoi.analysis.background import Background, fixed_field, sampled
from daoi.analysis.forecast import Constant, Forecast, height_correction
from daoi.arrays import Floats
from daoi.covariance.points import LAND, Points
from daoi.diagnostics.terrain import HEIGHT_TRAITS, Terrain
from daoi.faults import DataError
from daoi.operators import height
from daoi.operators.footprints import Footprints


@dataclass(frozen=True)
class Sites:
    lat: Floats
    lon: Floats
    xyz: Floats
    elevation: Floats | None = None  # None for grid points, NaN for a station that does not say

    def __getitem__(self, index: Any) -> "Sites":
        elevation = None if self.elevation is None else self.elevation[index]
        return Sites(self.lat[index], self.lon[index], self.xyz[index], elevation)


class Surroundings:
    """What one variable's background and errors depend on besides position: heights, coasts, fields of σ."""

    def __init__(self, background: Background, forecast: Forecast | Constant, stations: Sites) -> None:
        self.background, self.forecast, self.stations = background, forecast, stations
        self.on_ground = forecast.key not in vocabulary.ALOFT and not (forecast.level and forecast.level.pressure_hpa)
        self.lapse_rate = height.STANDARD_LAPSE_RATE

    @cached_property
    def terrain(self) -> Terrain:
        assert self.stations.elevation is not None
        return Terrain(self.stations.xyz, self.stations.elevation)

    def orography(self, sites: Sites) -> Floats | None:
        return self.background.orography(sites.lat, sites.lon) if self.on_ground else None

    def xb(self, sites: Sites, times: np.ndarray) -> Floats:
        """H(xb), at each site's own height where both that and the model's are known."""
        xb = self.forecast.at(sites.lat, sites.lon, times)
        ground = self.orography(sites) if sites.elevation is not None else None
        if ground is None or sites.elevation is None or not isinstance(self.forecast, Forecast):
            return xb
        rise = np.nan_to_num(sites.elevation - ground)
        return xb + height_correction(
            self.forecast, xb, rise, self.lapse_rate, lambda: self._kelvin(sites, times, ground)
        )

    def _kelvin(self, sites: Sites, times: np.ndarray, ground: Floats) -> Floats:
        standard, t2m = height.standard_temperature(np.nan_to_num(ground)), None
        if "t2m" in self.background.by_key:
            forecast = Forecast(self.background, "t2m")
            t2m = units.converted(forecast.at(sites.lat, sites.lon, times), forecast.units, "K")
        return standard if t2m is None else np.where(np.isnan(t2m), standard, t2m)

    def available_traits(self) -> set[str]:
        """What a fit may make use of."""
        heights = self.on_ground and self.stations.elevation is not None and np.isfinite(self.stations.elevation).any()
        land = self.on_ground and self.background.settings.land_fraction
        return (HEIGHT_TRAITS if heights else set()) | ({LAND} if land else set())

    def points(self, sites: Sites, wanted: set[str]) -> Points:
        traits = {}
        if wanted & HEIGHT_TRAITS:
            traits = self.terrain.traits(sites.xyz, sites.elevation, self.orography(sites), wanted)
        if LAND in wanted:
            fraction = self.background.land_fraction(sites.lat, sites.lon)
            if fraction is None:
                raise DataError(
                    f"the error model of {self.forecast.name} has a land_scale.\nPass --land-fraction FILE."
                )
            traits[LAND] = fraction
        traits |= {name: self._sigma(name, sites) for name in sorted(wanted - HEIGHT_TRAITS - {LAND})}
        return Points(sites.xyz, {name: values for name, values in traits.items() if name in wanted})

    def _sigma(self, trait: str, sites: Sites) -> Floats:
        settings = self.background.settings
        given = settings.errors.fields[trait]
        field = fixed_field(given.layers, settings)
        values = sampled(field, sites.lat, sites.lon)
        if (bad := np.flatnonzero(~(values >= 0))).size:
            raise DataError(
                f"{field} is missing or negative at latitude {sites.lat[bad[0]]:.5g}, longitude "
                f"{sites.lon[bad[0]]:.5g}.\n"
                "A field of errors must cover the observations and the grid."
            )
        own = units.squared(self.forecast.units) if given.is_variance else self.forecast.units
        scale = (units.conversion(field.units, own) or (1.0, 0.0))[0]
        return np.sqrt((values * scale) ** (1 if given.is_variance else 2) + given.growth)

    def footprints(self, sites: Sites, wanted: set[str], on_grid: bool) -> Footprints:
        """`on_grid` takes the covariance at the surrounding grid points, which is the textbook's H."""
        centres, field = self.points(sites, wanted), self.forecast.field
        if not on_grid or field is None:
            return Footprints(centres)
        stencil, (lat, lon) = field.stencil(sites.lat, sites.lon), field.grid.lat_lon
        heaviest = np.take_along_axis(stencil.index, stencil.weight.argmax(axis=1)[:, None], axis=1)
        corners = np.where(stencil.weight > 0, stencil.index, heaviest)  # a masked corner may have no traits
        terms = (
            (w, Sites(lat[k], lon[k], field.grid.xyz[k], sites.elevation))
            for w, k in zip(stencil.weight.T, corners.T, strict=True)
        )
        return Footprints(centres, tuple((w, self.points(corner, wanted)) for w, corner in terms))

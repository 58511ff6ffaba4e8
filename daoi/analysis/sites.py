"""One variable at some sites: its background there, and their points for B."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from daoi import units, vocabulary
from daoi.analysis.background import SIGMA, Background
from daoi.analysis.forecast import Constant, Forecast, height_correction
from daoi.analysis.ground import fixed_field, sampled
from daoi.analysis.places import Sites
from daoi.analysis.upper_air import UpperAir
from daoi.arrays import Floats
from daoi.background import height
from daoi.errors.points import ELEVATION, HOURS, LAND, Points, slope_of
from daoi.errors.terrain import HEIGHT_TRAITS, Terrain
from daoi.faults import DataError
from daoi.solvers.footprints import Footprints

if TYPE_CHECKING:
    from daoi.analysis.indirect import Indirect

NUDGE_HPA, NUDGE_M = 1.001, 7.5  # a thousandth of a level, for the slope of a field of σ


class Surroundings:
    """What one variable's background and errors depend on besides position: heights, coasts, fields of σ."""

    def __init__(
        self, background: Background, forecast: "Forecast | Constant | UpperAir | Indirect", stations: Sites
    ) -> None:
        self.background, self.forecast, self.stations = background, forecast, stations
        self.on_ground = forecast.key not in vocabulary.ALOFT and not (forecast.level and forecast.level.pressure_hpa)
        self.on_ground &= not isinstance(getattr(forecast, "principal", forecast), UpperAir)
        self._sigmas: dict[str, Background | None] = {}
        self.lapse_rate = height.STANDARD_LAPSE_RATE

    @cached_property
    def terrain(self) -> Terrain:
        assert self.stations.elevation is not None
        return Terrain(self.stations.xyz, self.stations.elevation)

    def orography(self, sites: Sites) -> Floats | None:
        return self.background.ground.orography(sites.lat, sites.lon) if self.on_ground else None

    def xb(self, sites: Sites, times: np.ndarray) -> Floats:
        """H(xb), at each site's own height where both that and the model's are known."""
        xb = self.forecast.at(sites, times)  # type: ignore[union-attr]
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
            t2m = units.converted(forecast.at(sites, times), forecast.units, "K")
        return standard if t2m is None else np.where(np.isnan(t2m), standard, t2m)

    def available_traits(self) -> set[str]:
        """What a fit may make use of."""
        heights = self.on_ground and self.stations.elevation is not None and np.isfinite(self.stations.elevation).any()
        land = self.on_ground and self.background.settings.land_fraction
        return (HEIGHT_TRAITS if heights else set()) | ({LAND} if land else set())

    def points(self, sites: Sites, wanted: set[str]) -> Points:
        traits = {}
        if isinstance(self.forecast, UpperAir):
            wanted = wanted - {ELEVATION, LAND}
        if wanted & HEIGHT_TRAITS:
            traits = self.terrain.traits(sites.xyz, sites.elevation, self.orography(sites), wanted)
        if LAND in wanted:
            fraction = self.background.ground.land_fraction(sites.lat, sites.lon)
            if fraction is None:
                raise DataError(
                    f"the error model of {self.forecast.name} has a land_scale.\nPass --land-fraction FILE."
                )
            traits[LAND] = fraction
        traits[HOURS] = np.zeros(len(sites)) if sites.hours is None else sites.hours
        traits = {name: values for name, values in traits.items() if name in wanted}
        for name in sorted(wanted - HEIGHT_TRAITS - {LAND, HOURS}):
            traits[name] = self._sigma(name, sites)
            if self._layered_sigma(name):
                traits[slope_of(name)] = self._sigma_slope(name, sites, traits[name])
        return Points(sites.xyz, traits)

    def _layered_sigma(self, trait: str) -> UpperAir | None:
        """A field of σ that has levels, placed by the background's other fields."""
        if trait not in self._sigmas:
            self._sigmas[trait] = self.background.with_field(self.background.settings.errors.fields[trait].layers)
        other = self._sigmas[trait]
        return UpperAir(other, SIGMA) if other and isinstance(self.forecast, UpperAir) else None

    def _sigma_slope(self, trait: str, sites: Sites, sigma: Floats) -> Floats:
        assert sites.pressure is not None and sites.height is not None
        sides = (
            replace(sites, pressure=sites.pressure / NUDGE_HPA**k, height=sites.height + k * NUDGE_M) for k in (1, -1)
        )
        slopes = [
            k * (self._sigma(trait, side, False) / sigma - 1) * 1000 for k, side in zip((1, -1), sides, strict=True)
        ]
        return np.nansum(slopes, axis=0) / np.maximum(np.isfinite(slopes).sum(axis=0), 1)

    def _sigma(self, trait: str, sites: Sites, must_cover: bool = True) -> Floats:
        settings = self.background.settings
        given = settings.errors.fields[trait]
        if layered := self._layered_sigma(trait):
            field = layered.field
            values = layered.at(sites, np.full(len(sites), np.datetime64(layered.time or "NaT", "s")))
        else:
            field = fixed_field(given.layers, settings)
            values = sampled(field, sites.lat, sites.lon)
        if must_cover and (bad := np.flatnonzero(~(values >= 0))).size:
            raise DataError(
                f"{field} is missing or negative at latitude {sites.lat[bad[0]]:.5g}, longitude "
                f"{sites.lon[bad[0]]:.5g}.\n"
                "A field of errors must cover the observations and the grid."
            )
        own = units.squared(self.forecast.units) if given.is_variance else self.forecast.units
        scale = units.factor(field.units, own)
        return np.sqrt((values * scale) ** (1 if given.is_variance else 2) + given.growth)

    def corners(self, sites: Sites) -> list[tuple[Floats, Sites, Floats | None]]:
        """The grid points round each site: their weights, their places, and their levels if there are several."""
        forecast, field = self.forecast, self.forecast.field
        assert field is not None
        layered = forecast if isinstance(forecast, UpperAir) else None
        stencil = (field.grid if layered else field).stencil(sites.lat, sites.lon)
        heaviest = np.take_along_axis(stencil.index, stencil.weight.argmax(axis=1)[:, None], axis=1)
        corners, (lat, lon) = (
            np.where(stencil.weight > 0, stencil.index, heaviest),
            field.grid.lat_lon,
        )  # a masked one may have no traits
        around = [
            (w, replace(sites, lat=lat[k], lon=lon[k], xyz=field.grid.xyz[k]), k)
            for w, k in zip(stencil.weight.T, corners.T, strict=True)
        ]
        if layered is None:
            return [(w, corner, None) for w, corner, _ in around]
        levels = layered.position(sites, layered.time).levels
        coordinate = np.broadcast_to(
            layered.atmosphere.level(layered.volume, layered.time), (len(layered.volume), len(lat))
        )
        return [
            (w * share, corner, coordinate[level, k])
            for level, share in zip(levels.index.T, levels.weight.T, strict=True)
            for w, corner, k in around
        ]

    def footprints(self, sites: Sites, wanted: set[str], on_grid: bool) -> Footprints:
        """`on_grid` takes the covariance at the surrounding grid points, which is the textbook's H."""
        centres = self.points(sites, wanted)
        if not on_grid or self.forecast.field is None:
            return Footprints(centres)
        return Footprints.summing(centres, [(w, self.points(corner, wanted)) for w, corner, _ in self.corners(sites)])

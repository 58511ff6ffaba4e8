"""What one field's background and errors depend on besides position: heights, coasts and fields of σ."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from daoi import units, vocabulary
from daoi.arrays import Floats
from daoi.background import gradients, height
from daoi.background.background import Background
from daoi.background.forecast import Constant, Forecast, height_correction
from daoi.background.ground import fixed_field, sampled
from daoi.background.mean_profile import MeanProfile
from daoi.background.sites import Sites
from daoi.background.upper_air import UpperAir
from daoi.background.water import Water
from daoi.cached import cached_property
from daoi.covariates.network import Seen
from daoi.covariates.real_ground import RealGround
from daoi.covariates.sea import Sea
from daoi.covariates.terrain import HEIGHT_TRAITS, Terrain
from daoi.faults import DataError
from daoi.grids.levels import Vertically
from daoi.model.points import DETOURS, ELEVATION, HOURS, LAND, slope_of
from daoi.model.sigma_field import SigmaField
from daoi.quantities import SCALE_HEIGHT_M
from daoi.vocabulary import WithHeight

Direct = Forecast | Constant | UpperAir

LOWLAND_M = 50  # a site below this needs no orography, which is often masked over the sea and along its shore
NUDGE_HPA = 1.001  # a factor: a thousandth of a level, for the slope of a field of σ
NUDGE_M = 7.5  # the same in height
_SIGMA = "σ"  # the key of such a field, when it is put beside the background's


def forecast_of(background: Background, key: str) -> Forecast | UpperAir:
    return UpperAir(background, key) if background.volume(key) else Forecast(background, key)


class Corner(NamedTuple):
    """For each site, one of the grid points that it is interpolated from."""

    weight: Floats
    sites: Sites
    level: Floats | None


@dataclass(frozen=True)
class Surroundings:
    background: Background
    forecast: Direct
    stations: Sites  # whose heights stand in for the ground where the model has none
    sigma_fields: Mapping[str, SigmaField] = field(default_factory=dict)
    lapse_rate: float | str = height.STANDARD_LAPSE_RATE
    real: RealGround = field(default_factory=RealGround)
    water: Water | None = None  # for a field with barriers

    def within(self, background: Background) -> "Surroundings":
        """A copy that reads another part of the same background."""
        return replace(self, background=background, forecast=forecast_of(background, self.forecast.key))

    @property
    def is_on_ground(self) -> bool:
        forecast = self.forecast
        is_aloft = forecast.key in vocabulary.ALOFT or (forecast.level and forecast.level.pressure_hpa)
        return not (is_aloft or forecast.vertically)

    @property
    def is_layered(self) -> bool:
        """Whether its levels are one more axis of the separation. Those of a forecast of the air are a factor."""
        return isinstance(self.forecast, MeanProfile) or self.forecast.vertically == Vertically.DEPTH

    def level(self, sites: Sites) -> Floats | None:
        """None on one level."""
        forecast = self.forecast
        return forecast.coordinate_at("level", sites) if isinstance(forecast, UpperAir | MeanProfile) else None

    @cached_property
    def sea(self) -> Sea | None:
        """The coasts and the floor, for reports from the sea that have no background to give them."""
        is_wet = vocabulary.of(self.forecast.key).is_of_the_sea or self.forecast.vertically == Vertically.DEPTH
        return Sea.around(self.stations, self.real) if is_wet and not self.forecast.field else None

    def orography(self, sites: Sites) -> Floats | None:
        return self.background.ground.orography(sites.lat, sites.lon) if self.is_on_ground else None

    @property
    def feels_the_ground(self) -> bool:
        return self.is_on_ground and vocabulary.of(self.forecast.key).with_height != WithHeight.AT_SEA_LEVEL

    def standing(self, sites: Sites) -> Sites:
        """With the real ground's height for those that have none, if the run's places stand on that."""
        if not (self.feels_the_ground and self.real.underfoot):
            return sites
        elevation = np.full(len(sites), np.nan) if sites.elevation is None else sites.elevation.copy()
        lacking = np.isnan(elevation)
        elevation[lacking] = self.real.underfoot.heights(sites.lat[lacking], sites.lon[lacking])
        return replace(sites, elevation=elevation)

    def ground_in_words(self) -> str:
        """Empty for a forecast of which nothing more is known."""
        real = self.real
        if real.underfoot:
            return f"the analysis stands on {real.underfoot}"
        if self.forecast.field and real.terrain:
            is_known = self.background.ground.has_orography
            ground = "the analysis stands on the forecast's ground" if is_known else "the forecast has no orography"
            return f"{ground}, and the landforms are those of {real.terrain}"
        doubt = "the stations' heights do not agree with the built-in terrain, so " * real.is_doubted
        if self.forecast.field:
            return doubt and f"{doubt}it is not used"
        if ELEVATION not in self.available_traits():
            return "no station has a height, so the analysis stands on no terrain (see --terrain)"
        return f"{doubt}the ground is drawn through the stations' heights"

    def xb(self, sites: Sites, times: np.ndarray) -> Floats:
        """The background at each site's height. Beyond the edge of the model's orography, a hill then has none."""
        xb = self.forecast.at(sites, times)
        if sites.elevation is None or not isinstance(self.forecast, Forecast):
            return xb
        ground = self.orography(sites)
        if ground is None:
            return xb
        if vocabulary.of(self.forecast.key).changes_with_height:
            xb = np.where(np.isnan(ground) & (sites.elevation > LOWLAND_M), np.nan, xb)
        rise = np.nan_to_num(sites.elevation - ground)
        rate = self._lapse_rates(sites, times, rise)
        return xb + height_correction(self.forecast, xb, rise, rate, lambda: self._kelvin(sites, times, ground))

    def rise_m(self, sites: Sites) -> Floats:
        """Over the forecast's ground, or over the sea if that is not known. NaN where a site's height is not."""
        if sites.elevation is None and self.forecast.field:
            return np.full(len(sites), 0 if self.background.ground.has_orography else np.nan)
        stated = np.full(len(sites), np.nan) if sites.elevation is None else sites.elevation
        if (ground := self.orography(sites)) is None:
            return stated
        return np.nan_to_num(stated - ground) if self.forecast.field else np.where(np.isnan(stated), ground, stated)

    @cached_property
    def _seen_rises(self) -> Seen:
        return Seen.of(self.rise_m(self.stations))

    def _lapse_rates(self, sites: Sites, times: np.ndarray, rise: Floats) -> Floats | float:
        """The model's own rate holds as far as its relief or the stations reach, and the standard one beyond."""
        if not isinstance(self.lapse_rate, str):
            return self.lapse_rate
        if vocabulary.of(self.forecast.key).with_height != WithHeight.LAPSE or not len(sites):
            return height.STANDARD_LAPSE_RATE
        rates, relief_m = gradients.lapse_rates(self._whole, sites, times)
        held = Seen(np.minimum(self._seen_rises.low, -relief_m), np.maximum(self._seen_rises.high, relief_m)).held(rise)
        share = np.divide(held, rise, out=np.ones(len(rise)), where=rise != 0)
        return share * rates + (1 - share) * height.STANDARD_LAPSE_RATE

    @cached_property
    def _whole(self) -> Forecast:
        return Forecast(self.background.within(None) if self.background.window else self.background, self.forecast.key)

    def _kelvin(self, sites: Sites, times: np.ndarray, ground: Floats) -> Floats:
        """The temperature at the model's ground: the background's where it has one, else the standard atmosphere's."""
        standard = height.standard_temperature(np.nan_to_num(ground))
        if "t2m" not in self.background.by_key:
            return standard
        forecast = Forecast(self.background, "t2m")
        t2m = units.converted(forecast.at(sites, times), forecast.units, "K")
        return standard if t2m is None else np.where(np.isnan(t2m), standard, t2m)

    def available_traits(self) -> set[str]:
        """What a fit may make use of."""
        timed = {HOURS} if self.is_layered or not self.forecast.vertically else set()
        if not self.is_on_ground:
            return timed
        has_heights = self.stations.elevation is not None and np.isfinite(self.stations.elevation).any()
        return (
            timed | (HEIGHT_TRAITS if has_heights else set()) | ({LAND} if self.background.ground.has_land else set())
        )

    @cached_property
    def _terrain(self) -> Terrain:
        return Terrain(self.stations, self.real.terrain.smooth if self.real.terrain else None)

    def traits(self, sites: Sites, wanted: set[str]) -> dict[str, Floats]:
        traits = {}
        if wanted & HEIGHT_TRAITS and self.is_layered:  # for a vertical scale that is given in m or in ln p
            is_in_water = self.forecast.vertically == Vertically.DEPTH
            traits = {ELEVATION: np.asarray(sites.height) if is_in_water else SCALE_HEIGHT_M * sites.nominal_level}
        elif wanted & HEIGHT_TRAITS:
            traits = self._terrain.traits(sites, self.orography(sites), wanted)
        if LAND in wanted:
            fraction = self.background.ground.land_fraction(sites.lat, sites.lon)
            if fraction is None:
                raise DataError(
                    f"the error model of {self.forecast.name} has a land_scale.\nPass --land-fraction FILE."
                )
            traits[LAND] = fraction
        if self.water and wanted & set(DETOURS):
            traits |= zip(DETOURS, self.water.detours(sites.lat, sites.lon, sites.xyz).T, strict=True)
        if HOURS in wanted:
            traits[HOURS] = np.zeros(len(sites)) if sites.hours is None else sites.hours
        for name in sorted(wanted & set(self.sigma_fields)):
            traits[name] = self._sigma(name, sites)
            if self._sigmas_on_levels[name]:
                traits[slope_of(name)] = self._sigma_slope(name, sites, traits[name])
        return traits

    @cached_property
    def _sigmas_on_levels(self) -> dict[str, UpperAir | None]:
        """Each field of σ, placed by the background's other fields, if both it and this variable have levels."""

        def on_levels(sigma: SigmaField) -> UpperAir | None:
            background = self.background.with_field(_SIGMA, sigma.layers)
            has_levels = isinstance(self.forecast, UpperAir) and background.has_levels(_SIGMA)
            return UpperAir(background, _SIGMA) if has_levels else None

        return {trait: on_levels(sigma) for trait, sigma in self.sigma_fields.items()}

    def _sigma_slope(self, trait: str, sites: Sites, sigma: Floats) -> Floats:
        """The slope of ln σ by level: the mean of the differences to each side, of those that the field covers."""
        assert sites.pressure is not None and sites.height is not None
        slopes = []
        for sign in (1, -1):
            nudged = replace(sites, pressure=sites.pressure / NUDGE_HPA**sign, height=sites.height + sign * NUDGE_M)
            slopes.append(sign * (self._sigma(trait, nudged, must_cover=False) / sigma - 1) * 1000)
        return np.nansum(slopes, axis=0) / np.maximum(np.isfinite(slopes).sum(axis=0), 1)

    def _sigma(self, trait: str, sites: Sites, must_cover: bool = True) -> Floats:
        given = self.sigma_fields[trait]
        if layered := self._sigmas_on_levels[trait]:
            source = layered.field
            values = layered.at_analysis_time(sites)
        else:
            source = fixed_field(given.layers, self.background.choice)
            values = sampled(source, sites.lat, sites.lon)
        if must_cover and (bad := np.flatnonzero(~(values >= 0))).size:
            raise DataError(
                f"{source} is missing or negative at latitude {sites.lat[bad[0]]:.5g}, longitude "
                f"{sites.lon[bad[0]]:.5g}.\nA field of errors must cover the observations and the grid."
            )
        unit = units.squared(self.forecast.units) if given.is_variance else self.forecast.units
        return np.sqrt((values * units.factor(source.units, unit)) ** (1 if given.is_variance else 2) + given.growth)

    def corners(self, sites: Sites) -> list[Corner]:
        """The grid points round each site."""
        source = self.forecast.field
        assert source is not None
        layered = self.forecast if isinstance(self.forecast, UpperAir) else None
        stencil = (source.grid if layered else source).stencil(sites.lat, sites.lon)
        heaviest = np.take_along_axis(stencil.index, stencil.weight.argmax(axis=1)[:, None], axis=1)
        columns = np.where(stencil.weight > 0, stencil.index, heaviest)  # a masked point may have no traits
        lat, lon = source.grid.lat_lon
        around = [
            Corner(weight, replace(sites, lat=lat[k], lon=lon[k], xyz=source.grid.xyz[k]), None)
            for weight, k in zip(stencil.weight.T, columns.T, strict=True)
        ]
        if layered is None:
            return around
        levels = layered.position(sites, layered.time).levels
        coordinate = layered.atmosphere.level(layered.volume, layered.time)
        coordinate = np.broadcast_to(coordinate, (len(layered.volume), len(lat)))
        return [
            Corner(corner.weight * share, corner.sites, coordinate[level, k])
            for level, share in zip(levels.index.T, levels.weight.T, strict=True)
            for corner, k in zip(around, columns.T, strict=True)
        ]

"""The ground of the model: its height, and how much of it is land."""

import logging
from collections.abc import Mapping, Sequence

import numpy as np

from daoi import units
from daoi.arrays import Floats, Indices
from daoi.background import interpolation, selection
from daoi.background.field import Field
from daoi.background.layers import Layer
from daoi.background.options import Choice
from daoi.cached import cached_property
from daoi.faults import DataError, listing
from daoi.linalg.parallel import chunks, in_parallel
from daoi.terrain.landforms import lowest_air

log = logging.getLogger("daoi")

HIGHEST_M = 9000
SAME_GROUND_M = 20  # two orographies that differ by less are one, as packed and as interpolated
MOST_AVERAGED = 2_000_000  # points of a fine terrain


def fixed_field(layers: Sequence[Layer], choice: Choice) -> Field:
    """A field that is taken not to change: the layer nearest to the analysis time."""
    layers = selection.selected(layers, choice.select, strict=False) or layers
    time = layers[0].valid_time
    if choice.time and time:
        time = min((x.valid_time for x in layers if x.valid_time), key=lambda t: abs(t - choice.time))
    return Field(selection.single_series([layer for layer in layers if layer.valid_time == time], time))


def is_first_model_level(layer: Layer) -> bool:
    return bool(layer.level and layer.level.kind.startswith("hybrid") and layer.level.value == 1)


def sampled(field: Field, lat: Floats, lon: Floats, values: Floats | None = None) -> Floats:
    """The field, or other values on its grid, at these places."""
    values = field.values() if values is None else values
    grid = field.grid
    if len(lat) == len(values) and all(map(np.array_equal, (lat, lon), grid.lat_lon)) and not np.isnan(values).any():
        return values.copy()
    parts = in_parallel(
        lambda part: interpolation.scalar(grid.stencil(lat[part], lon[part]), values), chunks(len(lat), 2**18)
    )
    return np.concatenate([np.empty(0), *parts])


def only_field(layers: Sequence[Layer], keys: tuple[str, ...], flag: str) -> list[Layer]:
    for key in keys:
        if matching := [layer for layer in layers if layer.key == key]:
            return [layer for layer in matching if layer.name == matching[0].name]
    if len(names := {layer.name for layer in layers}) > 1:
        raise DataError(
            f"{flag} {layers[0].source}: none of its variables ({listing(sorted(names))}) is called {keys[0]}.\n"
            f"Say which it is, as in {flag} {layers[0].source}:{layers[0].name}."
        )
    return list(layers)


def _in_metres(field: Field, is_the_models: bool) -> Floats:
    """A terrain model's z is a height, and a forecast model's a geopotential."""
    is_geopotential = field.key == "z" and (is_the_models or np.nanmax(field.values()) > HIGHEST_M)
    conversion = units.conversion(field.units or ("m2 s-2" if is_geopotential else "m"), "m")
    if conversion is None:
        raise DataError(f"{field}: an orography cannot be in {field.units}.\nGive a height or a geopotential.")
    return field.values() * conversion[0]


def _fraction(field: Field, lat: Floats, lon: Floats) -> Floats:
    return sampled(field, lat, lon) / (100 if np.nanmax(field.values()) > 1.5 else 1)


def real_heights(field: Field, land: Field | None = None) -> Floats:
    """Of a terrain model, in metres. The air over a sea floor is at sea level.

    What is below sea level is dry if the file's own `land` says so or, without one, if the earth is so low there.
    """
    heights = _in_metres(field, is_the_models=False)
    low = np.flatnonzero(heights < 0)
    lat, lon = field.grid.lat_lon_of(low)
    lowest = np.where(_fraction(land, lat, lon) < 0.5, 0, -np.inf) if land else lowest_air(lat, lon)
    heights[low] = np.maximum(heights[low], lowest)
    return heights


def enough_to_average(values: Floats) -> Indices:
    """The points of a fine terrain that have a value, or a sample of them."""
    known = np.flatnonzero(np.isfinite(values))
    return np.random.default_rng(0).choice(known, MOST_AVERAGED) if len(known) > MOST_AVERAGED else known


def _averaged(field: Field, values: Floats, onto: Field) -> Floats:
    """A fine field's mean round each point of a coarse one's grid, as a model sees the ground."""
    some = enough_to_average(values)
    stencil = onto.grid.stencil(*field.grid.lat_lon_of(some))
    weight = np.nan_to_num(stencil.weight) ** 2  # which narrows the mean to about one cell
    total, count = (
        np.bincount(stencil.index.ravel(), (weight * x).ravel(), onto.size) for x in (values[some, None], 1)
    )
    return total / np.where(count > 0, count, np.nan)


class Ground:
    def __init__(self, by_key: Mapping[str, list[Layer]], choice: Choice, z_is_analysed: bool) -> None:
        self.by_key = by_key
        self.choice = choice
        self.z_is_analysed = z_is_analysed

    def _orography_in_background(self) -> list[Layer]:
        if "orog" in self.by_key:  # members and steps repeat the same one
            return list({layer.valid_time: layer for layer in reversed(self.by_key["orog"])}.values())
        # ERA5's netCDF calls the surface geopotential z, with no level; on model levels it is stored on the first.
        alone = [x for x in self.by_key.get("z", []) if x.level is None or is_first_model_level(x)]
        if alone and len(alone) == len(self.by_key["z"]) and not self.z_is_analysed:
            values = Field(alone[:1]).values() / units.GRAVITY
            if np.nanmin(values, initial=np.inf) < 1000 and (
                alone[0].level or np.nanmin(values) < np.nanmax(values) / 2
            ):
                return alone[:1]
        return []

    @cached_property
    def _own(self) -> tuple[Field, Floats] | None:
        if not (layers := self._orography_in_background()):
            return None
        field = fixed_field(layers, self.choice)
        heights = _in_metres(field, is_the_models=True)
        return field, np.where(heights < -450, 0, heights)  # a sea floor

    @cached_property
    def _given(self) -> tuple[Field, Floats] | None:
        """That of --orography. A terrain that is much finer than the forecast is averaged to its grid."""
        if not (self.choice.orography and self.by_key):
            return None
        field = fixed_field(only_field(self.choice.orography, ("orog", "z", "gh"), "--orography"), self.choice)
        forecast = Field(next(iter(self.by_key.values()))[:1])
        if field.step_km < forecast.step_km / 2:
            log.info(f"{field} is finer than the forecast, and is averaged to its grid")
            return forecast, _averaged(field, real_heights(field), forecast)
        heights = _in_metres(field, is_the_models=False)
        return field, real_heights(field) if np.nanmin(heights, initial=0) < -450 else heights

    @cached_property
    def _orography(self) -> tuple[Field, Floats] | None:
        """The background's own `orog` if it has one, else that of --orography, else its surface geopotential."""
        if not (self._given and "orog" in self.by_key and self._own):
            return self._given or self._own
        (own, heights), (given, others) = self._own, self._given
        if (most := np.nanmax(np.abs(sampled(given, *own.grid.lat_lon, others) - heights), initial=0)) > SAME_GROUND_M:
            log.warning(
                f"--orography differs by up to {most:,.0f} m from the forecast's own ground, {own}, which is used.\n"
                "If that file is the real ground, pass it as --terrain."
            )
        return self._own

    @property
    def has_orography(self) -> bool:
        return self._orography is not None

    def orography(self, lat: Floats, lon: Floats) -> Floats | None:
        """In metres."""
        return None if self._orography is None else sampled(self._orography[0], lat, lon, self._orography[1])

    @cached_property
    def _lands(self) -> list[Field]:
        given = only_field(self.choice.land_fraction, ("lsm",), "--land-fraction")
        return [fixed_field(layers, self.choice) for layers in (self.choice.grid_land, given) if layers]

    @property
    def has_land(self) -> bool:
        return bool(self.choice.land_fraction or self.choice.grid_land)

    def land_fraction(self, lat: Floats, lon: Floats) -> Floats | None:
        """That of --grid's file where it has one, and else that of --land-fraction."""
        fraction = np.full(len(lat), np.nan)
        for field in self._lands:
            fraction = np.where(np.isnan(fraction), _fraction(field, lat, lon), fraction)
        return np.nan_to_num(fraction, nan=0.5) if self._lands else None

"""The fields of a background, found by the names that users and the vocabulary give them."""

import logging
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from daoi import units, vocabulary
from daoi.analysis.options import Settings
from daoi.arrays import Floats
from daoi.faults import DataError, listing
from daoi.fields import choose
from daoi.fields.field import Field
from daoi.fields.layers import Layer
from daoi.observations.matching import Matcher
from daoi.operators import interpolation

log = logging.getLogger("daoi")

_NOT_OBSERVED = ("orog", "lsm")


def fixed_field(layers: Sequence[Layer], settings: Settings) -> Field:
    """A field that is taken not to change: the layer nearest to the analysis time."""
    layers = choose.selected(layers, settings.select, strict=False) or layers
    time = layers[0].valid_time
    if settings.time and time:
        time = min((x.valid_time for x in layers if x.valid_time), key=lambda t: abs(t - settings.time))
    return Field(choose.single_series([layer for layer in layers if layer.valid_time == time], time))


def sampled(field: Field, lat: Floats, lon: Floats) -> Floats:
    return interpolation.scalar(field.grid.stencil(lat, lon), field.values())


class Background:
    def __init__(self, layers: Sequence[Layer], settings: Settings) -> None:
        self.layers, self.settings = list(layers), settings
        self.source = listing(layer.source for layer in layers)
        self._fields: dict[str, Field] = {}
        if layers:
            choose.check_selection(layers, settings.select)
        self.by_key: dict[str, list[Layer]] = {}
        for layer in layers:
            self.by_key.setdefault(layer.key, []).append(layer)
        self.asked = {self._resolve(name): column for name, column in settings.variables.items()}

    def _resolve(self, name: str) -> str:
        """The key that a name after --var stands for."""
        known = vocabulary.name_for(name)
        if not self.layers:
            return known if known == name else vocabulary.at_surface(known or name)
        if own := [layer for layer in self.layers if layer.name == name]:
            key = name if any(layer.key == name for layer in own) else own[0].key
            self.by_key[key] = [layer for layer in own if layer.key == key]
            return key
        for key in (name, known or name, vocabulary.at_surface(known or name)):
            if key in self.by_key:
                return key
        raise DataError(f"{self.source} has no variable {name}.\nIt has: {listing((x.name for x in self.layers), 30)}.")

    def matcher(self) -> Matcher:
        columns = {key: column for key, column in self.asked.items() if column}
        if not self.layers:
            return Matcher(tuple(self.asked) or None, {key: key for key in self.asked}, columns)
        keys = tuple(self.asked) or tuple(key for key in self.by_key if key not in _NOT_OBSERVED)
        keys += tuple(other for key in keys if (other := self.partner(key)) and other not in keys)
        names = {self.by_key[key][0].name: key for key in keys if not key.startswith("WRF ")}
        on_levels = (key for key in keys if any(x.level and not x.level.near_ground for x in self.by_key[key]))
        return Matcher(keys, names, columns, frozenset(key for key in on_levels if key not in self.asked))

    def partner(self, key: str) -> str | None:
        """The other component of a wind that is relative to the grid."""
        pair = next((pair for pair in vocabulary.WINDS if key in pair), None)
        if pair is None or not self.by_key[key][0].grid_relative:
            return None
        other = pair[1 - pair.index(key)]
        return other if other in self.by_key else None

    def field(self, key: str) -> Field:
        if key not in self._fields:
            settings, layers = self.settings, self.by_key[key]
            layers = choose.selected([layer for layer in layers if layer.name == key] or layers, settings.select)
            if settings.time:
                layers = choose.around(layers, settings.time - settings.window, settings.time + settings.window)
            self._fields[key] = Field(choose.single_series(layers, settings.time))
        return self._fields[key]

    def _only(self, layers: list[Layer], keys: tuple[str, ...], flag: str) -> list[Layer]:
        for key in keys:
            if found := [layer for layer in layers if layer.key == key]:
                return [layer for layer in found if layer.name == found[0].name]
        if len(names := {layer.name for layer in layers}) > 1:
            raise DataError(
                f"{flag} {layers[0].source}: none of its variables ({listing(sorted(names))}) is called {keys[0]}.\n"
                f"Say which it is, as in {flag} {layers[0].source}:{layers[0].name}."
            )
        return layers

    @cached_property
    def _orography(self) -> tuple[Field, float] | None:
        """The field, and the metres in one of its units."""
        layers = self._only(self.settings.orography, ("orog", "z", "gh"), "--orography") or self._own_orography()
        if not layers:
            return None
        field = fixed_field(layers, self.settings)
        conversion = units.conversion(field.units or ("m2 s-2" if field.key == "z" else "m"), "m")
        if conversion is None:
            raise DataError(f"{field}: an orography cannot be in {field.units}.\nGive a height or a geopotential.")
        return field, conversion[0]

    @staticmethod
    def _one_per_time(layers: list[Layer]) -> list[Layer]:
        """Members and steps repeat the same orography."""
        return list({layer.valid_time: layer for layer in reversed(layers)}.values())

    def _own_orography(self) -> list[Layer]:
        if "orog" in self.by_key:
            return self._one_per_time(self.by_key["orog"])
        # ERA5's netCDF calls the surface geopotential z, with no level; on model levels it is stored on the first.
        alone = [
            x for x in self.by_key.get("z", []) if x.level is None or (x.level.kind, x.level.value) == ("hybrid", 1)
        ]
        if alone and len(alone) == len(self.by_key["z"]) and "z" not in self.asked:
            values = Field(alone[:1]).values() / units.GRAVITY
            if np.nanmin(values, initial=np.inf) < 1000 and (
                alone[0].level or np.nanmin(values) < np.nanmax(values) / 2
            ):
                return alone[:1]
        return []

    def orography(self, lat: Floats, lon: Floats) -> Floats | None:
        """In metres. A sea floor, as in a relief map, counts as sea level."""
        if self._orography is None:
            return None
        field, metres = self._orography
        heights = field.values() * metres
        return interpolation.scalar(field.grid.stencil(lat, lon), np.where(heights < -450, 0, heights))

    @cached_property
    def _land(self) -> Field | None:
        layers = self._only(self.settings.land_fraction, ("lsm",), "--land-fraction")
        return fixed_field(layers, self.settings) if layers else None

    def land_fraction(self, lat: Floats, lon: Floats) -> Floats | None:
        if self._land is None:
            return None
        fraction = sampled(self._land, lat, lon) / (100 if np.nanmax(self._land.values()) > 1.5 else 1)
        return np.nan_to_num(fraction, nan=0.5)

    def analysis_time(self, keys: Sequence[str]) -> pd.Timestamp | None:
        times = sorted({time for key in keys if self.layers for time in self.field(key).times})
        if self.settings.time is None and len(times) > 1:
            raise DataError(
                f"{self.source} has several valid times: {listing(map(choose.show, times))}.\n"
                f"Pick the analysis time, as with --time {choose.show(times[0])}."
            )
        if self.settings.time and times and times[0] - self.settings.time > self.settings.window:
            log.warning(f"{self.source} is valid at {choose.show(times[0])}, which is after the analysis time")
        return self.settings.time or next(iter(times), None)

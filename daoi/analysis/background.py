"""The fields of a background, found by the names that users and the vocabulary give them."""

import logging
from collections.abc import Hashable, Sequence
from copy import copy

import pandas as pd

from daoi import vocabulary
from daoi.analysis.atmosphere import Atmosphere
from daoi.analysis.ground import Ground
from daoi.analysis.options import Settings
from daoi.analysis.roles import ON_LEVELS
from daoi.background import choose, wrf
from daoi.background.field import Field
from daoi.background.layers import Layer
from daoi.background.volume import Volume, on_levels
from daoi.faults import DataError, listing
from daoi.grids.part import Window
from daoi.observing.operators import registry
from daoi.observing.operators.base import Operator

log = logging.getLogger("daoi")

SIGMA = "σ"  # the key of a field that is put beside the background's
INSTRUMENT_NEEDS = {
    "dbz": "t and one of qr, qs and qh, on levels",
    "vr": "u and v on levels",
    "zdr": "t and qr on levels",
    "tb": "t on levels, and --channels FILE",
}


class Background:
    def __init__(self, layers: Sequence[Layer], settings: Settings) -> None:
        self.layers, self.settings = list(layers), settings
        self.source = listing(layer.source for layer in layers)
        self._fields: dict[str, Field] = {}
        self.window: Window | None = None
        if layers:
            choose.check_selection(layers, settings.select)
        self.by_key: dict[str, list[Layer]] = {}
        for layer in layers:
            self.by_key.setdefault(layer.key, []).append(layer)
        self._volumes: dict[str, Volume | None] = {}
        self.stored: dict[str, wrf.Stored] = {}
        self.aliases = self._name_fields_on_levels()
        self.atmosphere = Atmosphere(self)
        self.operators: dict[str, Operator] = {}
        first = self.by_key["qr"][0] if "qr" in self.stored else None
        snow_in_rain = settings.snow_in_rain or bool(first and first.origin.file.attrs.get("MP_PHYSICS") == wrf.WSM3)
        for operator in registry.operators(settings.instruments, self.by_key, snow_in_rain) if layers else ():
            if self._allows(operator):
                self.operators.setdefault(operator.name, operator)
        self.asked = {self._resolve(name, column): column for name, column in settings.variables.items()}
        self.ground = Ground(self.by_key, settings, "z" in self.asked)
        self.named = set(self.asked) | {key for name in settings.observed if (key := self._known_as(name))}
        for key, operator in list(self.operators.items()):
            if self.asked and key not in self.named and not self._serves(operator):
                del self.operators[key]

    def has_levels(self, key: str) -> bool:
        return key in self.by_key and on_levels(self._selected(key, strict=False)) is not None

    def _name_fields_on_levels(self) -> dict[str, str]:
        """Give fields that have levels the keys that operators know them by. Returns those by the keys they had."""
        aliases = {}
        for key, (first, *_) in list(self.by_key.items()):
            if first.is_wrf:
                alias = next((alias for alias, stored in wrf.STORED.items() if stored.name == first.name), None)
            else:
                names = (first.name, str(first.attrs.get("standard_name", "")))
                alias = next(filter(None, map(vocabulary.name_on_levels, names)), None)
            if alias and alias not in self.by_key and self.has_levels(key):
                self.by_key[alias], aliases[key] = self.by_key[key], alias
                self.stored |= {alias: wrf.STORED[alias]} if first.is_wrf else {}
        return aliases

    def _allows(self, operator: Operator) -> bool:
        needed = {*operator.analyses, *operator.reads} - {*operator.optional, "p", "height"}
        present = [key for key in operator.analyses if key in self.by_key]
        if self.field_for(operator.name) or not present or not needed <= set(self.by_key):
            return False
        return self.has_levels(present[0]) or not operator.needs_levels

    def _serves(self, operator: Operator) -> bool:
        """Whether it tells mainly of a field that --var names."""
        return any(key in self.asked for key in operator.analyses[: None if operator.analyses_all else 1])

    def field_for(self, key: str) -> str | None:
        return next((own for own in (key, vocabulary.SAME_BUT_FOR_GRAVITY.get(key)) if own in self.by_key), None)

    def _known_as(self, name: str) -> str | None:
        known = vocabulary.name_for(name) or name
        candidates = name, known, vocabulary.at_surface(known)
        for key in candidates:
            if key in self.by_key:
                return self.aliases.get(key, key)
        return self.field_for(known) or next((key for key in candidates if key in self.operators), None)

    def within(self, window: Window | None) -> "Background":
        """A copy that reads only those points of its fields."""
        other = copy(self)
        other.window, other._volumes, other._fields, other.atmosphere = window, {}, {}, Atmosphere(other)
        return other

    def with_field(self, layers: Sequence[Layer]) -> "Background | None":
        """A copy that has this field too, as SIGMA; None unless it has levels."""
        other = self.within(self.window)
        other.by_key, other._volumes = self.by_key | {SIGMA: list(layers)}, dict(self._volumes)
        return other if other.has_levels(SIGMA) else None

    def name_of(self, key: str) -> str:
        return self.field(key).name if key in self.by_key else key

    def level_of(self, key: str) -> Hashable:
        if key not in self.by_key:
            return None
        level = self.field(key).first.level
        if self.volume(key):
            return ON_LEVELS
        return None if level is None or vocabulary.is_surface(key) else level.pressure_hpa or level.value

    def _resolve(self, name: str, column: str) -> str:
        """The key that a name after --var stands for."""
        known = vocabulary.name_for(name)
        if not self.layers:
            return known if known == name else vocabulary.at_surface(known or name)
        if own := [layer for layer in self.layers if layer.name == name]:
            key = name if any(layer.key == name for layer in own) else own[0].key
            self.by_key[key] = [layer for layer in own if layer.key == key]
            return key if column and own[0].is_wrf else self.aliases.get(key, key)
        if found := self._known_as(name):
            return found
        if needs := INSTRUMENT_NEEDS.get(name):
            raise DataError(f"{self.source} has no {name}, nor what it is computed from.\nIt needs {needs}.")
        raise DataError(f"{self.source} has no variable {name}.\nIt has: {listing((x.name for x in self.layers), 30)}.")

    def partner(self, key: str) -> str | None:
        """The other component of a wind that is relative to the grid."""
        pair = next((pair for pair in vocabulary.WINDS if key in pair), None)
        if pair is None or key not in self.by_key or not self.by_key[key][0].grid_relative:
            return None
        other = pair[1 - pair.index(key)]
        return other if other in self.by_key else None

    def _selected(self, key: str, strict: bool = True) -> list[Layer]:
        layers = self.by_key[key]
        return choose.selected([layer for layer in layers if layer.name == key] or layers, self.settings.select, strict)

    def _series(self, layers: Sequence[Layer]) -> list[Layer]:
        if time := self.settings.time:
            layers = choose.around(layers, time - self.settings.window, time + self.settings.window)
        return choose.single_series(layers, time)

    def volume(self, key: str) -> Volume | None:
        """None for a field on one level."""
        if key not in self._volumes:
            levels = on_levels(self._selected(key))
            self._volumes[key] = Volume([self._series(layers) for layers in levels], self.window) if levels else None
        return self._volumes[key]

    def field(self, key: str) -> Field:
        """Of a volume, its first level."""
        if key not in self._fields:
            volume = self.volume(key)
            self._fields[key] = volume.field if volume else Field(self._series(self._selected(key)), self.window)
        return self._fields[key]

    def analysis_time(self, keys: Sequence[str]) -> pd.Timestamp | None:
        times = sorted({time for key in keys if key in self.by_key for time in self.field(key).times})
        if self.settings.time is None and len(times) > 1:
            raise DataError(
                f"{self.source} has several valid times: {listing(map(choose.show, times))}.\n"
                f"Pick the analysis time, as with --time {choose.show(times[0])}."
            )
        if self.settings.time and times and times[0] - self.settings.time > self.settings.window:
            log.warning(f"{self.source} is valid at {choose.show(times[0])}, which is after the analysis time")
        return self.settings.time or next(iter(times), None)

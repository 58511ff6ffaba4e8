"""The fields among some layers, found by the names that users and the vocabulary give them."""

from collections.abc import Sequence

from daoi import vocabulary
from daoi.background import selection, wrf
from daoi.background.field import Field
from daoi.background.layers import Layer
from daoi.background.options import Choice
from daoi.background.volume import Volume, on_levels
from daoi.faults import listing
from daoi.grids.part import Window


class Fields:
    """A *key* is the vocabulary's name for a variable, or the file's name for one that it does not know.

    With a `window`, only those points of each field are read.
    """

    def __init__(self, layers: Sequence[Layer], choice: Choice, window: Window | None = None) -> None:
        self.layers = list(layers)
        self.choice = choice
        self.window = window
        self.source = listing(layer.source for layer in layers)
        self._fields: dict[str, Field] = {}
        self._volumes: dict[str, Volume | None] = {}

        self.by_key: dict[str, list[Layer]] = {}
        for layer in layers:
            self.by_key.setdefault(layer.key, []).append(layer)
        self.aliases = self._aliases()
        self.by_key |= {alias: self.by_key[key] for key, alias in self.aliases.items()}
        # The quantities that WRF stores as something else, such as a perturbation.
        self.stored = {alias: wrf.STORED[alias] for alias in self.aliases.values() if self.by_key[alias][0].is_wrf}
        for name in choice.var:  # of several fields for one variable, the one that is asked for by name stands
            if key := self.key_of_layers_named(name):
                self.by_key[key] = [layer for layer in layers if (layer.name, layer.key) == (name, key)]

    def _aliases(self) -> dict[str, str]:
        """For fields that have levels, the keys that operators know them by."""
        aliases: dict[str, str] = {}
        for key, (first, *_) in self.by_key.items():
            if first.is_wrf:
                alias = next((alias for alias, stored in wrf.STORED.items() if stored.name == first.name), None)
            else:
                names = first.name, str(first.attrs.get("standard_name", ""))
                alias = next(filter(None, map(vocabulary.name_on_levels, names)), None)
            if alias and alias not in (*self.by_key, *aliases.values()) and (alias == "sh2" or self.has_levels(key)):
                aliases[key] = alias
        return aliases

    def key_of_layers_named(self, name: str) -> str | None:
        keys = [layer.key for layer in self.layers if layer.name == name]
        return name if name in keys else next(iter(keys), None)

    def key_for(self, name: str) -> str | None:
        """The field that a user's word for a variable stands for."""
        known = vocabulary.name_for(name) or name
        key = next((key for key in (name, known, vocabulary.at_surface(known)) if key in self.by_key), None)
        if key is None and name in vocabulary.OVER_A_PERIOD:  # its field may have kept another name, such as gust
            key = next((key for key in self.by_key if vocabulary.name_for(key) == name), None)
        return self.aliases.get(key, key) if key else self.field_for(known)

    def akin_to(self, name: str) -> list[str]:
        """The fields that are a statistic of this variable, such as its daily maximum."""
        wanted = vocabulary.at_surface(vocabulary.name_for(name) or name)
        return [key for key in self.by_key if vocabulary.at_surface(vocabulary.quantity(key)) == wanted]

    def field_for(self, key: str) -> str | None:
        """The key itself, or z for gh and the reverse, if the background has it."""
        return next((other for other in (key, vocabulary.SAME_BUT_FOR_GRAVITY.get(key)) if other in self.by_key), None)

    def name_of(self, key: str) -> str:
        layers = self.by_key.get(key, [])
        return key if not layers or any(layer.name == key for layer in layers) else layers[0].name

    def partner(self, key: str) -> str | None:
        """The other component of a wind that is relative to the grid."""
        pair = next((pair for pair in vocabulary.WINDS if key in pair), None)
        if pair is None or key not in self.by_key or not self.by_key[key][0].grid_relative:
            return None
        other = pair[1 - pair.index(key)]
        return other if other in self.by_key else None

    def selected(self, key: str) -> list[Layer]:
        return self._selected(key) if key in self.by_key else []

    def _selected(self, key: str, strict: bool = True) -> list[Layer]:
        layers = self.by_key[key]
        return selection.selected(
            [layer for layer in layers if layer.name == key] or layers, self.choice.select, strict
        )

    def _series(self, layers: Sequence[Layer]) -> list[Layer]:
        if time := self.choice.time:
            layers = selection.around(layers, time - self.choice.window, time + self.choice.window)
        elif len(epochs := self.choice.epochs):
            layers = selection.around(layers, epochs[0] - self.choice.window, epochs[-1] + self.choice.window)
        return selection.single_series(layers, time)

    def has_levels(self, key: str) -> bool:
        return key in self.by_key and on_levels(self._selected(key, strict=False)) is not None

    def volume(self, key: str) -> Volume | None:
        """None for a field on one level."""
        if key not in self._volumes:
            levels = on_levels(self._selected(key))
            self._volumes[key] = Volume([self._series(layers) for layers in levels], self.window) if levels else None
        return self._volumes[key]

    def field(self, key: str) -> Field:
        """The variable's field. For a variable with levels, this is its first level."""
        if key not in self._fields:
            volume = self.volume(key)
            self._fields[key] = volume.field if volume else Field(self._series(self._selected(key)), self.window)
        return self._fields[key]

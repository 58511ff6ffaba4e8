"""The background of a run: its fields, its ground, and the pressures and heights of its levels."""

import logging
from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import pandas as pd

from daoi.background import selection
from daoi.background.atmosphere import Atmosphere
from daoi.background.ground import Ground
from daoi.background.layers import Layer
from daoi.background.lookup import Fields
from daoi.background.options import Choice
from daoi.faults import DataError, listing
from daoi.grids.part import Window

log = logging.getLogger("daoi")

OLDEST = pd.Timedelta(days=30)  # an older background is more likely a mistake than a stand-in for a forecast


class Background(Fields):
    def __init__(self, layers: Sequence[Layer], choice: Choice, prefers_height: bool = False) -> None:
        """With `prefers_height`, errors on model levels are correlated in height and not in ln p."""
        if layers:
            selection.check_selection(layers, choice.select)
        super().__init__(layers, choice)
        z_is_analysed = any((self.key_of_layers_named(name) or self.key_for(name)) == "z" for name in choice.var)
        self.ground = Ground(self.by_key, choice, z_is_analysed)
        self.atmosphere = Atmosphere(self, self.ground, prefers_height)
        self.members: Sequence[Background] = ()  # of an ensemble
        self.ensemble_keys: frozenset[str] = frozenset()  # the fields that they have

    def with_members(self, members: Sequence["Background"]) -> "Background":
        """A copy with these members. It is the background's pressures and heights that place their levels."""
        other = copy(self)
        other.members = members
        for member in members:
            member.atmosphere.log_pressure = self.atmosphere.log_pressure
            member.atmosphere.height = self.atmosphere.height
        return other

    def with_ensemble(self, members: Sequence[Sequence[Layer]]) -> "Background":
        """A copy with a member for each set of layers. A member has the background's fields where it has none."""
        if not members:
            return self
        own = Fields(members[0], self.choice).by_key
        rest = [layer for layer in self.layers if layer.key not in own]
        choice = replace(self.choice, select={k: v for k, v in self.choice.select.items() if k not in selection.MEMBER})
        other = self.with_members([Background([*layers, *rest], choice) for layers in members])
        other.ensemble_keys = frozenset(key for key, layers in other.members[0].by_key.items() if layers[0].key in own)
        return other

    def within(self, window: Window | None) -> "Background":
        """A copy that reads only those points of its fields."""
        other = copy(self)
        other.window = window
        other._volumes = {}
        other._fields = {}
        other.atmosphere = Atmosphere(other, self.ground, self.atmosphere.prefers_height)
        return other.with_members([member.within(window) for member in self.members]) if self.members else other

    def with_choice(self, choice: Choice) -> "Background":
        """A copy for other times."""
        other = self.within(self.window)
        other.choice = choice
        other.ground = copy(self.ground)
        other.ground.choice = choice
        times = {"time": choice.time, "epochs": choice.epochs, "window": choice.window}
        return other.with_members([member.with_choice(replace(member.choice, **times)) for member in self.members])

    def with_layers(self, layers: Sequence[Layer]) -> "Background":
        other = Background(layers, self.choice, self.atmosphere.prefers_height).with_members(self.members)
        other.ensemble_keys = self.ensemble_keys
        return other

    def with_field(self, key: str, layers: Sequence[Layer]) -> "Background":
        """A copy with these layers as one of its fields. The background's other fields place their levels."""
        other = self.within(self.window)
        other.by_key = self.by_key | {key: list(layers)}
        other._volumes = dict(self._volumes)
        return other

    def analysis_time(self, keys: Sequence[str]) -> pd.Timestamp | None:
        asked = self.choice.time
        times = sorted({time for key in keys if key in self.by_key for time in self.field(key).times})
        if asked is None and len(times) > 1:
            raise DataError(
                f"{self.source} has several valid times, and no report is near one: "
                f"{listing(map(selection.show, times))}.\n"
                f"Pick the analysis time, as with --time {selection.show(times[0])}."
            )
        if asked and times and times[0] - asked > self.choice.window:
            log.warning(f"{self.source} is valid at {selection.show(times[0])}, which is after the analysis time")
        if asked and times and asked - times[-1] > OLDEST:
            log.warning(
                f"{self.source} is valid at {selection.show(times[-1])}, {(asked - times[-1]).days:,} days before the "
                "analysis time.\nCheck that it is the right file."
            )
        return asked or next(iter(times), None)

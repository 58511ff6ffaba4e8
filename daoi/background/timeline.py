"""A background of many times, as a small one for each."""

from bisect import bisect_left, bisect_right
from collections.abc import Hashable
from dataclasses import replace

import pandas as pd

from daoi.background.background import Background
from daoi.background.layers import Layer


class Timeline:
    def __init__(self, background: Background) -> None:
        self.background = background
        self.members = [Timeline(member) for member in background.members]
        self.layers: dict[Hashable, dict[pd.Timestamp | None, list[Layer]]] = {}
        for key, layers in background.by_key.items():
            for layer in layers:
                self.layers.setdefault((key, layer.name), {}).setdefault(layer.valid_time, []).append(layer)
        self.times = {series: sorted(filter(None, layers)) for series, layers in self.layers.items()}

    def at(self, time: pd.Timestamp) -> Background:
        """With only the layers that this analysis time and its window need."""
        choice = replace(self.background.choice, time=time, epochs=())
        by_key: dict[str, list[Layer]] = {}
        for series, times in self.times.items():
            first = max(bisect_right(times, time - choice.window) - 1, 0)
            needed = [None, *times[first : bisect_left(times, time + choice.window) + 1]]
            by_key.setdefault(series[0], []).extend(x for t in needed for x in self.layers[series].get(t, ()))  # type: ignore[index]
        background = self.background.within(self.background.window)
        background.choice = choice
        background.by_key = by_key
        background.layers = list(dict.fromkeys(layer for layers in by_key.values() for layer in layers))
        return background.with_members([member.at(time) for member in self.members])

"""One variable on several levels of one grid."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd

from daoi import limits
from daoi.arrays import Floats
from daoi.background import selection
from daoi.background.field import Field
from daoi.background.layers import Layer, Level, in_one_array
from daoi.faults import DataError
from daoi.grids.part import Window

Family = Literal["pressure", "hybrid", "height", "depth", "model"]
_MODEL_LEVELS = ("bottom_top", "hybrid", "generalVertical", "model_level")


def family(level: Level | None) -> Family | None:
    """How a level of this kind is placed in the vertical. `model` levels need a field of pressure or height."""
    if level is None or level.kind == "isobaricInPa":  # GRIB's few levels above 1 hPa are carried through
        return None
    if level.formula:
        return "hybrid"
    if level.pressure_hpa:
        return "pressure"
    if level.depth_m is not None:
        return "depth"
    if level.height_m is not None:
        return "height"
    return "model" if level.kind.startswith(_MODEL_LEVELS) or level.is_numbered else None


def on_levels(layers: Sequence[Layer]) -> list[list[Layer]] | None:
    """One variable's layers level by level, in the order that its file keeps; None unless they make one volume."""
    kinds: dict[tuple[str, str], dict[float, list[Layer]]] = {}
    for layer in layers:
        if layer.level and family(layer.level):
            kinds.setdefault((layer.name, layer.level.kind), {}).setdefault(layer.level.value, []).append(layer)
    stacks = [list(levels.values()) for levels in kinds.values()]
    stacks = [stack for stack in stacks if family(stack[0][0].level) != "height"] or stacks  # not a few masts as well
    if len(stacks) != 1 or len(stacks[0]) < 2:
        return None
    return (
        stacks[0]
        if in_one_array([at_level[0] for at_level in stacks[0]])
        else sorted(stacks[0], key=lambda at_level: at_level[0].level.value if at_level[0].level else 0)
    )


class Volume:
    def __init__(self, series: Sequence[Sequence[Layer]], window: Window | None = None) -> None:
        """`series` holds each level's layers, in order of time."""
        self.series = series
        self.field = Field(series[0], window)
        self.name = self.field.name
        self.units = self.field.units
        self.times = self.field.times
        self.levels = [at_level[0].level for at_level in series if at_level[0].level]
        self.kind = self.levels[0].kind
        self.family = family(self.levels[0])
        self._values: dict[int, Floats] = {}

        def outline(layers: Sequence[Layer]) -> list[object]:
            return [
                (layer.valid_time, layer.grid_key, layer.units, dict(layer.labels).get("number")) for layer in layers
            ]

        if odd := [at_level[0] for at_level in series if outline(at_level) != outline(series[0])]:
            raise DataError(
                f"{self.field}: {odd[0].level} differs from {self.levels[0]} in its times, grid or units.\n"
                f"Give every level alike, or pick one with --select level={selection.show(self.levels[0].value)}."
            )

    def __len__(self) -> int:
        return len(self.levels)

    def layers_at(self, time: pd.Timestamp | None) -> list[Layer]:
        return [at_level[self.field.nearest(time)] for at_level in self.series]

    def values(self, number: int) -> Floats:
        """Levels × points."""
        if number not in self._values:
            size = len(self) * len(self.field.values(number))
            limits.check(
                size,
                limits.GRID_POINTS,
                "values",
                str(self.field),
                "Write .zarr, or cut out the area or levels that you need.",
            )
            self._values[number] = np.array([self.field.read(at_level[number]) for at_level in self.series])
        return self._values[number]

    def at_time(self, time: pd.Timestamp | None) -> Floats:
        shares = self.field.shares(time)
        return self.values(shares[0][0]) if len(shares) == 1 else sum(s * self.values(k) for k, s in shares)  # type: ignore[return-value]

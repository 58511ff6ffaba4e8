"""What the user says about the background."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from daoi.background.layers import Layer
from daoi.grids.levels import Vertically


class Levels(NamedTuple):
    """Those that profiles are analysed on."""

    vertically: Vertically
    values: tuple[float, ...]  # depths in m or pressures in hPa; none if each point has its own


@dataclass(frozen=True)
class Choice:
    """Each attribute is the option of the same name, up to `terrain`. The run finds the rest."""

    var: Mapping[str, str]  # each name, with the column that it is paired with or ""
    select: Mapping[str, Any]
    time: pd.Timestamp | None
    window: pd.Timedelta
    orography: Sequence[Layer]
    land_fraction: Sequence[Layer]
    levels: Levels | None = None
    terrain: Sequence[Layer] | None = ()  # None for `none`
    is_on_own_grid: bool = True
    grid_heights: Sequence[Layer] = ()
    grid_land: Sequence[Layer] = ()
    epochs: Any = ()  # the times of a series, in order
    mean_profiles: Mapping[str, Any] = field(default_factory=dict)  # of a series, by variable, which its times share

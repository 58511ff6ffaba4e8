"""What the user says about the background."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from daoi.background.layers import Layer


@dataclass(frozen=True)
class Choice:
    """Each attribute is the option of the same name, but for the last four, which --grid, --at and --time give."""

    var: Mapping[str, str]  # each name, with the column that it is paired with or ""
    select: Mapping[str, Any]
    time: pd.Timestamp | None
    window: pd.Timedelta
    orography: Sequence[Layer]
    land_fraction: Sequence[Layer]
    terrain: Sequence[Layer] | None = ()  # None for `none`
    is_on_own_grid: bool = True
    grid_heights: Sequence[Layer] = ()
    grid_land: Sequence[Layer] = ()
    epochs: Any = ()  # the times of a series, in order

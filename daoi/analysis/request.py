"""What a run of `analyse` is asked to make."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from daoi.background.field import Field
from daoi.output.areas import Areas
from daoi.output.result import Analysis, Region
from daoi.output.uncertainty import Uncertainty


@dataclass(frozen=True)
class Request:
    """Where the analysis is wanted, and what with it."""

    grid: Field | None
    points: pd.DataFrame | None
    variance: bool
    covariance: bool
    feedback: bool
    allow_empty: bool
    each_region: Callable[[Region], object] | None
    uncertainty: Uncertainty
    areas: Areas | None = None  # if the points stand for areas
    each_time: Callable[[Analysis], object] | None = None  # it takes the times of a series one by one
    for_series: Callable[["Request"], "Request"] = lambda request: request  # gives the receivers of a series

    def __getstate__(self) -> dict[str, Any]:
        """A worker makes fields, and writes none."""
        return vars(self) | {"each_region": None, "for_series": None}

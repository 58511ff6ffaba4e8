"""What the user says about comparing reports with the background."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from daoi import vocabulary
from daoi.cached import cached_property
from daoi.faults import UsageError
from daoi.observations.dates import Conventions
from daoi.observations.reports import Reading
from daoi.observations.tidy import with_stations
from daoi.per_variable import PerVariable, means


@dataclass(frozen=True)
class Comparison:
    """Each attribute is the option of the same name."""

    obs_var: Sequence[str]
    column: Mapping[str, str]
    date_order: str | None
    time_zone: str | None
    good_flags: Sequence[str]
    crs: str | None
    stations: pd.DataFrame | None
    obs_units: PerVariable
    site: tuple[float, float, float] | None
    lapse_rate: float | Literal["fit", "model"] | None
    bias: pd.DataFrame | Literal["none", "mean"]
    anchor: Sequence[str]
    background_bias: Literal["none", "mean"]
    mean: PerVariable
    single_obs: Sequence[str]  # if there are any, the tables' values are innovations

    def __post_init__(self) -> None:
        if self.removes_mean_from_reports and self.background_bias == "mean":
            raise UsageError(
                "--bias mean and --background-bias mean would both remove the mean innovation.\nChoose whose it is."
            )
        if self.removes_mean_from_reports and self.anchor:
            raise UsageError("--bias mean gives every report a bias, and --anchor says that some have none.\nDrop one.")

    @cached_property
    def reading(self) -> Reading:
        dates = Conventions(self.date_order, self.time_zone)
        return with_stations(
            Reading(self.column, dates, self.crs, None, self.good_flags, self.obs_units), self.stations
        )

    @property
    def removes_mean_from_reports(self) -> bool:
        return isinstance(self.bias, str) and self.bias == "mean"

    def is_assimilated(self, key: str, name: str) -> bool:
        twin = vocabulary.SAME_BUT_FOR_GRAVITY.get(key)
        return not self.obs_var or any(means(word, key, name) or word == twin for word in self.obs_var)

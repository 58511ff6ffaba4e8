"""One variable's rows, once they are compared with the background."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from daoi.arrays import Floats, Mask, selecting
from daoi.background.background import Background
from daoi.background.upper_air import UpperAir
from daoi.cached import cached_property
from daoi.covariates.network import Network
from daoi.covariates.predictors import Predictors
from daoi.covariates.sites import sites_of
from daoi.covariates.surroundings import Surroundings
from daoi.covariates.timing import Timing
from daoi.grids.levels import Vertically, level_of_depth
from daoi.nature import Nature
from daoi.observations.table import Status, is_used, with_status
from daoi.operators.base import Operator
from daoi.operators.indirect import AnyForecast, Indirect
from daoi.reports.anchors import bias_labels


@dataclass(frozen=True)
class Reports:
    """Each step of a run returns new reports, and leaves these as they are."""

    rows: pd.DataFrame
    forecast: AnyForecast
    surroundings: Surroundings
    timing: Timing
    unknown_mean: bool  # there is no background, and the constant that stands in for one is to be estimated
    background_shift: float = 0.0  # what has been added to the background
    predictors: Predictors | None = None  # set by `with_network`, unless there is an operator or no usable report
    anchors: Sequence[str] = ()  # the types that have no bias
    offset_doubt: float = 0.0  # the error of the whole level, where types disagree and none is known to be right
    has_copies: bool = False  # some report is there under two names
    nature: Nature = field(default_factory=Nature)  # it is known once the reports are compared

    @property
    def key(self) -> str:
        return self.forecast.key

    @property
    def label(self) -> str:
        """The field's name in its file, unless that stands for something else, as WRF's T does."""
        return self.key if self.key in self.surroundings.background.stored else self.forecast.name

    @property
    def operator(self) -> Operator | None:
        """None for a field that is observed directly."""
        return self.forecast.operator if isinstance(self.forecast, Indirect) else None

    @property
    def has_levels(self) -> bool:
        return bool(self.surroundings.forecast.vertically)

    def levels_of(self, rows: pd.DataFrame) -> Floats:
        """From their own pressures, heights or depths. Zero on one level."""
        if self.surroundings.forecast.vertically == Vertically.DEPTH:
            return np.nan_to_num(level_of_depth(np.asarray(sites_of(rows).height)))
        return np.nan_to_num(sites_of(rows).nominal_level) if self.has_levels else np.zeros(len(rows))

    @property
    def used(self) -> Mask:
        return is_used(self.rows)

    @cached_property
    def bias_labels(self) -> np.ndarray:
        return bias_labels(self.rows["type"], self.anchors, self.used)

    def with_network(self) -> "Reports":
        """With `predictors`, built on the reports that are usable now. Later rejections do not change them."""
        rows = self.rows.iloc[selecting(self.rows["status"].isin([Status.USED, Status.DUPLICATE]).to_numpy())]
        if self.operator or not len(rows):
            return self
        sites = sites_of(rows)
        network = Network(sites.xyz, has_background=self.forecast.field is not None)
        xb = rows["background"].to_numpy()
        zeros = int((rows["value"] <= 0).sum())
        predictors = Predictors(self.surroundings, self.timing, sites, xb, network, self.unknown_mean, zeros)
        return replace(self, predictors=predictors)

    def with_columns(self, **columns: object) -> "Reports":
        return replace(self, rows=self.rows.assign(**columns))

    def rejecting(self, failing: Mask, status: Status) -> "Reports":
        return replace(self, rows=with_status(self.rows, failing, status))

    @property
    def is_checked(self) -> bool:
        """Whether the innovations are Gaussian enough for the background and buddy checks."""
        return not self.operator or self.operator.is_checked

    def shifted(self, by: float) -> "Reports":
        """With a constant added to the background."""
        moved = self.with_columns(background=self.rows["background"] + by, omb=self.rows["omb"] - by)
        return replace(moved, background_shift=self.background_shift + by)

    def within(self, background: Background) -> "Reports":
        """A copy that reads another part of the same background."""
        surroundings = self.surroundings.within(background)
        forecast = self.forecast if self.operator else surroundings.forecast
        predictors = self.predictors and replace(self.predictors, surroundings=surroundings)
        return replace(self, surroundings=surroundings, forecast=forecast, predictors=predictors)

    def off_levels(self) -> str:
        """In words, how many reports over the grid miss its levels, and on which side."""
        forecast = self.surroundings.forecast
        if not isinstance(forecast, UpperAir) or (self.operator and self.operator.distinct):
            return ""
        outside = np.flatnonzero(self.rows["status"] == Status.OUTSIDE)
        return forecast.why_outside(sites_of(self.rows.iloc[outside])) if len(outside) else ""

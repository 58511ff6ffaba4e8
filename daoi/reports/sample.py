"""The innovations of a group as plain arrays: all that the fit, the checks and the solvers see of a table."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from daoi.arrays import Floats, Indices, Mask
from daoi.model.group import GroupErrors
from daoi.model.points import HOURS, KIND, LEVEL, Points
from daoi.solvers.footprints import Footprints, variances
from daoi.solvers.system import System

SIGMA_O_FLOOR = 1e-3  # of σb: it keeps HBHᵀ + R positive definite in float64 when exact reports coincide
_BY_ROW = ("H", "d", "stated_sigma_o", "types", "epoch", "is_bound", "station")


@dataclass(frozen=True)
class Sample:
    H: Footprints  # the trait KIND of a row is its variable's place in `names`
    d: Floats
    stated_sigma_o: Floats  # NaN where a row states none
    types: np.ndarray
    epoch: Indices  # errors at different epochs are independent
    is_bound: Mask  # the report says only that the value is at or below this
    station: Indices  # equal for reports that cannot vouch for one another
    names: tuple[str, ...]
    principals: tuple[str, ...]  # for each name, the variable of the state that it tells most about
    predictors: tuple[str, ...] = ()  # the unknown means; an error model may add others
    biases: tuple[str, ...] = ()  # the traits that mark the reports of each type that is not an anchor
    unchecked: tuple[str, ...] = ()  # names whose large innovations are no sign of a bad report, such as dbz
    is_latent: bool = False  # the innovations are those of transformed reports

    def __len__(self) -> int:
        return len(self.d)

    def __getitem__(self, index: Any) -> "Sample":
        if isinstance(index, np.ndarray) and index.dtype == bool and index.all():
            return self
        return replace(self, **{name: getattr(self, name)[index] for name in _BY_ROW})

    @property
    def levels(self) -> Floats:
        return self.H.centres.trait(LEVEL)

    @property
    def hours(self) -> Floats:
        return self.H.centres.trait(HOURS)

    @property
    def is_censored(self) -> Mask:
        """Which rows say only that their innovation, with its error, is at or below d."""
        return self.is_bound & self.is_latent

    @property
    def is_biased(self) -> Mask:
        return np.any([np.zeros(len(self)), *map(self.H.centres.trait, self.biases)], axis=0)

    @property
    def is_anchor(self) -> Mask:
        """Which rows are anchors to other rows of their variable."""
        kinds = self.H.centres.trait(KIND)
        return ~self.is_biased & np.isin(kinds, kinds[self.is_biased])

    def of(self, *names: str) -> Mask:
        """Which rows are of these observed variables."""
        is_named = np.array([name in names for name in self.names], bool)
        return is_named[self.H.centres.trait(KIND).astype(np.intp)]

    def about(self, *keys: str) -> Mask:
        """Which rows tell mainly of these variables of the state."""
        return self.of(*(name for name, key in zip(self.names, self.principals, strict=True) if key in keys))

    @property
    def is_at_a_point(self) -> Mask:
        """Which rows are not sums over a column."""
        return np.count_nonzero(self.H.terms.weight, axis=1) == 1 if self.H.terms else np.ones(len(self), bool)

    def sigma_o(self, errors: GroupErrors) -> Floats:
        sigma = np.empty(len(self))
        levels = self.levels
        for name in self.names:
            rows = self.of(name) if len(self.names) > 1 else slice(None)
            sigma[rows] = errors.variables[name].sigma_o_of(self.stated_sigma_o[rows], self.types[rows], levels[rows])
        return sigma

    def least_noise(self, background_variance: Floats) -> Floats:
        """The floor of σo². Where σb vanishes, it is taken from the largest σb of the same variable."""
        least = np.maximum(background_variance, 1e-54)
        for rows in map(self.of, self.names):
            least[rows] = np.maximum(least[rows], 1e-6 * least[rows].max(initial=0))
        return SIGMA_O_FLOOR**2 * least

    def design(self, errors: GroupErrors) -> tuple[tuple[str, ...], Floats]:
        """The predictors that these reports can tell apart, and F."""
        names: tuple[str, ...] = self.predictors
        F = np.column_stack([np.empty((len(self), 0)), *map(self.H.centres.trait, names)])
        for name in (*errors.predictors, *self.biases):
            column = self.H.centres.trait(name)
            if np.linalg.norm(column - F @ np.linalg.lstsq(F, column)[0]) > 1e-6 * np.linalg.norm(column):
                names += (name,)
                F = np.column_stack([F, column])
        return names, F

    def with_points(self, changed: Callable[[Points], Points]) -> "Sample":
        return replace(self, H=self.H.with_points(changed))

    def system(self, errors: GroupErrors) -> System:
        H = self.H.with_points(errors.B.prepared)
        r = np.maximum(self.sigma_o(errors) ** 2, self.least_noise(variances(errors.B, H)))
        return System(H, errors.B, r, errors.R_correlated, self.design(errors)[0])

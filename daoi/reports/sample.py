"""The innovations of a group as plain arrays: all that the fit, the checks and the solvers see of a table."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from daoi.arrays import Floats, Indices, Mask, rms
from daoi.model.group import GroupErrors
from daoi.model.points import HOURS, KIND, LEVEL, Points
from daoi.model.predictors import HEIGHT, predictor_of, variable_of
from daoi.solvers.footprints import Footprints, variances
from daoi.solvers.system import System

SIGMA_O_FLOOR = 1e-3  # of σb: it keeps HBHᵀ + R positive definite in float64 when exact reports coincide
PRIOR_REPORTS = 2  # that a typical error counts as, beside the real ones
WIDE = 10**0.5  # the σ of what a predictor may add, over the spread of the innovations
_BY_ROW = ("H", "d", "stated_sigma_o", "types", "epoch", "is_bound", "is_censored", "station")


def steadied(d: Floats, typical: float) -> float:
    """The RMS of d, with a few reports more that have the typical size, if that is known."""
    if typical > 0:
        return float(np.sqrt((d @ d + PRIOR_REPORTS * typical**2) / (len(d) + PRIOR_REPORTS)))
    return (rms(d) if len(d) else 0) or 1.0


@dataclass(frozen=True)
class Sample:
    H: Footprints  # the trait KIND of a row is its variable's place in `names`
    d: Floats
    stated_sigma_o: Floats  # NaN where a row states none
    types: np.ndarray
    epoch: Indices  # errors at different epochs are independent
    is_bound: Mask  # the report says only that the value is at or below this
    is_censored: Mask  # and so only that its innovation, with its error, is at or below d
    station: Indices  # equal for reports that cannot vouch for one another
    names: tuple[str, ...]
    principals: tuple[str, ...]  # for each name, the variable of the state that it tells most about
    predictors: tuple[str, ...] = ()  # the unknown means; an error model may add others
    biases: tuple[str, ...] = ()  # the traits that mark the reports of each type that is not an anchor
    unchecked: tuple[str, ...] = ()  # names whose large innovations are no sign of a bad report, such as dbz
    typical: Mapping[str, float] = field(default_factory=dict)  # the size expected of each name's innovations, if known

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

    def spread(self, name: str) -> float:
        """The RMS of a variable's innovations, drawn toward its typical error."""
        return steadied(self.d[self.of(name) & ~self.is_censored], self.typical.get(name, np.nan))

    def design(self, errors: GroupErrors, all_with_priors: bool = False) -> tuple[tuple[str, ...], Floats, Floats]:
        """The predictors that these reports can tell apart, F, and the σ of each weight's prior, which may be infinite.

        Censored reports alone would put a weight at minus infinity, so beside them each has a prior.
        """
        names: tuple[str, ...] = ()
        F = np.empty((len(self), 0))
        sigmas = []
        for name in (*self.predictors, *errors.predictors, *self.biases):
            column = self.H.centres.trait(name)
            if not column.any():
                continue
            sigma = self._prior_of(name, column, errors, all_with_priors or bool(self.is_censored.any()))
            if sigma < np.inf or rms(column - F @ np.linalg.lstsq(F, column)[0]) > 1e-6 * rms(column):
                names += (name,)
                F = np.column_stack([F, column])
                sigmas.append(sigma)
        return names, F, np.array(sigmas)

    def _prior_of(self, name: str, column: Floats, errors: GroupErrors, is_needed: bool) -> float:
        rows = np.flatnonzero(column)
        key = variable_of(name)
        model = errors.variables[key] if key else None
        if key and model and model.height_slope and model.height_doubt and name == predictor_of(key, HEIGHT):
            return model.height_doubt
        if model and model.predictor_sigma:
            return model.predictor_sigma / rms(column[rows])
        observed = self.names[int(self.H.centres.trait(KIND)[rows[0]])]
        return WIDE * self.spread(observed) / rms(column[rows]) if is_needed else np.inf

    def with_points(self, changed: Callable[[Points], Points]) -> "Sample":
        return replace(self, H=self.H.with_points(changed))

    def system(self, errors: GroupErrors) -> System:
        H = self.H.with_points(errors.B.prepared)
        r = np.maximum(self.sigma_o(errors) ** 2, self.least_noise(variances(errors.B, H)))
        names, _, sigmas = self.design(errors)
        return System(H, errors.B, r, errors.R_correlated, names, tuple(sigmas))

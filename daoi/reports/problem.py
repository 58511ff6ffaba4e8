"""The reports of a group as the problem that `condition` solves."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from daoi.arrays import Floats, Mask
from daoi.cached import cached_property
from daoi.model.points import Points
from daoi.model.predictors import EXPECTED
from daoi.observations.sources import TELLING, stations
from daoi.operators.scales import Echoes
from daoi.reports.group import Group
from daoi.reports.observer import ByField, Observer
from daoi.reports.sample import Sample
from daoi.solvers.footprints import Footprints
from daoi.solvers.system import System


class GroupProblem:
    """Some rows of each of a group's variables, one variable after another; by default, those that are used.

    Increments are given at the `probes`: each field at each site that an operator reads.
    """

    def __init__(self, group: Group, chosen: Mapping[str, Mask] | None = None, on_grid: bool = False) -> None:
        self.group = group
        self.chosen = chosen or {key: reports.used for key, reports in group.reports.items()}
        self.observers = [Observer(group, key, mask, on_grid) for key, mask in self.chosen.items() if mask.any()]

    def __len__(self) -> int:
        return sum(len(observer.rows) for observer in self.observers)

    @property
    def is_linear(self) -> bool:
        return all(observer.is_linear for observer in self.observers)

    @cached_property
    def probes(self) -> Footprints:
        return Footprints.joined([observer.probes() for observer in self.observers])

    def by_observer(self, increment: Floats) -> list[tuple[Observer, ByField]]:
        sizes = [len(observer.fields) * len(observer.view.sites) for observer in self.observers]
        parts = zip(self.observers, np.split(increment, np.cumsum(sizes)[:-1]), strict=True)
        return [(observer, observer.by_field(part)) for observer, part in parts]

    def by_variable(self, values: Floats) -> dict[str, Floats]:
        """Values for these rows, spread over all the rows of each variable; zero for the rest."""
        spread = {key: np.zeros(len(mask), values.dtype) for key, mask in self.chosen.items()}
        ends = np.cumsum([len(observer.rows) for observer in self.observers])[:-1]
        for observer, part in zip(self.observers, np.split(values, ends), strict=False):
            spread[observer.key][self.chosen[observer.key]] = part
        return spread

    def column(self, name: str) -> np.ndarray:
        return np.concatenate([np.empty(0), *(observer.rows[name].to_numpy() for observer in self.observers)])

    @cached_property
    def places(self) -> pd.DataFrame:
        """What tells the rows' sources apart."""
        return pd.concat(observer.rows.filter(TELLING) for observer in self.observers)

    @property
    def innovations(self) -> Floats:
        return np.concatenate([observer.innovations for observer in self.observers])

    @property
    def clear_air_bounds(self) -> Floats:
        return np.concatenate([observer.clear_air_bounds() for observer in self.observers])

    def change(self, increment: Floats) -> Floats:
        """H(x) − H(xb)."""
        return np.concatenate([observer.change(part) for observer, part in self.by_observer(increment)])

    def misfit(self, increment: Floats) -> Floats:
        return self.innovations - self.change(increment)

    def linearised(self, increment: Floats | None = None) -> "Linearised":
        """About the background plus this increment."""
        if increment is None or not increment.any():
            steps = [observer.linearised() for observer in self.observers]
        else:
            steps = [observer.linearised(part) for observer, part in self.by_observer(increment)]
        linear = Linearised(
            self, np.concatenate([np.empty(0), *(misfit for misfit, _ in steps)]), [J for _, J in steps]
        )
        return linear if increment is None else replace(linear, misfit=linear.misfit + linear.tangent(increment))


@dataclass(frozen=True)
class Linearised:
    observations: GroupProblem
    misfit: Floats  # y − H(x) + H′(x − xb)
    jacobians: list[ByField]  # one for each observer

    @cached_property
    def sample(self) -> Sample:
        observers = self.observations.observers
        group = self.observations.group
        footprints = [observer.footprints(J) for observer, J in zip(observers, self.jacobians, strict=True)]
        H = Footprints.joined(footprints or [Footprints(Points(np.empty((0, 3))))])
        is_bound = [observer.is_bound for observer in observers]
        is_censored = [observer.is_bound & bool(observer.of_reports) for observer in observers]
        return Sample(
            H,
            self.misfit - H.centres.trait(EXPECTED),
            np.concatenate([np.empty(0), *(observer.stated_sigma_o for observer in observers)]),
            self.observations.column("type"),
            epoch=np.concatenate([np.empty(0, int), *(o.reports.timing.epochs(o.rows) for o in observers)]),
            is_bound=np.concatenate([np.empty(0, bool), *is_bound]),
            is_censored=np.concatenate([np.empty(0, bool), *is_censored]),
            station=stations(self.observations.places) if observers else np.empty(0, int),
            names=tuple(group.reports),
            principals=tuple(reports.surroundings.forecast.key for reports in group.reports.values()),
            predictors=group.predictors,
            biases=group.biases,
            typical={observer.key: observer.typical for observer in observers},
            unchecked=tuple(key for key, reports in group.reports.items() if not reports.is_checked),
        )

    @property
    def sample_to_fit(self) -> Sample:
        """With clear air as censored reports, where echoes are compared on the scale that makes them linear."""
        sample = self.sample
        if not any(isinstance(observer.scale, Echoes) for observer in self.observations.observers):
            return sample
        bounds = self.observations.clear_air_bounds
        return replace(sample, d=np.where(np.isnan(bounds), sample.d, bounds), is_censored=sample.is_bound)

    @property
    def d(self) -> Floats:
        """The innovations, less what was expected of them."""
        return self.sample.d

    @cached_property
    def system(self) -> System:
        has_floor = any(observer.view.operator.floor is not None for observer in self.observations.observers)
        return replace(self.sample.system(self.observations.group.errors), is_rough=has_floor)

    @property
    def is_censored(self) -> Mask:
        return self.sample.is_censored

    def tangent(self, increment: Floats) -> Floats:
        pairs = zip(self.jacobians, self.observations.by_observer(increment), strict=True)
        return np.concatenate(
            [np.sum([(J[field] * x[field]).sum(axis=1) for field in J], axis=0) for J, (_, x) in pairs]
        )

    def adjoint(self, w: Floats) -> Floats:
        parts = np.split(w, np.cumsum([len(observer.rows) for observer in self.observations.observers])[:-1])
        pairs = zip(self.jacobians, parts, strict=True)
        return np.concatenate([(slopes * part[:, None]).ravel() for J, part in pairs for slopes in J.values()])

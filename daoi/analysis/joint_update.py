"""xa = xb + K d and its variance, for a group of variables that share one solve."""

import logging
from collections.abc import Mapping
from copy import copy
from dataclasses import replace

import numpy as np
import pandas as pd

from daoi.analysis import outer_loops
from daoi.analysis.group import Group
from daoi.analysis.indirect import Indirect
from daoi.analysis.innovations import Innovations
from daoi.analysis.observers import JointState, Observer
from daoi.analysis.update import Method, take_mean, with_feedback
from daoi.analysis.wanted import Wanted
from daoi.arrays import Floats, Indices
from daoi.errors.points import ELEVATION, Points, weight_of
from daoi.errors.variable import SIGMA_O_FLOOR
from daoi.faults import UsageError
from daoi.linalg import memory
from daoi.linalg.tiles import halves
from daoi.solvers.base import Update
from daoi.solvers.estimator import AboutUnknownMean, Estimator
from daoi.solvers.footprints import Footprints, covariance, variances

log = logging.getLogger("daoi")

AT_A_TIME = 2_800_000  # values of the state that are made into points at once: bounds the memory
PER_POINT = 300  # bytes
Place = tuple[Indices, Indices]  # levels and columns


class JointAnalyser:
    def __init__(self, group: Group, method: Method) -> None:
        self.group, self.method, self.found, self.errors = group, method, group.found, group.errors
        self.state = JointState(group.found, group.errors, method.grid_footprint)
        self.used, self.unknown = group.used(), [key for key, found in self.found.items() if found.unknown_mean]
        self.observers, self.means = group.observers(self.state, self.used), np.zeros(len(self.unknown))
        self.solution: outer_loops.Solution | None = None
        if not self.observers:
            return
        indirect = [each.key for each in self.observers if isinstance(self.found[each.key].forecast, Indirect)]
        if method.solver == "cressman" and (indirect or self.errors.roles.keys):
            raise UsageError(
                f"--solver cressman spreads each variable's own innovations, so it cannot use "
                f"{indirect[0] if indirect else 'balance'}.\nChoose another solver, or name the others with --obs-var."
            )
        omb = np.concatenate([observer.rows["omb"].to_numpy() for observer in self.observers])
        self.solution = outer_loops.solve(self.observers, omb, self._estimator)
        estimator = self.solution.estimator
        if isinstance(estimator, AboutUnknownMean):
            self.means = estimator.mean
            for key, mean, error in zip(self.unknown, self.means, estimator.mean_error, strict=True):
                take_mean(self.found[key], mean, error)
        self._report(estimator)

    def within(self, found: Mapping[str, Innovations]) -> "JointAnalyser":
        """The same solution, with its variables in other surroundings."""
        other = copy(self)
        other.found = {key: found[key] for key in self.found}
        other.state = replace(self.state, found=other.found)
        return other

    def _design(self, footprints: Footprints) -> Floats:
        absent = np.zeros(len(footprints))
        return np.column_stack([footprints.centres.traits.get(weight_of(key), absent) for key in self.unknown])

    def _estimator(self, H: Footprints, d: Floats) -> Estimator:
        has_floor = any(observer.view.operator.floor is not None for observer in self.observers)
        arguments = (
            self.method.solver,
            replace(self.group.sample(self.observers, H).system(self.errors), is_rough=has_floor),
            d,
            self.method.selection,
        )
        return AboutUnknownMean(*arguments, self._design) if self.unknown else Estimator(*arguments)

    def _report(self, estimator: Estimator) -> None:
        assert self.solution is not None
        system, names = estimator.system, ", ".join(observer.key for observer in self.observers)
        sigma_o = self.group.sample(self.observers, system.H).sigma_o(self.errors)
        if raised := np.count_nonzero(system.r > sigma_o**2):
            log.info(f"{names}: σo of {raised:,} reports is raised to its floor, {SIGMA_O_FLOOR:g} σb")
        if costs := self.solution.costs:
            log.debug(f"{names}: the cost after each loop: {', '.join(f'{cost:.6g}' for cost in costs)}")
            log.info(f"{names}: {len(costs) - 1} outer loops took the cost from {costs[0]:,.6g} to {costs[-1]:,.6g}")
        if any(found.fitted for found in self.found.values()):
            return
        for key, room in self.errors.B.scaled_down(system.H.centres[:: len(system) // 1000 + 1]).items():
            if (usual := float(np.median(room))) < 0.95:
                log.warning(
                    f"σb of {key} is only {usual:.0%} of what balance with {self.errors.roles.mass} implies, so its "
                    f"balanced part is scaled down to that.\nLeave out σb of {key} to have it follow from the balance."
                )

    def _update(self, targets: Footprints, with_variance: bool) -> Update:
        if self.solution is None:
            return Update(np.zeros(len(targets)), self._prior(targets))
        estimator, forced = self.solution.estimator, self.solution.forced
        if forced:
            variance = estimator.update(targets, True).variance if with_variance else np.full(len(targets), np.nan)
            return Update(forced.at(targets), variance)
        update = estimator.update(targets, with_variance)
        return (
            Update(update.increment - self._design(targets) @ self.means, update.variance) if self.unknown else update
        )

    def _prior(self, targets: Footprints) -> Floats:
        return variances(self.errors.B, targets) if self.group.is_complete else np.full(len(targets), np.nan)

    def _points(self, key: str, wanted: Wanted, place: Place) -> Points:
        weights = {own: wanted.at(w, place) for own, w in wanted.weights.items() if own in self.errors.state}
        kind = self.state.kind(key if key in self.found else next(iter(weights)))
        return self.state.points(wanted.sites(place), wanted.at(wanted.level, place), weights, kind)  # type: ignore[arg-type]

    def _mine(self, every: Mapping[str, Wanted]) -> dict[str, Wanted]:
        return {key: wanted for key, wanted in every.items() if set(wanted.weights) & set(self.errors.state)}

    def contributions(self, every: Mapping[str, Wanted]) -> dict[str, tuple[Update, Floats | None]]:
        """This group's part of each variable's control increment and variance, and the heights that they stand for."""
        mine = self._mine(every)
        parts = {key: np.zeros((2 + (ELEVATION in self.errors.B.traits), *w.xb.shape)) for key, w in mine.items()}
        xyz = np.concatenate([np.empty((0, 3)), *(np.nan_to_num(wanted.columns.xyz) for wanted in mine.values())])
        starts = np.cumsum([0, *(len(wanted.columns) for wanted in mine.values())])
        per_column = max((len(wanted.xb) for wanted in mine.values()), default=1)
        at_a_time = max(memory.share(0.4, AT_A_TIME * PER_POINT) // PER_POINT, AT_A_TIME // 50)
        for chunk in map(np.sort, halves(xyz, at_a_time // per_column)):
            places = {}
            for (key, wanted), start, end in zip(mine.items(), starts, starts[1:], strict=False):
                columns = chunk[(start <= chunk) & (chunk < end)] - start
                level, column = np.nonzero(np.isfinite(wanted.xb[:, columns]))
                places[key] = level, columns[column]
            targets = Footprints(Points.joined([self._points(key, mine[key], place) for key, place in places.items()]))
            update = self._update(targets, self.method.with_variance)
            found = [update.increment, update.variance, targets.centres.traits.get(ELEVATION)]
            ends = np.cumsum([len(place[0]) for place in places.values()])[:-1]
            for number, values in enumerate(values for values in found if values is not None):
                for (key, place), own in zip(places.items(), np.split(values, ends), strict=True):
                    parts[key][number][place] = own
        return {key: (Update(*part[:2]), part[2] if len(part) > 2 else None) for key, part in parts.items()}

    def covariances(self, every: Mapping[str, Wanted]) -> dict[tuple[str, str], Floats]:
        """Pa of the controls between points, for each pair of variables."""
        if not (mine := self._mine(every)):
            return {}
        places = {key: np.nonzero(np.isfinite(wanted.xb)) for key, wanted in mine.items()}
        points = [self._points(key, mine[key], (place[0], place[1])) for key, place in places.items()]
        targets, starts = Footprints(Points.joined(points)), np.cumsum([0, *map(len, points)])
        if self.solution:
            whole = self.solution.estimator.covariance(targets)
        else:
            whole = (
                covariance(self.errors.B, targets, targets)
                if self.group.is_complete
                else np.full((len(targets),) * 2, np.nan)
            )
        found = {}
        for i, a in enumerate(mine):
            for j, b in list(enumerate(mine))[i:]:
                found[a, b] = np.full((mine[a].xb.size,) * 2, np.nan)
                found[a, b][np.ix_(places[a][1], places[b][1])] = whole[
                    starts[i] : starts[i + 1], starts[j] : starts[j + 1]
                ]
        return found

    def _at_rows(self, observers: list[Observer]) -> tuple[Floats, Footprints]:
        """H(xa) − H(xb), and the footprints about the analysis."""
        probes = [observer.probes() for observer in observers]
        increments = np.split(
            self._update(Footprints.joined(probes), False).increment, np.cumsum([len(p) for p in probes])[:-1]
        )
        found = [(each, each.increments(own)) for each, own in zip(observers, increments, strict=True)]
        H = Footprints.joined([each.footprints(each.to_solve(own)[1]) for each, own in found])
        return np.concatenate([each.linearised(own)[0] for each, own in found]), H

    def feedback(self) -> list[pd.DataFrame]:
        there = {key: np.isfinite(found.rows["background"].to_numpy()) for key, found in self.found.items()}
        there = {key: mask & self._is_analysed(key) for key, mask in there.items()}
        columns = {key: np.full((6, len(found.rows)), np.nan) for key, found in self.found.items()}
        if observers := self.group.observers(self.state, there):
            numbers = self._feedback_numbers(
                observers, np.concatenate([self.used[o.key][there[o.key]] for o in observers])
            )
            ends = np.cumsum([len(observer.rows) for observer in observers])[:-1]
            for observer, own in zip(observers, np.split(numbers, ends, axis=1), strict=True):
                columns[observer.key][:, there[observer.key]] = own
        return [with_feedback(found.rows, *columns[key]) for key, found in self.found.items()]

    def _is_analysed(self, key: str) -> bool:
        forecast = self.found[key].forecast
        return bool(
            set(forecast.operator.analyses if isinstance(forecast, Indirect) else [key]) & set(self.errors.state)
        )

    def _feedback_numbers(self, observers: list[Observer], used: np.ndarray) -> Floats:
        """The arguments of `with_feedback`."""
        change, H = self._at_rows(observers)
        sample, R = self.group.sample(observers, H), self.errors.R_correlated
        noise, prior = sample.sigma_o(self.errors) ** 2, self._prior(H)
        variance, loo, of_loo = np.empty(len(H)), sample.d - change, np.empty(len(H))
        asked = np.ones(len(H), bool)
        if self.solution:
            estimator = self.solution.estimator
            without, noise[used] = estimator.leave_one_out(), estimator.system.r
            loo[used], of_loo[used] = self.solution.d - without.increment, without.variance
            if estimator.weights is not None and not R:  # HPaHᵀ = R − R A⁻¹R, which needs no more factorisations
                variance[used], asked = np.maximum(noise[used] * (1 - noise[used] / without.variance), 0), ~used
        loo = np.where(np.concatenate([observer.is_clear for observer in observers]), np.minimum(loo, 0), loo)
        variance[asked] = self._update(H[asked], True).variance if asked.any() else 0
        noise += R.diagonal(H.centres) if R else 0
        of_loo[~used] = (variance + noise)[~used]
        return np.array([change, np.sqrt(prior), np.sqrt(variance), loo, np.sqrt(of_loo), np.sqrt(noise)])

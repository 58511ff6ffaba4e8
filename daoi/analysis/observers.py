"""Observations of a joint state: their footprints, about the background or about an analysis."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from daoi.analysis import phases
from daoi.analysis.compare import AnyForecast
from daoi.analysis.indirect import Indirect, View
from daoi.analysis.innovations import Innovations
from daoi.analysis.places import Sites, sites_of
from daoi.analysis.upper_air import UpperAir
from daoi.arrays import Floats, Mask
from daoi.errors.group import JointErrors, observed
from daoi.errors.points import ELEVATION, HOURS, KIND, LAND, LEVEL, Points, weight_of
from daoi.observing.operators.base import Operator, State
from daoi.solvers.footprints import Footprints, Terms

Increments = Mapping[str, Floats]  # of each variable's control, as rows × sites
NEAR, ABOVE_FLOOR = 6.0, 5.0  # dB: within the first the tangent holds; below the second it is too steep to follow


class _Itself(Operator):
    is_linear = True

    def __init__(self, key: str) -> None:
        self.name, self.analyses = key, (key,)

    def simulate(self, x: State, rows: pd.DataFrame) -> tuple[Floats, State]:
        return x[self.name], {self.name: np.ones(len(rows))}


@dataclass(frozen=True)
class JointState:
    """The variables of one group, and how to make points of them."""

    found: Mapping[str, Innovations]
    errors: JointErrors
    on_grid: bool = False  # take covariances at the grid points round each site

    def kind(self, key: str) -> int:
        return list(self.found).index(key)

    def _traits(self, key: str) -> set[str]:
        """Those of the components, and of flags that wait for components to be fitted."""
        model = self.errors.variables[key]
        traits = model.B.traits | {
            name for name, given in ((HOURS, model.time_scale_h), (ELEVATION, model.vertical_scale_m)) if given
        }
        return traits - ({ELEVATION, LAND} if self.errors.on_levels else set())

    def points(self, sites: Sites, level: Floats | None, weights: Mapping[str, Floats], kind: int) -> Points:
        background = self.found[next(iter(self.found))].surroundings.background
        traits = {weight_of(key): w * phases.allowed(background, key, sites) for key, w in weights.items()} | {
            KIND: np.full(len(sites), float(kind))
        }
        traits |= {} if level is None else {LEVEL: level}
        roles, wanted = self.errors.roles, {name for key in self.errors.state for name in self._traits(key)}
        for key in [roles.mass] * bool(roles.mass and set(weights) & set(roles.keys)) + list(weights) if wanted else ():
            traits |= (
                self.found[key or ""].surroundings.points(sites, self._traits(key or "") | (wanted & {HOURS})).traits
            )
        return Points(sites.xyz, {name: np.zeros(len(sites)) for name in wanted} | traits)


class Observer:
    """Some rows of one observed variable."""

    def __init__(self, state: JointState, key: str, rows: pd.DataFrame) -> None:
        self.state, self.key, self.rows = state, key, rows
        forecast = state.found[key].forecast
        self.principal: AnyForecast
        if isinstance(forecast, Indirect):
            self.view, self.principal = forecast.view(rows, state.found[key].times_of(rows)), forecast.principal
        else:
            xb = {key: rows["background"].to_numpy()[:, None]}
            self.view, self.principal = View(_Itself(key), rows, sites_of(rows), None, xb, {key: (1.0, 0.0)}), forecast
        self.fields = [field for field in self.view.operator.analyses if field in state.errors.state]
        self.transforms = {field: state.errors.variables[field].transform for field in self.fields}
        self.is_linear = self.view.operator.is_linear and not any(self.transforms.values())
        self.shape = len(rows), self.view.width or 1

    @cached_property
    def level(self) -> Floats | None:
        return self.principal.coordinate_at("level", self.view.sites) if isinstance(self.principal, UpperAir) else None

    @cached_property
    def at_background(self) -> tuple[Floats, Increments]:
        return self._simulated({field: np.zeros(self.shape) for field in self.fields})

    def _simulated(self, increments: Increments) -> tuple[Floats, Increments]:
        xb, changed, slopes = self.view.background, {}, {}
        for field, transform in self.transforms.items():
            changed[field] = (
                transform.moved(xb[field], increments[field]) if transform else xb[field] + increments[field]
            )
            slopes[field] = transform.slope(xb[field], increments[field]) if transform else 1.0
        y, jacobian = self.view.simulate(changed)
        return y, {field: jacobian[field] * slopes[field] for field in self.fields}

    def linearised(self, increments: Increments) -> tuple[Floats, Increments]:
        """H(x) − H(xb), and the Jacobian by each control."""
        y, jacobian = self._simulated(increments)
        return y - self.at_background[0], jacobian

    @cached_property
    def is_clear(self) -> Mask:
        """Which reports are at the operator's floor."""
        floor = self.view.operator.floor
        return np.zeros(len(self.rows), bool) if floor is None else self.rows["value"].to_numpy() <= floor + 1e-9

    def to_solve(self, increments: Increments, near: float = NEAR) -> tuple[Floats, Increments]:
        """The misfit and the Jacobian to take a step with: y − H(x) and its tangent, for most operators.

        One with a floor has no slope in clear air, and a misleading one far from the report. There it is linearised
        about a state that would give the report. Clear air that is clear already asks only to stay as it is.
        """
        change, jacobian = self.linearised(increments)
        misfit, floor = self.rows["omb"].to_numpy() - change, self.view.operator.floor
        if floor is None:
            return misfit, jacobian
        y, xb = self.at_background[0] + change, self.view.background
        now = {key: t.moved(xb[key], increments[key]) for key, t in self.transforms.items() if t}

        def giving(value: Floats) -> Increments:
            found = self.view.retrieved(now, value)
            return {key: t.control(found[key]) - t.control(xb[key]) for key, t in self.transforms.items() if t}

        goal = giving(np.maximum(y + misfit, floor))
        slopes = self._simulated(giving(np.maximum(y + misfit, floor + ABOVE_FLOOR)))[1]
        guided = sum((slopes[key] * (goal[key] - increments[key])).sum(axis=1) for key in self.fields)
        is_far = (np.abs(misfit) > near) | (y <= floor + 1e-9) | self.is_clear
        guided = np.where(self.is_clear, np.minimum(guided, 0), guided)
        return np.where(is_far, guided, misfit), {
            k: np.where(is_far[:, None], slopes[k], jacobian[k]) for k in self.fields
        }

    @cached_property
    def first_step(self) -> tuple[Floats, Increments]:
        return self.to_solve({field: np.zeros(self.shape) for field in self.fields}, near=0)

    def footprints(self, jacobian: Increments) -> Footprints:
        """One row for each of the table's."""
        per_site, (rows, width) = self.at_sites({key: by.ravel() for key, by in jacobian.items()}), self.shape
        if self.view.width:
            sites, terms = np.arange(rows * width).reshape(self.shape), per_site.spelt_out
            whole = Terms(terms.weight.reshape(rows, -1), terms.index.reshape(rows, -1), terms.points)
            per_site = Footprints(per_site.centres[sites[:, width // 2]], whole)
        own = self.state.found[self.key]
        traits = {KIND: np.full(rows, float(self.state.kind(self.key)))}
        if own.errors.observation:
            traits |= own.surroundings.points(sites_of(self.rows), own.errors.traits - own.errors.B.traits).traits
            traits[weight_of(observed(self.key))] = np.ones(rows)
        return replace(per_site, centres=Points(per_site.xyz, {**per_site.centres.traits, **traits}))

    def at_sites(self, weights: Mapping[str, Floats]) -> Footprints:
        """One row for each site."""
        state, sites = self.state, self.view.sites
        centres = state.points(sites, self.level, weights, state.kind(self.key))
        if not state.on_grid or self.principal.field is None:
            return Footprints(centres)
        terms = [
            (share, state.points(corner, level, {key: weight}, state.kind(self.key)))
            for key, weight in weights.items()
            for share, corner, level in state.found[key].surroundings.corners(sites)
        ]
        return Footprints.summing(centres, terms)

    def probes(self) -> Footprints:
        """Each field at each site, field by field."""
        return Footprints.joined([self.at_sites({field: np.ones(len(self.view.sites))}) for field in self.fields])

    def increments(self, at_probes: Floats) -> Increments:
        return dict(zip(self.fields, at_probes.reshape(len(self.fields), *self.shape), strict=True))

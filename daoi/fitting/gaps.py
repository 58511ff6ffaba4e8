"""What a sample can tell of the gaps in an error model.

Priors can fill any gap, given one report. But another variable of the group is a better guide than they are, so one
with few reports takes that one's scales, and in balance its size too. One with none, that can do neither, is
left out.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from daoi.faults import TooFew
from daoi.fitting.template import Loan, Template, unknowns_in
from daoi.model.amplitudes import Growing
from daoi.model.axes import Layers, Vertical
from daoi.model.component import Belief, Component
from daoi.model.correlations import Correlation, Exponential, Gaussian, Soar
from daoi.model.group import GroupErrors
from daoi.model.parameters import (
    COUPLING,
    DIVERGENT_SHARE,
    LENGTH_SCALE,
    SIGMA,
    SIGMA_O,
    TURNING_ANGLE,
    UNKNOWN,
    VERTICAL_SCALE,
    Parameter,
)
from daoi.model.part import Part
from daoi.model.points import AMOUNT
from daoi.model.variable import VariableErrors
from daoi.reports.sample import Sample

PER_PARAMETER = 7  # reports for each number: its fit then errs by about a third, which is less than a `Loan` does
FOR_ENSEMBLE = 4 * PER_PARAMETER  # the fewest reports that an ensemble's term is fitted to, if B is given in full
SIBLINGS = (("u", "v"), ("u10", "v10"), ("qr", "qs", "qh"))  # they have the same errors, unless the user says otherwise
BIAS_KM = 3000
BIAS_DEPTH_M = 2200
BIAS = Belief(sigma=0.25, width=0.3)  # one network shows one value of a bias, and so nothing of its spread
_SCALES = (LENGTH_SCALE, VERTICAL_SCALE)


def first_correlation(errors: GroupErrors, key: str) -> Correlation:
    """The roughest that the variable can have. On levels the Gaussian is far quicker, and suits all but humidity."""
    if errors.on_levels and not errors.variables[key].in_pseudo_rh:
        return Gaussian()
    return Soar() if errors.needs_smoothness(key) else Exponential()


def bias_by_level(errors: GroupErrors, *parts: Part) -> Component:
    """An error of the forecast that is the same across a continent, and changes from level to level."""
    vertical = Vertical(BIAS_DEPTH_M, in_ln_p=not errors.by_height)
    return Component(UNKNOWN, Gaussian(), BIAS_KM, (vertical, *parts), belief=BIAS)


def _with_depth(component: Component, errors: GroupErrors) -> Component:
    if component.part(Vertical) or (errors.is_layered and component.part(Layers)):
        return component
    return component.with_part(Layers() if errors.is_layered else Vertical(in_ln_p=not errors.by_height))


def _is_given(model: VariableErrors) -> bool:
    return bool(model.background or model.total_sigma_b)


def _started(errors: GroupErrors, key: str) -> VariableErrors:
    """With one component if it has none, and on levels with a vertical scale for each."""
    model = errors.variables[key]
    first = replace(model.new_component(first_correlation(errors, key)), sigma=model.total_sigma_b or UNKNOWN)
    components = model.background or (first,)
    if model.in_pseudo_rh and model.is_free:  # forecasts are too moist or too dry, and more so where moist
        components = (first, bias_by_level(errors), bias_by_level(errors, Growing(AMOUNT)))
    if errors.vertically:
        components = tuple(_with_depth(component, errors) for component in components)
    return replace(model, background=components)


def _too_few(errors: GroupErrors, key: str, parameters: Sequence[Parameter]) -> TooFew:
    def flag(parameter: Parameter) -> str:
        named = f"{key}=" if parameter in (SIGMA, SIGMA_O) and len(errors.variables) > 1 else ""
        examples = parameter.example.split("|")  # a vertical scale has one in m, and one in ln p
        return f"{parameter.flag} {named}{examples[-1 if errors.on_levels and not errors.by_height else 0]}"

    flags = " ".join(flag(p) for p in (SIGMA, SIGMA_O, *_SCALES) if p in parameters) or "every number in --errors"
    return TooFew(f"{key}: there is no usable report of it at a point, so its errors cannot be fitted.\nPass {flags}.")


class _Gaps:
    """Decides, one variable after another, where each gets its errors from."""

    def __init__(self, given: GroupErrors, sample: Sample) -> None:
        self.given = given
        self.sample = sample
        derivable = given.roles.keys if given.roles.mass else []
        self.derived = [
            key for key in given.balance.derived if key in derivable and not _is_given(given.variables[key])
        ]
        self.models = {key: _started(given, key) for key in given.state if key not in self.derived}
        self.copies: dict[str, str] = {}
        self.loans: dict[str, Loan] = {}
        self.mass_from: str | None = None
        self.leader_of = {key: key for key in self.models}
        for siblings in SIBLINGS:
            self._follow_a_sibling([key for key in siblings if key in self.models])
        self.leaders = [key for key in self.models if self.leader_of[key] == key]
        lacks_sigma_o = np.isnan(sample.sigma_o(given))
        self.observed = {
            name: bool(lacks_sigma_o[sample.of(name)].any()) for name in sample.names if sample.of(name).any()
        }

    def _follow_a_sibling(self, siblings: list[str]) -> None:
        """The one whose errors are given most fully leads, and the others take theirs from it."""
        ranked = sorted(siblings, key=lambda key: (not _is_given(self.given.variables[key]), len(self.lacking(key))))
        for key in ranked[1:]:
            self.leader_of[key] = ranked[0]
            if _is_given(self.given.variables[key]):
                self.loans[key] = Loan(ranked[0], (SIGMA, *_SCALES))
            else:
                self.copies[key] = ranked[0]

    def with_siblings(self, leader: str) -> list[str]:
        return [key for key, other in self.leader_of.items() if other == leader]

    def lacking(self, key: str) -> list[Parameter]:
        """The parameters of a variable's B that are neither given nor borrowed."""
        borrowed = self.loans[key].parameters if key in self.loans else ()
        return [u.parameter for u in unknowns_in(key, self.models[key], "background") if u.parameter not in borrowed]

    def count(self, key: str) -> int:
        return int((self.sample.about(*self.with_siblings(key)) & self.sample.is_at_a_point).sum())

    def can_fit(self, key: str) -> bool:
        lacking = set(self.lacking(key))
        if not lacking:
            return True
        rows = self.sample.about(*self.with_siblings(key)) & self.sample.is_at_a_point
        must_vary = [self.sample.d[rows]]
        must_vary += [self.sample.H.xyz[rows]] if LENGTH_SCALE in lacking else []
        must_vary += [self.sample.levels[rows].round(1)] if self.given.on_levels and VERTICAL_SCALE in lacking else []
        return rows.sum() >= PER_PARAMETER * len(lacking) and all((values != values[0]).any() for values in must_vary)

    def borrow(self) -> None:
        """Find each leader that cannot be fitted another source of errors, the mass first."""
        fittable = [key for key in self.leaders if self.can_fit(key)]
        if not fittable and not any(self.models[key].sigma_b > 0 for key in self.leaders):
            fittable = sorted(filter(self.count, self.leaders), key=self.count, reverse=True)  # none is a better guide
        with_scales = fittable + [key for key in self.leaders if not set(self.lacking(key)) & set(_SCALES)]
        if not with_scales and any(map(self.count, self.leaders)):
            fittable = with_scales = [max(self.leaders, key=self.count)]
        for key in sorted(set(self.leaders) - set(fittable), key=lambda key: (key != self.given.roles.mass, key)):
            if with_scales:
                self.loans = {key: Loan(with_scales[0], _SCALES)} | self.loans  # before those that borrow from it
            if not self.can_fit(key):
                self._size_by_balance(key, fittable)

    def _size_by_balance(self, key: str, fittable: list[str]) -> None:
        """Settle a variable whose σb cannot be fitted.

        The mass takes its σb from a wind or the temperature, and those take theirs from the mass. Any other variable
        is left to its priors if it has reports. Without, it is an error if it has a part in the run, or else is held.
        """
        roles = self.given.roles
        lacks_size = math.isnan(self.models[key].sigma_b)
        sized = [k for k in roles.keys[1:] if k in self.leaders and (k in fittable or self.models[k].sigma_b > 0)]
        rows = self.sample.about(*self.with_siblings(key))
        if key == roles.mass and sized and lacks_size and set(self.lacking(key)) == {SIGMA}:
            self.mass_from = sized[0]
        elif key != roles.mass and key in roles.keys and roles.mass and lacks_size:
            self.derived += self.with_siblings(key)
            self._drop(key)
        elif self.count(key):
            return
        elif key in roles.keys or rows.any() or self.models[key].sigma_b > 0:
            raise _too_few(self.given, key, self.lacking(key) + [SIGMA_O] * self.observed.get(key, False))
        else:
            self._drop(key)
        self.leaders.remove(key)

    def _drop(self, leader: str) -> None:
        for key in self.with_siblings(leader):
            for mapping in (self.models, self.copies, self.loans):
                mapping.pop(key, None)

    def of_balance(self) -> tuple[Parameter, ...]:
        """The balance is fitted where the wind's errors are, as far as there are reports of mass and wind."""
        roles = self.given.roles
        is_wind_fitted = any(self.lacking(key) for key in roles.winds if key in self.leaders)
        if not is_wind_fitted or not self.sample.about(*roles.winds).any():
            return ()
        has_mass = roles.mass and self.sample.of(roles.mass, roles.temperature or "").any()
        is_telling = {COUPLING: has_mass, DIVERGENT_SHARE: True, TURNING_ANGLE: has_mass and roles.at_surface}
        return tuple(
            parameter for parameter, can in is_telling.items() if can and parameter.is_unknown_in(self.given.balance)
        )


def _with_ensemble_settled(errors: GroupErrors, sample: Sample) -> tuple[GroupErrors, Component | None]:
    """The errors to start from, and the ensemble's term if the fit is to decide on it.

    A B that is given in full is a better guide than a few reports: the members get full weight, and twice its scales.
    """
    if not (component := errors.ensemble):
        return errors, None
    component = _with_depth(component, errors) if errors.vertically else component
    static = [c for key in errors.state for c in errors.variables[key].background]
    if len(sample) < FOR_ENSEMBLE and static and not any(c.unknowns for c in static):
        for parameter in component.unknowns:
            value = 1.0 if parameter == SIGMA else 2 * max(c.value_of(parameter) or 0 for c in static)
            component = component.changed(parameter, {parameter.attribute: value})
    if math.isnan(component.sigma) or (component.unknowns and not len(sample)):
        return errors.with_ensemble(replace(component, sigma=0.0)), component if len(sample) else None
    return errors.with_ensemble(component), None


def template_of(given: GroupErrors, sample: Sample) -> Template:
    """Raises `TooFew` if a gap can be neither fitted nor filled from elsewhere."""
    gaps = _Gaps(given, sample)
    gaps.borrow()
    without_components = {key: replace(given.variables[key], background=()) for key in given.state}
    errors = replace(
        given,
        variables={**given.variables, **without_components, **gaps.models},
        state=tuple(
            key for key in given.state if key in gaps.models or key in gaps.derived or given.variables[key].has_ensemble
        ),
        balance=replace(given.balance, derived=tuple(gaps.derived)),
    )
    errors, ensemble = _with_ensemble_settled(errors, sample)
    latitude = 45.0
    if gaps.mass_from and len(sample):
        latitude = float(
            np.degrees(np.arcsin((np.abs(sample.H.xyz[:, 2]) / np.linalg.norm(sample.H.xyz, axis=1)).mean()))
        )
    return Template(
        errors,
        leaders=tuple(gaps.leaders),
        open=tuple(key for key in gaps.leaders if not given.variables[key].background and key not in gaps.loans),
        free=tuple(key for key in gaps.leaders if given.variables[key].is_free and key not in gaps.loans),
        observed=gaps.observed,
        of_balance=gaps.of_balance(),
        copies=gaps.copies,
        loans=gaps.loans,
        mass_from=gaps.mass_from,
        latitude=latitude,
        ensemble=ensemble,
    )

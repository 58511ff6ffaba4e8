"""An error model with gaps: which of its numbers are fitted, and which are taken from a related variable.

*Siblings*, such as u and v, have the same errors. One of them is the *leader*, whose numbers are fitted. The others
*copy* its components whole or, if the user gave part of theirs, take a *loan* of the missing numbers. A variable with
too few reports takes a loan of another's scales too.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from daoi.grids.sphere import to_xyz
from daoi.model.component import Component
from daoi.model.group import GroupErrors
from daoi.model.parameters import LENGTH_FACTOR, SIGMA, SIGMA_O, WEIGHT, Parameter
from daoi.model.part import Amplitude
from daoi.model.points import LEVEL, Points
from daoi.model.profiles import Profile
from daoi.model.variable import VariableErrors


class Unknown(NamedTuple):
    """One number to fit."""

    variable: str  # "" for a parameter of the balance
    parameter: Parameter
    matrix: str = ""  # "background", "observation" or "ensemble", for a parameter of a component
    number: int = 0  # of that component
    type: str = ""  # for the σo of one type of report
    knot: int = 0  # for a factor of a profile


Values = Mapping[Unknown, float]


class Loan(NamedTuple):
    """A variable takes these parameters from the lender's components, where it lacks them."""

    lender: str
    parameters: tuple[Parameter, ...]


def unknowns_in(key: str, model: VariableErrors, matrix: str) -> list[Unknown]:
    return [
        Unknown(key, WEIGHT if (matrix, parameter) == ("ensemble", SIGMA) else parameter, matrix, number)
        for number, component in enumerate(getattr(model, matrix))
        for parameter in component.unknowns
    ] + [
        Unknown(key, LENGTH_FACTOR, matrix, number, knot=knot)
        for number, component in enumerate(getattr(model, matrix))
        for knot, factor in enumerate(component.length_profile.factors if component.length_profile else ())
        if np.isnan(factor)
    ]


def unknowns_of_reports(name: str, model: VariableErrors, needs_sigma_o: bool) -> Iterator[Unknown]:
    """Those of R."""
    if needs_sigma_o and SIGMA_O.is_unknown_in(model):
        yield Unknown(name, SIGMA_O)
    yield from (Unknown(name, SIGMA_O, type=kind) for kind, sigma in model.sigma_o_by_type.items() if np.isnan(sigma))
    yield from unknowns_in(name, model, "observation")


def _changed(model: VariableErrors, unknown: Unknown, change: dict[str, Any]) -> VariableErrors:
    """With the change made to whatever holds the unknown: the variable's errors, or one of its components."""
    if unknown.matrix:
        components = list(getattr(model, unknown.matrix))
        components[unknown.number] = components[unknown.number].changed(unknown.parameter, change)
        change = {unknown.matrix: tuple(components)}
    return replace(model, **change)


def _filled_component(component: Component, unknown: Unknown, value: float) -> Component:
    if unknown.parameter is LENGTH_FACTOR:
        profile = component.length_profile
        assert profile
        factors = (*profile.factors[: unknown.knot], value, *profile.factors[unknown.knot + 1 :])
        return replace(component, length_profile=replace(profile, factors=factors))
    return component.changed(unknown.parameter, {unknown.parameter.attribute: value})


def _filled(model: VariableErrors, values: Values) -> VariableErrors:
    """With the values of some of its own unknowns."""
    changes: dict[str, Any] = {}
    for unknown, value in values.items():
        if unknown.type:
            changes["sigma_o_by_type"] = {**changes.get("sigma_o_by_type", model.sigma_o_by_type), unknown.type: value}
        elif unknown.matrix:
            components = list(changes.get(unknown.matrix) or getattr(model, unknown.matrix))
            components[unknown.number] = _filled_component(components[unknown.number], unknown, value)
            changes[unknown.matrix] = tuple(components)
        else:
            changes[unknown.parameter.attribute] = value
    return replace(model, **changes) if changes else model


def _with_loan(model: VariableErrors, lender: VariableErrors, parameters: tuple[Parameter, ...]) -> VariableErrors:
    def completed(component: Component, other: Component) -> Component:
        for parameter in (parameter for parameter in component.unknowns if parameter in parameters):
            component = component.changed(parameter, parameter.copied_from(other.holder_of(parameter)))
        return component

    last = len(lender.background) - 1
    components = (completed(component, lender.background[min(k, last)]) for k, component in enumerate(model.background))
    return replace(model, background=tuple(components))


@dataclass(frozen=True)
class Template:
    errors: GroupErrors  # with NaN for what is not known yet
    leaders: tuple[str, ...] = ()  # the variables whose components are fitted, where they have gaps
    open: tuple[str, ...] = ()  # those of them whose components the fit may choose too
    free: tuple[str, ...] = ()  # those of which nothing is given, so that the fit may choose any model
    observed: Mapping[str, bool] = field(default_factory=dict)  # for each variable with reports: do any lack a σo?
    of_balance: tuple[Parameter, ...] = ()  # that are fitted
    copies: Mapping[str, str] = field(default_factory=dict)  # variables that take a sibling's components whole
    loans: Mapping[str, Loan] = field(default_factory=dict)
    mass_from: str | None = None  # the wind or temperature whose σb gives that of the mass
    latitude: float = 45.0  # at which it does
    ensemble: Component | None = None  # a term that the fit may add
    priors: Values = field(default_factory=dict)  # earlier values of some unknowns, that the fit stays near

    def followers(self, leader: str) -> list[str]:
        """The variable, and its siblings that take their errors from it."""
        siblings = (key for key, loan in self.loans.items() if loan.lender == leader and key not in self.leaders)
        return [leader, *(key for key, lender in self.copies.items() if lender == leader), *siblings]

    @property
    def unknowns(self) -> list[Unknown]:
        variables = self.errors.variables
        unknowns = []
        for key in self.leaders:
            borrowed = self.loans[key].parameters if key in self.loans else ()
            unknowns += [u for u in unknowns_in(key, variables[key], "background") if u.parameter not in borrowed]
        for name, needs_sigma_o in self.observed.items():
            unknowns += unknowns_of_reports(name, variables[name], needs_sigma_o)
        for key in self.errors.ensemble_keys[:1] if self.errors.ensemble else ():
            unknowns += unknowns_in(key, variables[key], "ensemble")
        return unknowns + [Unknown("", parameter) for parameter in self.of_balance]

    @property
    def profiles(self) -> dict[Unknown, Profile]:
        """How each σ that is fitted varies with level, if it does."""
        profiles = {}
        for unknown in self.unknowns:
            if unknown.parameter in (SIGMA, SIGMA_O) and not unknown.type:
                holder = self.component_of(unknown) or self.errors.variables[unknown.variable]
                profiles[unknown] = unknown.parameter.profile_in(holder)
        return {unknown: profile for unknown, profile in profiles.items() if profile}

    def with_profile(self, unknown: Unknown, profile: Profile | None) -> "Template":
        assert unknown.parameter.profile
        variables = dict(self.errors.variables)
        variables[unknown.variable] = _changed(
            variables[unknown.variable], unknown, {unknown.parameter.profile: profile}
        )
        return replace(self, errors=replace(self.errors, variables=variables))

    def component_of(self, unknown: Unknown) -> Component | None:
        return (
            getattr(self.errors.variables[unknown.variable], unknown.matrix)[unknown.number] if unknown.matrix else None
        )

    def changed(self, key: str, **changes: Any) -> "Template":
        return replace(self, errors=self.errors.changed(key, **changes))

    def model(self, values: Values) -> GroupErrors:
        """The error model with these values in its gaps."""
        variables = {
            key: _filled(model, {u: x for u, x in values.items() if u.variable == key}).scaled_to_total()
            for key, model in self.errors.variables.items()
        }
        balance = self.errors.balance
        for unknown in (unknown for unknown in values if not unknown.variable):
            balance = replace(balance, **unknown.parameter.attributes(values[unknown]))
        for key, (lender, parameters) in self.loans.items():
            variables[key] = _with_loan(variables[key], variables[lender], parameters).scaled_to_total()
        for key, lender in self.copies.items():
            variables[key] = replace(variables[key], background=variables[lender].background)
        errors = replace(self.errors, variables=variables, balance=balance)
        for key in errors.ensemble_keys[:1]:
            errors = errors.with_ensemble(variables[key].ensemble[0])
        return self._with_mass(errors, self.mass_from) if self.mass_from else errors

    def _with_mass(self, errors: GroupErrors, source: str) -> GroupErrors:
        """With the σb of the mass that, in balance, implies that of the source."""
        mass = errors.roles.mass or ""
        other = errors.variables[source]
        profile = other.background[0].sigma_profile if source in errors.roles.winds else None
        unit = tuple(
            replace(c.without(Amplitude), sigma=1.0, sigma_profile=None) for c in errors.variables[mass].background
        )
        term = errors.changed(mass, background=unit).balanced
        assert term is not None
        implied = term.implied_sigma(
            source, Points(to_xyz(np.array([self.latitude]), np.zeros(1)), {LEVEL: np.zeros(1)})
        )
        sized = (replace(c, sigma=other.sigma_b / implied[0], sigma_profile=profile) for c in unit)
        return errors.changed(mass, background=tuple(sized))

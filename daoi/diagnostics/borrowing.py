"""Which numbers of a joint error model are fitted, and which are taken from a related variable instead."""

import math
from dataclasses import dataclass, replace

import numpy as np

from daoi.diagnostics.fit import PER_PARAMETER
from daoi.diagnostics.parameters import Path, filled, free
from daoi.diagnostics.scoring import JointSample
from daoi.errors.component import Component
from daoi.errors.correlations import Gaussian
from daoi.errors.group import JointErrors
from daoi.errors.points import LEVEL, Points
from daoi.errors.variable import UNKNOWN, VariableErrors
from daoi.faults import TooFew
from daoi.grids.sphere import to_xyz

SIBLINGS = (("u", "v"), ("u10", "v10"), ("qr", "qs", "qh"))  # alike, unless the user tells them apart
BALANCE = ""  # the variable in the path of a parameter of the balance
_WITH = {
    "sigma": ("sigma_profile",),
    "length_scale_km": ("length_profile",),
    "vertical_scale_m": ("depth_profile", "in_ln_p"),
}
_SCALES = ("length_scale_km", "vertical_scale_m")
_FLAGS = {"sigma": "--sigma-b {}=X", "sigma_o": "--sigma-o {}=X", "length_scale_km": "--length-scale 300km"}


def _copied(model: VariableErrors, lender: VariableErrors, attributes: tuple[str, ...]) -> VariableErrors:
    def component(c: Component, other: Component) -> Component:
        unknown = [name for name in attributes if math.isnan(getattr(c, name) or 0)]
        return replace(c, **{name: getattr(other, name) for first in unknown for name in (first, *_WITH[first])})

    last = len(lender.background) - 1
    own = (component(c, lender.background[min(k, last)]) for k, c in enumerate(model.background))
    return replace(model, background=tuple(own))


@dataclass(frozen=True)
class Template:
    """A model with NaN for what is not known yet."""

    errors: JointErrors
    free: tuple[Path, ...]  # each starts with its variable
    copies: dict[str, str]  # variables that take a sibling's components whole
    loans: dict[str, tuple[str, tuple[str, ...]]]  # those that take only these attributes, if they lack them
    mass_from: str | None  # the wind or temperature whose σb gives that of the mass
    latitude: float  # at which it does

    def model(self, values: dict[Path, float]) -> JointErrors:
        errors = self.errors
        variables = {
            key: filled(model, {path[1:]: value for path, value in values.items() if path[0] == key})
            for key, model in errors.variables.items()
        }
        for key, (lender, attributes) in self.loans.items():
            variables[key] = _copied(variables[key], variables[lender], attributes)
        for key, lender in self.copies.items():
            variables[key] = replace(variables[key], background=variables[lender].background)
        balance = replace(errors.balance, **{path[1]: value for path, value in values.items() if path[0] == BALANCE})  # type: ignore[arg-type]
        errors = replace(errors, variables=variables, balance=balance)
        return self._with_mass(errors) if self.mass_from else errors

    def _with_mass(self, errors: JointErrors) -> JointErrors:
        mass, other = errors.roles.mass or "", errors.variables[self.mass_from or ""]
        profile = other.background[0].sigma_profile if self.mass_from in errors.roles.winds else None
        unit = [replace(c, sigma=1.0, amplitude=None, sigma_profile=None) for c in errors.variables[mass].background]
        where = Points(to_xyz(np.array([self.latitude]), np.zeros(1)), {LEVEL: np.zeros(1)})
        implied = errors.changed(mass, background=tuple(unit)).B.implied_sigma(self.mass_from or "", where)[0]
        return errors.changed(
            mass, background=tuple(replace(c, sigma=other.sigma_b / implied, sigma_profile=profile) for c in unit)
        )


def _started(model: VariableErrors, on_levels: bool, by_height: bool) -> VariableErrors:
    sigma = model.total_sigma_b or UNKNOWN
    components = model.background or (
        Component(sigma, Gaussian(), UNKNOWN, model.vertical_scale_m, in_ln_p=model.in_ln_p),
    )
    if on_levels:
        unknown = {"vertical_scale_m": UNKNOWN, "in_ln_p": not by_height}
        components = tuple(replace(c, **unknown) if c.vertical_scale_m is None else c for c in components)  # type: ignore[arg-type]
    return replace(model, background=components, total_sigma_b=model.total_sigma_b if model.background else None)


def _is_given(model: VariableErrors) -> bool:
    return bool(model.background or model.total_sigma_b)


def _unknown(model: VariableErrors) -> list[Path]:
    return [path for path in free(model, needs_sigma_o=False) if path[0] == "background"]


def _refuse(key: str, count: int, paths: list[Path], by_height: bool) -> TooFew:
    flags = _FLAGS | {"vertical_scale_m": f"--vertical-scale {'2km' if by_height else '0.4lnp'}"}
    asked = (
        " ".join(dict.fromkeys(flags[p[-1]].format(key) for p in paths if p[-1] in flags)) or "every number in --errors"
    )
    if count >= PER_PARAMETER * len(paths):
        cause = "the reports are all alike, or all at one place or level, so the errors cannot be fitted"
    else:
        cause = f"{count} usable observations are too few to fit the errors (that takes {PER_PARAMETER * len(paths)})"
    return TooFew(f"{key}: {cause}.\nPass {asked}.")


def template_of(given: JointErrors, sample: JointSample, by_height: bool) -> Template:
    """A variable with too few reports of its own takes its scales from another and, in balance, its size too.
    One that can do neither, and that no report is mainly about, is left out of the state."""
    roles, derived = given.roles, [key for key in given.balance.derived if key in given.roles.keys and given.roles.mass]
    derived = [key for key in derived if not _is_given(given.variables[key])]
    models = {
        key: _started(given.variables[key], given.on_levels, by_height) for key in given.state if key not in derived
    }
    copies: dict[str, str] = {}
    loans: dict[str, tuple[str, tuple[str, ...]]] = {}
    for family in ([key for key in family if key in models] for family in SIBLINGS):
        for key in family:
            leader = min(
                family, key=lambda other: (not _is_given(given.variables[other]), len(_unknown(models[other])))
            )
            if key != leader and not _is_given(given.variables[key]):
                copies[key] = leader
            elif key != leader:
                loans[key] = leader, ("sigma", *_SCALES)
    leader_of = {key: copies.get(key) or loans.get(key, (key,))[0] for key in given.state}
    leaders = [key for key in models if leader_of[key] == key]
    at_a_point = np.count_nonzero(sample.H.spelt_out.weight, axis=1) == 1

    def rows_about(key: str) -> np.ndarray:
        return sample.of(*(n for n, k in zip(sample.names, sample.principals, strict=True) if leader_of.get(k) == key))

    def can_fit(key: str, paths: list[Path]) -> bool:
        own = sample[rows_about(key) & at_a_point]
        needed = [own.d, *([own.H.xyz] if any(p[-1] == "length_scale_km" for p in paths) else [])]
        needed += [own.levels.round(1)] if given.on_levels and any(p[-1] == "vertical_scale_m" for p in paths) else []
        return not paths or (len(own) >= PER_PARAMETER * len(paths) and all(np.ptp(x, axis=0).any() for x in needed))

    fitted, mass_from = {key: _unknown(models[key]) for key in leaders}, None
    sure = [key for key in leaders if can_fit(key, fitted[key])]
    scaled = sure + [key for key in leaders if not any(path[-1] in _SCALES for path in fitted[key])]
    for key in sorted(set(leaders) - set(sure), key=lambda key: (key != roles.mass, key)):
        if scaled:
            loans = {key: (scaled[0], _SCALES)} | loans
            fitted[key] = [path for path in fitted[key] if path[-1] not in _SCALES]
        if can_fit(key, fitted[key]):
            continue
        family = [other for other in models if leader_of[other] == key]
        sized = [k for k in roles.keys[1:] if k in leaders and k in models and (k in sure or models[k].sigma_b > 0)]
        lacks_size = all(path[-1] == "sigma" for path in fitted[key]) and math.isnan(models[key].sigma_b)
        if key == roles.mass and sized and lacks_size:
            mass_from = sized[0]
        elif key != roles.mass and key in roles.keys and roles.mass and math.isnan(models[key].sigma_b):
            derived += family
        elif key in roles.keys or rows_about(key).any() or models[key].sigma_b > 0:
            unstated = np.isnan(sample.sigma_o(given)[sample.of(key)]).any()
            raise _refuse(key, int(rows_about(key).sum()), fitted[key] + [("sigma_o",)] * bool(unstated), by_height)
        if mass_from is None or key != roles.mass:
            for other in family:
                models.pop(other), copies.pop(other, None), loans.pop(other, None)
        fitted[key] = []

    paths = [(key, *path) for key, own in fitted.items() for path in own]
    for name in sample.names:
        own, model = sample.of(name), given.variables[name]
        open_ = [p for p in free(model, bool(np.isnan(sample.sigma_o(given)[own]).any())) if p[0] != "background"]
        if own.any() and open_ and (own.sum() < PER_PARAMETER * len(open_) or not np.ptp(sample.d[own])):
            raise _refuse(name, int(own.sum()), open_, by_height)
        paths += [(name, *path) for path in open_ if own.any()]
    variables = {
        **given.variables,
        **{key: replace(given.variables[key], background=()) for key in given.state},
        **models,
    }
    errors = replace(
        given,
        variables=variables,
        state=tuple(key for key in given.state if key in models or key in derived),
        balance=replace(given.balance, derived=tuple(derived)),
    )
    sines = np.abs(sample.H.xyz[:, 2]) / np.linalg.norm(sample.H.xyz, axis=1)
    latitude = float(np.degrees(np.arcsin(sines.mean()))) if len(sample) else 45.0
    return Template(errors, tuple(paths), copies, loans, mass_from, latitude)

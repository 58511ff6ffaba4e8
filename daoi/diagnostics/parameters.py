"""The numbers of an error model that are left to fit, and their maximum-likelihood values."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import minimize

from daoi.arrays import Floats
from daoi.diagnostics.likelihood import Likelihood
from daoi.errors.component import Component
from daoi.errors.variable import VariableErrors

Path = tuple[Any, ...]  # ("sigma_o",), ("sigma_o_by_type", type) or (group of components, number, attribute)
STEP = 1e-6  # in the logarithm of a parameter, for its effect on the covariances


@dataclass(frozen=True)
class Fit:
    template: VariableErrors  # NaN where a number is free
    values: dict[Path, float]
    cost: float  # −log likelihood

    @property
    def model(self) -> VariableErrors:
        return filled(self.template, self.values)


def free(template: VariableErrors, needs_sigma_o: bool) -> Iterator[Path]:
    if needs_sigma_o and math.isnan(template.sigma_o):
        yield ("sigma_o",)
    yield from (("sigma_o_by_type", name) for name, sigma in template.sigma_o_by_type.items() if math.isnan(sigma))
    for group in ("background", "observation"):
        for number, component in enumerate(getattr(template, group)):
            for attribute in ("sigma", "length_scale_km", "vertical_scale_m", "land_scale"):
                if math.isnan(getattr(component, attribute) or 0):
                    yield group, number, attribute


def filled(template: VariableErrors, values: dict[Path, float]) -> VariableErrors:
    def components(group: str) -> tuple[Component, ...]:
        changes: list[dict[str, Any]] = [{} for _ in getattr(template, group)]
        for path, value in values.items():
            if path[0] == group:
                changes[path[1]][path[2]] = value
        return tuple(replace(c, **change) for c, change in zip(getattr(template, group), changes, strict=True))

    by_type = {name: values.get(("sigma_o_by_type", name), sigma) for name, sigma in template.sigma_o_by_type.items()}
    return replace(
        template,
        sigma_o=values.get(("sigma_o",), template.sigma_o),
        sigma_o_by_type=by_type,
        background=components("background"),
        observation=components("observation"),
    ).scaled_to_total()


def maximise(likelihood: Likelihood, template: VariableErrors, ranges: dict[Path, tuple[float, float, float]]) -> Fit:
    """`ranges` gives each free number's lower bound, start and upper bound."""
    low, start, high = np.log(list(ranges.values())).T

    def values(logs: Floats) -> dict[Path, float]:
        return dict(zip(ranges, np.exp(logs).tolist(), strict=True))

    def cost_and_gradient(logs: Floats) -> tuple[float, Floats]:
        cost, weights = likelihood(filled(template, values(logs)))
        known: dict[Component, float] = {}
        moved = np.vstack([logs, logs + STEP * np.eye(len(logs))])
        here, *there = (likelihood.linear(filled(template, values(row)), weights, known) for row in moved)
        return cost / unit, (np.array(there) - here) / STEP / unit

    unit = len(likelihood) / 4  # about the curvature, so that the first step is of the right size
    options: Any = {"ftol": 0, "gtol": 0.5 / unit, "maxfun": 60, "maxcor": 20}
    best = minimize(
        cost_and_gradient,
        np.clip(start, low, high),
        jac=True,
        method="L-BFGS-B",
        bounds=list(zip(low, high, strict=True)),
        options=options,
    )
    return Fit(template, values(best.x), best.fun * unit)

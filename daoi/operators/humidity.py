"""Dew point, relative humidity and specific humidity, each from whichever of them the model has.

All go through the vapour pressure e.
"""

import numpy as np
import pandas as pd

from daoi import vocabulary
from daoi.arrays import Floats
from daoi.moisture import dew_point, mixed_saturation, saturation, specific_humidity, vapour_pressure
from daoi.operators.base import Operator, State
from daoi.units import EPSILON, GAS_CONSTANT, virtual

DRIEST = 1e-3  # Pa: a dew point of −100 °C, below any that is measured


def density(x: State) -> Floats:
    return x["p"] / (GAS_CONSTANT * x["t"] * virtual(x["q"]))


class Humidity(Operator):
    restates = True
    analyses_all = False

    def __init__(self, observed: str, held: str, at_surface: bool, is_over_ice: bool = False) -> None:
        """`observed` and `held` are each q, r or dpt."""
        named = vocabulary.at_surface if at_surface else str
        self.observed = observed
        self.held = held
        self.saturation = mixed_saturation if is_over_ice and held == "r" and not at_surface else saturation
        self.t = named("t")
        self.p = "sp" if at_surface else "p"
        self.name = named(observed)
        self.units = vocabulary.VARIABLES[observed].units
        self.analyses = (named(held), self.t) if "r" in (observed, held) else (named(held),)
        self.reads = (self.p,) if "q" in (observed, held) else ()

    def _vapour(self, x: State) -> tuple[Floats, Floats, Floats | float]:
        """e, and its slopes by the model's humidity and temperature."""
        value = x[self.analyses[0]]
        if self.held == "q":
            return *vapour_pressure(value, x[self.p]), 0.0
        full, slope = self.saturation(value if self.held == "dpt" else x[self.t])
        if self.held == "dpt":
            return full, full * slope, 0.0
        return value / 100 * full, full / 100, value / 100 * full * slope

    def simulate(self, x: State, rows: pd.DataFrame) -> tuple[Floats, State]:
        (e, by_humidity, by_t) = self._vapour(x)
        directly = np.zeros(len(rows))
        if self.observed == "q":
            y = specific_humidity(e, x[self.p])
            by_e = EPSILON * x[self.p] / (x[self.p] - (1 - EPSILON) * e) ** 2
        elif self.observed == "r":
            full, slope = saturation(x[self.t])
            y = 100 * e / full
            by_e = 100 / full
            directly = -100 * e / full * slope
        else:
            e = np.maximum(e, DRIEST)
            y = dew_point(e)
            by_e = 1 / (saturation(y)[1] * e)
        return y, dict(zip(self.analyses, (by_e * by_humidity, by_e * by_t + directly), strict=False))


def operators(is_over_ice: bool = False) -> list[Operator]:
    kinds = ("q", "dpt", "r")
    return [
        Humidity(a, b, at_surface, is_over_ice) for at_surface in (False, True) for a in kinds for b in kinds if a != b
    ]

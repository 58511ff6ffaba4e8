"""Differential reflectivity of rain at S band, in dB (Zhang, Gao and Du 2021, Adv. Atmos. Sci. 38).

Their ratio Zh/Zv is a polynomial in the mass-weighted diameter, which is 4/Λ for drops of sizes Nr exp(−ΛD).
"""

import math

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial

from daoi.arrays import Floats
from daoi.moisture import FREEZING
from daoi.operators.base import Operator, State
from daoi.operators.humidity import density

RATIO = Polynomial([1.019, -0.1430, 0.3165, -0.06498, 0.004163])
DIAMETERS_MM = 0.245, 5.0  # the polynomial is least at the first, and was not fitted past the second


class DifferentialReflectivity(Operator):
    name = "zdr"
    units = "dB"
    aliases = ("differential_reflectivity",)
    analyses = ("qr",)
    reads = ("t", "p", "q")
    optional = ("q",)
    limits = (-8.0, 10.0)
    needs_levels = True

    def __init__(self, intercept: float, water_density: float) -> None:
        self.per_content = 1 / (math.pi * water_density * intercept)

    def simulate(self, x: State, rows: pd.DataFrame) -> tuple[Floats, State]:
        """Below 0 °C it is not rain that the radar sees, so there is no value."""
        rain = np.maximum(x["qr"], 1e-300)
        diameter = 4000 * (density(x) * rain * self.per_content) ** 0.25
        held = diameter.clip(*DIAMETERS_MM)
        by_rain = np.where(
            held == diameter, 10 / math.log(10) * RATIO.deriv()(held) / RATIO(held) * held / (4 * rain), 0
        )
        return np.where(x["t"] < FREEZING, np.nan, 10 * np.log10(RATIO(held))), {"qr": by_rain}

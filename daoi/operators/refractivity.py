"""GNSS refractivity: N = 77.6 p/T + 3.73·10⁵ e/T², with p and e in hPa (Smith and Weintraub 1953)."""

import pandas as pd

from daoi.arrays import Floats
from daoi.moisture import vapour_pressure
from daoi.operators.base import Operator, State


class Refractivity(Operator):
    name = "refractivity"
    units = ""
    analyses = ("t", "q")
    reads = ("p",)
    optional = ("q",)
    limits = 0.0, 500.0

    def simulate(self, x: State, rows: pd.DataFrame) -> tuple[Floats, State]:
        t = x["t"]
        (e, by_q) = vapour_pressure(x["q"], x["p"] / 100)
        dry = 77.6 * x["p"] / 100 / t
        per_e = 3.73e5 / t**2
        return dry + per_e * e, {"t": -(dry + 2 * per_e * e) / t, "q": per_e * by_q}

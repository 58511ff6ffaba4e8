"""The geopotential metres between a row's `pressure` and its `pressure_top`."""

import numpy as np
import pandas as pd
from numpy.polynomial.legendre import leggauss

from daoi.arrays import Floats
from daoi.operators.base import Operator, State
from daoi.units import GAS_CONSTANT, GRAVITY, virtual

NODES, WEIGHTS = leggauss(12)  # in ln p: within a metre through a tropopause


def _ends(rows: pd.DataFrame) -> Floats:
    """The bottom and the top, whichever way round they are given."""
    return np.sort(rows[["pressure", "pressure_top"]].to_numpy(), axis=1)[:, ::-1]


class FromHeights(Operator):
    name = "thickness"
    units = "m"
    columns = ("pressure_top",)
    distinct = columns
    is_linear = needs_levels = True

    def __init__(self, field: str, metres: float) -> None:
        self.analyses = (field,)
        self.weights = np.array([-metres, metres])

    def pressures(self, rows: pd.DataFrame) -> Floats:
        return _ends(rows)

    def simulate(self, x: State, rows: pd.DataFrame) -> tuple[Floats, State]:
        (field,) = self.analyses
        return x[field] @ self.weights, {field: np.broadcast_to(self.weights, x[field].shape)}


class FromTemperatures(Operator):
    """The hypsometric equation: (R/g) ∫ Tv d ln p."""

    name = "thickness"
    units = "m"
    columns = ("pressure_top",)
    distinct = columns
    is_linear = needs_levels = True
    analyses = ("t",)
    reads = ("q",)
    optional = ("q",)

    def pressures(self, rows: pd.DataFrame) -> Floats:
        bottom, top = _ends(rows).T[:, :, None]
        return bottom * (top / bottom) ** ((NODES + 1) / 2)

    def simulate(self, x: State, rows: pd.DataFrame) -> tuple[Floats, State]:
        bottom, top = _ends(rows).T[:, :, None]
        by_t = GAS_CONSTANT / GRAVITY * np.log(bottom / top) * WEIGHTS / 2 * virtual(x["q"])
        return (by_t * x["t"]).sum(axis=1), {"t": by_t}


def operators() -> list[Operator]:
    return [FromHeights("gh", 1.0), FromHeights("z", 1 / GRAVITY), FromTemperatures()]

"""Wind speed without a direction, as from a scatterometer or a cup."""

import numpy as np
import pandas as pd

from daoi.arrays import Floats
from daoi.operators.base import Operator, State


class WindSpeed(Operator):
    units = "m s-1"
    restates = True

    def __init__(self, name: str, u: str, v: str) -> None:
        self.name = name
        self.analyses = (u, v)

    def simulate(self, x: State, rows: pd.DataFrame) -> tuple[Floats, State]:
        """A dead calm has no direction to strengthen, so its Jacobian is zero."""
        speed = np.hypot(*(x[key] for key in self.analyses))
        return speed, {key: x[key] / np.maximum(speed, 1e-12) for key in self.analyses}


def operators() -> list[Operator]:
    return [WindSpeed("ws", "u", "v"), WindSpeed("si10", "u10", "v10")]

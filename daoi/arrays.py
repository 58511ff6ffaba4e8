"""Names for the array types in signatures, and the root mean square."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]  # float64, unless a function takes a dtype
Indices = NDArray[Any]
Mask = NDArray[Any]


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(values)))) if len(values) else 0.0

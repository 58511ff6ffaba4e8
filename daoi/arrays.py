"""Names for the array types in signatures, and two helpers for arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]  # float64, unless a function takes a dtype
Indices = NDArray[Any]
Mask = NDArray[Any]


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(values)))) if len(values) else 0.0


def selecting(mask: Mask) -> Indices | slice:
    """An index for the mask's rows. If that is all of them it is a slice, which copies nothing."""
    return slice(None) if mask.all() else np.flatnonzero(mask)

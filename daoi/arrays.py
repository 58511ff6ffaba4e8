"""Names for the array types in signatures, and helpers for arrays."""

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


def to_seven_digits(values: Floats) -> Floats:
    """Numbers from single precision, as they were typed: 12.3 and not 12.300000191."""
    scale = 10 ** (6 - np.floor(np.log10(np.fmax(np.abs(values), 1e-30))))
    return np.round(values * scale) / scale

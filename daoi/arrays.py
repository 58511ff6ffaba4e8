"""Names for the array types in signatures."""

from typing import Any

from numpy.typing import NDArray

Floats = NDArray[Any]  # float64, unless a function takes a dtype
Indices = NDArray[Any]
Mask = NDArray[Any]

"""The vertical coordinate that errors are correlated in.

A *level* is ln(1000 hPa / p), or a height over the scale height. Either way it grows upward, by about 1 in 7.5 km.
"""

import numpy as np

from daoi.arrays import Floats


def level_of_pressure(hpa: Floats | float) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(1000 / np.asarray(hpa, float))

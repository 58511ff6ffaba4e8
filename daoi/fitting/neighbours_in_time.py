"""What the other times of a record lead one to expect of a number that each time has for itself."""

import numpy as np
from scipy.signal import lfilter

from daoi.arrays import Floats

MEMORIES = (0.0, 0.3, 0.6, 0.85, 0.96)  # the weight of a time, over that of the next nearer one
OF_THE_RECORD = 0.3  # the weight of the whole record's mean, in times
LEAST_DOUBT = 0.2  # of the misfits' variance, however much of that the estimates' own errors seem to explain


def _around(values: Floats, memory: float) -> Floats:
    """The weighted sum of the others."""
    forward, backward = (lfilter([0, memory], [1, -memory], values[::way])[::way] for way in (1, -1))
    return forward + backward


def expected(values: Floats, errors: Floats, is_known: Floats) -> tuple[Floats, Floats]:
    """For each time, a mean and a variance. `errors` are the variances of the values, and `is_known` their weights.

    The memory is the one that best foretells each value from the others. In a long gap, the variance is the record's.
    """
    usual = np.average(values, weights=is_known)
    errors_explain = np.average(errors, weights=is_known)

    def foretold(memory: float) -> Floats:
        return usual + _around(is_known * (values - usual), memory) / (_around(is_known, memory) + OF_THE_RECORD)

    def misfit(memory: float) -> float:
        return float(np.average(np.square(values - foretold(memory)), weights=is_known))

    def doubt(memory: float) -> float:
        whole = misfit(memory)
        return float(max(whole - errors_explain, LEAST_DOUBT * whole, 1e-12))

    memory = min(MEMORIES, key=misfit)
    support = _around(is_known, memory)
    support = np.minimum(support / max(np.average(support, weights=is_known), 1e-9), 1)
    return foretold(memory), (support * doubt(memory) + (1 - support) * doubt(0)) * (1 + 2 / is_known.sum())

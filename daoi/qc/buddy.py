"""The OI check (Lorenc 1981): each report against the analysis made without it."""

import numpy as np

from daoi.arrays import Floats, Indices, Mask
from daoi.linalg.cholesky import Cholesky
from daoi.linalg.parallel import each
from daoi.solvers.blue import local_groups
from daoi.solvers.system import System

LIMIT = 4.0  # standard deviations: 6 in 100,000 good Gaussian reports lie beyond it
ALL_AT_ONCE = 2000  # observations: more are checked in overlapping groups


def worst_first(A: Floats, d: Floats, limit: float) -> Mask:
    """Reject the worst report, take it out of the others' analyses, and look again.

    With Q = A⁻¹ and w = Q d, report i departs from the analysis without it by wᵢ/Qᵢᵢ, with variance 1/Qᵢᵢ.
    Taking it out changes Q by rank one, so one factorisation serves throughout.
    """
    Q = Cholesky(A).inverse()
    w, precision, rejected = Q @ d, Q.diagonal().copy(), np.zeros(len(d), bool)
    taken_out = np.empty_like(Q)
    for count in range(len(d)):
        surprise = np.where(rejected, 0, w * w / np.where(rejected, 1, precision))
        worst = int(surprise.argmax())
        if surprise[worst] <= limit**2:
            break
        column = Q[worst] - taken_out[:count, worst] @ taken_out[:count]
        w -= column * w[worst] / column[worst]
        taken_out[count] = column / np.sqrt(column[worst])
        precision -= taken_out[count] ** 2
        rejected[worst] = True
    return rejected


def contradicted(system: System, d: Floats, unknown_mean: bool = False, limit: float = LIMIT) -> Mask:
    order = system.canonical_order(d)
    system, d = system[order], d[order]
    any_mean = 100 * float(system.background_variance.mean()) if unknown_mean else 0.0
    everything = np.arange(len(d))
    groups = [(everything, everything)] if len(d) <= ALL_AT_ONCE else local_groups(system)

    def check(group: tuple[Indices, Indices]) -> Indices:
        core, wider = group
        return core[worst_first(system.matrix(wider) + any_mean, d[wider], limit)[: len(core)]]

    rejected = np.zeros(len(d), bool)
    rejected[order[np.concatenate(list(each(check, groups)))]] = True
    return rejected

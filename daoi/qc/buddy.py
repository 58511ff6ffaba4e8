"""The OI check (Lorenc 1981): each report against the analysis made without it."""

import numpy as np

from daoi import progress
from daoi.arrays import Floats, Indices, Mask
from daoi.linalg.cholesky import Cholesky
from daoi.linalg.parallel import chunks, in_parallel, thread_count
from daoi.solvers.system import System
from daoi.solvers.withheld import local_groups

LIMIT = 4.0  # standard deviations: 6 in 100,000 good Gaussian reports lie beyond it
ALL_AT_ONCE = 2000  # observations: more are checked in overlapping groups
SIFTED_FROM = 50_000  # observations: of more, only those are checked that a few neighbours make suspect
BESIDE = 4  # neighbours on each side along the space-filling curve
SUSPECT = 0.6  # of the limit: a report that is this far from those neighbours is checked in full
BUDDIES = 60  # of a suspect


def worst_first(A: Floats, d: Floats, limit: float) -> Mask:
    """Reject the worst report, take it out of the others' analyses, and look again.

    With Q = A⁻¹ and w = Q d, report i departs from the analysis without it by wᵢ/Qᵢᵢ, with variance 1/Qᵢᵢ.
    Taking it out changes Q by rank one, so one factorisation serves throughout.
    """
    Q = Cholesky(A).inverse()
    w = Q @ d
    precision = Q.diagonal().copy()
    rejected = np.zeros(len(d), bool)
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


class _Sifting:
    """A quicker buddy check for many reports. It needs a compiled covariance, and the reports in curve order."""

    def __init__(self, system: System, d: Floats) -> None:
        self.system = system
        self.d = d

    def surprise(self, rows: Indices, others: Indices) -> Floats:
        """How many standard deviations each report is from the analysis of the given other reports."""

        def task(part: slice) -> Floats:
            gain, left = self.system.regressions(np.column_stack([others[part], rows[part]]))
            return np.abs(self.d[rows[part]] - (gain * self.d[others[part]]).sum(axis=1)) / np.sqrt(left)

        return np.concatenate([np.empty(0), *in_parallel(task, chunks(len(rows), 2**16 // others.shape[1]))])

    def rejected(self, limit: float) -> Mask:
        """Reject in rounds. In each, a report is rejected if it is past the limit and no neighbour is worse."""
        count = len(self.d)
        steps = np.delete(np.arange(-BESIDE, BESIDE + 1, dtype=np.int32), BESIDE)
        beside = np.arange(count, dtype=np.int32)[:, None] + steps
        suspects = np.flatnonzero(self.surprise(np.arange(count), beside % count) > SUSPECT * limit)
        buddies = self.system.tree.query(self.system.places[suspects], BUDDIES + 1, workers=thread_count())[1]
        buddies[buddies == suspects[:, None]] = -1
        surprise = np.zeros(count + 1)
        rejected = np.zeros(count + 1, bool)  # the last stands for no one
        changed = np.ones(len(suspects), bool)
        while changed.any():
            surprise[suspects[changed]] = self.surprise(suspects[changed], buddies[changed])
            worst = surprise[suspects] >= np.maximum(surprise[buddies].max(axis=1), limit)
            rejected[suspects[worst]] = True
            surprise[suspects[worst]] = 0
            suspects = suspects[~worst]
            buddies = buddies[~worst]
            changed = rejected[buddies].any(axis=1)
            buddies[rejected[buddies]] = -1
        return rejected[:-1]


def contradicted(system: System, d: Floats, limit: float = LIMIT) -> Mask:
    order = system.canonical_order(d)
    system = system[order].with_wide_prior()
    d = d[order]
    everything = np.arange(len(d))
    rejected = np.zeros(len(d), bool)
    if len(d) > SIFTED_FROM and system.compiled:
        rejected[order] = _Sifting(system, d).rejected(limit)
        return rejected
    groups = [(everything, everything)] if len(d) <= ALL_AT_ONCE else local_groups(system)

    def check(group: tuple[Indices, Indices]) -> Indices:
        core, wider = group
        return core[worst_first(system.matrix(wider), d[wider], limit)[: len(core)]]

    rejected[order[np.concatenate(list(progress.counted("checking", in_parallel(check, groups), len(groups))))]] = True
    return rejected

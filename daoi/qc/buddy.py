"""The OI check (Lorenc 1981): each report against the analysis made without it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from daoi import progress
from daoi.arrays import Floats, Indices, Mask
from daoi.linalg.cholesky import Cholesky
from daoi.linalg.parallel import chunks, spread_for
from daoi.model.points import KIND
from daoi.solvers.system import System
from daoi.solvers.withheld import by_size, local_groups, sets_of

LIMIT = 4.0  # standard deviations: 6 in 100,000 good Gaussian reports lie beyond it
ALL_AT_ONCE = 2000  # observations: more are checked in overlapping groups
FLOAT32_FROM = 1000  # observations in such a group
FLOAT32_NOISE = 1e-3  # of a report's variance: with so much noise, float32 gives a surprise to about 1%
SIFTED_FROM = 20_000  # observations: of more, only those are checked that a few neighbours make suspect
FOR_WEIGHTS = 1000  # observations, from which the predictors' weights are estimated for a large check
BESIDE = 4  # neighbours on each side along the space-filling curve
SUSPECT = 0.6  # of the limit: a report that is this far from those neighbours is checked in full
BUDDIES = 60  # of a suspect
TO_BLAME = 1.0  # standard deviations that a report must be out, before a trusted one's surprise is blamed on it
BLAMED = 1e4  # past any limit
WHOLE_SOURCE = 0.75  # of the limit: with half of three or more reports this far out, all of a source's go
LEAST_RELIEF = 0.15  # standard deviations that its removal must take off that surprise


def _inverse(A: Floats) -> Floats:
    """It is found in the precision of A."""
    return Cholesky(A, A.dtype).inverse().astype(float, copy=False)


def _by_variable(sources: Indices, kinds: Floats) -> Indices:
    """A number for each variable of each source."""
    return np.unique(sources * (kinds.max() + 1) + kinds, return_inverse=True)[1]


def _with_whole_sources(z: Floats, groups: Indices) -> Floats:
    """Each is at least what the median of its group makes it, in groups of three or more."""
    counts = np.bincount(groups)
    starts = counts.cumsum() - counts
    ordered = np.append(z[np.lexsort((z, groups))], 0)
    medians = (ordered[starts + (counts - 1) // 2] + ordered[starts + counts // 2]) / 2
    return np.maximum(z, np.where(counts > 2, medians / WHOLE_SOURCE, 0)[groups])


def _without_bad_sources(Q: Floats, d: Floats, limit: Floats, sources: Indices, kinds: Floats) -> tuple[Floats, Floats]:
    """Each report's surprise, given other sources; and Q without those past their limit. The worst goes first.

    A source departs from the analysis without it by M w, where M is the inverse of its block of Q (see `withheld`).
    Taking reports out lowers Q by GᵀG, and each other source's M follows by Woodbury's formula.
    """
    groups = _by_variable(sources, kinds)
    stacks = [(rows, np.linalg.inv(Q[rows[:, :, None], rows[:, None, :]])) for rows in by_size(sources)]
    w = Q @ d
    lowered = np.empty((0, len(d)))  # the rows of every G so far
    surprise, z = np.zeros((2, len(d)))
    left = np.ones(len(d), bool)
    while left.any():
        for rows, M in stacks:
            variance = np.where(left[rows], M.diagonal(axis1=1, axis2=2), 1)
            z[rows] = np.abs(M @ w[rows, None])[..., 0] / np.sqrt(variance)
        surprise[left] = _with_whole_sources(z[left], groups[left])
        excess = np.where(left, surprise / limit, 0)
        is_its = sources == sources[excess.argmax()]
        if not len(out := np.flatnonzero((excess > 1) & is_its)):
            break
        of_out = Q[out] - lowered[:, out].T @ lowered
        factor = Cholesky(of_out[:, out])
        G = factor.whiten(of_out)
        w -= G.T @ factor.whiten(w[out])
        lowered = np.vstack([lowered, G])
        left[out] = False
        for rows, M in stacks:
            # The source that loses reports keeps its M, but for their rows and columns.
            g = (G.T * (left & ~is_its)[:, None])[rows]
            Mg = M @ g
            M += Mg @ np.linalg.solve(np.eye(len(out)) - g.mT @ Mg, Mg.mT)
            if is_its[rows[:, 0]].any():
                M *= left[rows][:, :, None] & left[rows][:, None, :]
    kept = lowered[:, left]
    return surprise, Q.compress(left, axis=0).compress(left, axis=1) - kept.T @ kept


def by_source(A: Floats, d: Floats, limit: Floats, sources: Indices, kinds: Floats) -> Floats:
    """The larger of two surprises: given the other sources, so that none vouches for itself, and given all others."""
    if len(np.unique(sources)) == len(d):
        return worst_first(A, d, limit)
    surprise, Q = _without_bad_sources(_inverse(A), d, limit, sources, kinds)
    left = surprise <= limit
    surprise[left] = np.maximum(surprise[left], _worst_first_from_inverse(Q, d[left], limit[left]))
    return surprise


def worst_first(A: Floats, d: Floats, limit: Floats | float) -> Floats:
    """Each report's surprise. The worst for its limit, if past that, is taken out of the others' analyses, and so on.

    With Q = A⁻¹ and w = Q d, report i departs from the analysis without it by wᵢ/Qᵢᵢ, with variance 1/Qᵢᵢ.
    Taking it out changes Q by rank one, so one factorisation serves throughout.

    A report with no limit is trusted. If it is far out all the same, the blame goes to the neighbour whose removal
    would help it most, and that neighbour's surprise is `BLAMED`. So bad neighbours cannot vouch for one another.
    """
    return _worst_first_from_inverse(_inverse(A), d, limit)


def _worst_first_from_inverse(Q: Floats, d: Floats, limit: Floats | float) -> Floats:
    w = Q @ d
    precision = Q.diagonal().copy()
    is_trusted = np.isinf(np.broadcast_to(limit, len(d)))
    rejected, excused = np.zeros((2, len(d)), bool)
    taken_out = np.empty_like(Q)
    surprise = np.zeros(len(d))
    count = 0

    def column_of(row: int) -> Floats:
        return Q[row] - taken_out[:count, row] @ taken_out[:count]

    while not rejected.all():
        z = w / np.sqrt(np.where(rejected, 1, precision))
        surprise = np.where(rejected, surprise, np.abs(z))
        excess = np.where(rejected, 0, surprise / limit)
        worst = int(excess.argmax())
        if excess[worst] <= 1:
            doubts = np.where(is_trusted & ~excused, surprise, 0)
            if doubts[trusted := int(doubts.argmax())] <= LIMIT:
                break
            relief = (
                column_of(trusted)
                / np.sqrt(np.where(rejected, 1, precision) * precision[trusted])
                * z
                * np.sign(z[trusted])
            )
            relief[rejected | is_trusted | (surprise < TO_BLAME)] = 0
            worst = int(relief.argmax())
            if relief[worst] < LEAST_RELIEF:
                excused[trusted] = True
                continue
            surprise[worst] = BLAMED
        column = column_of(worst)
        w -= column * w[worst] / column[worst]
        taken_out[count] = column / np.sqrt(column[worst])
        precision -= taken_out[count] ** 2
        rejected[worst] = True
        count += 1
    return surprise


class _Sifting:
    """A quicker buddy check for many reports. It needs a compiled covariance, and the reports in curve order.

    A trusted report is never rejected here, but nor are its neighbours blamed for its surprise.
    """

    def __init__(self, system: System, d: Floats, sources: Indices) -> None:
        self.system = system
        self.d = d
        self.sources = sources
        _ = system.tree, system.rows, system.background_variance  # made once, and not by each thread

    def surprise(self, rows: Indices, others: Indices) -> Floats:
        """How many standard deviations each report is from the analysis of the given other reports."""
        gain, left = self.system.regressions(np.column_stack([others, rows]))
        return np.abs(self.d[rows] - np.einsum("ij,ij->i", gain, self.d.take(others))) / np.sqrt(left)

    def _of_other_sources(self, rows: Indices, others: Indices) -> Indices:
        return np.where(self.sources.take(others) == self.sources[rows, None], -1, others)

    def _beside_on_curve(self, rows: Indices) -> Floats:
        beside = rows[:, None] + np.delete(np.arange(-BESIDE, BESIDE + 1), BESIDE)
        beside[(beside < 0) | (beside >= len(self.d))] %= len(self.d)
        return self.surprise(rows, self._of_other_sources(rows, beside))

    def _buddies(self, rows: Indices) -> Indices:
        nearest = self.system.tree.query(self.system.places[rows], BUDDIES + 1)[1]
        return self._of_other_sources(rows, nearest)

    def _among(self, sets: Indices) -> Floats:
        return self.surprise(sets[:, 0], sets[:, 1:])

    def _of_all(self, task: Callable[..., np.ndarray], rows: np.ndarray) -> np.ndarray:
        parts = [rows[part] for part in chunks(max(len(rows), 1), 2048)]
        return np.concatenate(list(spread_for(len(self.d), task, parts, self)))

    def worst_first(self, limit: Floats) -> Floats:
        """The surprises. In each round, a report is taken out if it is past its limit and no neighbour is worse."""
        count = len(self.d)
        last = self._of_all(_Sifting._beside_on_curve, np.arange(count))
        suspects = np.flatnonzero(last > SUSPECT * limit)
        buddies = self._of_all(_Sifting._buddies, suspects)
        excess = np.zeros(count + 1)
        rejected = np.zeros(count + 1, bool)  # the last stands for no one
        changed: Mask = np.ones(len(suspects), bool)
        while changed.any():
            rows = suspects[changed]
            last[rows] = self._of_all(_Sifting._among, np.column_stack([rows, buddies[changed]]))
            excess[rows] = last[rows] / limit[rows]
            worst = excess[suspects] >= 1
            worst[worst] = excess[suspects[worst]] >= excess[buddies[worst]].max(axis=1)
            rejected[suspects[worst]] = True
            excess[suspects[worst]] = 0
            suspects = suspects[~worst]
            buddies = buddies[~worst]
            changed = np.asarray(rejected[buddies].any(axis=1))
            buddies[rejected[buddies]] = -1
        return last


def of_predictors(system: System, d: Floats) -> Floats:
    """Fβ, with the weights that an even sample of the reports gives."""
    some = np.arange(0, len(d), len(d) // FOR_WEIGHTS + 1)
    F = system.design(system.H)
    factor = Cholesky(system.matrix(some))
    return F @ np.linalg.lstsq(factor.whiten(F[some]), factor.whiten(d[some, None]))[0][:, 0]


def _checked(reports: tuple[System, Floats, Floats, Indices], group: tuple[Indices, Indices]) -> tuple[Indices, Floats]:
    system, d, limits, sets = reports
    core, wider = group
    kinds = system.H.centres.trait(KIND)[wider]
    A = system.matrix(wider)
    if len(d) > ALL_AT_ONCE and len(wider) > FLOAT32_FROM and (system.r[wider] >= FLOAT32_NOISE * A.diagonal()).all():
        A = A.astype(np.float32)
    return core, by_source(A, d[wider], limits[wider], sets[wider], kinds)[: len(core)]


def surprises(system: System, d: Floats, limit: Floats | float = LIMIT, sources: Indices | None = None) -> Floats:
    """How many standard deviations each report is from the analysis of the others, less those that are worse."""
    order = system.canonical_order(d)
    system = system[order]
    d = d[order]
    limits = np.broadcast_to(limit, len(d))[order]
    everything = np.arange(len(d))
    surprise = np.zeros(len(d))
    if len(d) > ALL_AT_ONCE and system.predictors:  # a group is too small to estimate their weights by itself
        d = d - of_predictors(system, d)
        system = replace(system, predictors=(), prior_sigmas=())
    system = system.with_wide_prior()
    sets = everything if sources is None else sets_of(system, sources[order])
    if len(d) > SIFTED_FROM and system.compiled:
        sifted = _Sifting(system, d, sets).worst_first(limits)
        has_whole_sources = np.bincount(sets).max() > 2
        surprise[order] = (
            _with_whole_sources(sifted, _by_variable(sets, system.H.centres.trait(KIND)))
            if has_whole_sources
            else sifted
        )
        return surprise
    groups = [(everything, everything)] if len(d) <= ALL_AT_ONCE else local_groups(system, sets)
    found = spread_for(len(d), _checked, groups, (system, d, limits, sets))
    for core, of_core in progress.counted("buddies", found, len(groups)):
        surprise[order[core]] = of_core
    return surprise

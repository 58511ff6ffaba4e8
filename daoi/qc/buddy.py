"""The OI check (Lorenc 1981): each report against the analysis made without it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from daoi import progress
from daoi.arrays import Floats, Indices, Mask, selecting
from daoi.linalg.cholesky import Cholesky
from daoi.linalg.parallel import chunks, in_parallel, spread_for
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


class _Precision:
    """Q = A⁻¹ and w = Q d, for the reports that are `left`. Taking some out lowers Q by GᵀG."""

    def __init__(self, A: Floats, d: Floats) -> None:
        self._Q = Cholesky(A, A.dtype).inverse()  # in the precision of A
        self._lowered = np.empty((len(d), len(d)))  # the rows of every G so far, and then room for more
        self._count = 0
        self.left = np.ones(len(d), bool)
        self.diagonal = self._Q.diagonal().astype(float)
        self.w = np.einsum("ij,j->i", self._Q, d)

    def first_blocks(self, sets: Indices) -> Floats:
        """As they were before any report was taken out."""
        return self._Q[sets[:, :, None], sets[:, None, :]].astype(float)

    def rows(self, rows: Indices) -> Floats:
        lowered = self._lowered[: self._count]
        return self._Q[rows] - lowered[:, rows].T @ lowered

    def take_out(self, rows: Indices) -> Floats:
        """Returns G."""
        of_rows = self.rows(rows)
        factor = Cholesky(of_rows[:, rows])
        G = self._lowered[self._count : self._count + len(rows)] = factor.whiten(of_rows)
        self._count += len(rows)
        self.w -= G.T @ factor.whiten(self.w[rows])
        self.diagonal -= np.square(G).sum(axis=0)
        self.left[rows] = False
        return G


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


def _without_bad_sources(Q: _Precision, limit: Floats, sources: Indices, kinds: Floats) -> Floats:
    """Each report's surprise, given other sources. Those past their limit are taken out of Q, the worst first.

    A source departs from the analysis without it by M w, where M is the inverse of its block of Q (see `withheld`).
    When reports are taken out, each other source's M follows by Woodbury's formula.
    """
    groups = _by_variable(sources, kinds)
    stacks = [(rows, np.linalg.inv(Q.first_blocks(rows))) for rows in by_size(sources)]
    left = Q.left  # `take_out` changes it
    surprise, z = np.zeros((2, len(left)))
    while left.any():
        for rows, M in stacks:
            variance = np.where(left[rows], M.diagonal(axis1=1, axis2=2), 1)
            z[rows] = np.abs(M @ Q.w[rows, None])[..., 0] / np.sqrt(variance)
        surprise[left] = _with_whole_sources(z[left], groups[left])
        excess = np.where(left, surprise / limit, 0)
        is_its = sources == sources[excess.argmax()]
        if not len(out := np.flatnonzero((excess > 1) & is_its)):
            break
        others = (Q.take_out(out) * (left & ~is_its)).T  # the source that loses reports keeps the rest of its M
        for rows, M in stacks:
            g = others[rows]
            Mg = M @ g
            M += Mg @ np.linalg.solve(np.eye(len(out)) - g.mT @ Mg, Mg.mT)
            if is_its[rows[:, 0]].any():
                M *= left[rows][:, :, None] & left[rows][:, None, :]
    return surprise


def by_source(A: Floats, d: Floats, limit: Floats, sources: Indices, kinds: Floats) -> Floats:
    """The larger of two surprises: given the other sources, so that none vouches for itself, and given all others."""
    if len(np.unique(sources)) == len(d):
        return worst_first(A, d, limit)
    Q = _Precision(A, d)
    given_other_sources = _without_bad_sources(Q, limit, sources, kinds)
    return np.maximum(given_other_sources, _without_bad_reports(Q, limit))  # among those that are left in Q


def worst_first(A: Floats, d: Floats, limit: Floats | float) -> Floats:
    """Each report's surprise. The worst for its limit, if past that, is taken out of the others' analyses, and so on.

    With Q = A⁻¹ and w = Q d, report i departs from the analysis without it by wᵢ/Qᵢᵢ, with variance 1/Qᵢᵢ.
    Taking it out changes Q by rank one, so one factorisation serves throughout.

    A report with no limit is trusted. If it is far out all the same, the blame goes to the neighbour whose removal
    would help it most, and that neighbour's surprise is `BLAMED`. So bad neighbours cannot vouch for one another.
    """
    return _without_bad_reports(_Precision(A, d), limit)


def _without_bad_reports(Q: _Precision, limit: Floats | float) -> Floats:
    """The surprise is zero for those that were taken out before."""
    left = Q.left  # `take_out` changes it
    is_trusted = np.isinf(np.broadcast_to(limit, len(left)))
    excused = np.zeros(len(left), bool)
    surprise = np.zeros(len(left))
    while left.any():
        root = np.sqrt(np.where(left, Q.diagonal, 1))
        z = Q.w / root
        surprise = np.where(left, np.abs(z), surprise)
        excess = np.where(left, surprise / limit, 0)
        worst = int(excess.argmax())
        if excess[worst] <= 1:
            doubts = np.where(is_trusted & ~excused, surprise, 0)
            if doubts[trusted := int(doubts.argmax())] <= LIMIT:
                break
            relief = Q.rows(np.array([trusted]))[0] / (root * root[trusted]) * z * np.sign(z[trusted])
            relief[~left | is_trusted | (surprise < TO_BLAME)] = 0
            worst = int(relief.argmax())
            if relief[worst] < LEAST_RELIEF:
                excused[trusted] = True
                continue
            surprise[worst] = BLAMED
        Q.take_out(np.array([worst]))
    return surprise


class _Sifting:
    """A quicker buddy check for many reports. It needs a compiled covariance, and the reports in curve order.

    A trusted report is never rejected here, but nor are its neighbours blamed for its surprise.
    """

    def __init__(self, system: System, d: Floats, sources: Indices) -> None:
        self.system = system
        self.d = d
        self.sources = sources
        list(in_parallel(partial(getattr, system), ["tree", "rows"]))  # made once, and not by each thread
        _ = system.background_variance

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
        return self._of_other_sources(rows, nearest).astype(np.int32)

    def _of_all(self, task: Callable[..., np.ndarray], *by_row: np.ndarray) -> np.ndarray:
        parts = [tuple(each[part] for each in by_row) for part in chunks(max(len(by_row[0]), 1), 2048)]
        return np.concatenate(list(spread_for(len(self.d), _applied, parts, self, task)))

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
            last[rows] = self._of_all(_Sifting.surprise, rows, buddies[selecting(changed)])
            excess[rows] = last[rows] / limit[rows]
            worst = excess[suspects] >= 1
            worst[worst] = excess[suspects[worst]] >= excess[buddies[worst]].max(axis=1)
            rejected[suspects[worst]] = True
            excess[suspects[worst]] = 0
            buddies[worst] = -1
            is_stale = rejected[buddies]
            buddies[is_stale] = -1
            changed = np.bincount(np.flatnonzero(is_stale) // (BUDDIES + 1), minlength=len(suspects)) > 0
        return last


def _applied(sifting: _Sifting, task: Callable[..., np.ndarray], arrays: tuple[np.ndarray, ...]) -> np.ndarray:
    return task(sifting, *arrays)


def without_predictors(system: System, d: Floats) -> tuple[System, Floats]:
    """With d − Fβ, for the weights that an even sample of the reports gives."""
    if not system.predictors:
        return system, d
    some = np.arange(0, len(d), len(d) // FOR_WEIGHTS + 1)
    F = system.design(system.H)
    factor = Cholesky(system.matrix(some))
    weights = np.linalg.lstsq(factor.whiten(F[some]), factor.whiten(d[some, None]))[0][:, 0]
    return replace(system, predictors=(), prior_sigmas=()), d - F @ weights


def _checked(reports: tuple[System, Floats, Floats, Indices], group: tuple[Indices, Indices]) -> tuple[Indices, Floats]:
    system, d, limits, sets = reports
    core, wider = group
    kinds = system.H.centres.trait(KIND)[wider]
    variance = system.background_variance[wider] + system.observation_variance[wider]
    is_noisy = len(wider) > FLOAT32_FROM and (system.r[wider] >= FLOAT32_NOISE * variance).all()
    A = system.matrix(wider, np.float32 if is_noisy and len(d) > ALL_AT_ONCE else np.float64)
    return core, by_source(A, d[wider], limits[wider], sets[wider], kinds)[: len(core)]


def surprises(system: System, d: Floats, limit: Floats | float = LIMIT, sources: Indices | None = None) -> Floats:
    """How many standard deviations each report is from the analysis of the others, less those that are worse.

    The reports are in the system's `canonical_order`.
    """
    limits = np.broadcast_to(limit, len(d))
    if len(d) > ALL_AT_ONCE:  # a group is too small to estimate their weights by itself
        system, d = without_predictors(system, d)
    system = system.with_wide_prior()
    sets = np.arange(len(d)) if sources is None else sets_of(system, sources)
    if len(d) > SIFTED_FROM and system.compiled:
        sifted = _Sifting(system, d, sets).worst_first(limits)
        if np.bincount(sets).max() > 2:
            return _with_whole_sources(sifted, _by_variable(sets, system.H.centres.trait(KIND)))
        return sifted
    everything = np.arange(len(d))
    groups = [(everything, everything)] if len(d) <= ALL_AT_ONCE else local_groups(system, sets)
    found = spread_for(len(d), _checked, groups, (system, d, limits, sets))
    surprise = np.zeros(len(d))
    for core, of_core in progress.counted("buddies", found, len(groups)):
        surprise[core] = of_core
    return surprise

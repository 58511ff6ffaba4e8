"""HBHᵀ and the correlated part of R as weighted sums of pieces, which models that differ in one number mostly share."""

from collections import defaultdict

import numpy as np

from daoi.arrays import Floats, Indices, Mask
from daoi.cached import cached_property
from daoi.model import compiled
from daoi.model.covariance import Covariance
from daoi.model.group import GroupErrors
from daoi.model.loaded import Loaded
from daoi.model.term import Term
from daoi.solvers.footprints import Footprints, covariance, variances


class Blocks:
    """A term between the reports of each of a stack of sets. Entries for the −1 that fills up a set mean nothing."""

    def __init__(self, term: Term, H: Footprints) -> None:
        self.covariance = Covariance((term,))
        self.H = H
        self.loops = None if H.terms else self.covariance.compiled
        self.rows = self.loops.rows(H.centres) if self.loops else np.empty(0)

    @cached_property
    def variances(self) -> Floats:
        return variances(self.covariance, self.H)

    def of(self, sets: Indices) -> Floats:
        if self.loops:
            rows = self.rows.take(sets, axis=0)
            return self.loops.between_rows(rows, rows, np.float64)
        H = self.H[sets]
        return covariance(self.covariance, H, H)

    def contracted(self, sets: Indices, linked: Mask | None, M: Floats, V: Floats) -> tuple[float, Floats]:
        """Σ K ∘ M and K V, where K is the blocks, but zero where they are not `linked`. M is symmetric."""
        K = self.of(sets)
        if linked is not None:
            K *= linked
        return float(np.vdot(K, M)), K @ V


class _LoadedBlocks(Blocks):
    """They are dear to make, and the compiled loops contract half of each without holding it."""

    def __init__(self, term: Loaded, H: Footprints, loops: compiled.Compiled) -> None:
        super().__init__(term, H)
        self.sloped = loops
        self.given = loops.rows(H.centres), term.loadings(H.centres), bool(term.shape.length_profile)

    def contracted(self, sets: Indices, linked: Mask | None, M: Floats, V: Floats) -> tuple[float, Floats]:
        if linked is not None or V.shape[-1] > 1 or sets.shape[1] > compiled.MOST_CONTRACTED:
            return super().contracted(sets, linked, M, V)
        return self.sloped.contracted(*self.given, sets, M, V)


def _blocks(term: Term, H: Footprints) -> Blocks:
    is_loaded = isinstance(term, Loaded) and term.count <= compiled.MOST_FIELDS and not H.terms
    if is_loaded and (loops := compiled.for_slopes(term.shapes[0])):
        return _LoadedBlocks(term, H, loops)  # type: ignore[arg-type]
    return Blocks(term, H)


class Pieces:
    """Gives equal pieces of several models the same `Blocks`."""

    def __init__(self, H: Footprints) -> None:
        self.H = H
        self.of_B: set[Blocks] = set()
        self._blocks: dict[tuple[bool, Term], Blocks] = {}
        self._of_terms: dict[tuple[bool, Term], list[tuple[Blocks, float]]] = {}

    def _of_term(self, is_of_B: bool, whole: Term) -> list[tuple[Blocks, float]]:
        H = self.H if is_of_B else Footprints(self.H.centres)
        found = []
        for term, points, variance in whole.pieces(H.terms.points if H.terms else H.centres):
            if (blocks := self._blocks.get((is_of_B, term))) is None:
                prepared = H.with_points(lambda _, points=points: points)  # type: ignore[misc]
                blocks = self._blocks[is_of_B, term] = _blocks(term, prepared)
            if is_of_B:
                self.of_B.add(blocks)
            found.append((blocks, variance))
        return found

    def weights(self, errors: GroupErrors) -> dict[Blocks, float]:
        """What each of this model's pieces is multiplied by."""
        weights: dict[Blocks, float] = defaultdict(float)
        for key in (*((True, term) for term in errors.B.terms), *((False, term) for term in errors.R_correlated.terms)):
            if (found := self._of_terms.get(key)) is None:
                found = self._of_terms[key] = self._of_term(*key)
            for blocks, variance in found:
                weights[blocks] += variance
        return weights


def differences(weights: dict[Blocks, float], others: list[dict[Blocks, float]]) -> tuple[list[Blocks], Floats]:
    """The pieces whose weights differ in any of the others, and by how much: pieces × others."""
    every = dict.fromkeys(blocks for of_model in (weights, *others) for blocks in of_model)
    moved = {blocks: [other.get(blocks, 0) - weights.get(blocks, 0) for other in others] for blocks in every}
    moved = {blocks: by for blocks, by in moved.items() if any(by)}
    return list(moved), np.reshape(list(moved.values()), (len(moved), len(others)))

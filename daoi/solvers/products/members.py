"""The product for an ensemble's term: Σₘ eₘ ⊙ C(eₘ ⊙ w), where C is the localisation."""

from copy import copy
from typing import Any

import numpy as np

from daoi.arrays import Floats
from daoi.linalg.parallel import chunks
from daoi.model.covariance import Covariance
from daoi.model.ensemble import Ensemble
from daoi.model.points import DEPARTURES
from daoi.solvers.footprints import Footprints, summing_matrix
from daoi.solvers.products.base import Product
from daoi.solvers.products.separable import Separable
from daoi.solvers.products.tree import Tree

SUMS_AT_A_TIME = 2**23  # targets × members × columns


def _summed(values: Floats, targets: Footprints) -> Floats:
    """From a row for each of the targets' points, with the members side by side for each column of w."""
    row, weight, points = targets.flattened()
    departures = points.traits[DEPARTURES]
    sums = np.einsum("ncm,nm->nc", values.reshape(len(row), -1, departures.shape[1]), departures)
    return summing_matrix(row, weight, len(targets)) @ sums


class _Localisation(Tree):
    is_on_tile_mesh = False  # the members are not smooth


class ByMembers(Product):
    def __init__(self, term: Ensemble, H: Footprints, negligible: float, may_be_coarse: bool) -> None:
        self.row, weight, points = H.flattened()
        self.departures = weight[:, None] * points.traits[DEPARTURES]
        C = Covariance((term.localisation,))
        self.localised: Product = (
            Separable(C, Footprints(points), may_be_coarse)
            if C.has_levels
            else _Localisation(C, Footprints(points), negligible)
        )
        super().__init__(Covariance((term,)), H, self.localised.negligible)
        self.wants_large_tiles = self.localised.wants_large_tiles

    def within(self, negligible: float) -> Product:
        other = copy(self)
        other.localised = self.localised.within(negligible)
        other.negligible = other.localised.negligible
        other.wants_large_tiles = other.localised.wants_large_tiles
        return other

    def _spread(self, w: Floats) -> Floats:
        return (w[self.row, :, None] * self.departures[:, None, :]).reshape(len(self.row), -1)

    def at_sources(self, w: Floats, quick: bool = False) -> Floats:
        columns = chunks(w.shape[1], SUMS_AT_A_TIME // self.departures.size)
        sums = (self.localised.at_sources(self._spread(w[:, part]), quick) for part in columns)
        return np.hstack([_summed(some, self.H) for some in sums])

    def state(self, w: Floats) -> tuple[Any, int]:
        """That of the localisation, and how many columns it has."""
        return self.localised.state(self._spread(w)), w.shape[1] * self.departures.shape[1]

    def at(self, targets: Footprints, state: tuple[Any, int]) -> Floats:
        parts = (targets[part] for part in chunks(len(targets), SUMS_AT_A_TIME // state[1]))
        return np.vstack(
            [_summed(self.localised.at(Footprints(some.flattened()[2]), state[0]), some) for some in parts]
        )

"""What every product method offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any

from daoi.arrays import Floats, Indices
from daoi.linalg.parallel import is_for_cluster, spread_for
from daoi.model.covariance import Covariance
from daoi.solvers.footprints import Footprints, apply

LARGE_TILE = 130_000  # targets


class Product(ABC):
    """B Hᵀw for some terms of B and fixed sources H, with no correlation off by more than `negligible`.

    Weights have one row for each source, and any number of columns.
    """

    wants_large_tiles = False  # its cost for each target falls as more of them come together

    def __init__(self, B: Covariance, H: Footprints, negligible: float) -> None:
        self.B = B
        self.H = H
        self.negligible = negligible

    @abstractmethod
    def at_sources(self, w: Floats, quick: bool = False) -> Floats:
        """H B Hᵀw. If `quick`, it may be rounded to float32."""

    @abstractmethod
    def state(self, w: Floats) -> Any:
        """All that `at` needs of these weights, computed once for every tile."""

    @abstractmethod
    def at(self, targets: Footprints, state: Any) -> Floats:
        """B Hᵀw at a compact set of targets."""

    def from_some(self, sources: Indices, w: Floats, targets: Footprints) -> Floats:
        """The part of `at` that comes from a few of the sources."""
        return apply(self.B, targets, self.H[sources], w[sources])

    def within(self, negligible: float) -> "Product":
        """The same product, to another accuracy."""
        return self if negligible == self.negligible else type(self)(self.B, self.H, negligible)

    def for_targets(self, negligible: float) -> "Product":
        """The same, where only `state` and `at` will be used."""
        return self.within(negligible)

    @property
    def is_on_cluster(self) -> bool:
        return is_for_cluster(len(self.H))

    def _shared_out(self, task: Callable[..., Any], parts: list[Any], w: Any) -> Iterator[Any]:
        """`task(self, w, part)` for each part, on the cluster or on the threads."""
        return spread_for(len(self.H), task, parts, self, w)

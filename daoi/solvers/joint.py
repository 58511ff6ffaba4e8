"""The `global` solver for several levels or variables: one solve for all, and one factorisation for each tile."""

from functools import cached_property
from typing import Any

import numpy as np

from daoi.arrays import Floats, Indices
from daoi.covariance.joint import JointCovariance
from daoi.covariance.points import KIND
from daoi.linalg.parallel import each
from daoi.linalg.tiles import partition
from daoi.operators.footprints import Footprints, apply, variances
from daoi.solvers.atoms import Atoms, atoms_of
from daoi.solvers.base import Selection, Update, gather
from daoi.solvers.blue import Blue, variance_removed
from daoi.solvers.growth import grown
from daoi.solvers.reduced import SLAB, Reduction
from daoi.solvers.separable import Separable
from daoi.solvers.system import System

TILE_TARGETS = 100_000
TILE_OBSERVATIONS = 400  # a tile that holds more is halved: a variance costs their number cubed
PLAIN_PAIRS = 10**6
FLOAT32_NOISE = 0.1  # σo/σb, down to which a neighbourhood can be factorised in float32


class Forced:
    """B Hᵀf, for any footprints H and forcing f. With `coarse` None, it takes the plain product."""

    def __init__(self, B: JointCovariance, sources: Footprints, forcing: Floats, coarse: bool | None) -> None:
        self.B, self.sources, self.forcing = B, sources.with_points(B.prepared), forcing[:, None]
        self.separable = None if coarse is None else Separable(B, self.sources, coarse)
        self.states = self.separable.states(self.forcing) if self.separable else {}

    def _tile(self, targets: Footprints) -> Floats:
        if self.separable is None or len(targets) * len(self.sources) < PLAIN_PAIRS:
            return apply(self.B, targets.with_points(self.B.prepared), self.sources, self.forcing)
        self.separable.at(atoms_of(self.B, targets), self.states, increment := np.zeros((len(targets), 1)))
        return increment

    def at(self, targets: Footprints) -> Floats:
        tiles, increment = partition(targets.xyz, TILE_TARGETS), np.empty(len(targets))
        for index, part in zip(tiles, each(lambda index: self._tile(targets[index]), tiles), strict=True):
            increment[index] = part[:, 0]
        return increment


class JointGlobal(Blue):
    def __init__(self, system: System, d: Floats, selection: Selection) -> None:
        assert isinstance(system.B, JointCovariance)
        self.B = system.B
        super().__init__(system, d, selection)

    def forced(self, sources: Footprints, forcing: Floats) -> Forced:
        """For a forcing of the size of this system's Hᵀw."""
        return Forced(self.B, sources, forcing, self.inverse.may_be_coarse if self.inverse.separable else None)

    @cached_property
    def _states(self) -> dict[int, list[Floats]] | None:
        return self.inverse.separable and self.inverse.separable.states(self.w)

    def _approximately(self, targets: Footprints, with_variance: bool) -> Update:
        _ = self._states  # made once, before the tiles ask for them
        places = self.B.places(targets.centres)
        tiles = self._halved(places, np.arange(len(targets))) if with_variance else partition(targets.xyz, TILE_TARGETS)
        parts = each(lambda index: (index, self.tile(targets[index], with_variance)), tiles)
        return gather(parts, len(targets), self.d.shape[1])

    def _halved(self, places: Floats, index: Indices) -> list[Indices]:
        """Across its longest side, until a tile holds few enough targets and observations."""
        if not len(index):
            return []
        sample = places[index[:: len(index) // 2000 + 1]]
        middle, axes = sample.mean(axis=0), np.eye(places.shape[1])
        flat = sample[:, :3] - middle[:3]
        axes[:3, :3] = np.linalg.eigh(flat.T @ flat)[1]
        low, high = ((sample - middle) @ axes).min(axis=0), ((sample - middle) @ axes).max(axis=0)
        scale, longest = self.B.scales[0], (high - low).argmax()
        near = self.system.tree.data[self.system.tree.query_ball_point(middle, np.linalg.norm(high - low) / 2 + scale)]
        inside = (np.abs((near - middle) @ axes - (low + high) / 2) <= np.maximum(high - low, scale) / 2).all(axis=1)
        crowded = inside.sum() > TILE_OBSERVATIONS and (high - low).max() > 1.5 * scale
        if crowded or len(index) > TILE_TARGETS:
            first = (places[index] - middle) @ axes[:, longest] < (low + high)[longest] / 2
            if first.any() and not first.all():
                return self._halved(places, index[first]) + self._halved(places, index[~first])
        return [index]

    def tile(self, targets: Footprints, with_variance: bool) -> Update:
        targets = targets.with_points(self.B.prepared)
        atoms, prior = atoms_of(self.B, targets), variances(self.B, targets)
        if self.inverse.separable and self._states is not None:
            self.inverse.separable.at(atoms, self._states, increment := np.zeros((len(targets), self.d.shape[1])))
        else:
            increment = apply(self.B, targets, self.system.H, self.w)
        if not with_variance:
            return Update(increment, prior)
        try:
            dtype = np.float32 if self.system.noise_ratio >= FLOAT32_NOISE else np.float64
            removed = self._removed(targets, atoms, prior, dtype)
        except np.linalg.LinAlgError:
            removed = self._removed(targets, atoms, prior, np.float64)
        return Update(increment, prior - removed.clip(0, prior))

    def _removed(self, targets: Footprints, atoms: list[Atoms | None], prior: Floats, dtype: Any) -> Floats:
        S, factor, _ = grown(self.system, targets, prior, dtype)
        if not len(S):
            return np.zeros(len(targets))
        observed = atoms_of(self.B, self.system.H[S])
        reduction = Reduction.of(atoms, observed, prior)
        if reduction is None:
            return variance_removed(self.system, S, factor, targets, dtype)
        band = (self.B.coordinates(targets.centres)[:, 3:].sum(axis=1) / SLAB).round()
        slab = np.unique(band + 1e6 * targets.centres.traits[KIND], return_inverse=True)[1]
        return reduction.removed(factor.whiten(reduction.covariances(observed, len(S), dtype)), slab)

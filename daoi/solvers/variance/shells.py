"""The search that suits many levels and variables: the neighbourhood grows in shells, and its factorisation with it.

Observations are ranked by the most that each could tell about a probe. That is judged by their covariances with a few
probes of each variable, so that none starves, and by their nearness to the rest. Growth stops when a shell hardly
changes any probe. Little is computed for observations that are not taken.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from daoi.arrays import Floats, Indices
from daoi.linalg.cholesky import GrowingCholesky
from daoi.linalg.parallel import chunks
from daoi.linalg.tiles import bounding_ball, partition, spread_out, within
from daoi.model.covariance import Covariance
from daoi.model.points import KIND
from daoi.solvers.footprints import BLOCK, Footprints, covariance, variances
from daoi.solvers.system import System
from daoi.solvers.variance.condensed import condensed
from daoi.solvers.variance.neighbourhood import Neighbourhood, Probes
from daoi.solvers.variance.search import Search

TILE_TARGETS = 100_000
TILE_OBSERVATIONS = 400  # in a storey: a tile that holds more is halved, as a variance costs their number cubed
NARROWEST = 1.5  # in L: a narrower tile needs no fewer observations
WIDEST = 9.0  # in L: a wider tile needs too many pivots
FLOAT32_NOISE = 0.03  # σo/σb, down to which a neighbourhood can be factorised in float32

SAMPLED = 1500  # of the probes that may be sampled, so many stand for all
RANKING_PROBES = 6  # of each variable
FAINTEST = 5e-4  # of a probe's variance: an observation so far off that it could remove no more is no candidate
STRONG = 0.1  # and one that could remove this much is in the first shell
CHEAP = 900  # observations: up to so many, it takes fainter ones too
SETTLED = 0.004  # of a probe's variance, removed by the last shell; all later ones may then remove twice as much
LOBE = 0.3  # of a slope's correlation, which reaches farther than a value's
FEWEST = 100  # observations in a shell
GROWTH = 0.25  # a shell's size, as a share of those before it
SPAN = 2.0  # the least ratio between the worths at the two ends of a shell
MOST = 6000  # observations: this bounds the cost, and the variance may then be overstated more


def _halved(xyz: Floats, index: Indices, reports: cKDTree, most_reports: float, length_km: float) -> list[Indices]:
    """Whole columns, cut across the longest side until a tile holds few enough targets and observations."""
    sample = xyz[index[:: len(index) // 2000 + 1]]
    middle = sample.mean(axis=0)
    axes = np.linalg.eigh((sample - middle).T @ (sample - middle))[1]
    along = (sample - middle) @ axes
    sides = np.ptp(along, axis=0)
    centre = along.min(axis=0) + sides / 2
    near = reports.data[reports.query_ball_point(middle, np.linalg.norm(sides) / 2 + length_km)]
    inside = (np.abs((near - middle) @ axes - centre) <= np.maximum(sides, length_km) / 2).all(axis=1)
    is_crowded = inside.sum() > most_reports and sides.max() > NARROWEST * length_km
    if is_crowded or len(index) > (TILE_TARGETS // 8 if sides.max() > WIDEST * length_km else TILE_TARGETS):
        first = (xyz[index] - middle) @ axes[:, sides.argmax()] < centre[sides.argmax()]
        if first.any() and not first.all():
            halves = index[first], index[~first]
            return [tile for half in halves for tile in _halved(xyz, half, reports, most_reports, length_km)]
    return [index]


def _nearness(places: Floats, to: Floats) -> Floats:
    """About the largest squared correlation of each place with any of the others, all in length scales."""
    squared = np.square(cKDTree(to).query(places, distance_upper_bound=6)[0].clip(max=6))
    return np.maximum(LOBE * np.square(squared - 1), 1) * np.exp(-squared)


def wide_tiles(_: System, targets: Footprints) -> list[Indices]:
    return partition(targets.xyz, TILE_TARGETS // 4)


class ByShells(Search):
    wants_pivots = True

    def __init__(self, system: System, judged_by: Covariance | None = None) -> None:
        """What is left out is judged against the variance of `judged_by`, if the system's B is only a part of that."""
        self.system = system
        self.whole_B = judged_by or system.B

    def tiles(self, targets: Footprints) -> list[Indices]:
        system = self.system
        if not len(targets):
            return []
        storeys = max(float(np.ptp(system.B.storey(system.H.centres))) / self.storey, 1.0)
        everything = np.arange(len(targets))
        return _halved(targets.xyz, everything, cKDTree(system.H.xyz), TILE_OBSERVATIONS * storeys, system.B.length_km)

    def allows_float32(self, targets: Footprints) -> bool:
        return self.system.is_noisier_than(FLOAT32_NOISE)

    def around(self, probes: Sequence[Probes], dtype: Any) -> tuple[Neighbourhood, list[Floats | None]]:
        step = sum(len(slab.points) for slab in probes if not slab.are_enough) // SAMPLED + 1
        watched = [slab.points if slab.are_enough else slab.points[::step].compact() for slab in probes]
        together = Footprints.joined(watched)
        may_condense = step > 1 and self.whole_B is self.system.B
        near, G = self._grown(together, dtype, may_condense)
        if may_condense:
            near = condensed(near, G, variances(self.system.B, together))
        parts = np.split(G, np.cumsum([len(points) for points in watched])[:-1], axis=1)
        return near, [part if slab.are_enough or step == 1 else None for slab, part in zip(probes, parts, strict=True)]

    def _by_kind(self, rows: Indices) -> Indices:
        """The order in which a block is quickest made: with each variable's rows together."""
        return np.argsort(self.system.H.centres.trait(KIND)[rows], kind="stable")

    def _between(self, rows: Indices, columns: Indices, dtype: Any) -> Floats:
        order = self._by_kind(rows)
        block = np.empty((len(rows), len(columns)), dtype)
        for part in chunks(len(rows), max(2 * BLOCK // len(columns), 256)):
            block[order[part]] = self.system.between(rows[order[part]], columns, dtype)
        return block

    def _with_probes(self, rows: Indices, probes: Footprints, dtype: Any) -> Floats:
        """Those rows of H B."""
        order = self._by_kind(rows)
        H = self.system.H[rows[order]]
        block = np.empty((len(rows), len(probes)), dtype)
        for part in chunks(len(probes), max(2 * BLOCK // len(rows), 256)):
            block[order, part] = covariance(self.system.B, H, probes[part], dtype)
        return block

    def _worth(self, pool: Indices, probes: Footprints, prior: Floats, dtype: Any) -> Floats:
        """About the largest share of a probe's variance that each observation could remove by itself."""
        system = self.system
        dimensions = system.places.shape[1]
        coordinates = system.B.coordinates(probes.centres)
        kinds = probes.centres.trait(KIND)
        of_kinds = (np.flatnonzero(kinds == kind) for kind in np.unique(kinds))
        few = np.concatenate([rows[spread_out(coordinates[rows], RANKING_PROBES)] for rows in of_kinds])
        total = system.background_variance[pool] + system.observation_variance[pool]
        by_covariance = np.square(self._with_probes(pool, probes[few], dtype) / np.sqrt(prior[few])).max(axis=1)
        nearness = _nearness(system.places[pool] / system.B.length_km, coordinates[:, :dimensions])
        share = (variances(system.B, probes[few]) / prior[few]).max()
        return np.maximum(by_covariance, share * system.background_variance[pool] * nearness) / total

    def _grown(self, probes: Footprints, dtype: Any, with_core: bool) -> tuple[Neighbourhood, Floats]:
        """The core is the factor's first block, which `condensed` keeps whole.

        It has the worthiest observations, and as many of them as there are observations in the tile.
        """
        system = self.system
        factor = GrowingCholesky(dtype)
        chosen = np.empty(0, np.intp)
        G = np.empty((0, len(probes)), dtype)
        centre, radius = bounding_ball(system.B.places(probes.centres))
        pool = within(system.tree, centre, radius + system.reach_km(FAINTEST**0.5) + probes.extent_km)
        if not len(pool):
            return Neighbourhood(system, chosen, factor, dtype), G
        prior = variances(self.whole_B, probes)
        worth = self._worth(pool, probes, prior, dtype)
        ranked = np.argsort(-worth, kind="stable")[:MOST]
        end = max(FEWEST, int((worth > STRONG).sum()), min(int((worth > STRONG / 15).sum()), CHEAP))
        core = max(len(within(system.tree, centre, radius)), FEWEST)
        while len(shell := ranked[len(chosen) : end]):
            is_split = with_core and not len(chosen) and len(shell) > core + FEWEST
            for block in np.split(pool[shell], [core] if is_split else []):
                new = block[self._by_kind(block)]
                columns = self._between(np.append(chosen, new), new, dtype)
                columns[len(chosen) + np.arange(len(new)), np.arange(len(new))] += system.r[new]
                factor.extend(columns[: len(chosen)], columns[len(chosen) :])
                G = np.vstack([G, factor.whiten_last(self._with_probes(new, probes, dtype), G)])
                chosen = np.append(chosen, new)
            added = G[-len(shell) :]
            if (np.einsum("ij,ij->j", added, added) <= SETTLED * prior).all():
                break
            # A shell also spans a range of worth, so that a crowd of equals cannot fill it and pass for all the rest.
            end = max(end + FEWEST, int(end * (1 + GROWTH)), int((worth > worth[shell[-1]] / SPAN).sum()))
        return Neighbourhood(system, chosen, factor, dtype), G

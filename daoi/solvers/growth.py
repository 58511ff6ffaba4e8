"""Which observations the variance of a tile needs, among many levels and variables.

The set grows in shells, and its factorisation with it. Observations are ranked by the most that each could tell
about a target: by their covariances with a few of those, so that no level or variable starves, and by their nearness
to the rest. Growth stops when a shell hardly changes any target. Leaving the others out can only overstate a variance.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from daoi.arrays import Floats, Indices
from daoi.errors.points import KIND
from daoi.linalg.cholesky import GrowingCholesky
from daoi.linalg.parallel import chunks
from daoi.linalg.tiles import bounding_ball, spread_out, within
from daoi.solvers.footprints import BLOCK, Footprints
from daoi.solvers.system import System

PROBES = 6  # of each kind
FAINTEST = 2e-3  # of a target's variance: an observation that by itself could remove no more is no candidate
STRONG = 0.1  # and one that could remove this much is in the first shell
CHEAP = 900  # observations
SETTLED = 0.009  # of a target's variance, removed by the last shell; all later ones then remove about half as much
LOBE = 0.3  # of a slope's own: its correlation reaches farther than a value's
FEWEST, GROWTH = 100, 0.25  # observations in a shell, and as a share of those before it
SPAN = 2.0  # the least ratio between the worths at its two ends
MOST, MOST_IF_ROUGH = 6000, 1200  # observations: they bound the cost, and the variance may then be overstated more


@dataclass(frozen=True)
class Neighbourhood:
    S: Indices
    factor: GrowingCholesky
    G: Floats  # L⁻¹ times their covariances with the targets that it was grown for, each over its σb


def _columns(system: System, rows: Indices, columns: Indices, dtype: Any) -> Floats:
    """That block of A. It is quickest made with each kind of row together."""
    order = np.argsort(system.H.centres.traits[KIND][rows], kind="stable")
    block = np.empty((len(rows), len(columns)), dtype)
    for part in chunks(len(rows), max(2 * BLOCK // len(columns), 256)):
        block[order[part]] = system.between(rows[order[part]], columns, dtype)
    return block


def _probes(system: System, targets: Footprints) -> Indices:
    kinds, coordinates = targets.centres.traits[KIND], system.B.coordinates(targets.centres)
    of_kind = (np.flatnonzero(kinds == kind) for kind in np.unique(kinds))
    return np.concatenate([own[spread_out(coordinates[own], PROBES)] for own in of_kind])


def _nearness(places: Floats, to: Floats) -> Floats:
    """About the largest squared correlation of each place with any of the others, all in length scales."""
    squared = np.square(cKDTree(to).query(places, distance_upper_bound=6)[0].clip(max=6))
    return np.maximum(LOBE * np.square(squared - 1), 1) * np.exp(-squared)


def grown(system: System, targets: Footprints, prior: Floats, dtype: Any) -> Neighbourhood:
    """For targets that stand for a tile's."""
    factor, chosen, G = GrowingCholesky(dtype), np.empty(0, np.intp), np.empty((0, len(targets)), dtype)
    centre, radius = bounding_ball(system.B.places(targets.centres))
    pool = within(system.tree, centre, radius + system.reach_km(FAINTEST**0.5) + targets.extent_km)
    if not len(pool):
        return Neighbourhood(chosen, factor, G)
    probes, sigma = _probes(system, targets), np.sqrt(prior).astype(dtype)
    total = system.background_variance[pool] + system.observation_variance[pool]
    alone = np.square(system.with_targets(pool, targets[probes], dtype) / sigma[probes]) / total[:, None].astype(dtype)
    own, theirs = system.B.coordinates(targets.centres), system.B.coordinates(system.H.centres[pool])
    signal = system.background_variance[pool] / total
    worth = np.maximum(alone.max(axis=1), signal * _nearness(theirs, own))

    def above(share: float) -> int:
        """How many are worth that much; and more while they are cheap, as many faint ones add up."""
        return max(int((worth > share).sum()), min(int((worth > share / 15).sum()), CHEAP))

    ranked = np.argsort(-worth, kind="stable")[: min(above(FAINTEST), MOST_IF_ROUGH if system.is_rough else MOST)]
    end = max(FEWEST, above(STRONG))
    while len(shell := ranked[len(chosen) : end]):
        new = pool[shell][np.argsort(system.H.centres.traits[KIND][pool[shell]], kind="stable")]
        columns = _columns(system, np.append(chosen, new), new, dtype)
        columns[len(chosen) + np.arange(len(new)), np.arange(len(new))] += system.r[new]
        factor.extend(columns[: len(chosen)], columns[len(chosen) :])
        added = factor.whiten_last(system.with_targets(new, targets, dtype) / sigma, G)
        chosen, G = np.append(chosen, new), np.vstack([G, added])
        if np.einsum("ij,ij->j", added, added).max() <= SETTLED:
            break
        # A shell also spans a range of worth, so that a crowd of equals cannot fill it and pass for all the rest.
        end = max(end + FEWEST, int(end * (1 + GROWTH)), int((worth > worth[shell[-1]] / SPAN).sum()))
    return Neighbourhood(chosen, factor, G)

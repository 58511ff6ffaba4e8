"""Where a variable's reports are, and so how far what they show can be carried."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from daoi.arrays import Floats, Mask
from daoi.cached import cached_property
from daoi.grids.sphere import EARTH_RADIUS_KM, tangents_at_centre
from daoi.linalg.parallel import thread_count
from daoi.model.parameters import WEATHER_KM

MOST_REMOTE = 0.05  # of the reports: more than that are a part of the network
REMOTE = 2.5  # times the distance from the middle that holds three quarters: an even square or line has none so far
WITHIN = 0.25  # of the network's radius: a gap up to twice as wide is inside it
FADE = 0.5  # of the radius, over which a relation then fades to 1/e
FORECAST_KM = 500.0  # the most that this is where there is a forecast, whose errors belong to one weather system
RUN = 32  # places
ONWARD = 0.5  # of the reports' range of a predictor, by which its effect goes on beyond that range


def core_of(xyz: Floats) -> Mask:
    """All but a few remote places, which must not change what the network is taken to be."""
    distance = np.sqrt(sum(np.square(x - np.median(x)) for x in xyz.T)) if len(xyz) else np.zeros(0)
    usual, most = np.quantile(distance, [0.75, 1 - MOST_REMOTE], method="lower") if len(xyz) else (0, 0)
    return distance <= max(REMOTE * usual, most)


class Seen(NamedTuple):
    """The range of a quantity among the reports."""

    low: Floats | float
    high: Floats | float

    @staticmethod
    def of(values: Floats) -> "Seen":
        known = values[np.isfinite(values)]
        return Seen(known.min(), known.max()) if len(known) else Seen(-np.inf, np.inf)

    def excess(self, values: Floats) -> Floats:
        return np.nan_to_num(values - values.clip(self.low, self.high))

    def unlike(self, values: Floats) -> Floats:
        """The excess, less so where it is a small part of the range: a step beyond it is much like one within."""
        excess = np.abs(self.excess(values))
        return excess**2 / (excess + ONWARD * (self.high - self.low) + 1e-100)

    def held(self, values: Floats) -> Floats:
        """The values themselves within the range. Beyond it they flatten, with no corner."""
        excess = self.excess(values)
        if not excess.any():
            return values
        room = ONWARD * (self.high - self.low) + 1e-100
        return values - excess + room * np.tanh(excess / room)


class Reach(NamedTuple):
    """Something holds in full up to one distance from a report, and falls to 1/e over a further one."""

    full_km: float
    fade_km: float

    def share(self, gap_km: Floats) -> Floats:
        return np.exp(-np.square(gap_km / self.fade_km))


@dataclass(frozen=True)
class Network:
    xyz: Floats
    has_background: bool

    @cached_property
    def _is_core(self) -> Mask:
        return core_of(self.xyz)

    @cached_property
    def core(self) -> Floats:
        return self.xyz[self._is_core]

    @cached_property
    def _core_tree(self) -> cKDTree:
        return cKDTree(self.core)

    @cached_property
    def _remote(self) -> "Network":
        return Network(self.xyz[~self._is_core], self.has_background)

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(self.xyz, balanced_tree=False)

    @cached_property
    def _places(self) -> int:
        return len(pd.DataFrame(self.core).drop_duplicates())

    @cached_property
    def _radius_km(self) -> float:
        """Of a disc with the same spread. A lone place speaks for the weather round it."""
        return float(np.hypot((2 * self.core.var(axis=0).sum()) ** 0.5, WEATHER_KM / self._places))

    @property
    def spacing_km(self) -> float:
        """Were the places spread evenly."""
        return self._radius_km * min(np.pi / self._places, 1) ** 0.5

    @cached_property
    def local_spacing_km(self) -> float:
        """The usual distance from a place to the nearest other."""
        places = np.unique(self.xyz, axis=0)
        return float(np.median(cKDTree(places).query(places, [2])[0])) if len(places) > 1 else self.spacing_km

    @property
    def relations(self) -> Reach:
        """How far from a report a relation holds."""
        radius = min(self._radius_km, FORECAST_KM / FADE) if self.has_background else self._radius_km
        return Reach(max(WITHIN * radius, self.spacing_km), FADE * radius)

    def gap_km(self, xyz: Floats, reach: Reach) -> Floats:
        """How far each place lies past the full reach of the nearest report; infinite where nothing is left of it.

        Places come in runs of neighbours, and most runs are wholly within reach, which one look-up shows.
        """
        xyz = np.nan_to_num(xyz)
        starts = np.arange(0, len(xyz), RUN)
        gaps = np.zeros(len(xyz))
        if len(xyz):
            low, high = np.minimum.reduceat(xyz, starts), np.maximum.reduceat(xyz, starts)
            farthest = (
                self._tree.query((low + high) / 2, distance_upper_bound=reach.full_km)[0]
                + np.linalg.norm(high - low, axis=1) / 2
            )
            is_open = np.repeat(farthest > reach.full_km, RUN)[: len(xyz)]
            end_km = reach.full_km + 4 * reach.fade_km
            gaps[is_open] = self._tree.query(xyz[is_open], distance_upper_bound=end_km, workers=thread_count())[0]
        return np.maximum(gaps - reach.full_km, 0)

    @property
    def has_remote(self) -> bool:
        return len(self.core) < len(self.xyz)

    def remoteness(self, xyz: Floats) -> Floats:
        """One at the remote reports, and falling to zero both toward the rest and away from all."""
        remoteness = np.zeros(len(xyz))
        if self.has_remote:
            remoteness = self.relations.share(self._remote.gap_km(xyz, self.relations))
            near = remoteness > 0
            to_remote, to_core = (tree.query(xyz[near])[0] ** 2 for tree in (self._remote._tree, self._core_tree))
            remoteness[near] *= to_core / np.maximum(to_core + to_remote, 1e-100)
        return remoteness

    @cached_property
    def axes(self) -> Floats | None:
        """East and north at its centre; None if it covers so much of the globe that they mean nothing."""
        return tangents_at_centre(self.core)[1]

    def _trends(self, xyz: Floats) -> Floats:
        if (axes := self.axes) is None:
            sine = xyz[:, 2] / EARTH_RADIUS_KM
            return np.array([sine, sine**2])
        return axes @ xyz.T / 1000

    @cached_property
    def _middle(self) -> Floats:
        return np.median(self._trends(self.core), axis=1, keepdims=True)

    def trends(self, xyz: Floats) -> Floats:
        """Two rows: thousands of km to the east and north or, on the globe, the sine of the latitude and its square."""
        return self._trends(xyz) - self._middle

    @cached_property
    def seen_trends(self) -> list[Seen]:
        return [Seen.of(values) for values in self.trends(self.core)]

"""What one group's posterior adds to the variables that are wanted, in their control variables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import singledispatch
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from daoi.arrays import Floats
from daoi.linalg import memory
from daoi.linalg.tiles import halves
from daoi.model.points import ELEVATION, Points
from daoi.output.analysed_group import AnalysedGroup
from daoi.output.wanted import Place, Wanted
from daoi.reports.group import Group
from daoi.solvers.footprints import Footprints

MOST_BYTES = 840_000_000  # for the points that are made at one time
PER_POINT = 100  # bytes
PER_POINT_AND_VARIABLE = 50  # bytes
PER_MEMBER = 12  # bytes


class Area(NamedTuple):
    cells: slice  # among the places that are wanted
    weights: Floats


@dataclass(frozen=True)
class Contribution:
    """Arrays of levels × columns."""

    increment: Floats
    variance: Floats
    elevation: Floats | None
    departures: Floats  # members × levels × columns

    def times(self, weight: Floats) -> "Contribution":
        if (weight == 1).all():
            return self
        return Contribution(
            self.increment * weight, self.variance * weight**2, self.elevation, self.departures * weight
        )


def _in_state(group: Group, wanted: Mapping[str, Wanted]) -> dict[str, Wanted]:
    """Those that have a part in the group's state, each with the weights of that part alone."""
    weights = {key: {k: w for k, w in wanted[key].weights.items() if k in group.errors.state} for key in wanted}
    return {key: replace(wanted[key], weights=weights[key]) for key in wanted if weights[key]}


def _points(group: Group, key: str, wanted: Wanted, place: Place) -> Points:
    weights = {
        variable: weight if weight.size == 1 else np.broadcast_to(weight, wanted.xb.shape)[place]
        for variable, weight in wanted.weights.items()
    }
    kind = group.kind(key if key in weights else next(iter(weights)))
    return group.points(wanted.sites(place), wanted.at(wanted.level, place), weights, kind)


def _chunks(group: Group, wanted: Mapping[str, Wanted]) -> Iterator[dict[str, Place]]:
    """The values that have a background, in compact sets of whole columns that fit in memory."""
    per_point = PER_POINT + PER_POINT_AND_VARIABLE * len(group.errors.state)
    members = len(next(iter(group.reports.values())).surroundings.background.members) if group.errors.ensemble else 0
    per_point += PER_MEMBER * members
    at_a_time = max(memory.share(0.4, MOST_BYTES), MOST_BYTES // 50) // per_point
    is_one_layer = sum(len(variable.xb) for variable in wanted.values()) == 1  # its points are the grid's, with no copy
    if (is_one_layer and not members) or sum(variable.xb.size for variable in wanted.values()) <= at_a_time:
        yield {key: variable.with_background() for key, variable in wanted.items()}
        return
    xyz = np.nan_to_num(np.concatenate([variable.columns.xyz for variable in wanted.values()]))
    starts = np.cumsum([0, *(len(variable.columns) for variable in wanted.values())])
    for chunk in map(np.sort, halves(xyz, at_a_time // max(len(variable.xb) for variable in wanted.values()))):
        yield {
            key: variable.with_background(chunk[(start <= chunk) & (chunk < end)] - start)
            for (key, variable), start, end in zip(wanted.items(), starts, starts[1:], strict=False)
        }


def _computed(analysed: AnalysedGroup, wanted: Mapping[str, Wanted], with_variance: bool) -> dict[str, Contribution]:
    group = analysed.group
    contributions = {}
    for key, variable in wanted.items():
        has_elevation = any(ELEVATION in traits for traits in group.traits_by_source(variable.weights).values())
        shape = variable.xb.shape
        contributions[key] = Contribution(
            np.zeros(shape),
            np.zeros(shape),
            np.full(shape, np.nan) if has_elevation else None,
            np.zeros((analysed.draws.count if analysed.draws else 0, *shape)),
        )
    for places in _chunks(group, wanted):
        points = [_points(group, key, wanted[key], place) for key, place in places.items()]
        ends = np.cumsum(list(map(len, points)))
        targets = Points.joined(points)
        del points
        update = analysed.at(Footprints(targets), with_variance)
        departures = analysed.draws.at(Footprints(targets), update.variance).T if analysed.draws else None
        for (key, place), start, end in zip(places.items(), [0, *ends], ends, strict=False):
            contribution = contributions[key]
            contribution.increment[place] = update.increment[start:end]
            contribution.variance[place] = update.variance[start:end]
            if departures is not None:
                contribution.departures[:, place[0], place[1]] = departures[:, start:end]
            if contribution.elevation is not None:
                contribution.elevation[place] = targets.traits[ELEVATION][start:end]
    return contributions


@singledispatch
def contributions(
    analysed: AnalysedGroup, wanted: Mapping[str, Wanted], with_variance: bool
) -> dict[str, Contribution]:
    """The contribution to each wanted variable. Two that are multiples of one variable share its solve."""
    wanted = _in_state(analysed.group, wanted)
    distinct = {}
    multiples = {}
    for key, variable in wanted.items():
        if len(variable.weights) > 1:
            distinct[key] = variable
            multiples[key] = key, np.ones(1)
            continue
        ((name, weight),) = variable.weights.items()
        source = name if name in wanted and wanted[name].is_at_the_places_of(variable) else key
        distinct[source] = replace(wanted[source], weights={name: np.ones(1)})
        multiples[key] = source, weight
    computed = _computed(analysed, distinct, with_variance) if distinct else {}
    return {key: computed[source].times(weight) for key, (source, weight) in multiples.items()}


def covariances(analysed: AnalysedGroup, wanted: Mapping[str, Wanted]) -> dict[tuple[str, str], Floats]:
    """Pa between points, for each pair of the group's variables."""
    wanted = _in_state(analysed.group, wanted)
    if not wanted:
        return {}
    points = {
        key: _points(analysed.group, key, variable, variable.with_background()) for key, variable in wanted.items()
    }
    Pa = analysed.covariance(Footprints(Points.joined(list(points.values()))))
    variable_of = np.repeat(list(points), list(map(len, points.values())))
    blocks = {}
    for a, b in combinations_with_replacement(wanted, 2):
        blocks[a, b] = np.full((wanted[a].xb.size, wanted[b].xb.size), np.nan)
        present = np.ix_(np.isfinite(wanted[a].xb).ravel(), np.isfinite(wanted[b].xb).ravel())
        blocks[a, b][present] = Pa[np.ix_(variable_of == a, variable_of == b)]
    return blocks


@singledispatch
def variances_of_means(analysed: AnalysedGroup, key: str, wanted: Wanted, areas: Sequence[Area]) -> Floats:
    """Of the control variable, over each area."""
    variances = np.full(len(areas), np.nan)
    for number, (cells, weights) in enumerate(areas):
        part = replace(wanted, columns=wanted.columns[cells], xb=wanted.xb[:, cells])
        if weights.any() and (blocks := covariances(analysed, {key: part})):
            variances[number] = weights @ np.nan_to_num(blocks[key, key]) @ weights
    return variances

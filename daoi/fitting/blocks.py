"""Which reports a fit uses, and the blocks in which its likelihood takes them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from daoi.arrays import Floats, Indices, Mask
from daoi.covariates.network import core_of
from daoi.grids.sphere import apart_by_epoch
from daoi.linalg import curve
from daoi.linalg.sorting import lexical_order
from daoi.linalg.tiles import halves
from daoi.model.points import IMAGE, KIND
from daoi.reports.sample import Sample

ENOUGH = 12_000  # reports: more would slow the checks that precede a fit, and hardly change it
REGION = 400  # reports
OF_EACH_VARIABLE = 300  # reports that a sample keeps, so that a rare variable is not lost
# A *witness* is an ordinary report among an image's pixels: see `is_among_pixels`.
FEW_AMONG_PIXELS = 0.25  # ordinary reports are witnesses if they are under this share of all
WITNESSES = 3  # the most in one block
LAYER = 0.3  # of level
LEAST_SPREAD_H = 0.2  # of their times: hourly reports differ by less, and show nothing
FASTEST_KM_H = 40  # at which weather moves
LARGE_EFFORT = 2  # a large sample is fitted on this many times more blocks
GROWTH = 4  # each generation of blocks makes the network this many times denser
SEARCHED = 40  # the nearest reports to each member, among which a block's neighbours are looked for


def _canonical_order(sample: Sample) -> Indices:
    """By epoch and then along a space-filling curve, so that the order of the table's rows cannot matter."""
    order = lexical_order((sample.d, sample.levels, sample.H.centres.trait(KIND), curve.keys_of(sample.H.xyz)))
    return order[np.argsort(sample.epoch[order], kind="stable")]


def in_canonical_order(sample: Sample) -> Sample:
    return sample[_canonical_order(sample)]


def without_remote(sample: Sample) -> Sample:
    """A few reports far from the rest of their variable's are of other weather, and would change the whole map."""
    is_core = np.ones(len(sample), bool)
    for rows in map(sample.of, sample.names):
        is_core[rows] = core_of(sample.H.xyz[rows])
    return sample[is_core]


def in_layers(sample: Sample) -> Sample:
    """One sample of a profile in each layer. Closer ones would have the fit serve the profiles, and not the map."""
    places = np.column_stack([sample.H.xyz, sample.hours, sample.epoch, sample.H.centres.trait(KIND)])
    profile = np.unique(places, axis=0, return_inverse=True)[1].ravel()
    height = sample.levels / LAYER + np.random.default_rng(0).random(profile.max(initial=0) + 1)[profile]
    order = np.lexsort((sample.d, np.abs(height % 1 - 0.5)))
    return sample[np.sort(order[np.unique((profile + 1j * np.floor(height))[order], return_index=True)[1]])]


def is_spread_in_time(sample: Sample) -> bool:
    """Whether the reports of an epoch have times that differ enough to show a time range."""
    means = np.bincount(sample.epoch, sample.hours) / np.maximum(np.bincount(sample.epoch), 1)
    return float(np.std(sample.hours - means[sample.epoch])) > LEAST_SPREAD_H


def reports_per_place(sample: Sample) -> float:
    """The levels of one profile count as one report."""
    place = sample.H.xyz @ np.sqrt([1, 7, 10]) + 1e5 * sample.H.centres.trait(KIND)
    reports = len(np.unique(place + 1j * sample.hours)) if np.ptp(sample.levels) else len(sample)
    return reports / len(np.unique(place))


def is_in_soundings(sample: Sample, name: str) -> bool:
    """Whether a variable's stations report it at several levels."""
    rows = sample.of(name) & sample.is_at_a_point
    return rows.sum() > 4 * len(np.unique(sample.station[rows] + 1j * sample.epoch[rows]))


def first_hour_km(sample: Sample) -> float:
    """The distance that an hour counts as before a time range is known: the reports then lie evenly in both."""
    if not is_spread_in_time(sample):
        return 0.0
    repeats = reports_per_place(sample)
    places = len(np.unique(sample.H.xyz, axis=0)) if np.ptp(sample.levels) else len(sample) / repeats
    spacing_km = np.linalg.norm(np.ptp(sample.H.xyz, axis=0)) / np.sqrt(places)
    return float(min(spacing_km * repeats / np.ptp(sample.hours), FASTEST_KM_H))


def is_among_pixels(sample: Sample) -> Mask:
    """The few reports that are not an image's. They alone tell its errors from the background's."""
    is_other = sample.H.centres.trait(IMAGE) == 0
    return is_other & (is_other.mean() < FEW_AMONG_PIXELS)


def enough_of(sample: Sample, hour_km: float = 0.0) -> Sample:
    """The sample in canonical order, or a part of it if it is large.

    The part is a few complete regions, for the short scales, and reports spread over the whole domain, for the long.
    """
    order = _canonical_order(sample)
    if len(sample) <= ENOUGH:
        return sample[order]
    regions = np.array_split(np.arange(len(sample)), len(sample) // REGION)
    if hour_km:
        places = np.column_stack([apart_by_epoch(sample.H.xyz, sample.epoch), sample.hours * hour_km])
        regions = halves(places[order], REGION)
    rng = np.random.default_rng(0)
    complete = np.concatenate([regions[k] for k in rng.permutation(len(regions))])[: ENOUGH // 2]
    spread = rng.choice(len(sample), ENOUGH // 2, replace=False)
    kinds = [*map(sample.of, sample.names), is_among_pixels(sample)]
    of_each = [rng.permutation(np.flatnonzero(is_of_it[order]))[:OF_EACH_VARIABLE] for is_of_it in kinds]
    return sample[order[np.unique(np.concatenate([complete, spread, *of_each]))]]


@dataclass(frozen=True)
class Effort:
    members: int  # reports in a block
    neighbours: int  # earlier reports that a block is conditioned on
    most: int  # members of all blocks together
    settled: float  # the gain in log likelihood that is not worth another step: one standard error is worth 0.5
    robust: bool = False  # with Student's loss, which outliers do not inflate

    def for_so_many(self, reports: int) -> "Effort":
        """A large analysis takes long anyway, and its reports can tell more scales apart."""
        return self if self.robust or reports < ENOUGH * 0.8 else replace(self, most=LARGE_EFFORT * self.most)


def blocks_of(places: Floats, effort: Effort) -> tuple[Indices, Indices]:
    """The neighbours and the members of each block, as rows that are filled up with −1.

    The reports are taken in a random order, in generations that each make the network denser. Each generation is cut
    into compact blocks. So early blocks span the network and see the long scales, and late ones see the short. Of too
    many blocks, the earliest third and an even sample of the rest are kept.
    """
    if len(places) <= 2 * (effort.members + effort.neighbours):
        return np.empty((1, 0), np.intp), np.arange(len(places))[None]
    order = np.random.default_rng(0).permutation(len(places))
    ends = [len(places)]
    while ends[0] > effort.members:
        ends.insert(0, -(-ends[0] // GROWTH))
    blocks = [
        (end, order[start:end][part])
        for start, end in zip([0, *ends], ends, strict=False)
        for part in halves(places[order[start:end]], effort.members)
    ]
    turn = np.empty(len(places), np.intp)
    for number, (_, rows) in enumerate(blocks):
        turn[rows] = number
    count = min(-(-effort.most * len(blocks) // len(places)), len(blocks))
    kept = np.append(
        np.arange(count // 3), np.linspace(count // 3, len(blocks) - 1, count - count // 3).round()
    ).astype(int)

    trees = {end: cKDTree(places[order[:end]]) for end in ends}
    neighbours = np.full((len(kept), effort.neighbours), -1)
    members = np.full((len(kept), max(len(rows) for _, rows in blocks)), -1)
    for row, number in enumerate(kept):
        end, rows = blocks[number]
        distance, near = trees[end].query(places[rows], np.arange(1, min(SEARCHED + effort.members // 2, end) + 1))
        nearest = _fairly(order[near], distance, turn[order[near]] < number)[: effort.neighbours]
        neighbours[row, : len(nearest)] = nearest
        members[row, : len(rows)] = rows
    return neighbours, members


def blocks_with_witnesses(places: Floats, effort: Effort, is_witness: Mask) -> tuple[Indices, Indices]:
    """As `blocks_of`, but the witnesses come last, in small blocks that are kept, each with its nearest others."""
    others = np.flatnonzero(~is_witness)
    neighbours, members = (np.append(others, -1)[rows] for rows in blocks_of(places[others], effort))
    if not neighbours.size:
        return blocks_of(places, effort)
    witnesses = np.random.default_rng(0).permutation(np.flatnonzero(is_witness))[:OF_EACH_VARIABLE]
    tree = cKDTree(places[others])
    for part in halves(places[witnesses], WITNESSES) if len(witnesses) else ():
        distance, near = tree.query(places[witnesses[part]], effort.neighbours)
        nearest = _fairly(others[near], distance, np.ones(near.shape, bool))[: effort.neighbours]
        neighbours = np.vstack([neighbours, nearest])
        members = np.vstack([members, np.pad(witnesses[part], (0, members.shape[1] - len(part)), constant_values=-1)])
    return neighbours, members


def _fairly(near: Indices, distance: Floats, is_earlier: np.ndarray) -> Indices:
    """Each member's nearest earlier report, then each one's second nearest, and so on, without repeats."""
    rank = is_earlier.cumsum(axis=1)[is_earlier]
    ranked = near[is_earlier][np.lexsort((distance[is_earlier], rank))]
    return ranked[np.sort(np.unique(ranked, return_index=True)[1])]

"""A front is a plausible model too. Across one, the analysis of all the neighbours is wrong for both sides."""

import numpy as np

from daoi.arrays import Floats, Indices, Mask
from daoi.grids.sphere import tangents
from daoi.qc.buddy import LIMIT, without_predictors
from daoi.solvers.system import System

NEIGHBOURS = 16  # sound ones
SEARCHED = 80  # the nearest reports, among which those are looked for
BEARINGS = 12  # of a front, that are tried
ON_A_SIDE = 3  # neighbours: one or two may be wrong themselves
AGREES = 2.0  # standard deviations, by which a report may lie outside the two sides' values
NEARER = 10  # times that the other side may be: a front seldom passes through so small a part of the gap
ROUNDS = 3  # a report that is spared speaks for the next


def _is_between_sides(system: System, d: Floats, suspects: Indices, is_sound: Mask, sources: Indices) -> Mask:
    near = system.tree.query(system.places[suspects], np.arange(1, min(SEARCHED, len(d)) + 1))[1]
    near = np.take_along_axis(near, np.argsort(~is_sound[near], axis=1, kind="stable")[:, :NEIGHBOURS], axis=1)
    near = np.where(~is_sound[near] | (sources[near] == sources[suspects, None]), -1, near)
    xyz = system.H.xyz
    east, north = (np.einsum("nkc,nc->nk", xyz[near] - xyz[suspects, None], axis) for axis in tangents(xyz[suspects]))

    def predicted(is_taken: Mask) -> tuple[Floats, Floats]:
        sets = np.where(is_taken, near, -1)
        gain, left = system.regressions(np.column_stack([sets, suspects]))
        return np.where((sets >= 0).sum(axis=1) >= ON_A_SIDE, (gain * d[sets]).sum(axis=1), np.nan), np.sqrt(left)

    sigma = predicted(near >= 0)[1]
    is_between = np.zeros(len(suspects), bool)
    for angle in np.arange(BEARINGS) * np.pi / BEARINGS:
        is_ahead = east * np.sin(angle) + north * np.cos(angle) > 0
        (ahead, _), (behind, _) = predicted(is_ahead), predicted(~is_ahead)
        step = np.abs(ahead - behind)
        to_ahead, to_behind = (
            np.where(side, np.hypot(east, north), np.inf).min(axis=1) for side in (is_ahead, ~is_ahead)
        )
        is_like_ahead = np.abs(d[suspects] - ahead) < np.abs(d[suspects] - behind)
        has_room = np.where(is_like_ahead, to_ahead < NEARER * to_behind, to_behind < NEARER * to_ahead)
        is_between |= (
            has_room & (step > LIMIT * sigma) & (np.abs(d[suspects] - (ahead + behind) / 2) < step / 2 + AGREES * sigma)
        )
    return is_between


def on_a_front(system: System, d: Floats, is_suspect: Mask, is_rejected: Mask, sources: Indices) -> Mask:
    """Which suspects lie between the values that the sound neighbours on two sides give, if those clearly differ."""
    system, d = without_predictors(system, d)
    spared = np.zeros(len(d), bool)
    for _ in range(ROUNDS):
        suspects, is_sound = np.flatnonzero(is_suspect & ~spared), ~is_rejected | spared
        if not len(suspects) or is_sound.sum() < 2 * ON_A_SIDE:
            break
        spared[suspects] = _is_between_sides(system, d, suspects, is_sound, sources)
        if not spared[suspects].any():
            break
    return spared

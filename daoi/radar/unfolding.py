"""Unfold Doppler velocities, which a radar knows only to within a multiple of twice its Nyquist velocity.

1. Gates are gathered in small bins. Each bin's velocity is a circular mean, which a fold does not disturb.
2. The bins' innovations are joined into regions, along the tree of the smallest steps between neighbours.
3. A large region takes the fold that brings it nearest to the background, and a small one nearest to its neighbours.
4. What disagrees with most of its neighbours, or lies between two folds, is given up.

Working on innovations lets the background carry the continuity across a sharp feature that it has too.
"""

import logging
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, minimum_spanning_tree
from scipy.spatial import cKDTree

from daoi.arrays import Floats, Indices, Mask
from daoi.grids.sphere import to_lat_lon, to_xyz
from daoi.observations.table import BEAM, PLACE, SITE

log = logging.getLogger("daoi")

BIN_KM = 3.0
UPRIGHT = 6  # the wind changes this many times faster with height than with distance
TURN_KM = 20  # a turn of the beam by one radian counts as so much distance
MINUTE_KM = 0.2
NEIGHBOURS = 8
LARGE = 50  # bins
NEAR_KM = 60  # within which a large region guides a small one
# These three are shares of the Nyquist velocity.
SPREAD = 0.45  # the greatest standard deviation of the velocities within a bin
STEP = 0.5  # the greatest difference between neighbouring bins of a region
DOUBT = 0.65  # the most that a region may be from its guide; the other fold is then at least twice as far
STRAYS = 0.01  # the share of gates that may exceed the Nyquist velocity, in a radar's that are still folded
JUMPS = 0.003  # the share of neighbours that must jump across the whole range, for velocities to look folded
FEWEST_JUMPS = 40


def _wrapped(velocity: Floats, nyquist: Floats) -> Floats:
    return (velocity + nyquist) % (2 * nyquist) - nyquist


def _coordinates(gates: pd.DataFrame) -> Floats:
    """In km, such that gates which are near have much the same velocity."""
    minutes = ((gates["time"] - gates["time"].min()).dt.total_seconds() / 60).fillna(0)
    xyz = to_xyz(gates["lat"].to_numpy(), gates["lon"].to_numpy())
    beam = gates[list(BEAM[:2])].to_numpy(float)
    return np.column_stack([xyz, gates["height"] * UPRIGHT / 1000, beam * TURN_KM, minutes * MINUTE_KM])


def _nearest(places: Floats, among: Floats, skipped: int = 0) -> tuple[Floats, Indices]:
    return cKDTree(among).query(places, np.arange(1 + skipped, min(NEIGHBOURS + skipped, len(among)) + 1))


def _regions(innovation: Floats, nyquist: Floats, near: Indices) -> tuple[Indices, Floats]:
    """The region of each bin, and its innovation made continuous within that."""
    count = len(near)
    step = np.abs(_wrapped(innovation[near] - innovation[:, None], nyquist[:, None])) / nyquist[:, None]
    first, which = np.nonzero((step < STEP) & (nyquist[near] == nyquist[:, None]))
    tree = minimum_spanning_tree(coo_array((1 + step[first, which], (first, near[first, which])), (count, count)))
    region = connected_components(tree, directed=False)[1]
    roots = np.unique(region, return_index=True)[1]
    starts, ends = tree.nonzero()
    edges = np.append(starts, np.full(len(roots), count)), np.append(ends, roots)  # one more node joins the regions
    parent = breadth_first_order(coo_array((np.ones(len(edges[0])), edges), (count + 1,) * 2), count, False)[1][:count]
    parent[roots] = roots
    rise = _wrapped(innovation - innovation[parent], nyquist)
    while (parent != parent[parent]).any():  # each turn doubles the length of the path that is summed
        rise, parent = rise + rise[parent], parent[parent]
    return region, innovation[parent] + rise


def _offsets(region: Indices, innovation: Floats, beam: Floats) -> Floats:
    """For each bin, its region's mean innovation, less what a uniform error of the wind is seen to explain."""
    table = pd.DataFrame(np.column_stack([beam, innovation]))
    means = table.groupby(region).mean().to_numpy()
    centred = table.to_numpy() - means[region]
    products = pd.DataFrame((centred[:, :2, None] * centred[:, None]).reshape(-1, 6)).groupby(region).mean()
    moments = products.to_numpy().reshape(-1, 2, 3)
    wind = np.linalg.solve(moments[..., :2] + 0.03 * np.eye(2), moments[..., 2:])[..., 0]  # a narrow fan shows little
    return (means[:, 2] - (wind * means[:, :2]).sum(axis=1))[region]


def _settled(innovation: Floats, nyquist: Floats, places: Floats, beam: Floats) -> Floats:
    """The bins' unfolded innovations; NaN where they are ambiguous."""
    near = _nearest(places, places, skipped=1)[1] if len(places) > 1 else np.zeros((1, 1), int)
    region, innovation = _regions(innovation, nyquist, near)

    def shifted(offset: Floats) -> Floats:
        left = _wrapped(offset, nyquist)
        return np.where(np.abs(left) < DOUBT * nyquist, innovation - offset + left, np.nan)

    settled = shifted(_offsets(region, innovation, beam))
    is_small = np.bincount(region)[region] < LARGE
    if (is_guide := ~is_small & np.isfinite(settled)).any() and is_small.any():
        distance, guides = _nearest(places, places[is_guide])
        guide = np.where(distance[:, 0] < NEAR_KM, np.median(settled[is_guide][guides], axis=1), 0)
        settled[is_small] = shifted(pd.Series(innovation - guide).groupby(region).transform("mean").to_numpy())[
            is_small
        ]
    is_opposed = np.abs(settled[near] - settled[:, None]) > nyquist[:, None]
    return np.where(is_opposed.mean(axis=1) < 0.5, settled, np.nan)


def _unfolded(gates: pd.DataFrame, nyquist: Floats, background: Callable[[pd.DataFrame], Floats]) -> Floats:
    velocity = gates["value"].to_numpy()
    coordinates = _coordinates(gates)
    number = gates.groupby([*(coordinates // BIN_KM).T, nyquist]).ngroup().to_numpy()
    phase = np.pi * velocity / nyquist

    def mean(values: np.ndarray) -> np.ndarray:
        return pd.DataFrame(values).groupby(number).mean().to_numpy()

    cosine, sine = mean(np.column_stack([np.cos(phase), np.sin(phase)])).T
    of_bin = pd.Series(nyquist).groupby(number).first().to_numpy()
    places = mean(coordinates)
    bins = pd.DataFrame(mean(gates[["height", *BEAM]].to_numpy(float)), columns=["height", *BEAM])
    bins["lat"], bins["lon"] = to_lat_lon(places[:, :3])
    expected = background(bins)
    innovation = _wrapped(np.arctan2(sine, cosine) * of_bin / np.pi - expected, of_bin)
    is_sound = (np.hypot(cosine, sine) > np.exp(-((np.pi * SPREAD) ** 2) / 2)) & np.isfinite(expected)
    guess = np.full(len(bins), np.nan)
    if is_sound.any():
        sound = innovation[is_sound], of_bin[is_sound], places[is_sound], bins[list(BEAM[:2])].to_numpy()[is_sound]
        guess[is_sound] = expected[is_sound] + _settled(*sound)
    return velocity + 2 * nyquist * np.rint((guess[number] - velocity) / (2 * nyquist))


def _seeming_nyquist(gates: pd.DataFrame) -> float:
    """The greatest speed but for strays, if neighbours often jump from one end of the range to the other. Else NaN.

    In mere noise, steps across half of the range would be commoner than those.
    """
    gates = gates[:: len(gates) // 50_000 + 1]
    velocity = gates["value"].to_numpy()
    speed = np.abs(velocity)
    greatest = speed[speed <= 1.05 * np.quantile(speed, 1 - STRAYS / 4)].max()
    places = _coordinates(gates)
    steps = np.abs(velocity[_nearest(places, places, skipped=1)[1]] - velocity[:, None])
    jumps, halfway = (steps > 1.5 * greatest).sum(), (np.abs(steps - greatest) < greatest / 4).sum()
    return greatest if jumps > max(JUMPS * steps.size, FEWEST_JUMPS, halfway) else np.nan


def _of_one_radar(gates: pd.DataFrame, nyquist: Floats, background: Callable[[pd.DataFrame], Floats]) -> Floats:
    velocity = gates["value"].to_numpy(float, copy=True)
    if len(gates) > NEIGHBOURS and np.isnan(nyquist).all() and (seeming := _seeming_nyquist(gates)) > 0:
        log.warning(
            f"vr: the velocities look folded at {seeming:.3g} m/s, and that is taken as the Nyquist velocity.\n"
            "If it is not, give it in a column nyquist."
        )
        nyquist = np.full(len(gates), seeming)
    is_open: Mask = nyquist > 0
    if not is_open.any():
        return velocity
    if (beyond := (np.abs(velocity) > 1.05 * nyquist)[is_open].mean()) > STRAYS:
        log.info(
            f"vr: {beyond:.0%} of a radar's gates exceed its Nyquist velocity, so they are taken as unfolded already"
        )
        return velocity
    velocity[is_open] = _unfolded(gates[is_open], nyquist[is_open], background)
    lost = np.isnan(velocity)
    moved = (velocity != gates["value"].to_numpy()) & ~lost
    log.info(
        f"vr: {moved.sum():,} of {len(gates):,} gates are unfolded, and {lost.sum():,} stay ambiguous and are not used"
    )
    return velocity


def unfolded(gates: pd.DataFrame, nyquist: Floats, background: Callable[[pd.DataFrame], Floats]) -> Floats:
    """The gates' velocities; NaN where they stay ambiguous. `background` gives H(xb) for a table of gates."""
    velocity = np.empty(len(gates))
    telling = [name for name in (*SITE[:2], PLACE) if name in gates]
    for rows in gates.groupby(telling or np.zeros(len(gates)), dropna=False).indices.values():
        velocity[rows] = _of_one_radar(gates.iloc[rows], nyquist[rows], background)
    return velocity

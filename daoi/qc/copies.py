"""One report under two names, as where two feeds carry the same station."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from daoi.arrays import Floats, Indices, Mask
from daoi.background.sites import Sites
from daoi.linalg.parallel import in_parallel, thread_count
from daoi.qc.single_checks import is_tied

NEAR_KM = 1.5  # two lists that round a position to 0.01°, or to a minute of arc, differ by less
SAME_TIME_S = 900.0  # a METAR is made some minutes before the SYNOP that repeats it
NEIGHBOURS = 10  # with the report itself
MOST_NAMES = 5  # of one station
CHANCE = 1e-4  # that an unrelated station is as near and has the same value, below which the two are one
CHANCE_IN_A_FEED = 0.05  # the same, where it is clear that one feed repeats another
ROUNDING = 0.05  # of the innovations' spread: by so much a feed's copies may differ
FEWEST_PAIRS = 5
COUNTED = 50_000  # reports: of more, an even sample shows how many have a close neighbour
WORTH_ANOTHER_SEARCH = 10_000  # third names are looked for if more than one report in so many has a second


def _close_pairs(tree: cKDTree) -> Indices:
    """Each point with its nearest, if that is near."""
    points = tree.data
    nearest = tree.query(points, 2, distance_upper_bound=NEAR_KM, workers=thread_count())[1]
    first = np.flatnonzero(nearest[:, 1] < len(points))
    second = np.where(nearest[first, 0] == first, nearest[first, 1], nearest[first, 0])
    return np.array([first, second])


def _ranks(rows: pd.DataFrame) -> Indices:
    """Of two copies, the one with the higher rank goes: that whose position is rounded, or else the later name."""
    is_rounded = (rows[["lat", "lon"]].round(2) == rows[["lat", "lon"]]).all(axis=1)
    names = pd.factorize(rows["station"], sort=True)[0]
    return names + len(rows) * (is_rounded.groupby(names).transform("all").to_numpy())


def _nearest_copies(rows: pd.DataFrame, places: Floats, tolerance: float, earlier: int) -> Mask:
    """`places` are positions in km, with a time and a level on the same scale. `earlier` copies are already out."""
    is_copy = np.zeros(len(rows), bool)
    values = rows["value"].to_numpy()
    with_values = np.column_stack([places, values * (NEAR_KM / 2 / tolerance)])
    of_alike, tree = in_parallel(partial(cKDTree, balanced_tree=False, compact_nodes=False), [with_values, places])
    pairs = _close_pairs(of_alike)
    del of_alike, with_values  # they are large
    if not pairs.size:
        return is_copy
    ranks = np.zeros(len(rows), int)
    paired = np.unique(pairs)
    ranks[paired] = _ranks(rows.iloc[paired])
    is_higher = ranks[pairs[0]] > ranks[pairs[1]]
    copy, original = np.where(is_higher, pairs, pairs[::-1])[:, ranks[pairs[0]] != ranks[pairs[1]]]
    copy, first = np.unique(copy, return_index=True)
    original = original[first]

    # Stations are scattered over a disc that reaches to the farthest neighbour. How likely is one so near and so alike?
    neighbours = tree.query(places[copy], min(NEIGHBOURS, len(rows)), workers=thread_count())[1]
    xyz = places[:, :3]
    apart = np.linalg.norm(xyz[copy] - xyz[original], axis=1)
    radius = np.linalg.norm(xyz[neighbours] - xyz[copy, None], axis=2).max(axis=1)
    alike = np.maximum((np.abs(values[neighbours] - values[copy, None]) <= tolerance).sum(axis=1) - 1, 1)
    chance = np.where(radius > 0, alike * np.square(apart / np.maximum(radius, 1e-9)), 1)
    is_likely = (np.abs(values[copy] - values[original]) <= tolerance) & (chance < CHANCE_IN_A_FEED)

    varies = ~is_tied(values)  # two dry gauges are alike whoever owns them
    is_evidence = is_likely & varies[copy]
    if is_evidence.any() and is_evidence.sum() + earlier >= min(FEWEST_PAIRS, max(len(rows) // 2, 2)):
        reach = apart[is_evidence].max() + 1e-9
        some = places[np.flatnonzero(varies)[:: len(rows) // COUNTED + 1]]
        so_close = np.isfinite(tree.query(some, [2], distance_upper_bound=reach)[0]).mean() * varies.sum()
        is_a_feed = 2 * is_evidence.sum() > so_close / 2  # most that are so close are copies
        is_copy[copy[is_likely]] = is_a_feed
    is_equal = np.isclose(values[copy], values[original], rtol=1e-6, atol=0)
    is_copy[copy[is_evidence & is_equal & (chance < CHANCE) & (len(rows) > NEIGHBOURS)]] = True
    return is_copy


def copies(rows: pd.DataFrame, sites: Sites, seconds: Floats, level: Floats) -> Mask:
    """Which reports are too like another station's in place, time and value for chance."""
    is_copy = np.zeros(len(rows), bool)
    tolerance = ROUNDING * rows["omb"].std()
    if not tolerance > 0 or (rows["station"] == "").all():
        return is_copy
    others = np.nan_to_num(seconds) * (NEAR_KM / SAME_TIME_S), level * 1000
    places = np.column_stack([sites.xyz, *(x for x in others if np.ptp(x) > 0)])
    rows = rows[["station", "lat", "lon", "value"]]
    rest = np.argsort(np.floor(4 * sites.lat) * 1000 + sites.lon)  # a tree is searched fastest for neighbours in turn
    for _ in range(MOST_NAMES - 1):
        is_copy[rest] = found = _nearest_copies(rows.iloc[rest], places.take(rest, 0), tolerance, is_copy.sum())
        if found.sum() <= len(rest) // WORTH_ANOTHER_SEARCH:
            break
        rest = rest[~found]
    return is_copy

"""One report under two names, as where two feeds carry the same station."""

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from daoi.arrays import Floats, Indices, Mask
from daoi.background.sites import Sites
from daoi.linalg.parallel import thread_count
from daoi.qc.single_checks import is_tied

NEAR_KM = 1.5  # two lists that round a position to 0.01°, or to a minute of arc, differ by less
SAME_TIME_S = 900.0  # a METAR is made some minutes before the SYNOP that repeats it
NEIGHBOURS = 8
CHANCE = 1e-4  # that an unrelated station is as near and has the same value, below which the two are one
CHANCE_IN_A_FEED = 0.05  # the same, where it is clear that one feed repeats another
ROUNDING = 0.05  # of the innovations' spread: by so much a feed's copies may differ
FEWEST_PAIRS = 5


def _close_pairs(places: Floats, values: Floats, tolerance: float) -> Indices:
    """Each point with its nearest, among those that are near and have much the same value."""
    points = np.column_stack([places, values * (NEAR_KM / 2 / tolerance)])
    tree = cKDTree(points, balanced_tree=False, compact_nodes=False)
    distance, nearest = tree.query(points, 2, distance_upper_bound=NEAR_KM, workers=thread_count())
    first = np.flatnonzero(np.isfinite(distance[:, 1]))
    second = np.where(nearest[first, 0] == first, nearest[first, 1], nearest[first, 0])
    return np.array([first, second])


def copies(rows: pd.DataFrame, sites: Sites, seconds: Floats) -> Mask:
    """Of two reports that are too alike in place, time and value to be chance, the one whose name sorts later."""
    is_copy = np.zeros(len(rows), bool)
    names = rows["station"].to_numpy()
    values = rows["value"].to_numpy()
    tolerance = ROUNDING * rows["omb"].std()
    if len(rows) <= NEIGHBOURS + 2 or not tolerance > 0 or (names == "").all():
        return is_copy
    level = np.nan_to_num(sites.nominal_level) * 1000 if rows["pressure"].notna().all() else np.zeros(len(rows))
    places = np.column_stack([sites.xyz, np.nan_to_num(seconds) * (NEAR_KM / SAME_TIME_S), level])
    first, second = pairs = _close_pairs(places, values, tolerance)
    first, second = pairs[:, names[first] > names[second]]
    if not len(first):
        return is_copy

    tree = cKDTree(places, balanced_tree=False)
    nearest = tree.query(places[first], NEIGHBOURS + 2, workers=thread_count())[1]
    misfit = np.abs(values[nearest] - values[first, None])
    apart = np.linalg.norm(sites.xyz[first] - sites.xyz[second], axis=1)
    across = np.linalg.norm(sites.xyz[nearest] - sites.xyz[first, None], axis=2).max(axis=1)
    chance = np.square(apart / np.maximum(across, 1e-9)) * np.maximum((misfit <= tolerance).sum(axis=1) - 1, 1)
    is_alike = (np.abs(values[first] - values[second]) <= tolerance) & (across > 0)
    is_telling = ~is_tied(values)  # two dry gauges are alike whoever owns them
    telling = is_alike & is_telling[first] & (chance < CHANCE_IN_A_FEED)
    if telling.sum() >= FEWEST_PAIRS:
        twins = tree.query(places[is_telling], [2], distance_upper_bound=apart[telling].max() + 1e-9)[0]
        if 4 * telling.sum() > np.isfinite(twins).sum():  # most stations that are so close repeat each other
            is_copy[first[is_alike & (chance < CHANCE_IN_A_FEED)]] = True
    is_copy[first[telling & (chance < CHANCE) & np.isclose(values[first], values[second], rtol=1e-6, atol=0)]] = True
    return is_copy

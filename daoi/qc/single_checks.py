"""Checks on each report by itself."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from daoi import units, vocabulary
from daoi.arrays import Floats, Indices, Mask
from daoi.observations.table import MOVING, is_of_a_system
from daoi.vocabulary import is_surface

BACKGROUND_LIMIT = 5.0  # standard deviations of the innovation
FOR_ROBUST_SPREAD = 10  # observations
MANY_TIED = 0.3  # of the reports
BAND = 0.14  # the least depth of a band of levels, in ln p
PER_BAND = 40  # the fewest reports in it


def impossible(values: Floats, background: Floats, variable: str, unit: str) -> Mask:
    """The gross check. It is off if the background fails it too: that is an anomaly or a test, not weather."""
    known = vocabulary.of(variable)
    limits = units.converted(np.array(known.limits, float), known.units, unit) if known.limits else None
    if limits is None or not np.isfinite(background).any() or not limits[0] <= np.nanmedian(background) <= limits[1]:
        return np.zeros(len(values), bool)
    return (values < limits[0]) | (values > limits[1])


def far_from_background(d: Floats, variance: Floats) -> Mask:
    """The background check, where `variance` is σb² + σo²."""
    return d * d > BACKGROUND_LIMIT**2 * variance


def is_tied(d: Floats) -> Mask:
    """Which innovations share one value with so many others that a robust spread would shrink to nothing."""
    ordered = np.sort(d)
    others = int(max(MANY_TIED * len(d), FOR_ROBUST_SPREAD))
    return np.isin(d, np.unique(ordered[others:][ordered[others:] == ordered[: max(len(d) - others, 0)]]))


def far_from_the_rest(d: Floats, typical: float = np.nan) -> Mask:
    """The background check before any errors are known, from the median and the median absolute deviation.

    A few reports show no spread that can be trusted, and need a `typical` error as its floor.
    """
    if len(d) < 3:
        return np.zeros(len(d), bool)
    departure = np.abs(d - np.median(d))
    if len(d) < FOR_ROBUST_SPREAD:
        return far_from_background(departure, np.maximum(1.4826 * np.median(departure), typical) ** 2)
    others = departure[~is_tied(d)]
    if len(others) < FOR_ROBUST_SPREAD:
        return np.zeros(len(d), bool)
    spread = max(1.4826 * np.median(others), np.quantile(others, 0.9) / 1.645 if len(others) >= 50 else 0)
    return far_from_background(departure, np.array(spread**2)) & (spread > 0)


def bands(levels: Floats) -> list[Indices]:
    """Rows in bands of levels, from the bottom up."""
    order = np.argsort(levels, kind="stable")
    ranked = levels[order]
    edges = [0]
    while edges[-1] + PER_BAND < len(order):
        top = max(ranked[edges[-1]] + BAND, ranked[edges[-1] + PER_BAND - 1])
        edges.append(int(np.searchsorted(ranked, top, side="right")))
    if len(edges) > 1 and len(order) - edges[-1] < PER_BAND:
        edges.pop()
    return [order[start:end] for start, end in pairwise([*edges, len(order)]) if end > start]


def repeated(rows: pd.DataFrame, variable: str, epoch: Indices, seconds_off: Floats, also: Sequence[str] = ()) -> Mask:
    """The duplicate check: of one station's reports at one level, all but the nearest in time.

    Reports that differ in one of the columns `also` are not the same.
    """
    named = (rows["station"] != "").to_numpy()
    if len(rows["station"][named].factorize()[1]) == named.sum():
        return np.zeros(len(rows), bool)
    moving = rows["type"].str.lower().isin(MOVING) | is_of_a_system(rows)  # whose types are many
    identity = {
        "station": rows["station"],
        "epoch": epoch,
        "lat": rows["lat"].where(moving),
        "lon": rows["lon"].where(moving),
    }
    identity |= (
        {"height": rows["height"]} if is_surface(variable) else {"pressure": rows["pressure"], "height": rows["height"]}
    )
    identity |= {column: rows[column] for column in also}
    # Ties are broken by content, so that the order of the rows does not matter.
    order = np.lexsort(
        (rows["lon"] % 360, rows["lat"], rows["value"], rows["time"], np.nan_to_num(seconds_off, nan=np.inf))
    )
    repeats = np.empty(len(rows), bool)
    repeats[order] = pd.DataFrame(identity).iloc[order].duplicated().to_numpy()
    return repeats & named

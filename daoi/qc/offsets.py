"""Types of report that read higher or lower than others beside them, when the user names no anchor.

This only finds which types have a bias, and needs no error model. The analysis then estimates it.
"""

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree
from scipy.special import stdtrit

from daoi import vocabulary
from daoi.arrays import Floats, Indices, Mask
from daoi.covariates.sites import sites_of
from daoi.faults import listing
from daoi.grids.sphere import apart_by_epoch
from daoi.observations.table import SUPEROB, is_pixel
from daoi.reports.anchors import MOST_TYPES
from daoi.reports.reports import Reports
from daoi.terrain import earth

log = logging.getLogger("daoi")

CHANCE = 0.002  # that a type with no bias is taken to have one
FEWEST_PAIRS = 5  # of places
SAME_HEIGHT_M = 150  # two stations further apart than this differ for a reason of their own
SAME_LEVEL = 0.05
AMONG = 0.5  # of the rarer type's reports must have one of the other near, or the two are of different regions
MOST_PAIRS = 20_000
MOST_PARTNERS = 9
TRIMMED = 0.2  # of the differences at each end, which may be those of bad reports


class _Offset(NamedTuple):
    size: float
    is_clear: bool


def _differences(reports: Reports, rows: pd.DataFrame, places: Floats, rare: Indices, common: Indices) -> pd.Series:
    """For each place of the rarer side, its innovation less the median of those near it that stand alike."""
    spots = np.unique(places[rare, :3], axis=0)
    spacing = np.median(cKDTree(spots).query(spots, [2])[0])
    partners = np.arange(1, np.clip(len(common) // len(rare), 1, MOST_PARTNERS) + 1)
    rare = rare[:: len(rare) // MOST_PAIRS + 1]
    scaled = places * [1, 1, 1, 1, spacing / SAME_LEVEL]
    tree = cKDTree(scaled[common], balanced_tree=False)
    distance, nearest = tree.query(scaled[rare], partners, distance_upper_bound=2 * spacing)
    is_near = np.isfinite(distance) & (np.isfinite(distance[:, 0]).mean() >= AMONG)
    a, b = rows.iloc[rare[np.nonzero(is_near)[0]]], rows.iloc[common[nearest[is_near]]]
    is_alike = np.ones(len(a), bool)
    if reports.surroundings.feels_the_ground:
        is_alike &= ~(np.abs(a["elevation"].to_numpy() - b["elevation"].to_numpy()) > SAME_HEIGHT_M)
        on_land = [earth.land(*side[["lat", "lon"]].to_numpy().T) > 0.5 for side in (a, b)]
        is_alike &= on_land[0] == on_land[1]
    pairs = a.assign(difference=a["omb"] - b["omb"].to_numpy())[is_alike]
    return pairs.groupby(["lat", "lon"])["difference"].median()


def _offset(reports: Reports, rows: pd.DataFrame, places: Floats, mine: Mask, theirs: Mask) -> _Offset | None:
    """Yuen's test of the trimmed mean difference. None if the two sides are not among each other."""
    counts = [len(np.unique(places[side, 0])) for side in (mine, theirs)]
    if min(counts) < FEWEST_PAIRS:
        return None
    sign = 1 if counts[0] <= counts[1] else -1
    differences = sign * _differences(reports, rows, places, *(np.flatnonzero(side) for side in (mine, theirs)[::sign]))
    if len(differences) < FEWEST_PAIRS:
        return None
    cut = int(TRIMMED * len(differences))
    kept = np.sort(differences)[cut : len(differences) - cut]
    error = differences.clip(kept[0], kept[-1]).std() * len(differences) ** 0.5 / len(kept)
    return _Offset(float(kept.mean()), bool(abs(kept.mean()) > stdtrit(len(kept) - 1, 1 - CHANCE / 2) * error))


def _references(rows: pd.DataFrame, kinds: list[str]) -> list[str]:
    """Those that the vocabulary knows. Failing them, beside an image, the commonest type that is no image."""
    in_place = list(rows["type"][~is_pixel(rows)].unique())
    known = [kind for kind in in_place if vocabulary.is_reference(kind)]
    return known or ([kind for kind in kinds if kind in in_place][:1] if len(in_place) < len(kinds) else [])


def with_clear_offsets(reports: Reports) -> Reports:
    """With all types as anchors but those that are clearly off, and images, which always are a little.

    A series corrects those types at once, as its many times leave little doubt and it learns only without anchors.
    """
    if reports.operator or reports.nature.turn or reports.rows["type"].nunique() < 2:
        return reports
    rows = reports.rows[reports.used & (reports.rows["type"] != SUPEROB)]
    kinds = list(rows["type"].value_counts().sort_index().sort_values(ascending=False, kind="stable").index)
    references = _references(rows, kinds)
    standard = references or kinds[:1]
    places = np.column_stack([apart_by_epoch(sites_of(rows).xyz, reports.timing.epochs(rows)), reports.levels_of(rows)])
    offsets = {}
    for kind in [kind for kind in kinds if kind not in standard][:MOST_TYPES]:
        mine = (rows["type"] == kind).to_numpy()
        offset = _offset(reports, rows, places, mine, rows["type"].isin(standard).to_numpy())
        if offset and (offset.is_clear or is_pixel(rows)[mine].any()):
            offsets[kind] = offset.size
    if not offsets:
        return reports
    sizes = np.array([0, *offsets.values()])
    if not references:
        log.warning(
            f"{reports.label}: {listing(kind or 'no type' for kind in [*standard, *offsets])} differ by up to "
            f"{np.ptp(sizes):.2g} {reports.forecast.units}, and none is known to be right. The analysis lies between "
            "them, and its variance has that doubt.\nName the type that is right with --anchor."
        )
    reports = replace(reports, offset_doubt=0.0 if references else float(sizes.std()))
    if not reports.timing.is_series:
        return replace(reports, anchors=[kind for kind in reports.rows["type"].unique() if kind not in offsets])
    log.info(f"{reports.label}: biases: {listing(f'{kind} {size:+.3g}' for kind, size in offsets.items())}")
    return _corrected(reports, offsets) if references and not reports.nature.is_amount else reports


def _corrected(reports: Reports, offsets: dict[str, float]) -> Reports:
    bias = reports.rows["type"].map(offsets).fillna(0)
    return reports.with_columns(bias=reports.rows["bias"] + bias, omb=reports.rows["omb"] - bias)

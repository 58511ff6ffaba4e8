"""Anchors: the types of report that have no bias. Each other type's is a column of F at its reports alone."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from daoi import limits
from daoi.arrays import Mask
from daoi.faults import UsageError, listing
from daoi.observations.table import SUPEROB

FEWEST = 3  # reports of a type: rarer types share one bias, or it would take up all that they say
MOST_TYPES = 40
RARE = "the rarest types"


def is_anchor(types: pd.Series, anchors: Collection[str]) -> Mask:
    return types.str.casefold().isin([anchor.casefold() for anchor in anchors]).to_numpy()


def check_present(types: pd.Series, anchors: Collection[str]) -> None:
    """One of several anchors may be absent for an hour, but not all."""
    if anchors and len(types) and not is_anchor(types, anchors).any():
        present = listing(kind for kind in types.unique() if kind)
        fix = (
            f"The types are: {present}." if present else "Give the reports a type column, or join one with --stations."
        )
        raise UsageError(f"--anchor {listing(anchors)}: no report is of that type.\n{fix}")


def bias_labels(types: pd.Series, anchors: Collection[str], used: Mask) -> np.ndarray:
    """For each row, whose bias it has; None for an anchor, for a mean of reports, and for all if no anchor is used."""
    anchored = is_anchor(types, anchors)
    if not (anchored & used).any():
        return np.full(len(types), None)
    counts = types[used & ~anchored].value_counts()
    common = counts.index[counts >= FEWEST]
    limits.check(len(common), MOST_TYPES, "types of report", "--anchor", "Merge some of them.")
    labels = np.where(types.isin(common), types.replace("", "reports with no type"), RARE)
    return np.where(anchored | (types == SUPEROB), None, labels)  # type: ignore[call-overload]


def bias_of(variable: str, label: str) -> str:
    """The trait that marks the reports which have this bias."""
    return f"bias in {variable} of {label}"

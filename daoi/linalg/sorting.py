"""Sorting by several keys, which is quick where the first seldom ties, and searching what is sorted."""

from collections.abc import Sequence

import numpy as np

from daoi.arrays import Floats, Indices, Mask


def lexical_order(keys: Sequence[Floats]) -> Indices:
    """As `np.lexsort`, in which the last key is the first to decide."""
    order = np.argsort(keys[-1])
    is_tie = np.diff(keys[-1][order]) == 0
    tied = np.flatnonzero(np.append(is_tie, False) | np.append(False, is_tie))[: len(order)]
    tied_rows = np.sort(order[tied])
    order[tied] = tied_rows[np.lexsort([key[tied_rows] for key in keys])]
    return order


def found_in(ordered: Indices, values: Indices) -> tuple[Mask, Indices]:
    """Which of the values are in a sorted array, and where those are."""
    index = np.searchsorted(ordered, values).clip(max=len(ordered) - 1)
    is_there = ordered[index] == values
    return is_there, index[is_there]

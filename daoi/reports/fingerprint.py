"""A sample of the reports that an analysis has used, kept in its file.

With it they are not used on that analysis again, and its maps are not shown with another run's feedback.
"""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from daoi.arrays import Mask
from daoi.background.layers import Layer, Slice
from daoi.observations.table import is_used

REPORTS, RESIDUALS = "daoi_reports", "daoi_residuals"
SAME = 0.02  # of the usual O−A: room for a local solver, whose tiles depend on what is asked of it
ROUNDING = 1e-3  # of the usual O−B
KEPT = 32  # the least hashes of each variable: a fair sample of its reports, whatever their order (Broder 1997)


class Match(NamedTuple):
    """Shares, which are NaN if the field's file does not say."""

    reports: float = np.nan  # of the reports behind a field, those that are in a table
    analyses: float = np.nan  # of these, the ones at which the table has the same analysis


def _hashes(rows: pd.DataFrame) -> pd.Series:
    """By the row's place in the table. Zeros are left out, as any two dry days share them."""
    rows = rows.reset_index(drop=True)
    rows = rows[rows["value"].notna() & (rows["value"] != 0)]
    size = 10 ** np.floor(np.log10(rows["value"].abs()))
    parts = {
        "lat": rows["lat"].round(3) + 0.0,
        "lon": (rows["lon"] % 360).round(3),
        "value": (rows["value"] / size).round(5),
        "time": rows["time"].astype("datetime64[s]"),
    }
    return pd.util.hash_pandas_object(pd.DataFrame(parts), index=False) // 2**24


def sampled(rows: pd.DataFrame) -> Mask:
    """The few that stand for the used rows."""
    hashes = _hashes(rows)
    least = hashes[is_used(rows)[hashes.index]].drop_duplicates().nsmallest(KEPT)
    return np.isin(np.arange(len(rows)), least.index)


def of_reports(by_key: Mapping[str, pd.DataFrame]) -> dict[str, str]:
    """The file's attributes, from each variable's sampled rows."""
    hashes, residuals = [], []
    for key, rows in by_key.items():
        if len(own := _hashes(rows).sort_values()):
            hashes.append(f"{key}: {' '.join(f'{h:x}' for h in own)}")
            residuals.append(f"{key}: {' '.join(f'{x:.3g}' for x in rows['oma'].iloc[own.index])}")
    return {name: "; ".join(texts) for name, texts in ((REPORTS, hashes), (RESIDUALS, residuals)) if texts}


def _words(layer: Layer, attribute: str, key: str, pattern: str) -> list[str]:
    text = str(layer.origin.file.attrs.get(attribute, "")) if isinstance(layer.origin, Slice) else ""
    found = re.search(rf"(?:^|; ){re.escape(key)}:((?: {pattern}\b)+)", text)
    return found[1].split() if found else []


def match(layer: Layer, key: str, rows: pd.DataFrame) -> Match:
    hashes = np.array([int(word, 16) for word in _words(layer, REPORTS, key, "[0-9a-f]{1,10}")], np.uint64)
    if not len(hashes):
        return Match()
    own = _hashes(rows)
    share = float(np.isin(hashes, own).mean())
    residuals = _words(layer, RESIDUALS, key, r"-?\d+(?:\.\d+)?(?:e[-+]\d+)?")
    if len(residuals) != len(hashes) or "oma" not in rows:
        return Match(share)
    stored = own.map(pd.Series(np.array(residuals, float), hashes)).dropna()
    gaps = (stored - rows["oma"].to_numpy()[stored.index]).abs().groupby(own).min().dropna()
    return Match(share, float((gaps <= SAME * stored.abs().mean() + ROUNDING * rows["omb"].abs().mean()).mean()))

"""Which reports an analysis has used, as a few hashes in its file, so that they are not used on it again."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from daoi.background.layers import Layer, Slice

ATTRIBUTE = "daoi_reports"
KEPT = 32  # the least hashes of each variable: a fair sample of its reports, whatever their order (Broder 1997)


def _hashes(rows: pd.DataFrame) -> np.ndarray:
    """Zeros are left out, as any two dry days share them."""
    rows = rows[rows["value"].notna() & (rows["value"] != 0)]
    size = 10 ** np.floor(np.log10(rows["value"].abs()))
    parts = {
        "lat": rows["lat"].round(3) + 0.0,
        "lon": (rows["lon"] % 360).round(3),
        "value": (rows["value"] / size).round(5),
        "time": rows["time"].astype("datetime64[s]"),
    }
    return pd.util.hash_pandas_object(pd.DataFrame(parts), index=False).to_numpy() >> np.uint64(24)


def of_reports(by_key: Iterable[tuple[str, pd.DataFrame]]) -> str:
    """From each variable's used rows."""
    least = {key: np.unique(_hashes(rows))[:KEPT] for key, rows in by_key}
    return "; ".join(f"{key}: {' '.join(f'{h:x}' for h in hashes)}" for key, hashes in least.items() if len(hashes))


def share_among(layer: Layer, key: str, rows: pd.DataFrame) -> float:
    """The share of the reports behind this field that are among the rows; NaN if its file does not say."""
    text = str(layer.origin.file.attrs.get(ATTRIBUTE, "")) if isinstance(layer.origin, Slice) else ""
    match = re.search(rf"(?:^|; ){re.escape(key)}:((?: [0-9a-f]{{1,10}}\b)+)", text)
    if not match:
        return np.nan
    return float(np.isin(np.array([int(word, 16) for word in match[1].split()], np.uint64), _hashes(rows)).mean())

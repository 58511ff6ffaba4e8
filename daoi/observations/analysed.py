"""A system that writes its departures from the background to one file, and those from the analysis to another."""

import logging
from collections.abc import Sequence

import numpy as np
import pandas as pd

from daoi.observations.table import CHANNEL, origin_of

log = logging.getLogger("daoi")

_SAME = ("variable", "type", "station", "time", "lat", "lon", "height", CHANNEL)  # a pressure may follow the state


def _keys(table: pd.DataFrame) -> pd.Series:
    """The files list repeats of a report in the same order."""
    hashed = pd.util.hash_pandas_object(table.reindex(columns=_SAME), index=False).reset_index(drop=True)
    return hashed + hashed.groupby(hashed).cumcount().astype(np.uint64)


def with_analyses_joined(frames: Sequence[pd.DataFrame]) -> list[pd.DataFrame]:
    """With each table of O−A alone as a column of the table that has the most of its reports, if one has half."""
    tables = [frame for frame in frames if not origin_of(frame).has_only_oma]
    analyses = [frame for frame in frames if origin_of(frame).has_only_oma]
    keys = [_keys(table) if analyses and "omb" in table else pd.Series([], dtype=np.uint64) for table in tables]
    for analysis in analyses:
        own = pd.Index(_keys(analysis))
        shared = [0 if "oma" in table else key.isin(own).sum() for table, key in zip(tables, keys, strict=False)]
        if 2 * max(shared, default=0) < len(own):
            tables.append(analysis)
            continue
        table = tables[number := int(np.argmax(shared))]
        oma = pd.Series(analysis["oma"].to_numpy(), own)[~own.duplicated()].reindex(keys[number]).to_numpy()
        origin = origin_of(table)
        log.info(
            f"{origin_of(analysis).name} gives O−A for {shared[number]:,} of the {len(table):,} values of {origin.name}"
        )
        table = table.assign(analysis=table["value"] - table["bias"] - oma, oma=oma)
        if shared[number] < len(own):
            table = pd.concat([table, analysis[~own.isin(keys[number])]])
        tables[number] = origin.attach(table)
    return tables

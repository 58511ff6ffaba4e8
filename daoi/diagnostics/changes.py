"""Stations whose departure from the others drifts or jumps through a record."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from daoi.arrays import Floats
from daoi.diagnostics.records import EPOCH, judged, station_names
from daoi.faults import listing

LEAST_TIMES = 20
SHORTEST_SIDE = 5  # times, before and after a jump
SURE = 5.0  # standard errors
LARGE = 1.5  # standard deviations of what is left of the station's departures


def _best_step(x: Floats) -> Floats:
    """The step function that explains most of x. It is zero before its jump, and one after it."""
    before = np.arange(SHORTEST_SIDE, len(x) - SHORTEST_SIDE + 1)
    sums = np.cumsum(x - x.mean())[before - 1]
    return (np.arange(len(x)) >= before[np.argmax(sums**2 / (before * (len(x) - before)))]).astype(float)


def _change(x: Floats, times: pd.Series) -> dict[str, Any] | None:
    """The better of a step and a straight line, if it is both sure and large. Departures that linger count as fewer."""
    shapes = {"jump": _best_step(x), "drift": ((times - times.iloc[0]) / (times.iloc[-1] - times.iloc[0])).to_numpy()}
    sizes = {kind: np.cov(shape, x)[0, 1] / shape.var(ddof=1) for kind, shape in shapes.items()}
    left = {kind: x - x.mean() - sizes[kind] * (shape - shape.mean()) for kind, shape in shapes.items()}
    kind = min(left, key=lambda kind: left[kind].var())
    shape, size, rest = shapes[kind], sizes[kind], left[kind]
    lingering = np.clip(rest[1:] @ rest[:-1] / (rest @ rest + 1e-300), 0, 0.95)
    error = rest.std() * np.sqrt((1 + lingering) / (1 - lingering) / len(x) / shape.var())
    if abs(size) <= max(SURE * error, LARGE * rest.std()):
        return None
    when = times.iloc[int(shape.argmax()) if kind == "jump" else 0]
    return {
        "kind": kind,
        "size": float(size),
        "time": f"{when:%Y-%m-%dT%H:%M}",
        "score": float(abs(size) / (error + 1e-300)),
    }


def changes(rows: pd.DataFrame) -> list[dict[str, Any]]:
    """For one variable, the surest first. What all stations share at a time is no station's own."""
    if EPOCH not in rows or rows[EPOCH].nunique() < LEAST_TIMES:
        return []
    rows = judged(rows).dropna(subset="time")
    departure = rows["loo" if "loo" in rows else "omb"]
    rows = rows.assign(station=station_names(rows), own=departure - departure.groupby(rows[EPOCH]).transform("median"))
    found = []
    for station, own in rows.dropna(subset="own").groupby(["station", "time"])["own"].mean().groupby("station"):
        x = own.to_numpy()
        if len(x) >= LEAST_TIMES and (
            change := _change(x.clip(*np.quantile(x, [0.02, 0.98])), own.reset_index()["time"])
        ):
            found.append({"station": station} | change)
    return sorted(found, key=lambda change: -change["score"])


def in_words(found: Sequence[Mapping[str, Any]], unit: str) -> Iterator[str]:
    for kind, since in (("jump", "at"), ("drift", "since")):
        named = [
            f"{c['station']} ({c['size']:+.2g} {unit} {since} {c['time'].removesuffix('T00:00')})"
            for c in found
            if c["kind"] == kind
        ]
        if named:
            yield f"These stations {kind} against the others: {listing(named, 6)}."

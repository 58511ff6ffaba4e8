"""The statistics as rows of text, for the terminal and the page alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from daoi.arrays import Floats

_DEPARTURES = {"omb": "O−B", "oma": "O−A", "loo": "leave-one-out"}


@dataclass(frozen=True)
class TextTable:
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]


def shown(value: Any) -> str:
    if value is None or value != value:
        return "–"
    if isinstance(value, float):
        return f"{value:.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else str(value)


def counts(figures: Mapping[str, Any]) -> str:
    return f"{figures['n']:,} rows: " + ", ".join(f"{count:,} {status}" for status, count in figures["status"].items())


def tables(
    figures: Mapping[str, Any],
    groups: Sequence[Mapping[str, Any]],
    by: Sequence[str],
    stations: Sequence[Mapping[str, Any]],
) -> list[TextTable]:
    """For one variable: its own statistics, those of its groups, and its worst stations."""
    present = [key for key in _DEPARTURES if f"{key}_rms" in figures]
    made = [
        TextTable(
            "Departures of the used rows",
            [figures["units"], "mean", "std", "RMS"],
            [
                [_DEPARTURES[key], *(shown(figures[f"{key}_{moment}"]) for moment in ("mean", "std", "rms"))]
                for key in present
            ],
        )
    ]
    if "chi2" in figures:
        title = f"χ² {shown(figures['chi2'])} per observation; {shown(figures['dfs'])} degrees of freedom for signal"
        keys = ("sigma_", "desroziers_sigma_", "desroziers_ratio_")
        made.append(
            TextTable(
                title,
                ["", "assumed", "Desroziers", "ratio"],
                [[f"σ{k}", *(shown(figures[key + k]) for key in keys)] for k in "ob"],
            )
        )
    if by:
        columns = {"n": "n", "used": "used", "omb_mean": "O−B mean", "omb_std": "O−B std", "omb_rms": "O−B RMS"}
        if "chi2" in figures:
            columns |= {
                "oma_mean": "O−A mean",
                "oma_rms": "O−A RMS",
                "loo_mean": "LOO mean",
                "loo_rms": "LOO RMS",
                "chi2": "χ²",
            }
        labelled = [
            [f"{g[name]:.10g}" if isinstance(g[name], float) else shown(g[name]) for name in by]
            + [shown(g[key]) for key in columns]
            for g in groups
        ]
        made.append(TextTable(f"By {', '.join(by)}", [*by, *columns.values()], labelled))
    if stations:
        headings = ["station", "lat", "lon", "height", "n", "rejected", "O−B", "unexplained", "score"]
        rows = [
            [s["station"], f"{s['lat']:.2f}", f"{s['lon']:.2f}", *map(shown, list(s.values())[3:])] for s in stations
        ]
        made.append(TextTable("Worst stations, allowing for height (score: standard deviations)", headings, rows))
    return made


def histogram(omb: Floats, bins: int = 11, width: int = 40) -> list[str]:
    """The end bins hold the tails."""
    if len(omb) < 5 or not np.ptp(omb):
        return []
    centre = np.median(omb)
    reach = np.quantile(np.abs(omb - centre), 0.99) or np.ptp(omb)
    count, edges = np.histogram(omb.clip(centre - reach, centre + reach), bins, (centre - reach, centre + reach))
    middles = (edges[1:] + edges[:-1]) / 2
    return [
        f"{shown(float(x)):>9} {'█' * int(np.ceil(width * n / count.max()))} {n:,}"
        for x, n in zip(middles, count, strict=True)
    ]

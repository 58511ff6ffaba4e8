"""The statistics as rows of text, for the terminal and the page alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from daoi.arrays import Floats

DEPARTURES = {"omb": "O−B", "oma": "O−A", "loo": "leave-one-out", "withheld": "withheld"}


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


def _of_passive(figures: Mapping[str, Any]) -> TextTable:
    title = f"Departures of the {figures['passive']:,} passive rows"
    if "crps" in figures:
        title += f"; CRPS {shown(figures['crps'])}, {figures['coverage_90']:.0%} within their 90% intervals"
    rows = [
        [label, *(shown(figures[f"passive_{key}_{moment}"]) for moment in ("mean", "std", "rms"))]
        for key, label in DEPARTURES.items()
        if f"passive_{key}_rms" in figures
    ]
    return TextTable(title, [figures["units"], "mean", "std", "RMS"], rows)


def of_threshold(figures: Mapping[str, Any], experiment: str) -> TextTable:
    """For an entry of `scores.exceedance`."""
    keys = ("hits", "misses", "false_alarms", "frequency_bias", "ets", "brier")
    scored = {"background": figures["background"]} | ({"analysis": figures} if "reliability" in figures else {})
    basis = figures["basis"].replace("background", "used")
    return TextTable(
        f"Above {figures['threshold']:g}, at {figures['n']:,} {basis} reports"
        + (f" of {experiment}" if experiment else ""),
        ["", "hits", "misses", "false alarms", "frequency bias", "ETS", "Brier"],
        [[name, *(shown(scores[key]) for key in keys)] for name, scores in scored.items()],
    )


def of_reliability(figures: Mapping[str, Any], experiment: str) -> TextTable:
    rows = [[f"{b['probability']:.0%}", f"{b['frequency']:.0%}", shown(b["n"])] for b in figures["reliability"]]
    title = f"Reliability above {figures['threshold']:g}" + f", of {experiment}" * bool(experiment)
    return TextTable(title, ["mean chance", "happened", "reports"], rows)


def of_impact(impact: Mapping[str, Sequence[Mapping[str, Any]]]) -> list[TextTable]:
    titles = {
        "types": "What each type told the analysis (impact: degrees of freedom)",
        "stations": "Stations that told the analysis most",
        "harmful": "Stations that made the analysis worse at their neighbours",
    }
    made = []
    for name, entries in impact.items():
        label = "type" if name == "types" else "station"
        rows = [
            [e[label], shown(e["n"]), shown(e["impact"]), f"{e['share']:.1%}", shown(e["benefit"])] for e in entries
        ]
        if len(rows) > (name == "types"):
            made.append(TextTable(titles[name], [label, "n", "impact", "share", "benefit"], rows))
    return made


def of_comparison(result: Mapping[str, Any]) -> TextTable:
    rows = []
    for figures in result["experiments"]:
        row = [figures["name"], *(shown(figures.get(key)) for key in ("rms", "mae", "mean", "crps"))]
        row.append(f"{figures['coverage_90']:.0%}" if "coverage_90" in figures else shown(None))
        low, high = figures.get("interval", (0, np.inf))
        row += [
            f"{figures['change']:+.1%}" if "change" in figures else "",
            f"{low:+.1%} to {high:+.1%}" * (high < np.inf),
        ]
        rows.append(row)
    title = f"Errors at {result['n']:,} shared reports from {result['sources']:,} sources"
    return TextTable(
        title, [result["units"], "RMS", "MAE", "mean", "CRPS", "in 90%", "RMS change", "95% interval"], rows
    )


def of_groups(groups: Sequence[Mapping[str, Any]], by: Sequence[str], is_skewed: bool) -> TextTable:
    columns = {"n": "n", "used": "used", "rejected": "rejected"}
    columns |= {
        "omb_mean": "O−B mean",
        "omb_std": "O−B std",
        "omb_rms": "O−B RMS",
        "oma_mean": "O−A mean",
        "oma_rms": "O−A RMS",
    }
    if any("chi2" in group for group in groups):
        columns |= {"loo_mean": "LOO mean", "loo_rms": "LOO RMS"}
        columns |= ({} if is_skewed else {"chi2": "χ²"}) | {"withheld_rms": "withheld RMS"}
    else:
        columns |= {"sigma_o": "σo", "desroziers_sigma_o": "Desroziers σo", "desroziers_sigma_b": "Desroziers σb"}
        columns |= {"spread": "spread", "total_spread": "with σo"}
    if any(group["passive"] and not group["used"] for group in groups):
        columns |= {"passive_omb_mean": "passive mean", "passive_omb_rms": "passive RMS"}
    columns = {key: heading for key, heading in columns.items() if any(key in group for group in groups)}
    labelled = [
        [f"{g[name]:.10g}" if isinstance(g[name], float) else shown(g[name]) for name in by]
        + [shown(g.get(key)) for key in columns]
        for g in groups
    ]
    return TextTable(f"By {', '.join(by)}", [*by, *columns.values()], labelled)


def tables(
    figures: Mapping[str, Any],
    groups: Sequence[Mapping[str, Any]],
    by: Sequence[str],
    stations: Sequence[Mapping[str, Any]],
    is_skewed: bool,
) -> list[TextTable]:
    """For one variable: its own statistics, those of its groups, and its worst stations."""
    present = [key for key in DEPARTURES if np.isfinite(figures.get(f"{key}_mean", np.nan))]
    made = [
        TextTable(
            "Departures of the used rows",
            [figures["units"], "mean", "std", "RMS"],
            [
                [DEPARTURES[key], *(shown(figures[f"{key}_{moment}"]) for moment in ("mean", "std", "rms"))]
                for key in present
            ],
        )
    ]
    made = made if present else []
    if figures["passive"]:
        made.append(_of_passive(figures))
    if "desroziers_sigma_o" in figures and {"omb", "oma"} <= set(present) and not is_skewed:
        title = "The errors that were assumed, and those that the departures show"
        if "chi2" in figures:
            title = (
                f"χ² {shown(figures['chi2'])} per observation; {shown(figures['dfs'])} degrees of freedom for signal"
            )
        keys = ("sigma_", "desroziers_sigma_", "desroziers_ratio_")
        made.append(
            TextTable(
                title,
                ["", "assumed", "Desroziers", "ratio"],
                [[f"σ{k}", *(shown(figures[key + k]) for key in keys)] for k in "ob"],
            )
        )
    if by:
        made.append(of_groups(groups, by, is_skewed))
    if stations:
        headings = ["station", "lat", "lon", "height", "n", "rejected", "O−B", "unexplained", "score"]
        rows = [
            [s["station"], f"{s['lat']:.2f}", f"{s['lon']:.2f}", *map(shown, list(s.values())[3:])] for s in stations
        ]
        made.append(TextTable("Worst stations (score: standard deviations)", headings, rows))
    return made


def histogram(omb: Floats, bins: int = 11, width: int = 40) -> list[str]:
    """The end bins hold the tails."""
    omb = omb[np.isfinite(omb)]
    if len(omb) < 5 or not np.ptp(omb):
        return []
    centre = np.median(omb)
    reach = np.quantile(np.abs(omb - centre), 0.99) or np.ptp(omb)
    ends = max(centre - reach, omb.min()), min(centre + reach, omb.max())
    count, edges = np.histogram(omb.clip(*ends), bins, ends)
    middles = (edges[1:] + edges[:-1]) / 2
    return [
        f"{shown(float(x)):>9} {'█' * int(np.ceil(width * n / count.max()))} {n:,}"
        for x, n in zip(middles, count, strict=True)
    ]

"""The verdict on another system's departures. No report was withheld from its analysis, so no skill is claimed."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from daoi.diagnostics.scores import ENOUGH
from daoi.diagnostics.summary import nearest_level
from daoi.observations.table import CHANNEL, is_used

BIASED = 0.3  # of the departures' standard deviation
MATCHED = 1.2  # the factor within which two errors agree, besides their sampling error
SURE = 4  # standard errors, so that none of hundreds of groups is named by chance
NAMED = 4  # groups


def _biased_groups(rows: pd.DataFrame, unit: str) -> Iterator[str]:
    used = rows.filter(["type", "pressure", CHANNEL, "omb"])[is_used(rows)]
    has_channels = CHANNEL in used and used[CHANNEL].notna().any()
    within = used[CHANNEL] if has_channels else nearest_level(used["pressure"])
    groups = used["omb"].groupby([used["type"], within], dropna=False).agg(["mean", "std", "count"])
    score = groups["mean"].abs() / groups["std"] / np.maximum(BIASED, SURE / np.sqrt(groups["count"]))
    worst = groups.loc[score[(score > 1) & (groups["count"] >= ENOUGH)].nlargest(NAMED).index]
    words = []
    for (kind, where), mean in worst["mean"].items():
        place = "" if pd.isna(where) else f"channel {where:g}" if has_channels else f"near {where:g} hPa"
        words.append(f"{' '.join(filter(None, [kind and f'type {kind}', place])) or 'all'} ({mean:+.3g}{unit})")
    yield (
        f"O−B is most clearly biased for {', '.join(words)}."
        if words
        else "No type, level or channel has a clear bias."
    )


def _against(ratio: float, count: int, low: str, high: str) -> str:
    allowed = math.log(MATCHED) + 3 / math.sqrt(2 * count)  # three standard errors of the logarithm of an RMS
    return "they agree" if abs(math.log(ratio)) <= allowed else high if ratio > 1 else low


def of_a_system(figures: Mapping[str, Any], rows: pd.DataFrame) -> Iterator[str]:
    """`figures` is the `summary.statistics` of one variable's rows."""
    unit = f" {figures['units']}".rstrip()
    monitored = figures["status"].get("passive", 0)
    yield (
        f"Of {figures['n']:,} possible values, {figures['used']:,} are used, {figures['rejected']:,} rejected and "
        f"{monitored:,} only monitored."
    )
    if rows["omb"].isna().all():
        has_only_oma = "oma" in rows and bool(rows["oma"].notna().any())
        yield (
            "The file has no background for this variable. For O−B, give it to `daoi innovations -b`."
            + " Or add GSI's _ges file." * has_only_oma
        )
        return
    if figures["used"] < ENOUGH or not figures["omb_rms"] > 0:
        yield f"{figures['used']} used observations are too few to judge the errors by."
        return
    yield from _biased_groups(rows, unit)
    if figures.get("desroziers_ratio_o", 0) > 0:
        words = _against(figures["desroziers_ratio_o"], figures["used"], "it is too large", "it is too small")
        yield (
            f"The departures show σo = {figures['desroziers_sigma_o']:.3g} and σb = {figures['desroziers_sigma_b']:.3g}"
            f"{unit}. The σo that was assumed is {figures['sigma_o']:.3g}: {words}."
        )
    if figures.get("total_spread", 0) > 0:
        words = _against(
            figures["omb_rms"] / figures["total_spread"], figures["used"], "it is too wide", "it is too narrow"
        )
        yield (
            f"The RMS of O−B is {figures['omb_rms']:.3g}{unit}, and the ensemble's spread with σo is "
            f"{figures['total_spread']:.3g}: {words}."
        )
    if "oma_rms" in figures:
        yield "O−A is of reports that the analysis used, so it is no measure of its skill."
